/* The `hits` of one ray that has `max_hits`. One thread at a time may use a list. */
#ifndef PROTO_RUNS_H
#define PROTO_RUNS_H

#include "voxeld/bytes.h"
#include "voxeld/ray.h"

enum {
    PROTO_MAX_HITS = 1024,
    PROTO_MAX_RAY_STEPS = 1 << 22,   /* as vx_world_cast_runs counts them */
    PROTO_QUICK_RAY_STEPS = 1 << 12, /* for a call that may not wait: some 100 microseconds */
    /* The most memory that a run takes, in its list and as JSON. */
    PROTO_RUN_BYTES = sizeof(vx_run) +
                      sizeof "{'voxel':[-2147483648,-2147483648,-2147483648],'value':4294967295,"
                             "'normal':[-1,0,0],'distance':0.0000012345678901234567,"
                             "'exit':0.0000012345678901234567},",
};

/* {0} belongs to a ray that has no `max_hits`, and owns nothing. */
typedef struct proto_runs {
    uint32_t max_hits, count;
    vx_run *items;
} proto_runs;

/* A URL's `max_hits`. It is 0 if the text has NULL `data`. */
bool proto_parse_max_hits(vx_slice text, uint32_t *max_hits, vx_error *error);

/* The steps that one ray gets with VX_WAIT, or all the rays of a call with VX_NO_WAIT. */
static inline uint64_t proto_runs_steps(vx_wait wait) {
    return wait == VX_WAIT ? PROTO_MAX_RAY_STEPS : PROTO_QUICK_RAY_STEPS;
}

/*
 * Replaces the list's items with up to `max_hits` runs of the ray. Running out of steps is
 * VX_TOO_LARGE, or VX_WOULD_BLOCK with VX_NO_WAIT.
 */
bool proto_runs_cast(proto_runs *list, const vx_world *world, const vx_ray *ray, vx_values ignore,
                     vx_wait wait, uint64_t *steps_left, vx_error *error);
void proto_runs_free(proto_runs *list);

/* The ray's plain hit, which may be a miss. */
static inline vx_hit proto_runs_first(const proto_runs *list) {
    return list->count ? list->items[0].hit : (vx_hit){0};
}

/* Appends the array. */
void proto_json_runs(vx_buffer *out, const proto_runs *list);

#endif
