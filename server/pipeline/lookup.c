/*
 * A lookup reads the present, turns a time into a revision, and has a worker undo the edits since
 * then. Only the history says how much work that is. So the worker starts in the lane for small
 * requests, and starts again in a slower one if it has read too much for that.
 */
#include "pipeline/lookup.h"

#include <inttypes.h>

#include "pipeline/internal.h"
#include "proto/params.h"
#include "store/history.h"

enum {
    EDIT_OVERHEAD_BYTES = 16 /* what undoing an edit counts for, beside its change */
};

typedef struct lookup {
    past_key key;
    proto_moment at;
    request_stage *next;
    uint64_t latest_revision;
    bool lacks_palette;
    bool reads_from_start; /* its span also has the edits before the revision */
    vx_buffer entries;     /* of past_entry pointers: those that the request holds */

    /* For the step on a worker. */
    history_span *span;
    uint64_t undone_bytes;
    work_weight weight; /* of the lane that it runs in */
    vx_past made;
} lookup;

static bool is_gone(const lookup *self, vx_error *error) {
    if (self->at.kind == PROTO_TIME)
        return vx_fail(error, VX_GONE, "history_gone",
                       "at: the history of %s does not reach back to that time", self->key.world);
    return vx_fail(error, VX_GONE, "history_gone",
                   "at: the history of %s does not reach back to revision %" PRIu64,
                   self->key.world, self->at.number);
}

/* ---- Undoing ---- */

typedef struct weighing {
    lookup *job;
    vx_past_visitor *visitor;
    void *context;
} weighing;

static bool weigh_and_visit(void *context, const vx_past_edit *edit, vx_error *error) {
    const weighing *self = context;
    self->job->undone_bytes += EDIT_OVERHEAD_BYTES + edit->change.size;
    if (budget_weigh(MEASURE_UNDONE_BYTES, self->job->undone_bytes) > self->job->weight)
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "this needs a slower lane");
    return self->visitor(self->context, edit, error);
}

static bool read_edits(void *job, uint64_t first, uint64_t last, vx_past_visitor *visitor,
                       void *context, vx_error *error) {
    return history_read_edits(((lookup *)job)->span, first, last, weigh_and_visit,
                              &(weighing){job, visitor, context}, error);
}

/* It succeeds without a world if it has to start again. */
static bool rewind_world(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    lookup *job = self->lookup;
    vx_rewind asked = {request_voxels(self),
                       job->key.revision,
                       job->key.scope,
                       {read_edits, job, .oldest = 1},
                       .is_complete = job->reads_from_start && self->read.view.history_floor == 0,
                       .max_bytes = budget_bytes(SHARE_ONE_PAST)};
    job->undone_bytes = 0;
    return vx_world_rewind(&asked, &job->made, error) || error->status == VX_WOULD_BLOCK ||
           (error->status == VX_GONE && is_gone(job, error));
}

/* Takes the entry, which is NULL if making it failed. */
static void show_past(request *self, past_entry *entry) {
    lookup *job = self->lookup;
    if (entry)
        vx_buffer_append(&job->entries, &entry, sizeof(past_entry *));
    if (!entry || !vx_buffer_check(&job->entries, &self->error)) {
        if (entry)
            pasts_release(self->pipeline->pasts, entry);
        request_fail(self, &self->error);
        return;
    }
    world_view *view = &self->read.view;
    world_view_release(view);
    view->voxels = vx_world_retain(past_of(entry)->world);
    view->revision = job->key.revision;
    job->lacks_palette = past_of(entry)->lacks_palette;
    job->next(self);
}

static void drop_span(lookup *job) {
    history_span_free(job->span);
    job->span = NULL;
}

static request_stage read_present, rewind_on_worker;

static void finish_rewinding(request *self) {
    lookup *job = self->lookup;
    if (!job->made.world) {
        request_weigh(self, MEASURE_UNDONE_BYTES, job->undone_bytes);
        rewind_on_worker(self);
        return;
    }
    drop_span(job);
    vx_past made = job->made;
    job->made.world = NULL;
    /* A palette that cannot be undone can still be replayed, if no edit has been dropped. */
    if (made.lacks_palette && !job->reads_from_start && self->read.view.history_floor == 0) {
        vx_world_release(made.world);
        job->reads_from_start = true;
        read_present(self);
        return;
    }
    show_past(self, pasts_add(self->pipeline->pasts, &job->key, made, &self->error));
}

static void rewind_on_worker(request *self) {
    self->lookup->weight = load_weight(self);
    request_run_on_worker(self, rewind_world, finish_rewinding);
}

/* ---- Finding the revision. These are called from the `done` of a read. ---- */

static bool check_revision(const request *self, uint64_t revision, vx_error *error) {
    const world_view *view = &self->read.view;
    if (revision > view->revision)
        return vx_fail(error, VX_INVALID, "future_revision",
                       "at is %" PRIu64 ", but %s is only at revision %" PRIu64, revision,
                       self->lookup->key.world, view->revision);
    return revision >= view->history_floor || is_gone(self->lookup, error);
}

