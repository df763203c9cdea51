#include "edit/restore.h"

#include "edit/data.h"

static size_t chunk_count(const vx_restore *restore) {
    return restore->chunks.size / sizeof(vx_restore_chunk);
}

static const vx_restore_chunk *chunk_at(const vx_restore *restore, size_t number) {
    return (const vx_restore_chunk *)restore->chunks.data + number;
}

bool vx_restore_add(vx_restore *restore, vx_point place, const vx_chunk *from, const vx_chunk *to,
                    vx_slice data, vx_error *error) {
    vx_buffer copied = {0};
    vx_buffer_append(&copied, data.data, data.size);
    if (copied.failed || !vx_buffer_reserve(&restore->chunks, sizeof(vx_restore_chunk))) {
        vx_buffer_free(&copied);
        return vx_no_memory(error);
    }
    vx_restore_chunk chunk = {place, vx_chunk_retain(from), vx_chunk_retain(to), copied};
    vx_buffer_append(&restore->chunks, &chunk, sizeof chunk);
    return true;
}

void vx_restore_free(const vx_restore *restore) {
    for (size_t i = 0; i < chunk_count(restore); i++) {
        vx_chunk_release(chunk_at(restore, i)->from);
        vx_chunk_release(chunk_at(restore, i)->to);
        vx_free(chunk_at(restore, i)->data.data);
    }
    vx_free(restore->chunks.data);
}

typedef struct newer_data {
    uint64_t seen_revision;
    vx_mask *cells;
} newer_data;

static bool add_if_newer(void *context, vx_point cell, const vx_entry *entry) {
    const newer_data *search = context;
    if (entry->revision > search->seen_revision)
        vx_mask_add(search->cells, vx_cell_number(cell));
    return true;
}

/* Adds the cells whose data has been written or removed since the revert looked. */
static bool add_changed_data(const vx_restore *restore, const vx_restore_chunk *chunk,
                             const vx_draft *draft, vx_mask *moved_on, vx_error *error) {
    const vx_table *table = draft->tables[VX_TABLE_DATA];
    for (vx_reader list = vx_reader_of(vx_buffer_slice(&chunk->data)); vx_reader_left(&list);) {
        vx_entry entry = vx_entry_read(&list);
        uint64_t revision;
        if (!vx_table_find_revision(table, entry.key, VX_WAIT, &revision, error))
            return false;
        if (revision != entry.revision)
            vx_mask_add(moved_on, vx_cell_number(vx_cell_of_key(entry.key)));
    }
    return vx_table_revision(table) <= restore->seen_revision ||
           vx_table_visit_box(table, vx_chunk_box(chunk->place), NULL, VX_WAIT, add_if_newer,
                              &(newer_data){restore->seen_revision, moved_on}, error);
}

static bool restore_data(const vx_restore_chunk *chunk, const vx_mask *moved_on, vx_draft *draft,
                         vx_error *error) {
    vx_buffer writes = {0};
    for (vx_reader list = vx_reader_of(vx_buffer_slice(&chunk->data)); vx_reader_left(&list);) {
        vx_entry entry = vx_entry_read(&list);
        if (!vx_mask_has(moved_on, vx_cell_number(vx_cell_of_key(entry.key))))
            vx_entry_write(&writes, (vx_entry){entry.key, entry.data, 0});
    }
    return vx_data_write_built(draft, VX_TABLE_DATA, &writes, error);
}

/* Two comparisons and an overlay, in each of which a solid block is one step. */
static bool restore_chunk(const vx_restore *restore, const vx_restore_chunk *chunk, vx_draft *draft,
                          vx_error *error) {
    if (draft->wait == VX_NO_WAIT && (chunk->data.size || draft->tables[VX_TABLE_DATA]))
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "a chunk's data must be read");
    const vx_chunk *current;
    if (!vx_draft_read(draft, chunk->place, &current, error))
        return false;
    uint64_t blocks = (current ? current->mixed : 0) | (chunk->from ? chunk->from->mixed : 0);
    if (!vx_draft_spend(draft, 0, vx_popcount(blocks), error))
        return false;
    vx_mask cells, moved_on;
    vx_mask_of_difference(&cells, chunk->from, chunk->to);
    vx_mask_of_difference(&moved_on, chunk->from, current);
    if (!add_changed_data(restore, chunk, draft, &moved_on, error))
        return false;
    vx_mask_subtract(&cells, &moved_on);
    return vx_draft_write(draft, chunk->place, chunk->to, &cells, error) &&
           restore_data(chunk, &moved_on, draft, error);
}

bool vx_restore_apply(const vx_restore *restore, vx_draft *draft, vx_error *error) {
    bool ok = vx_draft_spend(draft, 0, chunk_count(restore), error);
    for (size_t i = 0; ok && i < chunk_count(restore); i++)
        ok = restore_chunk(restore, chunk_at(restore, i), draft, error);
    return ok;
}
