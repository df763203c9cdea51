#include "octree/builder.h"
#include "octree/mask.h"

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
