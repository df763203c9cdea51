/* Moving a box through a world until it touches a voxel. Any thread may call these. */
#ifndef VOXELD_SWEEP_H
#define VOXELD_SWEEP_H

#include "voxeld/ray.h"

/*
 * An overlap no deeper than the skin is a touch. The skin of a cell's face is two float32 steps at
 * its coordinate, but no less than the first of these and no more than the second.
 */
#define VX_SWEEP_SKIN 0x1p-18
#define VX_SWEEP_MAX_SKIN 0x1p-4
#define VX_SWEEP_MAX_COORDINATE 1e12

enum {
    VX_SWEEP_MAX_SIDE = 4096
};

typedef struct vx_sweep {
    double min[3], max[3]; /* may be equal */
    double move[3];
    bool slide; /* a contact stops the move along its normal only */
} vx_sweep;

typedef struct vx_sweep_result {
    double moved[3];
    int8_t normal[3]; /* of the first face touched; zeros unless `hit` */
    bool hit;
    bool inside; /* the box began over solid cells, which did not stop it */
} vx_sweep_result;

/* VX_INVALID for a number that is not finite, min over max, or a box past the limits above. */
bool vx_sweep_check(const vx_sweep *sweep, vx_error *error);

/*
 * Moves a checked box, passing through the values in `ignore`.
 *
 * Takes the work done out of `steps_left`, and is VX_TOO_LARGE if that does not suffice. A step is
 * about one test of one node, and their number depends only on the sweep and the voxels. With
 * VX_NO_WAIT it fails with VX_WOULD_BLOCK where it would have to load a chunk.
 */
bool vx_world_sweep(const vx_world *world, const vx_sweep *sweep, vx_values ignore, vx_wait wait,
                    uint64_t *steps_left, vx_sweep_result *result, vx_error *error);

/* A sweep of something that stands on the ground and may climb. */
typedef struct vx_move {
    vx_sweep sweep;
    double step; /* the height that it climbs, in whole cells; above 0 it needs `slide` */
    int up;      /* 0, 1 or 2 for x, y or z */
} vx_move;

/* The work that a move may take, counted as vx_world_sweep counts it. */
typedef struct vx_move_budget {
    uint64_t path_steps;   /* without `step`, a move takes just as many as its sweep */
    uint64_t detail_steps; /* for `touched` and `grounded` */
} vx_move_budget;

typedef struct vx_move_result {
    vx_sweep_result sweep; /* climbing changes only `moved` */
    vx_voxel touched;      /* first, and nearest to the middle of the face; zeros unless `hit` */
    bool grounded;         /* the box ends on top of a solid cell, and not by jumping */
    bool has_details;      /* if not, `detail_steps` ran out and the two above are zeros */
} vx_move_result;

/* As vx_sweep_check. Also VX_INVALID for a bad `up`, or a `step` not 0 to VX_SWEEP_MAX_SIDE. */
bool vx_move_check(const vx_move *move, vx_error *error);

/*
 * Sweeps a checked move. If the box is on the ground or lands, does not jump, and is stopped
 * sideways, it also tries up by `step`, across and down, and takes the way that gets farther.
 *
 * Takes the work done out of `budget`, and is VX_TOO_LARGE if `path_steps` do not suffice. With
 * VX_NO_WAIT it fails with VX_WOULD_BLOCK where it would have to load a chunk.
 */
bool vx_world_move(const vx_world *world, const vx_move *move, vx_values ignore, vx_wait wait,
                   vx_move_budget *budget, vx_move_result *result, vx_error *error);

#endif
