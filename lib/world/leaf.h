/* Leaves, and the source that they load from. For world/ alone; any thread. */
#ifndef VX_WORLD_LEAF_H
#define VX_WORLD_LEAF_H

#include "world/world.h"

/* One of the two has its `load`. */
struct vx_shared_source {
    _Atomic uint32_t references;
    vx_source by_place;
    vx_stored_source by_id;
};

/* A leaf that retains `chunk`, which is NULL if it is emptied or still to be loaded. */
vx_node *vx_leaf_new(const vx_chunk_info *info, const vx_chunk *chunk);
/* A leaf that is still to be loaded. With an id, it may be one that another world has. */
vx_node *vx_leaf_open(vx_archive *archive, const vx_stored_chunk *stored);
/* Releases a branch or a leaf. Accepts NULL. */
void vx_tree_release(vx_node *node);

vx_chunk_info vx_leaf_info(const vx_leaf *leaf);
/* With its contents and their ray index, if they are loaded. */
uint64_t vx_leaf_memory_bytes(const vx_leaf *leaf);
/* Counts a new leaf's contents as dirty until it is stored, replaced or freed. */
void vx_leaf_begin_dirty(vx_leaf *leaf);

/* Notes the leaves of `base` that a new world replaces, until that is settled or released. */
bool vx_replaced_take(vx_world *world, const vx_world *base, const vx_placed_chunk *chunks,
                      size_t count, vx_error *error);
/* With `is_settled`, no checkpoint is still to store them. Without it, the edit is thrown away. */
void vx_replaced_drop(vx_world *world, bool is_settled);

#endif
