/* Which leaves keep their contents in memory. Any thread may call these functions. */
#ifndef VX_OCTREE_RESIDENCY_H
#define VX_OCTREE_RESIDENCY_H

#include "octree/node.h"

/* Call it, holding a reference, after a leaf's contents, pins or `stored` have changed. */
void vx_residency_update(vx_leaf *leaf);
/* Call it before freeing a leaf. */
void vx_residency_forget(vx_leaf *leaf);
void vx_residency_count_load(void);

/* Counts a new leaf's contents as dirty until the second is called, which may be more than once. */
void vx_residency_begin_dirty(vx_leaf *leaf);
void vx_residency_end_dirty(vx_leaf *leaf);

/* Keeps loaded the leaves of `base` that a new world replaces, at least while that world lives. */
bool vx_pins_take(vx_world *world, const vx_world *base, const vx_placed_chunk *chunks,
                  size_t count, vx_error *error);
/* Undoes that, unless vx_world_settle has been called. */
void vx_pins_drop(vx_world *world);

#endif
