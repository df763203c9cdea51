/* Reading and making blocks. */
#include "octree/block.h"

#include <string.h>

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
unsigned vx_subtree_groups_among(vx_subtree subtree, unsigned brick, uint64_t cells,
                                 vx_group groups[VX_FANOUT]) {
    const vx_block *block = subtree.block;
    if (!block || !(block->mixed & vx_bit(brick))) {
        uint32_t value = block ? vx_block_get(block, brick, 0) : subtree.value;
        groups[0] = (vx_group){cells, value};
        return value && cells;
    }
    const uint64_t *planes = vx_block_planes(block, brick);
    const uint32_t *palette = vx_block_palette(block);
    unsigned count = 0;
    for (uint64_t rest = cells & vx_block_occupancy(block, brick); rest;) {
        unsigned cell = vx_lowest(rest), index = 0;
        uint64_t others = 0;
        for (unsigned plane = 0; plane < block->planes; plane++) {
            uint64_t bit = planes[plane] >> cell & 1;
            index |= (unsigned)bit << plane;
            others |= planes[plane] ^ -bit;
        }
        groups[count++] = (vx_group){cells & ~others, palette[index]};
        rest &= others;
    }
    return count;
}

/* Clearing the whole table would cost more than building most blocks, so it starts small. */
enum {
    SMALL_TABLE_BITS = 8,
    FULL_TABLE_BITS = 13,
    SMALL_PALETTE = 64,
};

/* The slot that holds the value's index, or the free one where it belongs. */
static uint16_t *find_slot(vx_block_builder *builder, uint32_t value) {
    unsigned last = (1U << builder->table_bits) - 1;
    unsigned slot = value * 0x9e3779b1U >> (32 - builder->table_bits);
    while (builder->table[slot] && builder->palette[builder->table[slot]] != value)
        slot = (slot + 1) & last;
    return &builder->table[slot];
}

static void hash_palette(vx_block_builder *builder) {
    builder->table_bits =
        builder->palette_size > SMALL_PALETTE ? FULL_TABLE_BITS : SMALL_TABLE_BITS;
    memset(builder->table, 0, sizeof builder->table[0] << builder->table_bits);
    for (unsigned index = 1; index < builder->palette_size; index++)
        *find_slot(builder, builder->palette[index]) = (uint16_t)index;
}

static unsigned index_of(vx_block_builder *builder, uint32_t value) {
    uint16_t *slot = find_slot(builder, value);
    if (*slot)
        return *slot;
    unsigned index = builder->palette_size++;
    builder->palette[index] = value;
    *slot = (uint16_t)index;
    if (index == SMALL_PALETTE)
        hash_palette(builder);
    if (index >> builder->planes)
        memset(builder->words[builder->planes++], 0, sizeof builder->words[0]);
    return index;
}

void vx_block_begin(vx_block_builder *builder) {
    builder->palette[0] = 0;
    builder->palette_size = 1;
    builder->planes = 0;
    builder->touched = 0;
    hash_palette(builder);
}

void vx_block_add(vx_block_builder *builder, unsigned brick, uint64_t cells, uint32_t value) {
    if (!cells || !value)
        return;
    unsigned index = index_of(builder, value);
    builder->touched |= vx_bit(brick);
    for (unsigned plane = 0, planes = builder->planes; plane < planes; plane++)
        builder->words[plane][brick] |= cells & -(uint64_t)(index >> plane & 1);
}

void vx_block_begin_from(vx_block_builder *builder, const vx_block *block) {
    unsigned planes = builder->planes = block->planes;
    builder->palette_size = block->palette_size;
    builder->touched = block->present;
    memcpy(builder->palette, vx_block_palette(block), block->palette_size * sizeof(uint32_t));
    hash_palette(builder);
    memset(builder->words, 0, planes * sizeof builder->words[0]);
    const uint64_t *word = block->words;
    for (uint64_t rest = block->mixed; rest; rest &= rest - 1)
        for (unsigned plane = 0; plane < planes; plane++)
            builder->words[plane][vx_lowest(rest)] = *word++;
    for (uint64_t rest = block->present & ~block->mixed; rest; rest &= rest - 1) {
        unsigned index = vx_block_solid_index(block, vx_lowest(rest));
        for (unsigned plane = 0; plane < planes; plane++)
            builder->words[plane][vx_lowest(rest)] = -(uint64_t)(index >> plane & 1);
    }
}

