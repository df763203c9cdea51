/* Boxes that hold every cell on which the answer to a ray or a move can depend. Any thread. */
#ifndef VX_INTERNAL_REACH_H
#define VX_INTERNAL_REACH_H

#include "voxeld/sweep.h"

/* The rays and the move must have been checked. */
vx_box vx_rays_reach(const vx_ray *rays, size_t count);
vx_box vx_move_reach(const vx_move *move);

#endif
