/* Builds kd-trees by the surface area heuristic. Any thread may call these. */
#ifndef VX_KDTREE_BUILD_H
#define VX_KDTREE_BUILD_H

#include "kdtree/node.h"
#include "octree/tree.h"
#include "voxeld/bytes.h"

/* Each fills an empty buffer with nodes, the root first. False if memory ran out. */
bool vx_chunk_tree_build(const vx_chunk *chunk, vx_buffer *nodes);
/* The octree must hold a voxel. No chunk is loaded. */
bool vx_world_tree_build(const vx_node *root, vx_buffer *nodes);

#endif
