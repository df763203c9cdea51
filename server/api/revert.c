/*
 * Undoing edits. A worker goes through the history and makes an ordinary edit of it, so the world
 * takes other edits meanwhile. A cell that one of those changes is left to it. Reverts of one world
 * take turns, since each must know what the others have undone.
 */
#include "proto/revert.h"

#include "api/handlers.h"
#include "internal/undo.h"
#include "pipeline/etag.h"
#include "proto/json_write.h"

enum {
    QUICK_BODY_BYTES = 4096,
    MAX_REVERT_BYTES = 256 << 20,
};

typedef struct reversal {
    proto_revert asked;
    history_span *span;
} reversal;

/* ---- Working out the edit ---- */

static history_start start_of(const proto_revert *asked) {
    if (!asked->by_time)
        return (history_start){HISTORY_AFTER_REVISION, asked->since_revision};
    return (history_start){HISTORY_AFTER_TIME,
                           asked->since_time_ms > 0 ? (uint64_t)asked->since_time_ms : 0};
}

typedef struct narrowing {
    vx_undo_scope *scope;
    uint64_t first;
} narrowing;

static store_step stop_if_included(void *context, const edit_record *record, vx_error *error) {
    (void)error;
    narrowing *search = context;
    if (!vx_scope_includes(search->scope, record->revision, record->actor))
        return STORE_NEXT;
    search->first = record->revision;
    return STORE_STOP;
}

/* It starts at the first edit to be undone, since later reverts may have to read back to there. */
static bool find_scope(const reversal *job, vx_undo_scope *scope, vx_error *error) {
    const proto_revert *asked = &job->asked;
    *scope = (vx_undo_scope){.first = 1,
                             .last = job->span->through,
                             .box = asked->box,
                             .actors = vx_buffer_slice(&asked->actors)};
    narrowing search = {scope, scope->last + 1};
    bool ok = history_read(job->span, start_of(asked), stop_if_included, &search, error);
    scope->first = search.first;
    return ok;
}

static store_step note_oldest(void *context, const edit_record *record, vx_error *error) {
    (void)error;
    ((vx_history *)context)->oldest = record->revision;
    return STORE_STOP;
}

static bool make_edit(request *self, vx_error *error) {
    const reversal *job = self->state;
    vx_undo_scope scope;
    vx_history history = {history_read_edits, job->span, .oldest = UINT64_MAX};
    if (!find_scope(job, &scope, error) || !(self->write.edit = vx_edit_new(error)) ||
        !history_read(job->span, (history_start){HISTORY_OLDEST, 0}, note_oldest, &history, error))
        return false;
    const vx_world *seen = request_voxels(self);
    if (vx_edit_undo(self->write.edit, &scope, history, seen, MAX_REVERT_BYTES, error))
        return true;
    /* A checkpoint may have dropped what the earlier reverts undid meanwhile. */
    history.oldest = scope.first;
    return error->status == VX_GONE &&
           vx_edit_undo(self->write.edit, &scope, history, seen, MAX_REVERT_BYTES, error);
}

static bool describe_dry_run(request *self, vx_error *error) {
    vx_outcome outcome;
    if (!vx_edit_apply(self->write.edit, request_voxels(self), VX_WAIT, &outcome, NULL, error))
        return false;
    vx_world_release(outcome.world);
    vx_buffer *out = &self->reply.body;
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, self->read.view.revision);
    vx_buffer_text(out, ",\"changed\":");
    proto_json_unsigned(out, outcome.changed);
    vx_buffer_text(out, ",\"dry_run\":true}\n");
    return true;
}

static bool resolve(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT)
        return request_defer(self, WORK_BULK, error);
    const reversal *job = self->state;
    return make_edit(self, error) && (!job->asked.dry_run || describe_dry_run(self, error));
}

/* ---- The request's stages ---- */

static void write_reversal(request *self) {
    self->write.same_world = true;
    self->write.first_revision = self->read.view.first_revision;
    world_view_release(&self->read.view);
    request_write(self);
}

static void locate_history(request *self) {
    reversal *job = self->state;
    /* A retry gets its first reply without the history, which may have gone since. */
    if (!job->asked.dry_run && request_replay(self))
        return;
    /* The write tests this again. Here it spares the work, and serves a dry run. */
    if (precondition_check(&self->write.required, &self->read.view, true, &self->error))
        job->span = worlds_history(service_of(self)->worlds, self->world, 0, &self->error);
    if (job->span)
        request_run(self, resolve, job->asked.dry_run ? request_reply : write_reversal);
    else
        request_fail(self, &self->error);
}

static void read_world(request *self) {
    const proto_revert *asked = &((const reversal *)self->state)->asked;
    self->read.since = asked->by_time ? 0 : asked->since_revision;
    self->read.latest = true;
    request_read(self, locate_history);
}

static void await_turn(request *self) {
    reversal *job = self->state;
    self->weight = WORK_HEAVY; /* only the history could say how much there is to undo */
    if (!request_admit(self, &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    if (job->asked.dry_run)
        read_world(self);
    else
        request_take_turn(self, self->world, read_world);
}

static void release_reversal(void *state) {
    reversal *job = state;
    vx_buffer_free(&job->asked.actors);
    history_span_free(job->span);
    vx_free(job);
}

static bool decode(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, WORK_BULK, error);
    reversal *job = vx_alloc_zeroed(1, sizeof *job);
    request_keep(self, job, release_reversal);
    if (!job)
        return vx_no_memory(error);
    return proto_revert_decode(self->body, &job->asked, error) &&
           request_read_precondition(self, error) && request_identify(self, error);
}

void serve_revert(request *self) {
    request_run(self, decode, await_turn);
}
