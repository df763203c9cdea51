/*
 * Cutting a change to a box. Only chunks that the box cuts through, or that are listed, are read.
 */
#include "edit/change.h"

typedef struct cutter {
    vx_box box;
    vx_change_cut *cut;
    vx_buffer *old_values; /* may be NULL */
} cutter;

static void list_voxel(const cutter *job, vx_change_row row) {
    vx_buffer_append(&job->cut->voxels, &(vx_voxel){row.cell, row.after}, sizeof(vx_voxel));
    if (job->old_values)
        vx_buffer_u32(job->old_values, row.before);
}

static bool cut_rows(vx_change_reader *reader, const cutter *job, vx_error *error) {
    vx_change_row row;
    while (reader->unread > 0) {
        if (!vx_change_read_row(reader, &row, error))
            return false;
        if (!vx_box_contains(job->box, row.cell))
            continue;
        job->cut->changed++;
        list_voxel(job, row);
    }
    return true;
}

static void list_voxels(const cutter *job, const vx_change_bodies *bodies, vx_point place) {
    for (uint32_t number = 0; (number = vx_mask_next(&bodies->mask, number)) < VX_CHUNK_CELLS;
         number++) {
        vx_point cell = vx_numbered_cell(place, number);
        const int32_t *at = cell.v;
        list_voxel(job, (vx_change_row){cell, vx_chunk_get(bodies->before, at[0], at[1], at[2]),
                                        vx_chunk_get(bodies->after, at[0], at[1], at[2])});
    }
}

static void count_chunk(vx_change_cut *cut, vx_point place, uint32_t cells) {
    cut->changed += cells;
    if (cells)
        vx_buffer_append(&cut->chunks, &place, sizeof place);
}

static bool cut_bodies(vx_change_reader *reader, const cutter *job, vx_error *error) {
    vx_change_cut *cut = job->cut;
    if (vx_box_covers(job->box, vx_chunk_box(reader->place)) &&
        cut->changed + reader->cells > VX_CHANGE_MAX_ROWS) {
        count_chunk(cut, reader->place, reader->cells);
        return true;
    }
    vx_change_bodies bodies;
    if (!vx_change_read_bodies(reader, &bodies, error))
        return false;
    vx_mask inside;
    vx_mask_of_box(&inside, reader->place, job->box);
    vx_mask_intersect(&bodies.mask, &inside);
    count_chunk(cut, reader->place, vx_mask_count(&bodies.mask));
    if (cut->changed <= VX_CHANGE_MAX_ROWS)
        list_voxels(job, &bodies, reader->place);
    vx_change_bodies_release(&bodies);
    return true;
}

static bool cut_chunk(vx_change_reader *reader, void *context, vx_error *error) {
    const cutter *job = context;
    if (!vx_box_overlaps(job->box, vx_chunk_box(reader->place)))
        return true;
    return reader->has_rows ? cut_rows(reader, job, error) : cut_bodies(reader, job, error);
}

static bool cut_voxels(vx_change_reader *reader, vx_slice change, cutter job, vx_error *error) {
    vx_change_cut *cut = job.cut;
    if (cut->voxels.failed || cut->chunks.failed)
        vx_change_cut_free(cut);
    cut->changed = cut->voxels.size = cut->chunks.size = 0;
    if (!vx_change_open(reader, change, error) || !vx_change_visit(reader, cut_chunk, &job, error))
        return false;
    cut->palette = reader->flags & VX_CHANGE_PALETTE;
    if (cut->changed > VX_CHANGE_MAX_ROWS)
        cut->voxels.size = 0;
    else
        cut->chunks.size = 0;
    return vx_buffer_check(&cut->voxels, error) && vx_buffer_check(&cut->chunks, error);
}

bool vx_change_cut_to(vx_slice change, vx_box box, vx_change_cut *cut, vx_error *error) {
    vx_change_reader reader;
    return cut_voxels(&reader, change, (cutter){box, cut, NULL}, error);
}

void vx_change_cut_free(vx_change_cut *cut) {
    vx_buffer_free(&cut->voxels);
    vx_buffer_free(&cut->chunks);
}

/* ---- Excerpts: a cut with old values, cell data and records ---- */

static void note_chunk_of(vx_buffer *chunks, vx_point cell) {
    vx_point place = vx_chunk_of(cell);
    if (chunks->size == 0 || !vx_point_equal(((vx_point *)(chunks->data + chunks->size))[-1], place))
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
    if (!cut_voxels(&reader, change, (cutter){query->box, &excerpt->cut, &excerpt->old_values},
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
    cutter job = {query->box, cut, query->with_old ? &excerpt->old_values : NULL};
    for (size_t i = 0; i < whole->cut.changed; i++) {
        vx_voxel voxel = ((const vx_voxel *)whole->cut.voxels.data)[i];
        if (!vx_box_contains(query->box, voxel.cell))
            continue;
        cut->changed++;
        list_voxel(&job, (vx_change_row){voxel.cell, ((const uint32_t *)whole->old_values.data)[i],
                                         voxel.value});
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

/* ---- Bounds ---- */

static bool widen_bounds(vx_change_reader *reader, void *context, vx_error *error) {
    vx_box *bounds = context;
    if (!reader->has_rows) {
        *bounds = vx_box_union(*bounds, vx_chunk_box(reader->place));
        return true;
    }
    vx_change_row row;
    while (reader->unread > 0) {
        if (!vx_change_read_row(reader, &row, error))
            return false;
        *bounds = vx_box_union(*bounds, (vx_box){row.cell, row.cell});
    }
    return true;
}

bool vx_change_bounds(vx_slice change, vx_box *bounds, vx_error *error) {
    *bounds = vx_box_none();
    vx_change_reader reader;
    return vx_change_open(&reader, change, error) &&
           vx_change_visit(&reader, widen_bounds, bounds, error);
}
