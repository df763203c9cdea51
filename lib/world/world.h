/* A world's parts: its tree, palette and ray index, and the source that its chunks load from. */
#ifndef VX_WORLD_WORLD_H
#define VX_WORLD_WORLD_H

#include <sys/queue.h>

#include "octree/tree.h"

/* One chunk at one revision. Its contents may not be loaded: reach them by vx_leaf_load. */
typedef struct vx_leaf vx_leaf;

struct vx_world {
    _Atomic uint32_t references;
    bool missing; /* see vx_world_mark_missing */
    uint64_t revision;
    uint64_t next_revision; /* the one that an edit of it makes */
    vx_node *root;          /* NULL if the world has no leaves */
    struct vx_shared_source *source;
    struct vx_palette *palette; /* a reference; may be NULL */
    vx_index index;
    vx_leaf **pinned; /* references to the leaves that it replaced, until it is settled */
    uint32_t pinned_count;
    LIST_ENTRY(vx_world) in_source; /* if that tracks revisions */
};

static inline const vx_node *vx_leaf_node(const vx_leaf *leaf) {
    return (const vx_node *)leaf;
}

/* Borrows the leaf of a chunk, emptied or not, from the world. NULL if there is none. */
static inline const vx_leaf *vx_world_find_leaf(const vx_world *world, vx_point place) {
    return (const vx_leaf *)vx_node_find(world->root, place);
}

/* Gives the caller a reference to a leaf's contents, loading them if need be; NULL if emptied. */
bool vx_leaf_load(const vx_world *world, const vx_leaf *leaf, vx_wait wait, vx_chunk **chunk,
                  vx_error *error);
/* The same if the contents are in memory, else NULL. */
vx_chunk *vx_leaf_peek(const vx_leaf *leaf);
/* How much of the memory budget one cast may hold in chunks. */
uint64_t vx_cast_allowance_bytes(void);

/*
 * The world one revision after `base`, with these chunks, which it retains. No place may come
 * twice. The array is sorted into tree order.
 */
vx_world *vx_world_with_chunks(const vx_world *base, vx_placed_chunk *chunks, size_t count,
                               vx_error *error);

/* Checks the kd-trees of a world and of its loaded chunks, and that they cover every voxel. */
bool vx_world_index_validate(const vx_world *world, vx_error *error);

#endif
