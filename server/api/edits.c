/*
 * Edits with operations: decoding them, finding the worlds that they copy from, and their reports.
 */
#include "proto/edits.h"

#include "api/handlers.h"
#include "internal/copy.h"
#include "pipeline/lookup.h"
#include "proto/changes.h"
#include "store/history.h"

/* What the loop can decode, or report on, in about 100 microseconds. */
enum {
    QUICK_BODY_BYTES = 16 << 10,
    QUICK_CHANGE_BYTES = 4 << 10,
};

/* Only an edit that needs more than its body has one. */
typedef struct editing {
    proto_edit_needs needs;
    size_t bound; /* sources */
    journal_record *record;
    history_span *span;
} editing;

static void release_editing(void *state) {
    editing *job = state;
    vx_buffer_free(&job->needs.sources);
    record_release(job->record);
    history_span_free(job->span);
    vx_free(job);
}

/* ---- The report. The edit is durable by now, so a report that fails is only left out. ---- */

static store_step add_report(void *body, const edit_record *record, vx_error *error) {
    vx_buffer report = {0};
    if (proto_json_report(&report, record->change, error) && !report.failed &&
        vx_buffer_reserve(body, report.size))
        vx_buffer_append(body, report.data, report.size);
    ((vx_buffer *)body)->failed = false;
    vx_buffer_free(&report);
    return STORE_STOP;
}

static bool write_report(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    const editing *job = self->state;
    if (job->record) {
        edit_record edit = record_effect(job->record).edit;
        add_report(&self->reply.body, &edit, error);
    } else if (job->span) {
        history_start start = {HISTORY_FROM_EDIT, self->write.result.revision - 1};
        history_read(job->span, start, add_report, &self->reply.body, error);
    }
    return true;
}

static void report_from_history(request *self) {
    editing *job = self->state;
    if (self->read.view.voxels)
        job->span = worlds_history(service_of(self)->worlds, self->world,
                                   self->write.result.revision - 1, &self->error);
    self->weight = work_heavier(self->weight, WORK_BULK);
    request_run_on_worker(self, write_report, request_end_write);
}

static void read_own_world(request *self, request_stage *next) {
    world_view_release(&self->read.view);
    self->read = (world_read){.latest = true, .even_missing = true};
    request_read(self, next);
}

/* A retry has no record of its own, and gets the report of the first edit from the history. */
static void report(request *self) {
    editing *job = self->state;
    const world_result *result = &self->write.result;
    if (result->replayed) {
        read_own_world(self, report_from_history);
        return;
    }
    job->record = record_retain(result->record);
    if (job->record->size_bytes <= QUICK_CHANGE_BYTES && result->changed <= VX_CHANGE_MAX_ROWS) {
        write_report(self, VX_NO_WAIT, &self->error);
        request_end_write(self);
    } else {
        self->weight = work_heavier(self->weight, WORK_BULK);
        request_run_on_worker(self, write_report, request_end_write);
    }
}

/* ---- Sources ---- */

static const proto_source *next_source(const editing *job) {
    const vx_buffer *sources = &job->needs.sources;
    return job->bound < sources->size / sizeof(proto_source)
               ? (const proto_source *)sources->data + job->bound
               : NULL;
}

static bool name_source(const request *self, const proto_source *source,
                        char name[WORLD_NAME_MAX_BYTES + 1], vx_error *error) {
    vx_slice text = source->has_world ? (vx_slice){source->world, source->world_bytes}
                                      : vx_slice_of(self->world);
    return request_parse_world(text, name, error) ||
           vx_context(error, "ops[%zu]: world", source->operation);
}

static void find_sources(request *self);

static void bind_source(request *self) {
    editing *job = self->state;
    char name[WORLD_NAME_MAX_BYTES + 1];
    name_source(self, next_source(job), name, &self->error);
    bool is_foreign = strcmp(name, self->world) != 0;
    bool ok = (!is_foreign || lookup_check_palette(self, &self->error)) &&
              vx_edit_bind_source(self->write.edit, request_voxels(self), is_foreign, &self->error);
    world_view_release(&self->read.view);
    job->bound++;
    if (ok)
        find_sources(self);
    else
        request_fail(self, &self->error);
}

/* The world's own name without `at` is the world as the edit has left it so far. */
static void find_sources(request *self) {
    editing *job = self->state;
    for (const proto_source *source; (source = next_source(job)); job->bound++) {
        char name[WORLD_NAME_MAX_BYTES + 1];
        bool ok = name_source(self, source, name, &self->error);
        if (ok && (source->at.kind != PROTO_NO_MOMENT || strcmp(name, self->world) != 0)) {
            lookup_source(self, &(lookup_target){name, source->at, .box = source->box},
                          bind_source);
            return;
        }
        if (!ok || !vx_edit_bind_source(self->write.edit, NULL, false, &self->error)) {
            request_fail(self, &self->error);
            return;
        }
    }
    request_write(self);
}

/* A retry gets its first reply without its sources, which may have gone since. */
static void replay_or_find_sources(request *self) {
    if (request_replay(self))
        return;
    world_view_release(&self->read.view);
    find_sources(self);
}

/* ---- Decoding ---- */

static bool keep_needs(request *self, proto_edit_needs *needs, vx_error *error) {
    if (!needs->sources.size && !needs->report)
        return true;
    editing *job = vx_alloc(sizeof *job);
    if (!job)
        return vx_no_memory(error);
    *job = (editing){.needs = {vx_buffer_take(&needs->sources), needs->report}};
    request_keep(self, job, release_editing);
    self->after_write = needs->report ? report : NULL;
    return true;
}

static bool decode_operations(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, WORK_BULK, error);
    proto_edit_needs needs = {0};
    bool ok = (self->write.edit = vx_edit_new(error)) &&
              proto_edits_decode(self->body, self->write.edit, &needs, error) &&
              keep_needs(self, &needs, error);
    vx_buffer_free(&needs.sources);
    if (ok)
        request_weigh(self, MEASURE_SHAPE_CHUNKS, vx_edit_shape_chunks(self->write.edit));
    return ok;
}

static bool decode(request *self, vx_wait wait, vx_error *error) {
    return request_decode_write(self, decode_operations, wait, error);
}

static void submit(request *self) {
    request_drop_body(self);
    if (!self->state || !next_source(self->state))
        request_write(self);
    else if (self->write.key.given)
        read_own_world(self, replay_or_find_sources);
    else
        find_sources(self);
}

void serve_edits(request *self) {
    request_run(self, decode, submit);
}
