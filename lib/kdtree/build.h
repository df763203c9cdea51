/* Builds kd-trees by the surface area heuristic. Any thread may call these. */
#ifndef VX_KDTREE_BUILD_H
#define VX_KDTREE_BUILD_H

#include "kdtree/node.h"
#include "octree/tree.h"
#include "voxeld/bytes.h"

/*
 * A box of a chunk's cells, as its distances from the chunk's low and high sides. So the smaller
 * of each byte gives the box around two cuboids, and the larger gives what they share.
 */
typedef struct vx_cuboid {
    uint8_t margins[2][4]; /* [low or high][axis]; the fourth is unused */
} vx_cuboid;

enum {
    VX_MAX_CUBOIDS = 16384
};

/*
 * Covers a chunk's voxels, whatever their values, with disjoint cuboids and returns how many.
 * They hold no empty cell, unless that takes too many: then they cover whole bricks.
 */
size_t vx_cuboids_merge(const vx_chunk *chunk, vx_cuboid cuboids[VX_MAX_CUBOIDS]);

/* Each fills an empty buffer with nodes, the root first. False if memory ran out. */
bool vx_chunk_tree_build(const vx_chunk *chunk, vx_buffer *nodes);
/* The octree must hold a voxel. No chunk is loaded. */
bool vx_world_tree_build(const vx_node *root, vx_buffer *nodes);

#endif
