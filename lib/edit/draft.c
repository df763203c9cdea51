#include "edit/draft.h"

#include "edit/change.h"
#include "edit/coverage.h"
#include "edit/data.h"
#include "kdtree/index.h"

/* Rough costs. Counting instead of timing keeps the outcome the same on every run. */
enum {
    VOXEL_NS = 50,
    BLOCK_NS = 4000,
    NO_WAIT_BUDGET_NS = 100000,
};

void *vx_edit_map_add(vx_point_map *map, vx_point place, vx_error *error) {
    if (map->count < VX_EDIT_MAX_CHUNKS)
        return vx_point_map_add(map, place, error);
    vx_error_set(error, VX_TOO_LARGE, "too_many_chunks", "an edit may touch at most %d chunks",
                 VX_EDIT_MAX_CHUNKS);
    return NULL;
}

void vx_draft_free(vx_draft *draft) {
    for (size_t i = 0; i < draft->chunks.count; i++) {
        vx_draft_chunk *chunk = vx_point_map_at(&draft->chunks, i);
        vx_chunk_release(chunk->before);
        vx_chunk_release(chunk->after);
    }
    vx_point_map_free(&draft->chunks);
    vx_palette_release(draft->palette);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        vx_table_release(draft->tables[kind]);
}

bool vx_draft_spend(vx_draft *draft, uint64_t voxels, uint64_t blocks, vx_error *error) {
    draft->spent_ns += voxels * VOXEL_NS + blocks * BLOCK_NS;
    if (draft->wait == VX_NO_WAIT && draft->spent_ns > NO_WAIT_BUDGET_NS)
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "the edit would take too long");
    return true;
}

/*
 * The chunk is loaded even if all of it is to be overwritten. Older worlds share its leaf, and a
 * source that finds chunks by place loses theirs when this edit is stored.
 */
vx_draft_chunk *vx_draft_open(vx_draft *draft, vx_point place, vx_error *error) {
    vx_draft_chunk *chunk = vx_point_map_find(&draft->chunks, place);
    if (chunk)
        return chunk;
    chunk = vx_edit_map_add(&draft->chunks, place, error);
    if (!chunk || !vx_world_load_chunk(draft->base, place, draft->wait, &chunk->before, error))
        return NULL;
    chunk->after = vx_chunk_retain(chunk->before);
    return chunk;
}

bool vx_draft_read(vx_draft *draft, vx_point place, const vx_chunk **contents, vx_error *error) {
    const vx_draft_chunk *chunk = vx_draft_open(draft, place, error);
    *contents = chunk ? chunk->after : NULL;
    return chunk != NULL;
}

bool vx_draft_write(vx_draft *draft, vx_point place, const vx_chunk *values, const vx_mask *mask,
                    vx_error *error) {
    if (!vx_draft_spend(draft, 0, vx_popcount(mask->full | mask->partial), error))
        return false;
    vx_draft_chunk *chunk = vx_draft_open(draft, place, error);
    vx_chunk *written;
    if (!chunk || !vx_chunk_overlay(chunk->after, values, mask, &written, error))
        return false;
    bool ok = vx_data_drop_changed(draft, place, chunk->after, written, error);
    vx_chunk_release(chunk->after);
    chunk->after = written;
    return ok;
}

bool vx_draft_hold(const vx_draft *draft, vx_point place, vx_chunk **chunk, vx_error *error) {
    const vx_draft_chunk *written = vx_point_map_find(&draft->chunks, place);
    if (!written)
        return vx_world_load_chunk(draft->base, place, draft->wait, chunk, error);
    *chunk = vx_chunk_retain(written->after);
    return true;
}

/* A subtree shared with another place counts in full: it is logged, stored and loaded for each. */
static uint32_t new_bytes(const vx_chunk *after, const vx_chunk *before) {
    if (!after)
        return 0;
    uint32_t size_bytes = after->memory_bytes;
    for (uint64_t rest = before ? after->mixed & before->mixed : 0; rest; rest &= rest - 1) {
        const vx_block *block = vx_chunk_subtree(after, vx_lowest(rest)).block;
        if (block && block == vx_chunk_subtree(before, vx_lowest(rest)).block)
            size_bytes -= (uint32_t)vx_block_bytes(block);
    }
    return size_bytes;
}

