/*
 * Casting rays and sweeping boxes. A small batch is answered where it is decoded; any other is
 * spread over the workers.
 */
#include <math.h>

#include "api/handlers.h"
#include "internal/reach.h"
#include "proto/format.h"
#include "proto/params.h"
#include "proto/rays.h"
#include "proto/sweeps.h"
#include "voxeld/memory.h"

enum {
    QUICK_BODY_BYTES = 4096 /* some dozens of rays or sweeps */
};

static bool is_quick_to_decode(request *self, vx_wait wait, vx_error *error) {
    return wait == VX_WAIT || self->body.size <= QUICK_BODY_BYTES ||
           request_defer(self, budget_weigh(MEASURE_BATCH_BYTES, self->body.size), error);
}

/* ---- Rays ---- */

enum {
    RAYS_PER_TURN = 8192,
    RUN_RAYS_PER_TURN = 32, /* in a batch with max_hits */
    HIT_JSON_GROWTH = 4,    /* a hit is about this many times as long as a tersely written ray */
};

/* A ray that needs a worker may have to load each chunk on its way, about one for each side. */
static void weigh_ray(request *self, const vx_ray *ray) {
    vx_world_info info = vx_world_describe(request_voxels(self));
    double across = 0;
    for (int axis = 0; axis < 3; axis++)
        if (ray->direction[axis] != 0)
            across += (double)info.bounds.max.v[axis] - info.bounds.min.v[axis];
    double chunks = fmin(fmin(across, ray->max_distance) / VX_CHUNK_SIDE, (double)info.chunks);
    request_weigh(self, MEASURE_RAY_CHUNKS, (uint64_t)ceil(fmax(chunks, 0)));
}

static bool answer_ray(request *self, const vx_ray *ray, vx_values ignore, vx_wait wait,
                       vx_error *error) {
    vx_hit hit;
    if (!vx_world_cast(request_voxels(self), ray, 1, ignore, wait, &hit, error))
        return false;
    proto_json_hit(&self->reply.body, ray, &hit, NULL);
    return true;
}

static bool answer_runs(request *self, const vx_ray *ray, vx_values ignore, uint32_t max_hits,
                        vx_wait wait, vx_error *error) {
    proto_runs runs = {.max_hits = max_hits};
    uint64_t steps_left = proto_runs_steps(wait);
    self->reply.expected_bytes = (uint64_t)(max_hits + 1) * PROTO_RUN_BYTES;
    if (!proto_runs_cast(&runs, request_voxels(self), ray, ignore, wait, &steps_left, error))
        return false;
    vx_hit hit = proto_runs_first(&runs);
    proto_json_hit(&self->reply.body, ray, &hit, &runs);
    proto_runs_free(&runs);
    return true;
}

static bool parse_ray(const request *self, vx_ray *ray, proto_values *ignore, vx_error *error) {
    const vx_slice *given = self->query.values;
    proto_ray_query asked = {given[PARAM_ORIGIN], given[PARAM_DIRECTION], given[PARAM_TO],
                             given[PARAM_MAX_DISTANCE], given[PARAM_IGNORE]};
    return proto_parse_ray(&asked, ray, ignore, error);
}

static bool find_reach_of_ray(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    vx_ray ray;
    proto_values ignore;
    if (!parse_ray(self, &ray, &ignore, error))
        return false;
    self->reach = vx_rays_reach(&ray, 1);
    return true;
}

void serve_ray(request *self) {
    serve_within_reach(self, find_reach_of_ray);
}

bool get_ray(request *self, vx_wait wait, vx_error *error) {
    vx_ray ray;
    proto_values values;
    uint32_t max_hits;
    if (!parse_ray(self, &ray, &values, error) ||
        !proto_parse_max_hits(self->query.values[PARAM_MAX_HITS], &max_hits, error))
        return false;
    vx_values ignore = proto_values_view(&values);
    if (max_hits ? !answer_runs(self, &ray, ignore, max_hits, wait, error)
                 : !answer_ray(self, &ray, ignore, wait, error)) {
        weigh_ray(self, &ray);
        return false;
    }
    vx_buffer_u8(&self->reply.body, '\n');
    return true;
}

static bool is_binary(const request *self) {
    return vx_slice_is(self->query.values[PARAM_FORMAT], "bin");
}

static void release_rays(void *state) {
    proto_rays_free(state);
}

static bool decode_rays(request *self, vx_error *error) {
    vx_slice format = self->query.values[PARAM_FORMAT];
    if (format.size && !is_binary(self) && !vx_slice_is(format, "json"))
        return vx_fail(error, VX_INVALID, "bad_parameter", "format must be json or bin for rays");
    proto_values values;
    uint32_t max_hits;
    if (!proto_parse_values("ignore", self->query.values[PARAM_IGNORE], &values, error) ||
        !proto_parse_max_hits(self->query.values[PARAM_MAX_HITS], &max_hits, error))
        return false;
    if (max_hits && is_binary(self))
        return vx_fail(error, VX_INVALID, "bad_parameter",
                       "max_hits needs format=json: a bin result holds one hit");
    vx_values ignore = proto_values_view(&values);
    proto_rays *rays = is_binary(self)
                           ? proto_rays_decode_bin(self->body, ignore, error)
                           : proto_rays_decode_json(self->body, ignore, max_hits, error);
    if (!rays && is_binary(self))
        proto_explain_damage(http_header(self->exchange, "content-type"), self->body, error);
    request_keep(self, rays, release_rays);
    return rays != NULL;
}

