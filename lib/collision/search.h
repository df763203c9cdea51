/* Finding the first solid cell that a box touches, by descending the octree. */
#ifndef VX_COLLISION_SEARCH_H
#define VX_COLLISION_SEARCH_H

#include "collision/motion.h"

/* What the searches of one sweep share. All of it is borrowed. */
typedef struct vx_search {
    const vx_world *world;
    vx_values ignore;
    vx_wait wait;
    uint64_t *steps_left;
    vx_error *error;
} vx_search;

/* Whether any of the cells is solid. */
bool vx_search_overlap(const vx_search *search, vx_box cells, bool *found);
/* The first solid cell that the box touches and did not start in; VX_NEVER if there is none. */
bool vx_search_contact(const vx_search *search, const vx_motion *motion, vx_contact *contact);

#endif
