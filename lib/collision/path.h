/* One sweep, as a part of a longer move. Any thread may call these. */
#ifndef VX_COLLISION_PATH_H
#define VX_COLLISION_PATH_H

#include "collision/search.h"

typedef struct vx_path {
    vx_sweep_result result;
    vx_motion motion; /* with the moment at which each axis was stopped */
    vx_contact first; /* VX_NEVER unless the result is a hit */
} vx_path;

/* Does what vx_world_sweep does. The box may be somewhat past the limits of vx_sweep_check. */
bool vx_path_trace(const vx_collider *collider, const vx_sweep *sweep, vx_path *path);

/* Only whether that would be a hit, which takes fewer steps. */
bool vx_path_is_blocked(const vx_collider *collider, const vx_sweep *sweep, bool *blocked);

#endif
