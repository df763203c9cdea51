#include "octree/block.h"

void vx_subtree_retain(vx_subtree subtree) {
    if (subtree.block)
        vx_count_retain(&subtree.block->references);
}

void vx_subtree_release(vx_subtree subtree) {
    if (subtree.block && vx_count_release(&subtree.block->references))
        vx_free(subtree.block);
}

/* A word takes the indexes of four cells, 16 apart, in its four 16-bit lanes. */
void vx_block_unpack(const vx_block *block, unsigned brick, uint32_t values[VX_FANOUT]) {
    const uint64_t *planes = vx_block_planes(block, brick);
    const uint32_t *palette = vx_block_palette(block);
    for (unsigned cell = 0; cell < 16; cell++) {
        uint64_t indexes = 0;
        for (unsigned plane = 0; plane < block->planes; plane++)
            indexes |= (planes[plane] >> cell & 0x0001000100010001) << plane;
        for (unsigned lane = 0; lane < VX_FANOUT; lane += 16)
            values[lane + cell] = palette[(uint16_t)(indexes >> lane)];
    }
}

/* One pass over the planes per value, however many cells hold it. */
unsigned vx_subtree_groups(vx_subtree subtree, unsigned brick, vx_group groups[VX_FANOUT]) {
    const vx_block *block = subtree.block;
    if (!block || !(block->mixed & vx_bit(brick))) {
        uint32_t value = block ? vx_block_get(block, brick, 0) : subtree.value;
        groups[0] = (vx_group){VX_ALL_CHILDREN, value};
        return value != 0;
    }
    const uint64_t *planes = vx_block_planes(block, brick);
    const uint32_t *palette = vx_block_palette(block);
    unsigned count = 0;
    for (uint64_t rest = vx_block_occupancy(block, brick); rest;) {
        unsigned cell = vx_lowest(rest), index = 0;
        uint64_t others = 0;
        for (unsigned plane = 0; plane < block->planes; plane++) {
            uint64_t bit = planes[plane] >> cell & 1;
            index |= (unsigned)bit << plane;
            others |= planes[plane] ^ -bit;
        }
        groups[count++] = (vx_group){~others, palette[index]};
        rest &= others;
    }
    return count;
}
