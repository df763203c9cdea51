/* Where ray indexes hang on the octree, and what the octree tells them. All zeros is no index. */
#ifndef VX_KDTREE_INDEX_H
#define VX_KDTREE_INDEX_H

#include <stdatomic.h>

#include "voxeld/world.h"

struct vx_mask;
struct vx_placed_chunk;

/* Holds a reference to a view (see view.h), which one thread may replace while others read it. */
typedef struct vx_index {
    struct vx_view *view;
    atomic_bool locked; /* guards `view` */
    atomic_bool edited; /* an edit made this chunk, so rays walk it rather than wait for a tree */
} vx_index;

typedef vx_index vx_chunk_index;
typedef vx_index vx_world_index;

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

/* Checks the kd-trees of a world and of its loaded chunks, and that they cover every voxel. */
bool vx_world_index_validate(const vx_world *world, vx_error *error);

#endif
