/* Searches of a world's octree for the solid cells that a box meets. Any thread may call these. */
#ifndef VX_COLLISION_SEARCH_H
#define VX_COLLISION_SEARCH_H

#include "collision/motion.h"

/* What a box collides with, and on which terms: those of vx_world_sweep. All of it is borrowed. */
typedef struct vx_collider {
    const vx_world *world;
    vx_values ignore;
    vx_wait wait;
    uint64_t *steps_left;
    vx_error *error;
} vx_collider;

/* Whether any of the cells is solid. */
bool vx_search_overlap(const vx_collider *collider, vx_box cells, bool *found);

/* The first solid cell that the box touches and did not start in; VX_NEVER if there is none. */
bool vx_search_contact(const vx_collider *collider, const vx_motion *motion, vx_contact *contact);

/*
 * The solid one of `cells` that is nearest to `target`; of equals, the lowest in x, then y, then z.
 * The cells are those before one face of a box, `target` is at its middle, and one must be solid.
 */
bool vx_search_nearest(const vx_collider *collider, vx_box cells, vx_point target,
                       vx_voxel *nearest);

#endif