bool vx_draft_put(vx_draft *draft, vx_point place, const vx_chunk *made, vx_error *error) {
    vx_draft_chunk *chunk = vx_draft_open(draft, place, error);
    if (!chunk || !vx_data_drop_changed(draft, place, chunk->after, made, error))
        return false;
    vx_chunk_release(chunk->after);
    chunk->after = vx_chunk_retain(made);
    draft->shape_bytes -= chunk->shape_bytes;
    chunk->shape_bytes = new_bytes(made, chunk->before);
    draft->shape_bytes += chunk->shape_bytes;
    return draft->unlimited || draft->shape_bytes <= VX_EDIT_MAX_SHAPE_BYTES ||
           vx_fail(error, VX_TOO_LARGE, "edit_too_large",
                   "the shapes of one edit may make at most %d MiB of voxel data",
                   VX_EDIT_MAX_SHAPE_BYTES >> 20);
}

static uint32_t compare_with_base(const vx_draft_chunk *chunk) {
    vx_mask mask;
    uint32_t changed = vx_mask_of_difference(&mask, chunk->before, chunk->after);
    if (changed && chunk->after)
        vx_chunk_index_inherit(chunk->after, chunk->before, &mask);
    return changed;
}

/* Lists the chunks that differ from the base, and counts their changed cells. */
static uint64_t list_changed(const vx_draft_chunk *chunks, size_t count, vx_buffer *list) {
    const vx_draft_chunk *compared[VX_PAIR_SLOTS] = {0};
    uint32_t changed[VX_PAIR_SLOTS] = {0};
    uint64_t total = 0;
    for (const vx_draft_chunk *chunk = chunks; count--; chunk++) {
        size_t slot = vx_pair_slot(chunk);
        if (!vx_same_pair(compared[slot], chunk)) {
            compared[slot] = chunk;
            changed[slot] = compare_with_base(chunk);
        }
        total += changed[slot];
        vx_placed_chunk placed = {chunk->place, changed[slot] ? chunk->after : chunk->before,
                                  chunk->before};
        if (changed[slot] || chunk->has_new_data)
            vx_buffer_append(list, &placed, sizeof placed);
    }
    return total;
}

static vx_world *make_world(const vx_draft *draft, vx_buffer *list, const vx_change_parts *parts,
                            vx_error *error) {
    vx_world *world = vx_world_with_chunks(draft->base, (vx_placed_chunk *)list->data,
                                           list->size / sizeof(vx_placed_chunk), error);
    if (world)
        world->is_covered = vx_draft_is_covered(draft);
    if (world && parts->palette.size) {
        vx_palette_release(world->palette);
        world->palette = vx_palette_retain(draft->palette);
    }
    for (int kind = 0; world && kind < VX_TABLE_KINDS; kind++)
        if (parts->entries[kind].size)
            vx_world_replace_table(world, kind, draft->tables[kind]);
    return world;
}

bool vx_draft_finish(vx_draft *draft, vx_outcome *outcome, vx_buffer *change, vx_error *error) {
    *outcome = (vx_outcome){0};
    size_t change_start = change ? change->size : 0;
    vx_change_parts parts = {0};
    vx_buffer list = {0};
    if (vx_change_gather(draft, &parts, error)) {
        vx_draft_chunk *chunks = (vx_draft_chunk *)draft->chunks.records.data;
        vx_tree_sort(chunks, draft->chunks.count, sizeof *chunks);
        outcome->changed = list_changed(chunks, draft->chunks.count, &list);
        if (vx_buffer_check(&list, error) &&
            (!change || vx_change_encode(draft, outcome->changed, &parts, change, error)))
            outcome->world = make_world(draft, &list, &parts, error);
    }
    vx_buffer_free(&list);
    vx_change_parts_free(&parts);
    if (!outcome->world && change)
        change->size = change_start;
    return outcome->world != NULL;
}
