/* Sets of a chunk's cells, and the one operation that writes chunks: overlay. */
#ifndef VX_OCTREE_MASK_H
#define VX_OCTREE_MASK_H

#include <string.h>

#include "octree/chunk.h"

/* 32 KiB, meant for the stack. Clear `full` and `partial` to empty it. */
typedef struct vx_mask {
    uint64_t full;                        /* blocks that are wholly in the set */
    uint64_t partial;                     /* other blocks that may have cells in it */
    uint64_t cells[VX_FANOUT][VX_FANOUT]; /* by block and brick; set for partial blocks only */
} vx_mask;

/* The children of a node whose digits lie between `min` and `max`, each 0 to 3, on every axis. */
static inline uint64_t vx_children_between(const unsigned min[3], const unsigned max[3]) {
    uint64_t x = (UINT64_MAX << 16 * min[0]) & (UINT64_MAX >> 16 * (3 - max[0]));
    uint64_t y = (0xffffU << 4 * min[1]) & (0xffffU >> 4 * (3 - max[1]));
    uint64_t z = (0xfU << min[2]) & (0xfU >> (3 - max[2]));
    return x & (y * 0x0001000100010001) & (z * 0x1111111111111111);
}

/* The children, 2^shift wide, that a box touches. It touches their node and lies in its chunk. */
static inline uint64_t vx_children_touched(vx_box box, const int corner[3], unsigned shift) {
    unsigned min[3], max[3];
    int last = (4 << shift) - 1;
    for (int axis = 0; axis < 3; axis++) {
        int low = box.min.v[axis] - corner[axis], high = box.max.v[axis] - corner[axis];
        min[axis] = (unsigned)(low < 0 ? 0 : low) >> shift;
        max[axis] = (unsigned)(high > last ? last : high) >> shift;
    }
    return vx_children_between(min, max);
}

/* The bricks of a block that is not full, ready to have cells added. */
static inline uint64_t *vx_mask_open_block(vx_mask *mask, unsigned child) {
    if (!(mask->partial & vx_bit(child)))
        memset(mask->cells[child], 0, sizeof mask->cells[child]);
    mask->partial |= vx_bit(child);
    return mask->cells[child];
}

/* The cells of one brick that are in the set. */
static inline uint64_t vx_mask_brick(const vx_mask *mask, unsigned block, unsigned brick) {
    if (mask->full & vx_bit(block))
        return VX_ALL_CHILDREN;
    return mask->partial & vx_bit(block) ? mask->cells[block][brick] : 0;
}

/* These three take a cell by its number in the chunk. */
static inline bool vx_mask_has(const vx_mask *mask, uint32_t cell) {
    return vx_mask_brick(mask, cell / VX_BLOCK_CELLS, cell / VX_FANOUT % VX_FANOUT) &
           vx_bit(cell % VX_FANOUT);
}

static inline void vx_mask_add(vx_mask *mask, uint32_t cell) {
    if (!vx_mask_has(mask, cell))
        vx_mask_open_block(mask, cell / VX_BLOCK_CELLS)[cell / VX_FANOUT % VX_FANOUT] |=
            vx_bit(cell % VX_FANOUT);
}

/* The first cell of the set from this one on, or VX_CHUNK_CELLS. */
uint32_t vx_mask_next(const vx_mask *mask, uint32_t cell);

uint32_t vx_mask_count(const vx_mask *mask);
/* Keep only the cells that are, or are not, in `other`. */
void vx_mask_intersect(vx_mask *mask, const vx_mask *other);
void vx_mask_subtract(vx_mask *mask, const vx_mask *other);

/* Adds the cells where `chunk`, which may be NULL, has a voxel. */
void vx_mask_add_voxels(vx_mask *mask, const vx_chunk *chunk);

/* Sets the mask to the cells where two chunks, which may be NULL, differ. Returns how many. */
uint32_t vx_mask_of_difference(vx_mask *mask, const vx_chunk *a, const vx_chunk *b);

/* Sets the mask to the cells of the chunk at `place` that lie in `box`. */
void vx_mask_of_box(vx_mask *mask, vx_point place, vx_box box);

/*
 * Gives the caller a chunk that is `values` inside the mask and `base` outside it. Either may be
 * NULL, and so may the result. Subtrees that come through whole are shared.
 */
bool vx_chunk_overlay(const vx_chunk *base, const vx_chunk *values, const vx_mask *mask,
                      vx_chunk **result, vx_error *error);

#endif