static void go_to_revision(request *self, uint64_t revision) {
    lookup *job = self->lookup;
    if (!check_revision(self, revision, &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    if (revision == self->read.view.revision) {
        job->next(self);
        return;
    }
    job->key.revision = revision;
    past_entry *entry = pasts_find(self->pipeline->pasts, &job->key);
    if (!entry && (job->span = worlds_history(self->pipeline->worlds, job->key.world,
                                              job->reads_from_start ? 0 : revision, &self->error)))
        rewind_on_worker(self);
    else
        show_past(self, entry);
}

static bool search_history(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    lookup *job = self->lookup;
    history_point point;
    if (!history_find_start(job->span, (history_start){HISTORY_AFTER_TIME, job->at.number}, &point,
                            error))
        return error->status == VX_GONE && is_gone(job, error);
    job->at = (proto_moment){PROTO_REVISION, point.revision};
    return true;
}

static void go_to_time(request *self, uint64_t time_ms) {
    lookup *job = self->lookup;
    world_set *worlds = self->pipeline->worlds;
    uint64_t revision;
    if (time_ms < self->read.view.created_ms) {
        is_gone(job, &self->error);
        request_fail(self, &self->error);
    } else if (worlds_revision_at(worlds, job->key.world, time_ms, &revision)) {
        go_to_revision(self, revision);
    } else if ((job->span = worlds_history(worlds, job->key.world, UINT64_MAX, &self->error))) {
        request_run_on_worker(self, search_history, read_present);
    } else {
        request_fail(self, &self->error);
    }
}

static void go_to_moment(request *self) {
    lookup *job = self->lookup;
    const world_view *view = &self->read.view;
    job->latest_revision = view->revision;
    job->key.created_ms = view->created_ms;
    job->key.first_revision = view->first_revision;
    bool may_be_ahead = job->at.kind == PROTO_TIME ? job->at.number >= view->time_ms
                                                   : job->at.number > view->revision;
    /* In a cluster, another node may have come further. */
    if (may_be_ahead && !self->read.latest) {
        self->read.latest = true;
        read_present(self);
    } else if (job->at.kind == PROTO_TIME) {
        go_to_time(self, job->at.number);
    } else {
        go_to_revision(self, job->at.kind == PROTO_REVISION ? job->at.number : view->revision);
    }
}

static void read_present(request *self) {
    lookup *job = self->lookup;
    drop_span(job);
    world_view_release(&self->read.view);
    self->read.at = job->at.kind == PROTO_REVISION ? job->at.number : 0;
    request_read_present(self, job->key.world, go_to_moment);
}

/* ---- Starting and ending ---- */

static void start(request *self, const lookup_target *target, request_stage *next) {
    if (!self->lookup && !(self->lookup = vx_alloc_zeroed(1, sizeof *self->lookup))) {
        vx_no_memory(&self->error);
        request_fail(self, &self->error);
        return;
    }
    lookup *job = self->lookup;
    *job = (lookup){{.scope = target->scope}, target->at, next, .entries = job->entries};
    memcpy(job->key.world, target->world, strlen(target->world));
    read_present(self);
}

/* The role is checked first, so that a refusal does not tell whether the world exists. */
void lookup_source(request *self, const lookup_target *target, request_stage *next) {
    if (!access_require(self->pipeline->gate, self->exchange, ROLE_READ, target->world,
                        &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    world_view_release(&self->read.view);
    self->read = (world_read){.latest = true};
    start(self, target, next);
}

/* What is malformed is left to the route's step to refuse. */
static vx_box box_of_scope(const request *self) {
    read_scope scope = self->route->scope;
    vx_box box = scope == READS_REACH ? self->reach : vx_box_none();
    vx_point point;
    vx_error ignored;
    if (scope == READS_BOX || scope == READS_DATA)
        query_box(&self->query, &box, &ignored);
    if ((scope != READS_CELL && scope != READS_CHUNK) ||
        !proto_parse_cell("", self->segment, &point, &ignored))
        return box;
    vx_box places = {vx_chunk_of(vx_box_all().min), vx_chunk_of(vx_box_all().max)};
    return scope == READS_CELL              ? (vx_box){point, point}
           : vx_box_contains(places, point) ? vx_chunk_box(point)
                                            : box;
}

static bool may_export_data(const query *given) {
    vx_error ignored;
    vx_slice name = given->values[PARAM_FORMAT];
    const proto_format *format =
        name.size ? proto_format_named(name, PROTO_EXPORT, &ignored) : NULL;
    return format && (format->has_data || query_has(given, PARAM_VERSION));
}

void lookup_own_past(request *self, request_stage *next) {
    read_scope scope = self->route->scope;
    bool with_data = scope == READS_DATA || may_export_data(&self->query);
    lookup_target target = {self->world,
                            .scope = {box_of_scope(self), with_data, scope == READS_RECORDS}};
    if (query_moment(&self->query, PARAM_AT, &target.at, &self->error))
        start(self, &target, next);
    else
        request_fail(self, &self->error);
}

uint64_t lookup_latest_revision(const request *self) {
    return self->lookup->latest_revision;
}

bool lookup_check_palette(const request *self, vx_error *error) {
    return !self->lookup || !self->lookup->lacks_palette ||
           vx_fail(error, VX_GONE, "history_gone",
                   "at: the palette of %s has changed since then, by an edit that a release with "
                   "format version 1 stored without the earlier entries",
                   self->lookup->key.world);
}

void lookup_free(request *self) {
    lookup *job = self->lookup;
    if (!job)
        return;
    for (size_t index = 0; index < job->entries.size / sizeof(past_entry *); index++)
        pasts_release(self->pipeline->pasts, ((past_entry **)job->entries.data)[index]);
    vx_buffer_free(&job->entries);
    history_span_free(job->span);
    vx_free(job);
    self->lookup = NULL;
}
