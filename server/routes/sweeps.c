/* Sweeping boxes. A light batch is answered where it is decoded; any other is shared work. */
#include "proto/sweeps.h"
#include "proto/params.h"
#include "routes/table.h"

enum {
    QUICK_BODY_BYTES = 4096, /* some dozens of sweeps */
    QUICK_STEPS = 16384,
    SWEEPS_PER_TURN = 256,
    JSON_GROWTH = 3, /* a result is at most this many times as long as its sweep */
};

static void release_sweeps(void *state) {
    proto_sweeps_free(state);
}

static bool decode_sweeps(request *self, vx_error *error) {
    proto_values ignore;
    if (!proto_parse_values("ignore", self->query.values[PARAM_IGNORE], &ignore, error))
        return false;
    proto_sweeps *sweeps = proto_sweeps_decode(self->body, proto_values_view(&ignore), error);
    request_keep(self, sweeps, release_sweeps);
    return sweeps != NULL;
}

static bool run_range(request *self, size_t first, size_t count, vx_error *error) {
    return proto_sweeps_run(self->state, request_voxels(self), first, count, error);
}

static bool encode_results(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, self->weight, error);
    return proto_sweeps_encode(self->state, self->read.view.revision, &self->reply.body, error);
}

bool post_sweeps(request *self, vx_wait wait, vx_error *error) {
    self->reply.expected_bytes = self->body.size * JSON_GROWTH;
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, budget_weigh(MEASURE_BATCH_BYTES, self->body.size), error);
    if (!self->state && !decode_sweeps(self, error))
        return false;
    size_t count = proto_sweeps_count(self->state);
    if (count <= SWEEPS_PER_TURN) {
        if (proto_sweeps_try(self->state, request_voxels(self), wait, QUICK_STEPS, error))
            return encode_results(self, wait, error);
        if (error->status != VX_TOO_LARGE)
            return false;
    }
    /* A few sweeps that proved heavy take a turn each. */
    size_t grain = count <= SWEEPS_PER_TURN ? 1 : SWEEPS_PER_TURN;
    self->reply.shared = (shared_work){count, grain, run_range, encode_results};
    return true;
}
