/*
 * Cutting a change to a box. Only chunks that the box cuts through, or that are listed, are read.
 */
#include "edit/change.h"

typedef struct cutter {
    vx_box box;
    vx_change_cut *cut;
} cutter;

static bool cut_rows(vx_change_reader *reader, const cutter *job, vx_error *error) {
    vx_change_row row;
    while (reader->unread > 0) {
        if (!vx_change_read_row(reader, &row, error))
            return false;
        if (!vx_box_contains(job->box, row.cell))
            continue;
        job->cut->changed++;
        vx_buffer_append(&job->cut->voxels, &(vx_voxel){row.cell, row.after}, sizeof(vx_voxel));
    }
    return true;
}

static void list_voxels(const vx_change_bodies *bodies, vx_point place, vx_buffer *voxels) {
    const vx_mask *mask = &bodies->mask;
    for (uint64_t blocks = mask->full | mask->partial; blocks; blocks &= blocks - 1) {
        unsigned block = vx_lowest(blocks);
        for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
            uint32_t first = (block * VX_FANOUT + brick) * VX_FANOUT;
            for (uint64_t rest = vx_mask_brick(mask, block, brick); rest; rest &= rest - 1) {
                vx_point cell = vx_numbered_cell(place, first + vx_lowest(rest));
                uint32_t value = vx_chunk_get(bodies->after, cell.v[0], cell.v[1], cell.v[2]);
                vx_buffer_append(voxels, &(vx_voxel){cell, value}, sizeof(vx_voxel));
            }
        }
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
        list_voxels(&bodies, reader->place, &cut->voxels);
    vx_change_bodies_release(&bodies);
    return true;
}

static bool cut_chunk(vx_change_reader *reader, void *context, vx_error *error) {
    const cutter *job = context;
    if (!vx_box_overlaps(job->box, vx_chunk_box(reader->place)))
        return true;
    return reader->has_rows ? cut_rows(reader, job, error) : cut_bodies(reader, job, error);
}

bool vx_change_cut_to(vx_slice change, vx_box box, vx_change_cut *cut, vx_error *error) {
    if (cut->voxels.failed || cut->chunks.failed)
        vx_change_cut_free(cut);
    cut->changed = cut->voxels.size = cut->chunks.size = 0;
    vx_change_reader reader;
    if (!vx_change_open(&reader, change, error) ||
        !vx_change_visit(&reader, cut_chunk, &(cutter){box, cut}, error))
        return false;
    cut->palette = reader.flags & VX_CHANGE_PALETTE;
    if (cut->changed > VX_CHANGE_MAX_ROWS)
        cut->voxels.size = 0;
    else
        cut->chunks.size = 0;
    return vx_buffer_check(&cut->voxels, error) && vx_buffer_check(&cut->chunks, error);
}

void vx_change_cut_free(vx_change_cut *cut) {
    vx_buffer_free(&cut->voxels);
    vx_buffer_free(&cut->chunks);
}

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
