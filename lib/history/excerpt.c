/* What the feed tells of a change: its cut, with old values, cell data and records. */
#include "history/cut.h"

static void note_chunk_of(vx_buffer *chunks, vx_point cell) {
    vx_point place = vx_chunk_of(cell);
    if (chunks->size == 0 ||
        !vx_point_equal(((vx_point *)(chunks->data + chunks->size))[-1], place))
        vx_buffer_append(chunks, &place, sizeof place);
}

static void add_data(vx_change_excerpt *excerpt, const vx_excerpt_query *query,
                     const vx_entry_change *row) {
    if (!vx_box_contains(query->box, row->cell))
        return;
    note_chunk_of(&excerpt->cut.chunks, row->cell);
    excerpt->data_bytes += row->after.size + (query->with_old ? row->before.size : 0);
    excerpt->as_chunks |= excerpt->data.size == VX_CHANGE_MAX_ROWS * sizeof *row ||
                          (excerpt->data.size && excerpt->data_bytes > VX_DATA_MAX_BYTES);
    if (!excerpt->as_chunks)
        vx_buffer_append(&excerpt->data, row, sizeof *row);
}

/* Leaves either the cells or their chunks, each once. */
static bool finish_excerpt(vx_change_excerpt *excerpt, vx_error *error) {
    vx_change_cut *cut = &excerpt->cut;
    if (excerpt->as_chunks) {
        for (size_t i = 0; i < cut->voxels.size / sizeof(vx_voxel); i++)
            note_chunk_of(&cut->chunks, ((const vx_voxel *)cut->voxels.data)[i].cell);
        cut->voxels.size = excerpt->old_values.size = excerpt->data.size = excerpt->data_bytes = 0;
    }
    vx_point *places = (vx_point *)cut->chunks.data;
    size_t count = excerpt->as_chunks ? cut->chunks.size / sizeof *places : 0, kept = 0;
    vx_tree_sort(places, count, sizeof *places);
    for (size_t i = 0; i < count; i++)
        if (kept == 0 || !vx_point_equal(places[kept - 1], places[i]))
            places[kept++] = places[i];
    cut->chunks.size = kept * sizeof *places;
    if (!cut->voxels.failed && !cut->chunks.failed && !excerpt->old_values.failed &&
        !excerpt->data.failed)
        return true;
    vx_change_excerpt_free(excerpt);
    return vx_no_memory(error);
}

bool vx_change_excerpt_of(vx_slice change, const vx_excerpt_query *query,
                          vx_change_excerpt *excerpt, vx_error *error) {
    excerpt->old_values.size = excerpt->data.size = excerpt->data_bytes = 0;
    vx_change_reader reader;
    if (!vx_change_cut_voxels(&reader, change, query->box, &excerpt->cut, &excerpt->old_values,
                              error))
        return false;
    excerpt->as_chunks = excerpt->cut.changed > VX_CHANGE_MAX_ROWS;
    excerpt->records = query->with_records ? reader.entries[VX_TABLE_RECORDS] : (vx_slice){0};
    vx_entry_change row;
    for (vx_reader rows = vx_reader_of(reader.entries[VX_TABLE_DATA]); vx_reader_left(&rows);) {
        if (!vx_change_read_entry(&rows, VX_TABLE_DATA, &row, error))
            return false;
        add_data(excerpt, query, &row);
    }
    for (vx_reader rows = vx_reader_of(excerpt->records); vx_reader_left(&rows);)
        if (!vx_change_read_entry(&rows, VX_TABLE_RECORDS, &row, error))
            return false;
    return finish_excerpt(excerpt, error);
}

bool vx_change_excerpt_narrow(const vx_change_excerpt *whole, const vx_excerpt_query *query,
                              vx_change_excerpt *excerpt, vx_error *error) {
    vx_change_cut *cut = &excerpt->cut;
    cut->changed = cut->voxels.size = cut->chunks.size = 0;
    excerpt->old_values.size = excerpt->data.size = excerpt->data_bytes = 0;
    excerpt->as_chunks = false;
    cut->palette = whole->cut.palette;
    excerpt->records = query->with_records ? whole->records : (vx_slice){0};
    for (size_t i = 0; i < whole->cut.changed; i++) {
        vx_voxel voxel = ((const vx_voxel *)whole->cut.voxels.data)[i];
        if (!vx_box_contains(query->box, voxel.cell))
            continue;
        cut->changed++;
        vx_buffer_append(&cut->voxels, &voxel, sizeof voxel);
        if (query->with_old)
            vx_buffer_u32(&excerpt->old_values, ((const uint32_t *)whole->old_values.data)[i]);
    }
    for (size_t i = 0; i < whole->data.size / sizeof(vx_entry_change); i++)
        add_data(excerpt, query, (const vx_entry_change *)whole->data.data + i);
    return finish_excerpt(excerpt, error);
}

void vx_change_excerpt_free(vx_change_excerpt *excerpt) {
    vx_change_cut_free(&excerpt->cut);
    vx_buffer_free(&excerpt->old_values);
    vx_buffer_free(&excerpt->data);
}
