/*
 * Undoing edits. A worker goes through the history and makes an ordinary edit of it, so the world
 * takes other edits meanwhile. A cell that one of those changes is left to it.
 */
#include "proto/revert.h"
#include "feed/page.h"
#include "proto/json_write.h"
#include "routes/table.h"
#include "voxeld/revert.h"

enum {
    QUICK_BODY_BYTES = 4096,
    MAX_REVERT_BYTES = 256 << 20,
};

typedef struct reversal {
    proto_revert asked;
    history_span *span;
    change_filter filter;
    vx_revert *cells;
} reversal;

static void release_reversal(void *state) {
    reversal *job = state;
    vx_free(job->span);
    vx_free(job);
}

static bool decode(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, true, error);
    reversal *job = vx_alloc_zeroed(1, sizeof *job);
    request_keep(self, job, release_reversal);
    if (!job)
        return vx_no_memory(error);
    return proto_revert_decode(self->body, &job->asked, error) && request_identify(self, error);
}

static history_start start_of(const proto_revert *asked) {
    if (!asked->by_time)
        return (history_start){HISTORY_AFTER_REVISION, asked->since_revision};
    return (history_start){HISTORY_AFTER_TIME,
                           asked->since_time_ms > 0 ? (uint64_t)asked->since_time_ms : 0};
}

static store_step add_edit(void *context, const edit_record *record, vx_error *error) {
    reversal *job = context;
    bool matches = change_filter_admits(&job->filter, record);
    return vx_revert_add(job->cells, record->change, matches, error) ? STORE_NEXT : STORE_FAIL;
}

static bool make_edit(request *self, vx_error *error) {
    reversal *job = self->state;
    if (job->asked.has_actor)
        job->filter.actor = proto_revert_actor(&job->asked);
    self->write.edit = vx_edit_new(error);
    job->cells = self->write.edit ? vx_revert_new(job->asked.box, MAX_REVERT_BYTES, error) : NULL;
    bool ok = job->cells && history_read(job->span, start_of(&job->asked), add_edit, job, error) &&
              vx_edit_revert(self->write.edit, job->cells, request_voxels(self), error);
    vx_revert_free(job->cells);
    return ok;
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
    self->heavy = true; /* only the history could say how much there is to undo */
    if (wait == VX_NO_WAIT)
        return request_defer(self, true, error);
    const reversal *job = self->state;
    return make_edit(self, error) && (!job->asked.dry_run || describe_dry_run(self, error));
}

static void write_reversal(request *self) {
    self->write.same_world = true;
    self->write.first_revision = self->read.view.first_revision;
    world_view_release(&self->read.view);
    request_write(self);
}

static void locate_history(request *self) {
    reversal *job = self->state;
    uint64_t after = job->asked.by_time ? 0 : job->asked.since_revision;
    job->span = worlds_history(self->service->worlds, self->world, after, &self->error);
    if (job->span)
        request_run(self, resolve, job->asked.dry_run ? request_reply : write_reversal);
    else
        request_fail(self, &self->error);
}

static void read_world(request *self) {
    self->read.latest = true;
    request_read(self, locate_history);
}

void serve_revert(request *self) {
    request_run(self, decode, read_world);
}
