/* A batch of sweeps, with room for their results. */
#ifndef PROTO_SWEEPS_H
#define PROTO_SWEEPS_H

#include "voxeld/bytes.h"
#include "voxeld/sweep.h"

enum {
    PROTO_MAX_SWEEPS = 1 << 16,
    PROTO_MAX_SWEEP_STEPS = 1 << 22, /* as vx_world_sweep counts them */
    PROTO_MAX_BATCH_STEPS = 1 << 26,
    PROTO_BATCH_DETAIL_STEPS = 1 << 27, /* apart from those; see vx_move_budget */
};

typedef struct proto_sweeps proto_sweeps;

/*
 * Decodes {"sweeps":[...]} or the bare array. `ignore`, which is copied, applies to the sweeps that
 * have no list of their own. Keeps no pointer into the body.
 */
proto_sweeps *proto_sweeps_decode(vx_slice body, vx_values ignore, vx_error *error);
/* Accepts NULL. */
void proto_sweeps_free(proto_sweeps *sweeps);

size_t proto_sweeps_count(const proto_sweeps *sweeps);
/* The cells that they may touch. */
vx_box proto_sweeps_reach(const proto_sweeps *sweeps);

/* Runs them all, or is VX_TOO_LARGE after `max_steps`. After a failure they may be run again. */
bool proto_sweeps_try(proto_sweeps *sweeps, const vx_world *world, vx_wait wait, uint64_t max_steps,
                      vx_error *error);
/*
 * Runs `count` sweeps from index `first`, waiting for chunks, within the limits above. Several
 * threads may run ranges that do not overlap at once.
 */
bool proto_sweeps_run(proto_sweeps *sweeps, const vx_world *world, size_t first, size_t count,
                      vx_error *error);

/* Once all have run, appends {"revision","results"} and a newline. */
bool proto_sweeps_encode(const proto_sweeps *sweeps, uint64_t revision, vx_buffer *out,
                         vx_error *error);

#endif
