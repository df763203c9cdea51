/* Running a request's steps, and answering it. */
#include "routes/request.h"

/* A smaller reply gains less from compression than the trip to a worker costs. */
static const size_t MIN_COMPRESSED_BYTES = 16 << 10;

/* A reply that is made again may have grown by this part. */
static const unsigned REPLY_GROWTH_PARTS = 8;

bool request_region(request *self, vx_box *box, vx_error *error) {
    if (!query_box(&self->query, box, error))
        return false;
    vx_world_info info = vx_world_describe(request_voxels(self));
    double cells = vx_box_cells(vx_box_intersection(*box, info.bounds));
    double most_voxels = cells < (double)info.voxels ? cells : (double)info.voxels;
    self->most_voxels = (uint64_t)most_voxels;
    request_weigh(self, MEASURE_REGION_VOXELS, self->most_voxels);
    return true;
}

bool request_authorize(const request *self, vx_error *error) {
    return access_require(&self->service->gate, self->exchange, self->route->role, self->world,
                          error);
}

bool request_defer(request *self, work_weight weight, vx_error *error) {
    self->weight = work_heavier(self->weight, weight);
    return vx_fail(error, VX_WOULD_BLOCK, "would_block", "this needs a worker");
}

void request_keep(request *self, void *state, void (*release)(void *state)) {
    if (self->state)
        self->release_state(self->state);
    self->state = state;
    self->release_state = release;
}

void reply_header(request *self, const char *name, const char *value) {
    vx_buffer_append(&self->reply.headers, name, strlen(name) + 1);
    vx_buffer_append(&self->reply.headers, value, strlen(value) + 1);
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

static void finish_waiting(reply_claim *claim, const vx_error *error) {
    request *self = CONTAINER_OF(claim, request, reply.claim);
    if (error)
        request_fail(self, error);
    else
        self->reply.with_room(self);
}

static void await_room(request *self, request_stage *next) {
    self->reply.with_room = next;
    reply_budget_reserve(&self->service->replies, &self->reply.claim, self->reply.expected_bytes,
                         finish_waiting);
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
    if (load_admit(self, &self->error))
        await_room(self, start_step);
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
    workers_run(self->service->workers, LANE_SHORT, &self->task);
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

void request_put_headers(request *self) {
    if (self->read.view.voxels)
        http_add_number_header(self->exchange, "Voxel-Revision", self->read.view.revision);
    if (self->reply.varies)
        http_add_header(self->exchange, "Vary", "Accept-Encoding");
    const vx_buffer *headers = &self->reply.headers;
    for (size_t offset = 0; offset < headers->size;) {
        const char *name = (const char *)headers->data + offset;
        const char *value = name + strlen(name) + 1;
        http_add_header(self->exchange, name, value);
        offset += strlen(name) + strlen(value) + 2;
    }
}

static void free_reply(reply *self) {
    proto_deflater_free(self->deflater);
    vx_buffer_free(&self->headers);
    vx_buffer_free(&self->body);
}

/* A reply that waited as it is would hold the very memory that it waits for. */
static void serve_again_with_room(request *self, uint64_t size_bytes) {
    request_keep(self, NULL, NULL);
    world_view_release(&self->read.view);
    self->read = (world_read){0};
    free_reply(&self->reply);
    self->reply = reply_blank();
    self->reply.expected_bytes = size_bytes + size_bytes / REPLY_GROWTH_PARTS;
    await_room(self, self->route->serve);
}

bool request_settle(request *self, uint64_t size_bytes) {
    reply *out = &self->reply;
    out->expected_bytes = 0;
    if (reply_budget_settle(&self->service->replies, &out->claim, size_bytes))
        return true;
    /* The others cannot be served twice, and are never much larger than was expected. */
    if (self->route->verb == HTTP_VERB_GET && !out->urgent) {
        serve_again_with_room(self, size_bytes);
        return false;
    }
    reply_budget_hold(&self->service->replies, &out->claim, size_bytes);
    return true;
}

static void send_whole(request *self) {
    reply *out = &self->reply;
    if (out->kept_body.data) {
        request_put_headers(self);
        http_reply(self->exchange, out->status, out->content_type, out->kept_body);
    } else if (out->body.size >= MIN_COMPRESSED_BYTES && !out->deflater && reply_negotiate(self)) {
        request_compress(self);
    } else {
        request_put_headers(self);
        http_reply_buffer(self->exchange, out->status, out->content_type, &out->body);
    }
}

void request_reply(request *self) {
    reply *out = &self->reply;
    if (!vx_buffer_check(&out->headers, &self->error) ||
        !vx_buffer_check(&out->body, &self->error)) {
        request_fail(self, &self->error);
    } else if (out->shared.run) {
        await_room(self, request_share);
    } else if (out->produce) {
        await_room(self, request_stream);
    } else if (request_settle(self, out->body.size + out->kept_body.size)) {
        send_whole(self);
    }
}

void request_fail(request *self, const vx_error *error) {
    if (error->status == VX_DAMAGED || error->status == VX_IO)
        log_failure_throttled("request failed", error);
    /* The answer frees the request, which may hold the error. */
    vx_error kept = *error;
    reply_budget_hold(&self->service->replies, &self->reply.claim, 0);
    http_reply_error(self->exchange, &kept);
}

static void free_edit(void *edit) {
    vx_edit_free(edit);
}

/* Bulk work waits for this, so what waits to be freed cannot pile up. */
static void discard_large_parts(request *self) {
    worker_pool *workers = self->service->workers;
    world_view_discard(&self->read.view, workers);
    if (self->body.size)
        workers_hand_off(workers, LANE_MEDIUM, vx_free, http_take_body(self->exchange));
    if (self->write.edit)
        workers_hand_off(workers, LANE_MEDIUM, free_edit, self->write.edit);
    self->write.edit = NULL;
}

void request_drop_large_body(request *self) {
    if (self->body.size < budget_bytes(SHARE_LINGERING_BODY))
        return;
    vx_free(http_take_body(self->exchange));
    self->body.data = NULL;
}

void request_free(request *self) {
    reply_budget_finish(&self->service->replies, &self->reply.claim, self->exchange);
    load_release(self);
    request_keep(self, NULL, NULL);
    /* The next request's body may arrive before a worker has freed this one's. */
    if (self->weight >= WORK_BULK && self->body.size < budget_bytes(SHARE_LINGERING_BODY))
        discard_large_parts(self);
    world_view_release(&self->read.view);
    vx_edit_free(self->write.edit);
    vx_buffer_free(&self->actor);
    vx_buffer_free(&self->tags);
    free_reply(&self->reply);
    vx_free(self);
}
