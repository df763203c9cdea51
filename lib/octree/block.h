/*
 * The lowest two levels of the octree. Every level squashes two binary ones into 4³ = 64 children:
 *
 *     chunk (64³) -> block (16³) -> brick (4³) -> cell
 *
 * A child's number is x * 16 + y * 4 + z, and bit n of a mask stands for child n.
 */
#ifndef VX_OCTREE_BLOCK_H
#define VX_OCTREE_BLOCK_H

#include "base/refcount.h"
#include "voxeld/bytes.h"

enum {
    VX_FANOUT = 64,
    VX_BLOCK_CELLS = VX_FANOUT * VX_FANOUT,
    VX_MAX_PLANES = 13, /* bits for 4,096 values and the empty one */
    /* Each is 2^shift cells wide. */
    VX_BLOCK_SHIFT = 4,
    VX_BRICK_SHIFT = 2,
    VX_CELL_SHIFT = 0,
    VX_BRICK_SIDE = 1 << VX_BRICK_SHIFT,
};

#define VX_ALL_CHILDREN UINT64_MAX

static inline uint64_t vx_bit(unsigned child) {
    return (uint64_t)1 << child;
}

static inline unsigned vx_popcount(uint64_t mask) {
    return (unsigned)__builtin_popcountll(mask);
}

/* The mask must not be 0. */
static inline unsigned vx_lowest(uint64_t mask) {
    return (unsigned)__builtin_ctzll(mask);
}

/* The mask must not be 0. */
static inline unsigned vx_highest(uint64_t mask) {
    return 63 - (unsigned)__builtin_clzll(mask);
}

/* Where a child stands in an array packed by `mask`. */
static inline unsigned vx_rank(uint64_t mask, unsigned child) {
    return vx_popcount(mask & (vx_bit(child) - 1));
}

/* The child that holds (x, y, z) in a node whose children are 2^shift wide. */
static inline unsigned vx_child_at(uint32_t x, uint32_t y, uint32_t z, unsigned shift) {
    return (x >> shift & 3) << 4 | (y >> shift & 3) << 2 | (z >> shift & 3);
}

/* A child's place, 0 to 3, along an axis. */
static inline unsigned vx_child_digit(unsigned child, int axis) {
    return child >> (4 - 2 * axis) & 3;
}

/* By how much the numbers of two children differ that are neighbours along an axis. */
static inline unsigned vx_child_stride(int axis) {
    return 16 >> 2 * axis;
}

/* The children that have this digit on an axis. */
static inline uint64_t vx_child_layer(int axis, unsigned digit) {
    uint64_t first = axis == 0 ? 0xffff : axis == 1 ? 0x000f000f000f000f : 0x1111111111111111;
    return first << digit * vx_child_stride(axis);
}

/*
 * A block that is neither empty nor full of one value, in one allocation:
 *
 *     header | planes: u64[mixed bricks][planes] | palette: u32[] | u16[solid bricks]
 *
 * Cells hold palette indexes, and index 0 is empty. A solid brick is one index. A mixed brick is
 * bit planes: bit c of plane p is bit p of cell c's index. So the cells that are occupied, or that
 * hold a given value, come out as a mask in a few instructions.
 */
typedef struct vx_block {
    _Atomic uint32_t references;
    uint16_t voxels;
    uint16_t palette_size; /* counting entry 0, which is the value 0 */
    uint8_t planes;
    uint8_t min[3], max[3]; /* tight bounds, 0 to 15 */
    uint64_t present;       /* bricks with a voxel */
    uint64_t mixed;         /* those of them that are not full of one value */
    uint64_t words[];
} vx_block;

static inline const uint32_t *vx_block_palette(const vx_block *block) {
    return (const uint32_t *)(block->words + vx_popcount(block->mixed) * block->planes);
}

/* The size of its allocation. */
static inline size_t vx_block_bytes(const vx_block *block) {
    return sizeof *block + sizeof(uint64_t) * vx_popcount(block->mixed) * block->planes +
           sizeof(uint32_t) * block->palette_size +
           sizeof(uint16_t) * vx_popcount(block->present & ~block->mixed);
}

