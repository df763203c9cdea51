#include "edit/data.h"

/* In the units of vx_draft_spend. */
enum {
    BLOCKS_PER_WRITE = 3 /* at worst each copies a page, and compares it afterwards */
};

bool vx_data_count(uint64_t *total_bytes, uint64_t weight, vx_error *error) {
    *total_bytes += weight;
    return *total_bytes <= VX_EDIT_MAX_DATA_BYTES ||
           vx_fail(error, VX_TOO_LARGE, "edit_too_large",
                   "one edit may write, replace or remove at most %d MiB of cell data and records",
                   VX_EDIT_MAX_DATA_BYTES >> 20);
}

static bool write_list(vx_draft *draft, vx_table_kind kind, vx_slice list, vx_error *error) {
    uint64_t count = 0;
    for (vx_reader reader = vx_reader_of(list); !draft->is_replay && vx_reader_left(&reader);
         count++)
        if (!vx_data_count(&draft->data_bytes, vx_entry_weight(vx_entry_read(&reader)), error))
            return false;
    vx_table_stamp stamp = {draft->base->next_revision, .is_dirty = draft->base->source != NULL};
    return vx_draft_spend(draft, list.size / VX_DATA_BYTES_PER_VOXEL, count * BLOCKS_PER_WRITE,
                          error) &&
           vx_table_write(&draft->tables[kind], list, stamp, draft->wait, error);
}

bool vx_data_write_built(vx_draft *draft, vx_table_kind kind, vx_buffer *list, vx_error *error) {
    bool ok = vx_buffer_check(list, error) && write_list(draft, kind, vx_buffer_slice(list), error);
    vx_buffer_free(list);
    return ok;
}

static bool check_cells(vx_slice list, vx_draft *draft, vx_error *error) {
    for (vx_reader reader = vx_reader_of(list); vx_reader_left(&reader);) {
        vx_point cell = vx_cell_of_key(vx_entry_read(&reader).key);
        const vx_chunk *chunk;
        if (!vx_draft_spend(draft, 1, 0, error) ||
            !vx_draft_read(draft, vx_chunk_of(cell), &chunk, error))
            return false;
        if (!vx_chunk_get(chunk, cell.v[0], cell.v[1], cell.v[2]))
            return vx_fail(error, VX_CONFLICT, "cell_empty",
                           "data: cell %d,%d,%d is empty, and only a voxel can have data",
                           cell.v[0], cell.v[1], cell.v[2]);
    }
    return true;
}

bool vx_entry_writes_apply(const vx_entry_writes *writes, vx_draft *draft, vx_error *error) {
    vx_slice list = vx_buffer_slice(&writes->list);
    return (writes->kind != VX_TABLE_DATA || check_cells(list, draft, error)) &&
           write_list(draft, writes->kind, list, error);
}

/* The mask and the table take turns to skip ahead, so the cost follows the smaller of the two. */
bool vx_data_drop(vx_draft *draft, vx_point place, const vx_mask *cells, vx_error *error) {
    if (vx_table_count(draft->tables[VX_TABLE_DATA]) == 0)
        return true;
    vx_cell_key last = vx_key_of_cell(vx_chunk_box(place).max);
    vx_table_cursor cursor = {draft->tables[VX_TABLE_DATA], draft->wait,
                              .last = vx_cell_key_slice(&last)};
    vx_buffer removals = {0};
    bool ok = true;
    for (uint32_t number = 0; ok && (number = vx_mask_next(cells, number)) < VX_CHUNK_CELLS;) {
        vx_cell_key key = vx_key_of_cell(vx_numbered_cell(place, number));
        ok = vx_draft_spend(draft, 4, 0, error) &&
             vx_table_cursor_seek(&cursor, vx_cell_key_slice(&key), error);
        if (!cursor.entry.key.size)
            break;
        uint32_t found = vx_cell_number(vx_cell_of_key(cursor.entry.key));
        if (vx_mask_has(cells, found))
            vx_entry_write(&removals, (vx_entry){.key = cursor.entry.key});
        number = (found > number ? found : number) + 1;
    }
    vx_table_cursor_close(&cursor);
    ok = ok && vx_data_write_built(draft, VX_TABLE_DATA, &removals, error);
    vx_buffer_free(&removals);
    return ok;
}

bool vx_data_drop_changed(vx_draft *draft, vx_point place, const vx_chunk *before,
                          const vx_chunk *after, vx_error *error) {
    if (!before || draft->is_replay || vx_table_count(draft->tables[VX_TABLE_DATA]) == 0)
        return true;
    vx_mask changed;
    return vx_mask_of_difference(&changed, before, after) == 0 ||
           vx_data_drop(draft, place, &changed, error);
}
