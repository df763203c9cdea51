#include "edit/restore.h"

static size_t chunk_count(const vx_restore *restore) {
    return restore->chunks.size / sizeof(vx_restore_chunk);
}

static const vx_restore_chunk *chunk_at(const vx_restore *restore, size_t number) {
    return (const vx_restore_chunk *)restore->chunks.data + number;
}

bool vx_restore_add(vx_restore *restore, vx_point place, const vx_chunk *from, const vx_chunk *to,
                    vx_error *error) {
    if (!vx_buffer_reserve(&restore->chunks, sizeof(vx_restore_chunk)))
        return vx_no_memory(error);
    vx_restore_chunk chunk = {place, vx_chunk_retain(from), vx_chunk_retain(to)};
    vx_buffer_append(&restore->chunks, &chunk, sizeof chunk);
    return true;
}

void vx_restore_free(const vx_restore *restore) {
    for (size_t i = 0; i < chunk_count(restore); i++) {
        vx_chunk_release(chunk_at(restore, i)->from);
        vx_chunk_release(chunk_at(restore, i)->to);
    }
    vx_free(restore->chunks.data);
}

/* Two comparisons and an overlay, in each of which a solid block is one step. */
static bool restore_chunk(const vx_restore_chunk *chunk, vx_draft *draft, vx_error *error) {
    const vx_chunk *current;
    if (!vx_draft_read(draft, chunk->place, &current, error))
        return false;
    uint64_t blocks = (current ? current->mixed : 0) | (chunk->from ? chunk->from->mixed : 0);
    if (!vx_draft_spend(draft, 0, vx_popcount(blocks), error))
        return false;
    vx_mask cells, moved_on;
    vx_mask_of_difference(&cells, chunk->from, chunk->to);
    vx_mask_of_difference(&moved_on, chunk->from, current);
    vx_mask_subtract(&cells, &moved_on);
    return vx_draft_write(draft, chunk->place, chunk->to, &cells, error);
}

bool vx_restore_apply(const vx_restore *restore, vx_draft *draft, vx_error *error) {
    bool ok = vx_draft_spend(draft, 0, chunk_count(restore), error);
    for (size_t i = 0; ok && i < chunk_count(restore); i++)
        ok = restore_chunk(chunk_at(restore, i), draft, error);
    return ok;
}