/* With the size of its palette, this decides all that the rest of a block's header says. */
static inline vx_slice vx_block_contents(const vx_block *block) {
    size_t start = offsetof(vx_block, present);
    return (vx_slice){(const uint8_t *)block + start, vx_block_bytes(block) - start};
}

/* Whether they have the same bytes. Blocks with the same cells may have different palettes. */
static inline bool vx_blocks_are_alike(const vx_block *a, const vx_block *b) {
    return a->palette_size == b->palette_size &&
           vx_slice_equal(vx_block_contents(a), vx_block_contents(b));
}

/* The brick must be mixed. */
static inline const uint64_t *vx_block_planes(const vx_block *block, unsigned brick) {
    return block->words + vx_rank(block->mixed, brick) * block->planes;
}

/* The palette index of a brick that is present and not mixed. */
static inline unsigned vx_block_solid_index(const vx_block *block, unsigned brick) {
    const uint16_t *indexes = (const uint16_t *)(vx_block_palette(block) + block->palette_size);
    return indexes[vx_rank(block->present & ~block->mixed, brick)];
}

/* The cells of a brick that hold a voxel. */
static inline uint64_t vx_block_occupancy(const vx_block *block, unsigned brick) {
    if (!(block->mixed & vx_bit(brick)))
        return block->present & vx_bit(brick) ? VX_ALL_CHILDREN : 0;
    const uint64_t *planes = vx_block_planes(block, brick);
    uint64_t cells = 0;
    for (unsigned plane = 0; plane < block->planes; plane++)
        cells |= planes[plane];
    return cells;
}

static inline uint32_t vx_block_get(const vx_block *block, unsigned brick, unsigned cell) {
    unsigned index = 0;
    if (block->mixed & vx_bit(brick)) {
        const uint64_t *planes = vx_block_planes(block, brick);
        for (unsigned plane = 0; plane < block->planes; plane++)
            index |= (unsigned)(planes[plane] >> cell & 1) << plane;
    } else if (block->present & vx_bit(brick)) {
        index = vx_block_solid_index(block, brick);
    }
    return vx_block_palette(block)[index];
}

/* All the values of a mixed brick, several times faster than one by one. */
void vx_block_unpack(const vx_block *block, unsigned brick, uint32_t values[VX_FANOUT]);

/* Any 16³ subtree: `block`, or where that is NULL, full of `value`, which may be 0. */
typedef struct vx_subtree {
    vx_block *block;
    uint32_t value;
} vx_subtree;

static inline bool vx_subtree_is_empty(vx_subtree subtree) {
    return !subtree.block && !subtree.value;
}

static inline uint64_t vx_subtree_occupancy(vx_subtree subtree, unsigned brick) {
    if (subtree.block)
        return vx_block_occupancy(subtree.block, brick);
    return subtree.value ? VX_ALL_CHILDREN : 0;
}

/* The bricks with a voxel. */
static inline uint64_t vx_subtree_bricks(vx_subtree subtree) {
    if (subtree.block)
        return subtree.block->present;
    return subtree.value ? VX_ALL_CHILDREN : 0;
}

void vx_subtree_retain(vx_subtree subtree);
void vx_subtree_release(vx_subtree subtree);

/* The cells of a brick that hold one value. */
typedef struct vx_group {
    uint64_t cells;
    uint32_t value;
} vx_group;

/*
 * Splits the voxels among these cells of a brick by value, in the order of their lowest cell.
 * Returns how many groups.
 */
unsigned vx_subtree_groups_among(vx_subtree subtree, unsigned brick, uint64_t cells,
                                 vx_group groups[VX_FANOUT]);

static inline unsigned vx_subtree_groups(vx_subtree subtree, unsigned brick,
                                         vx_group groups[VX_FANOUT]) {
    return vx_subtree_groups_among(subtree, brick, VX_ALL_CHILDREN, groups);
}

/* Makes a block. Tens of kilobytes, for the stack. It holds no memory, so it may be abandoned. */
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
