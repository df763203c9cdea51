/* A chunk: the node above 64 blocks. */
#ifndef VX_OCTREE_CHUNK_H
#define VX_OCTREE_CHUNK_H

#include "octree/block.h"
#include "voxeld/world.h"

/*
 * The start of whatever an index holds, so that a node can let go of it without knowing its type.
 */
typedef struct vx_attachment {
    void (*release)(struct vx_attachment *attachment);
} vx_attachment;

/* A node's ray index, which one thread may replace while others read it. All zeros is none. */
typedef struct vx_index {
    vx_attachment *view; /* a reference, or NULL */
    atomic_bool locked;  /* guards `view` */
    atomic_bool edited;  /* an edit made this chunk, so rays walk it rather than wait for a tree */
} vx_index;

/* For the owner of an index that no other thread can reach any more. */
static inline void vx_index_free(vx_index *index) {
    if (index->view)
        index->view->release(index->view);
}

typedef union vx_chunk_child {
    vx_block *block; /* where the chunk's `mixed` has the child's bit */
    uint32_t value;
} vx_chunk_child;

/* Holds at least one voxel. A chunk full of one value has that as `solid`, and no children. */
struct vx_chunk {
    uint64_t present; /* blocks with a voxel */
    uint64_t mixed;   /* those of them that are not full of one value */
    uint32_t solid;
    uint32_t voxels;
    uint8_t min[3], max[3]; /* tight bounds, 0 to 63 */
    vx_index index;
    uint32_t memory_bytes; /* with its blocks, without its index */
    _Atomic uint32_t references;
    vx_chunk_child children[]; /* packed by `present` */
};

/* Borrows a child from a chunk, which may be NULL. */
static inline vx_subtree vx_chunk_subtree(const vx_chunk *chunk, unsigned child) {
    if (!chunk || !(chunk->present & vx_bit(child)))
        return (vx_subtree){0};
    if (chunk->solid)
        return (vx_subtree){.value = chunk->solid};
    vx_chunk_child entry = chunk->children[vx_rank(chunk->present, child)];
    if (chunk->mixed & vx_bit(child))
        return (vx_subtree){.block = entry.block};
    return (vx_subtree){.value = entry.value};
}

/*
 * Counting a reference waits for the block's memory, and holds up the next. Asking for all of a
 * chunk's blocks first lets those waits overlap. The chunk may be NULL.
 */
static inline void vx_chunk_prefetch_blocks(const vx_chunk *chunk) {
    for (uint64_t rest = chunk ? chunk->mixed : 0; rest; rest &= rest - 1)
        __builtin_prefetch(chunk->children[vx_rank(chunk->present, vx_lowest(rest))].block, 1);
}

/* Only the low six bits of each coordinate count. */
static inline uint32_t vx_chunk_get(const vx_chunk *chunk, uint32_t x, uint32_t y, uint32_t z) {
    vx_subtree subtree = vx_chunk_subtree(chunk, vx_child_at(x, y, z, 4));
    if (!subtree.block)
        return subtree.value;
    return vx_block_get(subtree.block, vx_child_at(x, y, z, 2), vx_child_at(x, y, z, 0));
}

/* One brick of a chunk, which may be NULL. It borrows the subtree. */
typedef struct vx_brick {
    vx_subtree subtree;
    unsigned number;
} vx_brick;

/* The coordinates count bricks, and only their low four bits count. */
static inline vx_brick vx_chunk_brick(const vx_chunk *chunk, uint32_t x, uint32_t y, uint32_t z) {
    return (vx_brick){vx_chunk_subtree(chunk, vx_child_at(x, y, z, 2)), vx_child_at(x, y, z, 0)};
}

static inline unsigned vx_child_holding(vx_point cell, unsigned shift) {
    return vx_child_at((uint32_t)cell.v[0], (uint32_t)cell.v[1], (uint32_t)cell.v[2], shift);
}

/* The lowest cell of a child, 2^shift wide, of the node whose lowest cell is `corner`. */
static inline vx_point vx_child_corner(vx_point corner, unsigned child, unsigned shift) {
    for (int axis = 0; axis < 3; axis++)
        corner.v[axis] += (int32_t)(vx_child_digit(child, axis) << shift);
    return corner;
}

/* A cell's number in its chunk, in tree order: block * 4,096 + brick * 64 + cell. */
static inline uint32_t vx_cell_number(vx_point cell) {
    extern const uint16_t vx_spread_digits[VX_CHUNK_SIDE];
    const unsigned last = VX_CHUNK_SIDE - 1;
    return (vx_spread_digits[cell.v[0] & last] * 4U + vx_spread_digits[cell.v[1] & last]) * 4U +
           vx_spread_digits[cell.v[2] & last];
}

/* The cell with that number in the chunk at `place`. */
static inline vx_point vx_numbered_cell(vx_point place, uint32_t number) {
    for (int axis = 0; axis < 3; axis++)
        place.v[axis] =
            place.v[axis] * VX_CHUNK_SIDE +
            (int32_t)(16 * vx_child_digit(number >> 12, axis) +
                      4 * vx_child_digit(number >> 6, axis) + vx_child_digit(number, axis));
    return place;
}

/* The tight bounds, in world cells, of a chunk at `place`. The chunk may be NULL. */
vx_box vx_chunk_bounds(const vx_chunk *chunk, vx_point place);

/* Makes a chunk, NULL if all is empty. Takes over the subtrees' references, even on failure. */
bool vx_chunk_make(const vx_subtree subtrees[VX_FANOUT], vx_chunk **chunk, vx_error *error);
/* Makes a chunk full of one value, NULL if that is 0. */
bool vx_chunk_solid(uint32_t value, vx_chunk **chunk, vx_error *error);
/* Whether a chunk, which may be NULL, has these very subtrees and not just equal ones. */
bool vx_chunk_is_made_of(const vx_chunk *chunk, const vx_subtree subtrees[VX_FANOUT]);
/*
 * Has a chunk that nothing else holds share each block that `other` has alike in the same position.
 * Returns how many those are.
 */
unsigned vx_chunk_share_blocks(vx_chunk *chunk, const vx_chunk *other);
/* For a caller that fails before it gets to vx_chunk_make. */
void vx_subtrees_release(const vx_subtree *subtrees, unsigned count);

#endif
