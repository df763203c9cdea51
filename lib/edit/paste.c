/* Each chunk that a source chunk's bounds land in is cut out of the source and written once. */
#include "edit/paste.h"

#include <inttypes.h>

#include "edit/data.h"
#include "edit/foreign.h"
#include "octree/window.h"

typedef struct pasting {
    const vx_paste *paste;
    vx_draft *draft;
    vx_point_map written; /* of bare places */
    uint32_t *resolved;   /* the values of the names, if the paste has any */
    /* For a foreign source. */
    vx_buffer chunks; /* references to all of its own */
    vx_value_mapping mapping;
    vx_buffer data; /* the list of entries to write */
    vx_error *error;
} pasting;

bool vx_paste_check(const vx_world *source, vx_point offset, vx_error *error) {
    vx_box bounds = vx_world_describe(source).bounds;
    for (int axis = 0; axis < 3 && !vx_box_is_empty(bounds); axis++) {
        int32_t farthest = offset.v[axis] < 0 ? bounds.min.v[axis] : bounds.max.v[axis];
        int64_t moved = (int64_t)farthest + offset.v[axis];
        if (moved < INT32_MIN || moved > INT32_MAX)
            return vx_fail(error, VX_INVALID, "bad_coordinate",
                           "the offset moves %c = %" PRId32 " to %" PRId64
                           ", outside the int32 range",
                           "xyz"[axis], farthest, moved);
    }
    return true;
}

/* Gives the caller what lands in the chunk at `place`. */
static bool cut_source(const pasting *job, vx_point place, vx_chunk **values) {
    vx_window window = {0};
    const int32_t *offset = job->paste->offset.v;
    const int64_t back[3] = {-(int64_t)offset[0], -(int64_t)offset[1], -(int64_t)offset[2]};
    vx_point first = vx_window_locate(&window, place, back);
    bool ok = true;
    for (unsigned part = 0; ok && part < VX_WINDOW_PARTS; part++) {
        if (!vx_part_is_reached(part, window.corner, VX_CHUNK_SIDE))
            continue;
        vx_point from = vx_part_place(first, part);
        vx_chunk **chunk = &window.parts[part];
        ok = vx_world_load_chunk(job->paste->source, from, job->draft->wait, chunk, job->error) &&
             vx_draft_spend(job->draft, 0, *chunk ? vx_popcount((*chunk)->present) : 0, job->error);
    }
    ok = ok && vx_window_cut(&window, values, job->error);
    for (unsigned part = 0; part < VX_WINDOW_PARTS; part++)
        vx_chunk_release(window.parts[part]);
    return ok;
}

static bool paste_into(pasting *job, vx_point place) {
    if (vx_point_map_find(&job->written, place))
        return true;
    vx_chunk *values = NULL;
    if (!vx_edit_map_add(&job->written, place, job->error) || !cut_source(job, place, &values))
        return false;
    vx_mask mask;
    mask.full = mask.partial = 0;
    vx_mask_add_voxels(&mask, values);
    bool ok = !job->resolved ||
              vx_names_translate(job->resolved, job->paste->names.count, &values, job->error);
    ok = ok && vx_mapping_apply(&job->mapping, &values, job->error) &&
         (!job->paste->is_foreign || vx_data_drop(job->draft, place, &mask, job->error)) &&
         (!values || vx_draft_write(job->draft, place, values, &mask, job->error));
    vx_chunk_release(values);
    return ok;
}

static bool paste_chunk(void *context, const vx_chunk_info *info) {
    pasting *job = context;
    vx_box moved = info->bounds;
    for (int axis = 0; axis < 3; axis++) {
        moved.min.v[axis] += job->paste->offset.v[axis];
        moved.max.v[axis] += job->paste->offset.v[axis];
    }
    vx_point first = vx_chunk_of(moved.min), last = vx_chunk_of(moved.max);
    for (int32_t x = first.v[0]; x <= last.v[0]; x++)
        for (int32_t y = first.v[1]; y <= last.v[1]; y++)
            for (int32_t z = first.v[2]; z <= last.v[2]; z++)
                if (!paste_into(job, (vx_point){{x, y, z}}))
                    return false;
    return true;
}

static bool hold_chunk(void *context, const vx_chunk_info *info) {
    pasting *job = context;
    vx_chunk *chunk;
    if (!vx_buffer_reserve(&job->chunks, sizeof(vx_chunk *)))
        return vx_no_memory(job->error);
    if (!vx_draft_spend(job->draft, 0, 1, job->error) ||
        !vx_world_load_chunk(job->paste->source, info->chunk, job->draft->wait, &chunk, job->error))
        return false;
    vx_buffer_append(&job->chunks, &chunk, sizeof(vx_chunk *));
    return true;
}

static bool map_names(pasting *job) {
    const vx_world *source = job->paste->source;
    bool ok =
        vx_world_visit_chunks(source, &(vx_chunk_filter){.box = vx_box_all()}, hold_chunk, job);
    vx_foreign_voxels voxels = {source->palette, (vx_chunk **)job->chunks.data,
                                .count = job->chunks.size / sizeof(vx_chunk *)};
    ok = ok && vx_mapping_make(&job->mapping, &voxels, job->draft, job->error);
    for (size_t i = 0; i < voxels.count; i++)
        vx_chunk_release(voxels.chunks[i]);
    vx_buffer_free(&job->chunks);
    return ok;
}

static bool list_data(void *context, vx_point cell, const vx_entry *entry) {
    pasting *job = context;
    for (int axis = 0; axis < 3; axis++)
        cell.v[axis] += job->paste->offset.v[axis];
    vx_cell_entry_write(&job->data, cell, 0, entry->data);
    return true;
}

static bool bring_data(pasting *job) {
    const vx_world *source = job->paste->source;
    return vx_draft_spend(job->draft, 0, vx_world_count_entries(source, VX_TABLE_DATA),
                          job->error) &&
           vx_world_visit_data(source, vx_box_all(), NULL, job->draft->wait, list_data, job,
                               job->error) &&
           vx_data_write_built(job->draft, VX_TABLE_DATA, &job->data, job->error);
}

bool vx_paste_apply(const vx_paste *paste, vx_draft *draft, vx_error *error) {
    pasting job = {paste, draft, {.record_bytes = sizeof(vx_point)}, .error = error};
    vx_chunk_filter everything = {.box = vx_box_all()};
    bool ok =
        (!paste->names.list || (job.resolved = vx_names_resolve(&paste->names, draft, error))) &&
        (!paste->is_foreign || map_names(&job)) &&
        vx_world_visit_chunks(paste->source, &everything, paste_chunk, &job) &&
        (!paste->is_foreign || bring_data(&job));
    vx_point_map_free(&job.written);
    vx_free(job.resolved);
    vx_buffer_free(&job.mapping.pairs);
    vx_buffer_free(&job.data);
    return ok;
}
