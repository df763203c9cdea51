/*
 * Compressed request bodies. The loop grants an allowance out of max-in-flight, a worker inflates
 * up to it, and the allowance doubles until the body is whole: memory is counted before it is
 * spent, in a logarithmic number of turns.
 */
#include "pipeline/request.h"
#include "proto/format.h"

enum {
    FIRST_ALLOWANCE_BYTES = 16 << 10
};

typedef struct inflation {
    proto_inflater *inflater;
    vx_buffer body;
    size_t allowance_bytes;
    bool done;
    bool declared; /* by Content-Encoding, so that the result may still be a compressed file */
    request_stage *serve;
} inflation;

static void release_inflation(void *state) {
    inflation *job = state;
    proto_inflater_free(job->inflater);
    vx_buffer_free(&job->body);
    vx_free(job);
}

static bool inflate_some(request *self, vx_wait wait, vx_error *error) {
    inflation *job = self->state;
    request_weigh(self, MEASURE_INFLATED_BYTES, self->body.size);
    request_weigh(self, MEASURE_INFLATED_BYTES, job->allowance_bytes);
    if (wait == VX_NO_WAIT)
        return request_defer(self, WORK_SMALL, error);
    if (proto_inflate(job->inflater, job->allowance_bytes, &job->body, &job->done, error))
        return true;
    vx_buffer_free(&job->body); /* here, since that may be slow */
    proto_explain_damage(http_header(self->exchange, "content-type"), self->body, error);
    return false;
}

/* A format without a magic may start with any bytes, a compressor's among them. */
static proto_coding coding_of_file(const request *self) {
    proto_coding coding = proto_coding_of_file(self->body);
    vx_slice name = self->query.values[PARAM_FORMAT];
    if (coding == PROTO_IDENTITY || name.size == 0)
        return coding;
    vx_error ignored;
    const proto_format *format = proto_format_named(name, PROTO_IMPORT, &ignored);
    return format && format->recognize ? coding : PROTO_IDENTITY;
}

static void begin(request *self, proto_coding declared, request_stage *serve);

static void discard(request *self, vx_buffer *body) {
    if (budget_weigh(MEASURE_INFLATED_BYTES, body->size) >= WORK_BULK)
        workers_hand_off(self->pipeline->workers, LANE_MEDIUM, vx_free, vx_buffer_take(body).data);
}

static void finish(request *self) {
    inflation *job = self->state;
    request_stage *serve = job->serve;
    bool declared = job->declared;
    http_swap_body(self->exchange, &job->body);
    discard(self, &job->body);
    request_keep(self, NULL, NULL);
    self->body = http_body(self->exchange);
    self->weight = WORK_SMALL; /* the route judges its own work */
    if (declared)
        begin(self, PROTO_IDENTITY, serve);
    else
        serve(self);
}

static void advance(request *self) {
    inflation *job = self->state;
    size_t max_bytes = http_max_body_bytes(self->exchange);
    size_t wanted = job->allowance_bytes ? 2 * job->allowance_bytes : FIRST_ALLOWANCE_BYTES;
    job->allowance_bytes = wanted < max_bytes ? wanted : max_bytes;
    size_t held_bytes = job->done ? job->body.size : self->body.size + job->allowance_bytes;
    if (job->body.size > max_bytes) {
        vx_error_set(&self->error, VX_TOO_LARGE, "body_too_large",
                     "the body inflates to more than %s, %zu bytes",
                     self->route->takes_body ? "max-body" : "this route's limit", max_bytes);
    } else if (http_charge_body(self->exchange, held_bytes, &self->error)) {
        if (job->done)
            finish(self);
        else
            request_run(self, inflate_some, advance);
        return;
    }
    discard(self, &job->body);
    request_fail(self, &self->error);
}

static void begin(request *self, proto_coding declared, request_stage *serve) {
    proto_coding coding = declared ? declared : coding_of_file(self);
    if (coding == PROTO_IDENTITY) {
        serve(self);
        return;
    }
    inflation *job = vx_alloc(sizeof *job);
    if (job) {
        *job = (inflation){.inflater = proto_inflater_new(coding, self->body, &self->error),
                           .declared = declared != PROTO_IDENTITY,
                           .serve = serve};
        request_keep(self, job, release_inflation);
    }
    if (job && job->inflater) {
        advance(self);
        return;
    }
    vx_no_memory(&self->error);
    request_fail(self, &self->error);
}

void request_inflate(request *self, request_stage *next) {
    if (self->body.size)
        begin(self, self->body_coding, next);
    else
        next(self);
}
