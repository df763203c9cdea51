#include "octree/chunk.h"

#include <string.h>

/* A coordinate's three base-4 digits, moved six bits apart. */
#define BRICK_ROW(n) (n), (n) + 1, (n) + 2, (n) + 3
#define BLOCK_ROW(n) BRICK_ROW(n), BRICK_ROW((n) + 64), BRICK_ROW((n) + 128), BRICK_ROW((n) + 192)
const uint16_t vx_spread_digits[VX_CHUNK_SIDE] = {BLOCK_ROW(0), BLOCK_ROW(4096), BLOCK_ROW(8192),
                                                  BLOCK_ROW(12288)};

static void count_child(vx_chunk *header, unsigned child, const vx_block *block) {
    header->present |= vx_bit(child);
    header->voxels += block ? block->voxels : VX_BLOCK_CELLS;
    if (block) {
        header->mixed |= vx_bit(child);
        header->memory_bytes += (uint32_t)vx_block_bytes(block);
    }
    for (int axis = 0; axis < 3; axis++) {
        unsigned corner = 16 * vx_child_digit(child, axis);
        uint8_t min = (uint8_t)(corner + (block ? block->min[axis] : 0));
        uint8_t max = (uint8_t)(corner + (block ? block->max[axis] : 15));
        header->min[axis] = min < header->min[axis] ? min : header->min[axis];
        header->max[axis] = max > header->max[axis] ? max : header->max[axis];
    }
}

/* The value that fills all the subtrees, or 0. */
static uint32_t solid_value(const vx_subtree subtrees[VX_FANOUT]) {
    for (unsigned child = 0; child < VX_FANOUT; child++)
        if (subtrees[child].block || subtrees[child].value != subtrees[0].value)
            return 0;
    return subtrees[0].value;
}

bool vx_chunk_make(const vx_subtree subtrees[VX_FANOUT], vx_chunk **chunk, vx_error *error) {
    *chunk = NULL;
    vx_chunk header = {.references = 1, .min = {UINT8_MAX, UINT8_MAX, UINT8_MAX}};
    for (unsigned child = 0; child < VX_FANOUT; child++)
        if (!vx_subtree_is_empty(subtrees[child]))
            count_child(&header, child, subtrees[child].block);
    if (!header.present)
        return true;
    header.solid = solid_value(subtrees);
    uint64_t stored = header.solid ? 0 : header.present;
    size_t size_bytes = sizeof header + vx_popcount(stored) * sizeof(vx_chunk_child);
    header.memory_bytes += (uint32_t)size_bytes;

    vx_chunk *made = vx_alloc(size_bytes);
    if (!made) {
        vx_subtrees_release(subtrees, VX_FANOUT);
        return vx_no_memory(error);
    }
    memcpy(made, &header, sizeof header);
    for (vx_chunk_child *entry = made->children; stored; stored &= stored - 1, entry++) {
        vx_subtree subtree = subtrees[vx_lowest(stored)];
        if (subtree.block)
            entry->block = subtree.block;
        else
            entry->value = subtree.value;
    }
    *chunk = made;
    return true;
}

bool vx_chunk_solid(uint32_t value, vx_chunk **chunk, vx_error *error) {
    vx_subtree subtrees[VX_FANOUT];
    for (unsigned child = 0; child < VX_FANOUT; child++)
        subtrees[child] = (vx_subtree){.value = value};
    return vx_chunk_make(subtrees, chunk, error);
}

bool vx_chunk_is_made_of(const vx_chunk *chunk, const vx_subtree subtrees[VX_FANOUT]) {
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        vx_subtree own = vx_chunk_subtree(chunk, child);
        if (own.block != subtrees[child].block || own.value != subtrees[child].value)
            return false;
    }
    return true;
}

unsigned vx_chunk_share_blocks(vx_chunk *chunk, const vx_chunk *other) {
    unsigned shared = 0;
    for (uint64_t rest = chunk->mixed & other->mixed; rest; rest &= rest - 1) {
        vx_block **own = &chunk->children[vx_rank(chunk->present, vx_lowest(rest))].block;
        vx_subtree theirs = vx_chunk_subtree(other, vx_lowest(rest));
        if (!theirs.block || !vx_blocks_are_alike(*own, theirs.block))
            continue;
        vx_subtree_retain(theirs);
        vx_subtree_release((vx_subtree){.block = *own});
        *own = theirs.block;
        shared++;
    }
    return shared;
}

void vx_subtrees_release(const vx_subtree *subtrees, unsigned count) {
    for (unsigned child = 0; child < count; child++)
        vx_subtree_release(subtrees[child]);
}

vx_box vx_chunk_bounds(const vx_chunk *chunk, vx_point place) {
    if (!chunk)
        return vx_box_none();
    vx_box box = vx_chunk_box(place);
    for (int axis = 0; axis < 3; axis++) {
        box.max.v[axis] = box.min.v[axis] + chunk->max[axis];
        box.min.v[axis] += chunk->min[axis];
    }
    return box;
}

vx_chunk *vx_chunk_retain(const vx_chunk *chunk) {
    if (chunk)
        vx_count_retain(&chunk->references);
    return (vx_chunk *)chunk;
}

void vx_chunk_release(vx_chunk *chunk) {
    if (!chunk || !vx_count_release(&chunk->references))
        return;
    vx_chunk_prefetch_blocks(chunk);
    for (uint64_t rest = chunk->mixed; rest; rest &= rest - 1)
        vx_subtree_release(vx_chunk_subtree(chunk, vx_lowest(rest)));
    vx_index_free(&chunk->index);
    vx_free(chunk);
}
