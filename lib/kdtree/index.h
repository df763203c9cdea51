/* Where ray indexes hang on the octree, and what the octree tells them. All zeros is no index. */
#ifndef VX_KDTREE_INDEX_H
#define VX_KDTREE_INDEX_H

#include <stdatomic.h>

#include "voxeld/world.h"

struct vx_mask;
struct vx_placed_chunk;

typedef struct vx_chunk_index {
    _Atomic(struct vx_chunk_tree *) tree;
} vx_chunk_index;

typedef struct vx_world_index {
    _Atomic(struct vx_world_tree *) tree;
} vx_world_index;

/*
 * An edit turned `before` (may be NULL) into `after` by changing the cells in `changed`. Other
 * threads may already see `after`, if the edit took it whole from somewhere else.
 */
void vx_chunk_index_inherit(vx_chunk *after, const vx_chunk *before, const struct vx_mask *changed);
void vx_chunk_index_free(vx_chunk_index *index);
size_t vx_chunk_index_bytes(const vx_chunk_index *index);

/* `after`, which no other thread sees yet, is `before` but for these chunks. */
void vx_world_index_inherit(vx_world *after, const vx_world *before,
                            const struct vx_placed_chunk *chunks, size_t count);
void vx_world_index_free(vx_world_index *index);
size_t vx_world_index_bytes(const vx_world_index *index);

#endif
