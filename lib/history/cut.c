/*
 * Cutting a change to a box. Only chunks that the box cuts through, or that are listed, are read.
 */
#include "history/cut.h"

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

bool vx_change_cut_voxels(vx_change_reader *reader, vx_slice change, vx_box box, vx_change_cut *cut,
                          vx_buffer *old_values, vx_error *error) {
    cutter job = {box, cut, old_values};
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
    return vx_change_cut_voxels(&reader, change, box, cut, NULL, error);
}

void vx_change_cut_free(vx_change_cut *cut) {
    vx_buffer_free(&cut->voxels);
    vx_buffer_free(&cut->chunks);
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
