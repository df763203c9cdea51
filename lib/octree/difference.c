/* Where two chunks differ. Blocks that they share cost nothing. */
#include "octree/mask.h"

static uint64_t brick_difference(vx_subtree a, vx_subtree b, unsigned brick) {
    uint64_t in_a = vx_subtree_occupancy(a, brick), in_b = vx_subtree_occupancy(b, brick);
    uint64_t differ = in_a | in_b;
    if (!(in_a & in_b))
        return differ;
    vx_group groups_a[VX_FANOUT], groups_b[VX_FANOUT];
    unsigned count_a = vx_subtree_groups(a, brick, groups_a);
    unsigned count_b = vx_subtree_groups(b, brick, groups_b);
    for (unsigned i = 0; i < count_a; i++)
        for (unsigned j = 0; j < count_b; j++)
            if (groups_a[i].value == groups_b[j].value)
                differ &= ~(groups_a[i].cells & groups_b[j].cells);
    return differ;
}

/* Whether an index means the same in both, as it does after most edits. */
static bool palettes_agree(const vx_block *a, const vx_block *b) {
    size_t shared = a->palette_size < b->palette_size ? a->palette_size : b->palette_size;
    return a->planes == b->planes &&
           memcmp(vx_block_palette(a), vx_block_palette(b), shared * sizeof(uint32_t)) == 0;
}

static uint64_t plane_difference(const vx_block *a, const vx_block *b, unsigned brick) {
    const uint64_t *planes_a = vx_block_planes(a, brick), *planes_b = vx_block_planes(b, brick);
    uint64_t differ = 0;
    for (unsigned plane = 0; plane < a->planes; plane++)
        differ |= planes_a[plane] ^ planes_b[plane];
    return differ;
}

static uint32_t block_difference(vx_subtree a, vx_subtree b, uint64_t cells[VX_FANOUT]) {
    bool comparable = a.block && b.block && palettes_agree(a.block, b.block);
    memset(cells, 0, VX_FANOUT * sizeof *cells);
    uint32_t count = 0;
    for (uint64_t rest = vx_subtree_bricks(a) | vx_subtree_bricks(b); rest; rest &= rest - 1) {
        unsigned brick = vx_lowest(rest);
        if (!comparable || ((a.block->mixed ^ b.block->mixed) & vx_bit(brick)))
            cells[brick] = brick_difference(a, b, brick);
        else if (a.block->mixed & vx_bit(brick))
            cells[brick] = plane_difference(a.block, b.block, brick);
        else if (vx_block_get(a.block, brick, 0) != vx_block_get(b.block, brick, 0))
            cells[brick] = VX_ALL_CHILDREN;
        count += vx_popcount(cells[brick]);
    }
    return count;
}

uint32_t vx_mask_of_difference(vx_mask *mask, const vx_chunk *a, const vx_chunk *b) {
    mask->full = mask->partial = 0;
    if (a == b)
        return 0;
    if (!a || !b) {
        const vx_chunk *only = a ? a : b;
        vx_mask_add_voxels(mask, only);
        return only->voxels;
    }
    uint32_t total = 0;
    for (uint64_t rest = a->present | b->present; rest; rest &= rest - 1) {
        unsigned child = vx_lowest(rest);
        vx_subtree from_a = vx_chunk_subtree(a, child), from_b = vx_chunk_subtree(b, child);
        uint32_t count = from_a.value == from_b.value ? 0 : VX_BLOCK_CELLS;
        if (from_a.block != from_b.block)
            count = block_difference(from_a, from_b, mask->cells[child]);
        if (count == VX_BLOCK_CELLS)
            mask->full |= vx_bit(child);
        else if (count)
            mask->partial |= vx_bit(child);
        total += count;
    }
    return total;
}
