#include "octree/mask.h"

static void mask_block(vx_mask *mask, unsigned child, vx_box box) {
    vx_box block;
    for (int axis = 0; axis < 3; axis++) {
        block.min.v[axis] = 16 * (int)vx_child_digit(child, axis);
        block.max.v[axis] = block.min.v[axis] + 15;
    }
    if (vx_box_covers(box, block)) {
        mask->full |= vx_bit(child);
        return;
    }
    uint64_t *cells = vx_mask_open_block(mask, child);
    for (uint64_t rest = vx_children_touched(box, block.min.v, 2); rest; rest &= rest - 1) {
        unsigned brick = vx_lowest(rest);
        int corner[3];
        for (int axis = 0; axis < 3; axis++)
            corner[axis] = block.min.v[axis] + 4 * (int)vx_child_digit(brick, axis);
        cells[brick] = vx_children_touched(box, corner, 0);
    }
}

void vx_mask_of_box(vx_mask *mask, vx_point place, vx_box box) {
    mask->full = mask->partial = 0;
    box = vx_box_intersection(box, vx_chunk_box(place));
    if (vx_box_is_empty(box))
        return;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] &= VX_CHUNK_SIDE - 1;
        box.max.v[axis] &= VX_CHUNK_SIDE - 1;
    }
    for (uint64_t rest = vx_children_touched(box, (int[3]){0}, 4); rest; rest &= rest - 1)
        mask_block(mask, vx_lowest(rest), box);
}

void vx_mask_add_voxels(vx_mask *mask, const vx_chunk *chunk) {
    if (!chunk)
        return;
    for (uint64_t rest = chunk->present & ~mask->full; rest; rest &= rest - 1) {
        unsigned child = vx_lowest(rest);
        const vx_block *block = vx_chunk_subtree(chunk, child).block;
        if (!block || block->voxels == VX_BLOCK_CELLS) {
            mask->full |= vx_bit(child);
            mask->partial &= ~vx_bit(child);
            continue;
        }
        uint64_t *cells = vx_mask_open_block(mask, child);
        for (uint64_t bricks = block->present; bricks; bricks &= bricks - 1)
            cells[vx_lowest(bricks)] |= vx_block_occupancy(block, vx_lowest(bricks));
    }
}

uint32_t vx_mask_count(const vx_mask *mask) {
    uint32_t count = vx_popcount(mask->full) * VX_BLOCK_CELLS;
    for (uint64_t rest = mask->partial & ~mask->full; rest; rest &= rest - 1)
        for (unsigned brick = 0; brick < VX_FANOUT; brick++)
            count += vx_popcount(mask->cells[vx_lowest(rest)][brick]);
    return count;
}

/* Keeps the cells in `other`, or with `flip` all ones, those outside it. */
static void narrow(vx_mask *mask, const vx_mask *other, uint64_t flip) {
    uint64_t cut = other->partial & ~other->full, kept = (other->full ^ flip) & ~cut;
    uint64_t partial = mask->partial & kept;
    for (uint64_t rest = (mask->full | mask->partial) & cut; rest; rest &= rest - 1) {
        unsigned block = vx_lowest(rest);
        uint64_t any = 0;
        for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
            mask->cells[block][brick] =
                vx_mask_brick(mask, block, brick) & (other->cells[block][brick] ^ flip);
            any |= mask->cells[block][brick];
        }
        partial |= any ? vx_bit(block) : 0;
    }
    mask->full &= kept;
    mask->partial = partial;
}

void vx_mask_intersect(vx_mask *mask, const vx_mask *other) {
    narrow(mask, other, 0);
}

void vx_mask_subtract(vx_mask *mask, const vx_mask *other) {
    narrow(mask, other, VX_ALL_CHILDREN);
}
