/* Making masks, and writing chunks through them. */
#include "octree/mask.h"

#include "octree/block.h"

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

uint32_t vx_mask_next(const vx_mask *mask, uint32_t cell) {
    while (cell < VX_CHUNK_CELLS) {
        unsigned block = cell / VX_BLOCK_CELLS;
        uint64_t cells =
            vx_mask_brick(mask, block, cell / VX_FANOUT % VX_FANOUT) >> cell % VX_FANOUT;
        if (cells)
            return cell + vx_lowest(cells);
        cell = (cell | (mask->partial & vx_bit(block) ? VX_FANOUT - 1 : VX_BLOCK_CELLS - 1)) + 1;
    }
    return VX_CHUNK_CELLS;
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

/* Where two chunks differ. Blocks that they share cost nothing. */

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

/* For the bricks that are mixed in both, of two blocks whose palettes agree. */
static uint32_t plane_difference(const vx_block *a, const vx_block *b, uint64_t cells[VX_FANOUT]) {
    const uint64_t *planes_a = a->words, *planes_b = b->words;
    unsigned planes = a->planes;
    uint32_t count = 0;
    for (uint64_t rest = a->mixed | b->mixed; rest; rest &= rest - 1) {
        uint64_t brick = rest & -rest, differ = 0;
        for (unsigned plane = 0; plane < planes && (a->mixed & b->mixed & brick); plane++)
            differ |= planes_a[plane] ^ planes_b[plane];
        cells[vx_lowest(brick)] = differ;
        count += vx_popcount(differ);
        planes_a += a->mixed & brick ? planes : 0;
        planes_b += b->mixed & brick ? planes : 0;
    }
    return count;
}

static uint32_t block_difference(vx_subtree a, vx_subtree b, uint64_t cells[VX_FANOUT]) {
    bool comparable = a.block && b.block && palettes_agree(a.block, b.block);
    memset(cells, 0, VX_FANOUT * sizeof *cells);
    uint32_t count = comparable ? plane_difference(a.block, b.block, cells) : 0;
    uint64_t compared = comparable ? a.block->mixed & b.block->mixed : 0;
    for (uint64_t rest = (vx_subtree_bricks(a) | vx_subtree_bricks(b)) & ~compared; rest;
         rest &= rest - 1) {
        unsigned brick = vx_lowest(rest);
        if (!comparable || ((a.block->mixed | b.block->mixed) & vx_bit(brick)))
            cells[brick] = brick_difference(a, b, brick);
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

static void add_brick(vx_block_builder *builder, vx_subtree from, unsigned brick, uint64_t cells) {
    if (!cells)
        return;
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups(from, brick, groups);
    for (unsigned i = 0; i < count; i++)
        vx_block_add(builder, brick, groups[i].cells & cells, groups[i].value);
}

/* Whether any voxel lies in `cells`, or with `flip` all ones, outside them. */
static bool has_voxel_in(vx_subtree subtree, const uint64_t cells[VX_FANOUT], uint64_t flip) {
    for (uint64_t rest = vx_subtree_bricks(subtree); rest; rest &= rest - 1) {
        uint64_t wanted = cells[vx_lowest(rest)] ^ flip;
        if (wanted && (wanted & vx_subtree_occupancy(subtree, vx_lowest(rest))))
            return true;
    }
    return false;
}

static bool share(vx_subtree subtree, vx_subtree *result) {
    vx_subtree_retain(subtree);
    *result = subtree;
    return true;
}

/* Each overwritten value costs a search, so past this many it is cheaper to start afresh. */
enum {
    MAX_OVERWRITTEN = 16
};

typedef struct overwritten {
    uint32_t values[MAX_OVERWRITTEN];
    unsigned count;
} overwritten;

static bool note_overwritten(overwritten *list, vx_subtree base, unsigned brick, uint64_t cells) {
    if (!(cells & vx_subtree_occupancy(base, brick)))
        return true;
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups(base, brick, groups);
    for (const vx_group *group = groups; count--; group++) {
        unsigned known = 0;
        while (known < list->count && list->values[known] != group->value)
            known++;
        if (known < list->count || !(group->cells & cells))
            continue;
        if (list->count == MAX_OVERWRITTEN)
            return false;
        list->values[list->count++] = group->value;
    }
    return true;
}

/* The usual, quick way: copies the base's planes as they are. False if its palette cannot stay. */
static bool patch(vx_block_builder *builder, vx_subtree base, vx_subtree values,
                  const uint64_t cells[VX_FANOUT]) {
    unsigned new_values = values.block ? values.block->palette_size : 1;
    if (!base.block || base.block->palette_size + new_values > VX_BLOCK_CELLS)
        return false;
    vx_block_begin_from(builder, base.block);
    overwritten lost = {.count = 0};
    for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
        if (!cells[brick])
            continue;
        if (!note_overwritten(&lost, base, brick, cells[brick]))
            return false;
        vx_block_erase(builder, brick, cells[brick]);
        add_brick(builder, values, brick, cells[brick]);
    }
    for (unsigned i = 0; i < lost.count; i++)
        if (!vx_block_still_holds(builder, lost.values[i]))
            return false;
    return true;
}

static void rebuild(vx_block_builder *builder, vx_subtree base, vx_subtree values,
                    const uint64_t cells[VX_FANOUT]) {
    vx_block_begin(builder);
    for (uint64_t rest = vx_subtree_bricks(base); rest; rest &= rest - 1)
        add_brick(builder, base, vx_lowest(rest), ~cells[vx_lowest(rest)]);
    for (uint64_t rest = vx_subtree_bricks(values); rest; rest &= rest - 1)
        add_brick(builder, values, vx_lowest(rest), cells[vx_lowest(rest)]);
}

static bool overlay_block(vx_subtree base, vx_subtree values, const uint64_t cells[VX_FANOUT],
                          vx_subtree *result, vx_error *error) {
    if (base.block == values.block && base.value == values.value)
        return share(base, result);
    if (!has_voxel_in(values, cells, 0) && !has_voxel_in(base, cells, 0))
        return share(base, result);
    if (!has_voxel_in(base, cells, VX_ALL_CHILDREN) &&
        !has_voxel_in(values, cells, VX_ALL_CHILDREN))
        return share(values, result);

    vx_block_builder builder;
    if (!patch(&builder, base, values, cells))
        rebuild(&builder, base, values, cells);
    return vx_block_finish(&builder, result, error);
}

/* Only blocks that the mask cuts through are rebuilt, at one step per value in each brick. */
bool vx_chunk_overlay(const vx_chunk *base, const vx_chunk *values, const vx_mask *mask,
                      vx_chunk **result, vx_error *error) {
    *result = NULL;
    vx_subtree subtrees[VX_FANOUT] = {{0}};
    vx_chunk_prefetch_blocks(base);
    uint64_t present = (base ? base->present : 0) | (values ? values->present : 0);
    for (; present; present &= present - 1) {
        unsigned child = vx_lowest(present);
        if (mask->full & vx_bit(child)) {
            share(vx_chunk_subtree(values, child), &subtrees[child]);
        } else if (!(mask->partial & vx_bit(child))) {
            share(vx_chunk_subtree(base, child), &subtrees[child]);
        } else if (!overlay_block(vx_chunk_subtree(base, child), vx_chunk_subtree(values, child),
                                  mask->cells[child], &subtrees[child], error)) {
            vx_subtrees_release(subtrees, child);
            return false;
        }
    }
    /* A chunk that comes through whole keeps its ray index. */
    if (base && vx_chunk_is_made_of(base, subtrees))
        *result = vx_chunk_retain(base);
    else if (values && vx_chunk_is_made_of(values, subtrees))
        *result = vx_chunk_retain(values);
    else
        return vx_chunk_make(subtrees, result, error);
    vx_subtrees_release(subtrees, VX_FANOUT);
    return true;
}
