/* Leaves, and which of them keep their contents in memory. For world/ alone; any thread. */
#ifndef VX_WORLD_RESIDENCY_H
#define VX_WORLD_RESIDENCY_H

#include <pthread.h>

#include "world/world.h"

struct vx_shared_source {
    _Atomic uint32_t references;
    vx_source source;
    bool tracks_revisions; /* see internal/stored.h */
    pthread_mutex_t lock;  /* guards the next */
    LIST_HEAD(, vx_world) worlds;
};

/* A leaf that retains `chunk`, which is NULL if it is emptied or still to be loaded. */
vx_node *vx_leaf_new(const vx_chunk_info *info, const vx_chunk *chunk);
/* Releases a branch or a leaf. Accepts NULL. */
void vx_tree_release(vx_node *node);

vx_chunk_info vx_leaf_info(const vx_leaf *leaf);
/* With its contents and their ray index, if they are loaded. */
uint64_t vx_leaf_memory_bytes(const vx_leaf *leaf);
/* Counts a new leaf's contents as dirty until it is stored, replaced or freed. */
void vx_leaf_begin_dirty(vx_leaf *leaf);

/* Keeps loaded the leaves of `base` that a new world replaces, at least while that world lives. */
bool vx_pins_take(vx_world *world, const vx_world *base, const vx_placed_chunk *chunks,
                  size_t count, vx_error *error);
/* Undoes that, unless vx_world_settle has been called. */
void vx_pins_drop(vx_world *world);

#endif
