/* Makes blocks. */
#ifndef VX_OCTREE_BUILDER_H
#define VX_OCTREE_BUILDER_H

#include "octree/block.h"

/* Tens of kilobytes, meant for the stack. It holds no memory, so it may be abandoned. */
typedef struct vx_block_builder {
    unsigned palette_size, planes, table_bits;
    uint64_t touched; /* bricks that may have voxels */
    uint32_t palette[VX_BLOCK_CELLS + 1];
    uint16_t table[2 * VX_BLOCK_CELLS]; /* hashes a value to its palette index */
    uint64_t words[VX_MAX_PLANES][VX_FANOUT];
} vx_block_builder;

void vx_block_begin(vx_block_builder *builder);
/* Gives `value` to cells that have none yet, in any order. No cells, or value 0, add nothing. */
void vx_block_add(vx_block_builder *builder, unsigned brick, uint64_t cells, uint32_t value);

/*
 * For changing a few cells of a block. Its palette is kept, so the caller sees to it that no value
 * loses its last cell, and that old and new values together are at most VX_BLOCK_CELLS.
 */
void vx_block_begin_from(vx_block_builder *builder, const vx_block *block);
void vx_block_erase(vx_block_builder *builder, unsigned brick, uint64_t cells);
/* Whether a value that once had a cell still has one. */
bool vx_block_still_holds(vx_block_builder *builder, uint32_t value);

/* Gives the caller the subtree, which has no block if it is empty or solid. */
bool vx_block_finish(vx_block_builder *builder, vx_subtree *subtree, vx_error *error);

#endif
