/* Carrying ray indexes over edits, measuring them and checking them. */
#ifndef VX_KDTREE_INDEX_H
#define VX_KDTREE_INDEX_H

#include "octree/mask.h"
#include "octree/tree.h"

/*
 * An edit turned `before` (may be NULL) into `after` by changing the cells in `changed`. Other
 * threads may already see `after`, if the edit took it whole from somewhere else.
 */
void vx_chunk_index_inherit(vx_chunk *after, const vx_chunk *before, const vx_mask *changed);

/* `after`, which no other thread sees yet, is for the tree of `before_root` with these chunks. */
void vx_world_index_inherit(vx_index *after, const vx_index *before, const vx_node *before_root,
                            const vx_placed_chunk *chunks, size_t count);

size_t vx_index_bytes(const vx_index *index);

/* Checks a chunk's kd-tree, and that it covers every voxel. */
bool vx_chunk_index_check(const vx_chunk *chunk, vx_error *error);
/* Checks a world's kd-tree, and that it covers every chunk under `root`, which may be NULL. */
bool vx_world_index_check(const vx_index *index, const vx_node *root, vx_error *error);

#endif