void vx_block_erase(vx_block_builder *builder, unsigned brick, uint64_t cells) {
    for (unsigned plane = 0; plane < builder->planes; plane++)
        builder->words[plane][brick] &= ~cells;
}

bool vx_block_still_holds(vx_block_builder *builder, uint32_t value) {
    unsigned index = *find_slot(builder, value);
    for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
        uint64_t others = 0;
        for (unsigned plane = 0; plane < builder->planes; plane++)
            others |= builder->words[plane][brick] ^ -(uint64_t)(index >> plane & 1);
        if (others != VX_ALL_CHILDREN)
            return true;
    }
    return false;
}

/* `layers` holds, for each digit along the axis, the union of those bricks' occupancies. */
static void bound_axis(vx_block *header, int axis, const uint64_t layers[4]) {
    unsigned occupied = 0;
    for (unsigned at = 0; at < 16; at++)
        occupied |= (unsigned)((layers[at / 4] & vx_child_layer(axis, at % 4)) != 0) << at;
    header->min[axis] = (uint8_t)vx_lowest(occupied);
    header->max[axis] = (uint8_t)(31 - __builtin_clz(occupied));
}

/* Fills in the masks, the count and the bounds. A brick is solid if every plane is 0 or full. */
static void survey(const vx_block_builder *builder, vx_block *header) {
    uint64_t layers[3][4] = {{0}};
    for (uint64_t rest = builder->touched; rest; rest &= rest - 1) {
        unsigned brick = vx_lowest(rest);
        uint64_t cells = 0, uneven = 0;
        for (unsigned plane = 0; plane < builder->planes; plane++) {
            uint64_t word = builder->words[plane][brick];
            cells |= word;
            uneven |= word ^ -(word & 1);
        }
        header->present |= (uint64_t)(cells != 0) << brick;
        header->mixed |= (uint64_t)(uneven != 0) << brick;
        header->voxels += vx_popcount(cells);
        for (int axis = 0; axis < 3; axis++)
            layers[axis][vx_child_digit(brick, axis)] |= cells;
    }
    for (int axis = 0; axis < 3 && header->present; axis++)
        bound_axis(header, axis, layers[axis]);
}

static void pack(const vx_block_builder *builder, vx_block *block) {
    unsigned planes = builder->planes;
    uint64_t *word = block->words;
    for (uint64_t rest = block->mixed; rest; rest &= rest - 1)
        for (unsigned plane = 0; plane < planes; plane++)
            *word++ = builder->words[plane][vx_lowest(rest)];
    uint32_t *palette = (uint32_t *)word;
    memcpy(palette, builder->palette, builder->palette_size * sizeof *palette);
    uint16_t *solid = (uint16_t *)(palette + builder->palette_size);
    for (uint64_t rest = block->present & ~block->mixed; rest; rest &= rest - 1) {
        unsigned index = 0;
        for (unsigned plane = 0; plane < planes; plane++)
            index |= (unsigned)(builder->words[plane][vx_lowest(rest)] & 1) << plane;
        *solid++ = (uint16_t)index;
    }
}

bool vx_block_finish(vx_block_builder *builder, vx_subtree *subtree, vx_error *error) {
    *subtree = (vx_subtree){0};
    vx_block header = {.references = 1,
                       .palette_size = (uint16_t)builder->palette_size,
                       .planes = (uint8_t)builder->planes};
    survey(builder, &header);
    if (!header.present)
        return true;
    if (header.voxels == VX_BLOCK_CELLS && header.palette_size == 2) {
        subtree->value = builder->palette[1];
        return true;
    }
    vx_block *block = vx_alloc(vx_block_bytes(&header));
    if (!block)
        return vx_no_memory(error);
    memcpy(block, &header, sizeof header);
    pack(builder, block);
    subtree->block = block;
    return true;
}
