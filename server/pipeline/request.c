/* The life of a request: running its steps, and reading its world. */
#include "pipeline/request.h"

#include <math.h>

#include "internal/lod.h"
#include "pipeline/internal.h"
#include "pipeline/lookup.h"
#include "proto/params.h"

request *request_new(pipeline *owner, http_exchange *exchange, const route *entry) {
    request *self = vx_alloc(sizeof *self + http_path(exchange).size + http_query(exchange).size);
    if (self)
        *self = (request){
            .pipeline = owner, .exchange = exchange, .route = entry, .reply = reply_blank()};
    return self;
}

void request_keep(request *self, void *state, void (*release)(void *state)) {
    if (self->state)
        self->release_state(self->state);
    self->state = state;
    self->release_state = release;
}

static void free_edit(void *edit) {
    vx_edit_free(edit);
}

/* Bulk work waits for this, so what waits to be freed cannot pile up. */
static void discard_large_parts(request *self) {
    worker_pool *workers = self->pipeline->workers;
    world_view_discard(&self->read.view, workers);
    if (self->body.size)
        workers_hand_off(workers, LANE_MEDIUM, vx_free, http_take_body(self->exchange));
    if (self->write.edit)
        workers_hand_off(workers, LANE_MEDIUM, free_edit, self->write.edit);
    self->write.edit = NULL;
}

void request_free(request *self) {
    reply_budget_finish(self->pipeline->replies, &self->reply.claim, self->exchange);
    load_release(self);
    request_end_turn(self);
    request_keep(self, NULL, NULL);
    /* The next request's body may arrive before a worker has freed this one's. */
    if (self->weight >= WORK_BULK && self->body.size < budget_bytes(SHARE_LINGERING_BODY))
        discard_large_parts(self);
    world_view_release(&self->read.view);
    vx_edit_free(self->write.edit);
    lookup_free(self);
    vx_buffer_free(&self->actor);
    vx_buffer_free(&self->tags);
    reply_free(&self->reply);
    vx_free(self);
}

bool request_authorize(const request *self, vx_error *error) {
    return access_require(self->pipeline->gate, self->exchange, self->route->role, self->world,
                          error);
}

bool request_parse_world(vx_slice text, char name[WORLD_NAME_MAX_BYTES + 1], vx_error *error) {
    enum {
        QUOTED_BYTES = 120
    };
    return world_name_parse(text, name) ||
           vx_fail(error, VX_INVALID, "bad_world_name",
                   "\"%.*s\" is no world name: use 1 to %d of A-Z a-z 0-9 _ - . and do not "
                   "start with a dot",
                   text.size < QUOTED_BYTES ? (int)text.size : QUOTED_BYTES, text.data,
                   WORLD_NAME_MAX_BYTES);
}

/* ---- Running steps ---- */

bool request_defer(request *self, work_weight weight, vx_error *error) {
    self->weight = work_heavier(self->weight, weight);
    return vx_fail(error, VX_WOULD_BLOCK, "would_block", "this needs a worker");
}

static void step_on_worker(worker_task *task) {
    request *self = CONTAINER_OF(task, request, task);
    self->failed = !self->step(self, VX_WAIT, &self->error);
}

static void finish_step(worker_task *task) {
    request *self = CONTAINER_OF(task, request, task);
    self->load.spent_ns += task->spent_ns;
    if (self->failed)
        request_fail(self, &self->error);
    else
        self->next(self);
}

static void start_step(request *self) {
    if (!load_is_wanted(self, &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    self->task = (worker_task){.run = step_on_worker, .done = finish_step};
    load_run(self, &self->task, WORK_SMALL);
}

void request_run_on_worker(request *self, request_step *step, request_stage *next) {
    self->step = step;
    self->next = next;
    if (request_admit(self, &self->error))
        request_await_memory(self, start_step);
    else
        request_fail(self, &self->error);
}

static void do_nothing(worker_task *task) {
    (void)task;
}

static void resume(worker_task *task) {
    request *self = CONTAINER_OF(task, request, task);
    self->next(self);
}

void request_resume_later(request *self, request_stage *next) {
    self->next = next;
    self->task = (worker_task){.run = do_nothing, .done = resume};
    workers_run(self->pipeline->workers, LANE_SHORT, &self->task);
}

void request_run(request *self, request_step *step, request_stage *next) {
    size_t header_bytes = self->reply.headers.size;
    if (step(self, VX_NO_WAIT, &self->error)) {
        next(self);
    } else if (self->error.status != VX_WOULD_BLOCK) {
        request_fail(self, &self->error);
    } else {
        self->reply.headers.size = header_bytes;
        self->reply.body.size = 0;
        request_run_on_worker(self, step, next);
    }
}

void serve_plain(request *self) {
    request_run(self, self->route->step, request_reply);
}

/* ---- Reading ---- */

static void finish_read(world_read *read, const vx_error *error) {
    request *self = CONTAINER_OF(read, request, read);
    if (error)
        request_fail(self, error);
    else
        self->next(self);
}

void request_read_present(request *self, const char *world, request_stage *next) {
    self->next = next;
    self->read.done = finish_read;
    self->pipeline->journal->read(self->pipeline->journal, world, &self->read);
}

/* Takes the revision that the client goes on from. Bad text is left to the step. */
static void note_position(request *self, vx_slice text) {
    uint64_t revision;
    vx_error ignored;
    if (text.size && proto_parse_unsigned("since", text, 0, INT64_MAX, &revision, &ignored))
        self->read.since = revision;
}

void request_read(request *self, request_stage *next) {
    if (!query_number(&self->query, PARAM_MIN_REVISION, 0, INT64_MAX, &self->read.min_revision,
                      &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    if (query_has(&self->query, PARAM_AT))
        lookup_own_past(self, next);
    else
        request_read_present(self, self->world, next);
}

void request_read_latest(request *self, request_stage *next) {
    world_view_release(&self->read.view);
    self->read = (world_read){.latest = true, .even_missing = true};
    request_read_present(self, self->world, next);
}

void request_weigh_box(request *self, vx_box box, unsigned lod) {
    vx_world_info info = vx_world_describe(request_voxels(self));
    vx_box held = vx_box_intersection(box, vx_cubes_of(info.bounds, lod));
    self->most_voxels = (uint64_t)fmin(vx_box_cells(held), (double)info.voxels);
    request_weigh(self, MEASURE_REGION_VOXELS, self->most_voxels);
}

bool request_region(request *self, vx_box *box, vx_error *error) {
    if (!query_box(&self->query, box, error))
        return false;
    request_weigh_box(self, *box, 0);
    return true;
}

void serve_read(request *self) {
    note_position(self, self->query.values[PARAM_SINCE]);
    request_read(self, serve_plain);
}

void serve_within_reach(request *self, request_step *find_reach) {
    if (query_has(&self->query, PARAM_AT))
        request_run(self, find_reach, serve_read);
    else
        serve_read(self);
}