/* Leaves the batch in `state`, where an earlier step may have put it already. */
static bool prepare_rays(request *self, vx_wait wait, vx_error *error) {
    self->reply.expected_bytes = self->body.size * (is_binary(self) ? 1 : HIT_JSON_GROWTH);
    return is_quick_to_decode(self, wait, error) && (self->state || decode_rays(self, error));
}

static bool find_reach_of_rays(request *self, vx_wait wait, vx_error *error) {
    if (!prepare_rays(self, wait, error))
        return false;
    self->reach = proto_rays_reach(self->state);
    return true;
}

void serve_rays(request *self) {
    serve_within_reach(self, find_reach_of_rays);
}

static bool cast_range(request *self, size_t first, size_t count, vx_error *error) {
    return proto_rays_cast(self->state, request_voxels(self), first, count, VX_WAIT, error);
}

static bool encode_hits(request *self, vx_wait wait, vx_error *error) {
    if (is_binary(self))
        self->reply.content_type = "application/octet-stream";
    else if (wait == VX_NO_WAIT && self->weight >= WORK_BULK)
        return request_defer(self, WORK_BULK, error);
    return proto_rays_encode(self->state, self->read.view.revision, &self->reply.body, error);
}

static bool encode_runs(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT)
        return request_defer(self, budget_weigh(MEASURE_BATCH_BYTES, self->reply.expected_bytes),
                             error);
    return encode_hits(self, wait, error);
}

/*
 * Only the decoded batch tells how large its reply may be. Shared work waits for that memory, so
 * all but what the loop can answer at once goes that way.
 */
static bool answer_batch_with_runs(request *self, vx_wait wait, vx_error *error) {
    size_t count = proto_rays_count(self->state);
    if (wait == VX_NO_WAIT) {
        if (proto_rays_cast(self->state, request_voxels(self), 0, count, wait, error))
            return encode_hits(self, wait, error);
        if (error->status != VX_WOULD_BLOCK)
            return false;
    }
    self->reply.expected_bytes += (uint64_t)proto_rays_max_hits(self->state) * PROTO_RUN_BYTES;
    self->reply.shared = (shared_work){count, RUN_RAYS_PER_TURN, cast_range, encode_runs};
    return true;
}

bool post_rays(request *self, vx_wait wait, vx_error *error) {
    if (!prepare_rays(self, wait, error) ||
        (vx_memory_is_tight_for(request_voxels(self)) && !proto_rays_group(self->state, error)))
        return false;
    if (proto_rays_max_hits(self->state))
        return answer_batch_with_runs(self, wait, error);
    size_t count = proto_rays_count(self->state);
    if (count > RAYS_PER_TURN) {
        self->reply.shared = (shared_work){count, RAYS_PER_TURN, cast_range, encode_hits};
        return true;
    }
    return proto_rays_cast(self->state, request_voxels(self), 0, count, wait, error) &&
           encode_hits(self, wait, error);
}

/* ---- Sweeps ---- */

enum {
    QUICK_STEPS = 16384,
    SWEEPS_PER_TURN = 256,
    SWEEP_JSON_GROWTH = 5, /* a result is at most this many times as long as its sweep */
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

static bool prepare_sweeps(request *self, vx_wait wait, vx_error *error) {
    self->reply.expected_bytes = self->body.size * SWEEP_JSON_GROWTH;
    return is_quick_to_decode(self, wait, error) && (self->state || decode_sweeps(self, error));
}

static bool find_reach_of_sweeps(request *self, vx_wait wait, vx_error *error) {
    if (!prepare_sweeps(self, wait, error))
        return false;
    self->reach = proto_sweeps_reach(self->state);
    return true;
}

void serve_sweeps(request *self) {
    serve_within_reach(self, find_reach_of_sweeps);
}

static bool sweep_range(request *self, size_t first, size_t count, vx_error *error) {
    return proto_sweeps_run(self->state, request_voxels(self), first, count, error);
}

static bool encode_sweeps(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, self->weight, error);
    return proto_sweeps_encode(self->state, self->read.view.revision, &self->reply.body, error);
}

bool post_sweeps(request *self, vx_wait wait, vx_error *error) {
    if (!prepare_sweeps(self, wait, error))
        return false;
    size_t count = proto_sweeps_count(self->state);
    if (count <= SWEEPS_PER_TURN) {
        if (proto_sweeps_try(self->state, request_voxels(self), wait, QUICK_STEPS, error))
            return encode_sweeps(self, wait, error);
        if (error->status != VX_TOO_LARGE)
            return false;
    }
    /* A few sweeps that proved slow take a turn each. */
    size_t grain = count <= SWEEPS_PER_TURN ? 1 : SWEEPS_PER_TURN;
    self->reply.shared = (shared_work){count, grain, sweep_range, encode_sweeps};
    return true;
}
