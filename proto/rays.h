/* Ray requests and their results. A ray that is decoded here has passed vx_ray_check. */
#ifndef PROTO_RAYS_H
#define PROTO_RAYS_H

#include "proto/params.h"
#include "proto/runs.h"

enum {
    PROTO_MAX_JSON_RAYS = 1 << 20,
    PROTO_MAX_BIN_RAYS = 1 << 22,
    PROTO_MAX_BATCH_HITS = 1 << 20,      /* the sum of its rays' max_hits */
    PROTO_MAX_BATCH_RAY_STEPS = 1 << 26, /* of the rays that have max_hits */
};

/* The URL parameters of one ray. A parameter that was not given has NULL `data`. */
typedef struct proto_ray_query {
    vx_slice origin, direction, to, max_distance, ignore;
} proto_ray_query;

bool proto_parse_ray(const proto_ray_query *query, vx_ray *ray, proto_values *ignore,
                     vx_error *error);
/*
 * Appends {"hit":false}, or the hit's object, with `hits` if `runs`, which may be NULL, has
 * max_hits.
 */
void proto_json_hit(vx_buffer *out, const vx_ray *ray, const vx_hit *hit, const proto_runs *runs);

/* A batch of rays, with room for their results. */
typedef struct proto_rays proto_rays;

/*
 * Decodes {"rays":[...]} or the bare array. `ignore`, which is copied, and `max_hits`, which may be
 * 0, apply to the rays that have none of their own. Keeps no pointer into the body.
 */
proto_rays *proto_rays_decode_json(vx_slice body, vx_values ignore, uint32_t max_hits,
                                   vx_error *error);
/* Decodes 56-byte rays. They are cast where they lie, so THE BODY MUST OUTLIVE THE BATCH. */
proto_rays *proto_rays_decode_bin(vx_slice body, vx_values ignore, vx_error *error);
/* Accepts NULL. */
void proto_rays_free(proto_rays *rays);

size_t proto_rays_count(const proto_rays *rays);
/* The cells that they may pass. */
vx_box proto_rays_reach(const proto_rays *rays);
/* The sum of the rays' max_hits. */
size_t proto_rays_max_hits(const proto_rays *rays);
/*
 * Has rays that start near each other cast together, so that a world larger than memory loads each
 * chunk about once. The results keep their order. Call it before casting; again, it does nothing.
 */
bool proto_rays_group(proto_rays *rays, vx_error *error);

/*
 * Casts `count` rays from index `first`. Several threads may cast ranges that do not overlap at
 * once. A range that failed may be cast again. With VX_WAIT, rays that have max_hits are
 * VX_TOO_LARGE past the limits on steps.
 */
bool proto_rays_cast(proto_rays *rays, const vx_world *world, size_t first, size_t count,
                     vx_wait wait, vx_error *error);

/*
 * Once every ray is cast, appends the results in the form that the rays came in: {"revision",
 * "results"} and a newline, or 32-byte records. Call it once: records move into an empty `out`
 * without being copied.
 */
bool proto_rays_encode(proto_rays *rays, uint64_t revision, vx_buffer *out, vx_error *error);

#endif
