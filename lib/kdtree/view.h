/*
 * A view is what a chunk or a world knows of its index: a kd-tree, perhaps built for an ancestor,
 * and a short list of boxes added since. Together they cover every voxel, and may cover more.
 *
 * Views never change once they are attached to an index, hold no chunk or world, and are
 * reference-counted. Any thread may call these functions.
 */
#ifndef VX_KDTREE_VIEW_H
#define VX_KDTREE_VIEW_H

#include "kdtree/node.h"
#include "octree/tree.h"

enum {
    VX_MAX_ADDED = 64,         /* an edit that would add more leaves no view */
    VX_REBUILD_STALENESS = 16, /* the staleness at which a new tree pays */
};

/* A tree is attached before it is built, so that edits made meanwhile inherit it. */
typedef struct vx_kd_tree {
    _Atomic uint32_t references;
    atomic_bool failed;
    _Atomic(const void *) nodes; /* NULL until built; what follows is set before it */
    void *memory;
    size_t size_bytes;
} vx_kd_tree;

typedef struct vx_view {
    vx_attachment attachment;
    _Atomic uint32_t references;
    uint8_t staleness; /* boxes added, and bricks that lost cells, since the tree was built */
    uint8_t added_count;
    uint16_t added_bytes;
    vx_kd_tree *tree;
    uint64_t added[]; /* leaves of the tree's kind of node, filled in order */
} vx_view;

_Static_assert(VX_REBUILD_STALENESS + VX_MAX_ADDED <= UINT8_MAX &&
                   VX_MAX_ADDED / VX_KD_SLOTS * sizeof(vx_world_node) <= UINT16_MAX,
               "a view's counts fit their fields");

/* Gives the caller a reference to an index's view, or NULL. */
vx_view *vx_view_acquire(const vx_index *index);
/* Accepts NULL. */
void vx_view_release(vx_view *view);

/* NULL if there is no view or its tree is not built. */
static inline const void *vx_view_nodes(const vx_view *view) {
    return view ? atomic_load_explicit(&view->tree->nodes, memory_order_acquire) : NULL;
}

static inline unsigned vx_view_added_nodes(const vx_view *view) {
    return (view->added_count + VX_KD_SLOTS - 1) / VX_KD_SLOTS;
}

/* Whether a view, which may be NULL, calls for a new tree. */
static inline bool vx_view_is_due(const vx_view *view) {
    return !view || view->staleness >= VX_REBUILD_STALENESS || atomic_load(&view->tree->failed);
}

/* Both build a tree if one is due and no other thread has begun. */
bool vx_chunk_refresh(const vx_chunk *chunk, vx_error *error);
bool vx_world_refresh(const vx_index *index, const vx_node *root, vx_error *error);

enum {
    VX_FEW_VOXELS = 4
};

/* Whether a chunk's voxels are one cuboid: its bounds are then all the index that it needs. */
static inline bool vx_chunk_is_cuboid(const vx_chunk *chunk) {
    uint32_t volume = 1;
    for (int axis = 0; axis < 3; axis++)
        volume *= chunk->max[axis] - chunk->min[axis] + 1U;
    return chunk->voxels == volume;
}

static inline bool vx_chunk_needs_tree(const vx_chunk *chunk) {
    return chunk->voxels > VX_FEW_VOXELS && !vx_chunk_is_cuboid(chunk);
}

/* The count of chunk trees built since the process started. */
uint64_t vx_chunk_trees_built(void);

#endif
