#include "octree/values.h"

#include <stdlib.h>

#include "internal/compare.h"

bool vx_value_set_make(vx_value_set *set, const void *values, size_t count, vx_error *error) {
    *set = (vx_value_set){vx_alloc_zeroed(count, sizeof(uint32_t)), count};
    if (!set->values)
        return vx_no_memory(error);
    if (count)
        memcpy(set->values, values, count * sizeof(uint32_t));
    qsort(set->values, count, sizeof(uint32_t), vx_compare_u32);
    return true;
}

bool vx_value_set_has(vx_value_set set, uint32_t value) {
    return set.count && bsearch(&value, set.values, set.count, sizeof value, vx_compare_u32);
}

static uint64_t cells_in_set(vx_value_set set, vx_subtree subtree, unsigned brick) {
    uint64_t cells = vx_value_set_has(set, 0) ? ~vx_subtree_occupancy(subtree, brick) : 0;
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups(subtree, brick, groups);
    for (unsigned i = 0; i < count; i++)
        cells |= vx_value_set_has(set, groups[i].value) ? groups[i].cells : 0;
    return cells;
}

/* By its palette alone. */
static bool may_hold(vx_value_set set, vx_subtree subtree) {
    if (!subtree.block)
        return vx_value_set_has(set, subtree.value);
    for (unsigned index = 0; index < subtree.block->palette_size; index++)
        if (vx_value_set_has(set, vx_block_palette(subtree.block)[index]))
            return true;
    return false;
}

void vx_mask_keep_values(vx_mask *mask, const vx_chunk *chunk, vx_value_set set) {
    for (uint64_t rest = mask->full | mask->partial; rest; rest &= rest - 1) {
        unsigned child = vx_lowest(rest);
        vx_subtree subtree = vx_chunk_subtree(chunk, child);
        if (!may_hold(set, subtree)) {
            mask->full &= ~vx_bit(child);
            mask->partial &= ~vx_bit(child);
        } else if (subtree.block) {
            uint64_t *cells = mask->cells[child];
            if (mask->full & vx_bit(child))
                memset(cells, 0xff, sizeof mask->cells[child]);
            mask->full &= ~vx_bit(child);
            mask->partial |= vx_bit(child);
            for (unsigned brick = 0; brick < VX_FANOUT; brick++)
                cells[brick] &= cells[brick] ? cells_in_set(set, subtree, brick) : 0;
        }
    }
}

void vx_chunk_visit_values(const vx_chunk *chunk, vx_value_visitor *visitor, void *context) {
    for (uint64_t rest = chunk ? chunk->present : 0; rest; rest &= rest - 1) {
        vx_subtree subtree = vx_chunk_subtree(chunk, vx_lowest(rest));
        if (!subtree.block)
            visitor(context, subtree.value);
        for (unsigned index = 1; subtree.block && index < subtree.block->palette_size; index++)
            visitor(context, vx_block_palette(subtree.block)[index]);
    }
}

/* The block is built afresh, because two of its values may become one. */
static bool map_subtree(vx_subtree from, vx_value_map *map, const void *context, vx_subtree *result,
                        vx_error *error) {
    *result = (vx_subtree){.value = from.value};
    if (!from.block)
        return !from.value || map(context, &result->value, error);
    vx_block_builder builder;
    vx_block_begin(&builder);
    for (uint64_t rest = vx_subtree_bricks(from); rest; rest &= rest - 1) {
        vx_group groups[VX_FANOUT];
        unsigned group_count = vx_subtree_groups(from, vx_lowest(rest), groups);
        for (vx_group *group = groups; group_count--; group++) {
            if (!map(context, &group->value, error))
                return false;
            vx_block_add(&builder, vx_lowest(rest), group->cells, group->value);
        }
    }
    return vx_block_finish(&builder, result, error);
}

bool vx_chunk_map_values(vx_chunk **chunk, vx_value_map *map, const void *context,
                         vx_error *error) {
    vx_subtree subtrees[VX_FANOUT];
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        if (!map_subtree(vx_chunk_subtree(*chunk, child), map, context, &subtrees[child], error)) {
            vx_subtrees_release(subtrees, child);
            return false;
        }
    }
    vx_chunk_release(*chunk);
    return vx_chunk_make(subtrees, chunk, error);
}
