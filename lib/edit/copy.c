/*
 * A copy first takes a reference to every source chunk, so that it never reads what it wrote, and
 * orients those about the origin. What is left is a move: each target chunk is cut out of up to
 * eight of them, and aligned and solid subtrees are shared.
 */
#include <inttypes.h>

#include "edit/data.h"
#include "edit/foreign.h"
#include "edit/shapes.h"
#include "edit/sharing.h"
#include "octree/orient.h"
#include "octree/window.h"

typedef struct copying {
    const vx_copy *copy;
    vx_copy_source source;
    vx_draft *draft;
    vx_box source_places; /* oriented */
    vx_chunk **sources;   /* a reference for each of those, z fastest */
    size_t source_count;
    int64_t back[3]; /* from a target cell to its oriented source */
    vx_value_mapping mapping;
    vx_buffer data; /* the list of entries to write */
    uint64_t data_bytes;
    bool failed; /* while the data was being listed */
    vx_sharing sharing;
    vx_error *error;
} copying;

bool vx_copy_prepare(vx_copy *copy, const vx_copy_plan *plan, vx_error *error) {
    *copy = (vx_copy){plan->from, {plan->to, plan->to}, plan->way, .source = plan->source};
    vx_box oriented = vx_orient_box(plan->way, plan->from);
    for (int axis = 0; axis < 3; axis++) {
        int64_t end = (int64_t)plan->to.v[axis] + oriented.max.v[axis] - oriented.min.v[axis];
        if (end > INT32_MAX)
            return vx_fail(error, VX_INVALID, "bad_coordinate",
                           "the copy would end at %c = %" PRId64 ", outside the int32 range",
                           "xyz"[axis], end);
        copy->to.max.v[axis] = (int32_t)end;
    }
    return true;
}

/* The place must be among the source's. */
static vx_chunk **source_at(const copying *job, vx_point place) {
    vx_box places = job->source_places;
    size_t index = 0;
    for (int axis = 0; axis < 3; axis++)
        index = index * (size_t)(places.max.v[axis] - places.min.v[axis] + 1) +
                (size_t)(place.v[axis] - places.min.v[axis]);
    return &job->sources[index];
}

/* Voxels outside the box must not bring their names, and are not worth turning. */
static bool trim_and_orient(copying *job, vx_point place, vx_chunk **chunk) {
    const vx_copy *copy = job->copy;
    if (!*chunk || (!job->source.is_foreign && vx_is_unturned(copy->way)))
        return true;
    vx_mask mask;
    vx_mask_of_box(&mask, place, copy->from);
    vx_chunk *whole = *chunk;
    *chunk = NULL;
    bool ok = vx_draft_spend(job->draft, 0, 2 * (uint64_t)vx_popcount(mask.full | mask.partial),
                             job->error) &&
              vx_chunk_overlay(NULL, whole, &mask, chunk, job->error) &&
              vx_chunk_orient(chunk, copy->way, job->error);
    vx_chunk_release(whole);
    return ok;
}

static bool hold_sources(copying *job) {
    vx_box places = vx_places_under(job->copy->from);
    vx_point place = places.min;
    do {
        vx_chunk **chunk = source_at(job, vx_orient_cell(job->copy->way, place));
        if (!(job->source.world ? vx_world_load_chunk(job->source.world, place, job->draft->wait,
                                                      chunk, job->error)
                                : vx_draft_hold(job->draft, place, chunk, job->error)) ||
            !trim_and_orient(job, place, chunk))
            return false;
    } while (vx_next_place(places, &place));
    return true;
}

static bool list_data(void *context, vx_point cell, const vx_entry *entry) {
    copying *job = context;
    cell = vx_orient_cell(job->copy->way, cell);
    const vx_chunk *chunk = *source_at(job, vx_chunk_of(cell));
    job->failed =
        !vx_draft_spend(job->draft, 4 + entry->data.size / VX_DATA_BYTES_PER_VOXEL, 0, job->error);
    if (job->failed ||
        vx_value_set_has(job->copy->skip, vx_chunk_get(chunk, cell.v[0], cell.v[1], cell.v[2])))
        return !job->failed;
    for (int axis = 0; axis < 3; axis++)
        cell.v[axis] = (int32_t)(cell.v[axis] - job->back[axis]);
    vx_cell_entry_write(&job->data, cell, 0, entry->data);
    job->failed = !vx_data_count(&job->data_bytes, vx_entry_weight(*entry), job->error);
    return !job->failed;
}

static bool read_source(copying *job) {
    const vx_world *world = job->source.world;
    const vx_table *data = (world ? world->tables : job->draft->tables)[VX_TABLE_DATA];
    vx_foreign_voxels voxels = {job->source.is_foreign && world ? world->palette : NULL,
                                job->sources, job->source_count, job->copy->skip};
    return hold_sources(job) &&
           vx_table_visit_box(data, job->copy->from, NULL, job->draft->wait, list_data, job,
                              job->error) &&
           !job->failed && vx_mapping_make(&job->mapping, &voxels, job->draft, job->error);
}

/* Gives the caller what lands in these blocks of the chunk at `place`, and perhaps more. */
static bool cut_source(const copying *job, vx_point place, uint64_t blocks, vx_chunk **values) {
    vx_window window = {.unwanted = ~blocks};
    vx_point first = vx_window_locate(&window, place, job->back);
    for (unsigned part = 0; part < VX_WINDOW_PARTS; part++)
        if (vx_part_is_reached(part, window.corner, VX_CHUNK_SIDE) &&
            vx_box_contains(job->source_places, vx_part_place(first, part)))
            window.parts[part] = *source_at(job, vx_part_place(first, part));
    return vx_window_cut(&window, values, job->error);
}

static void leave_out_skipped(const copying *job, vx_point place, const vx_chunk *values,
                              vx_mask *mask) {
    vx_mask skipped;
    vx_mask_of_box(&skipped, place, job->copy->to);
    vx_mask_keep_values(&skipped, values, job->copy->skip);
    vx_mask_subtract(mask, &skipped);
}

static bool copy_into(copying *job, vx_point place) {
    vx_mask mask;
    vx_mask_of_box(&mask, place, job->copy->to);
    uint64_t blocks = mask.full | mask.partial;
    vx_chunk *before = NULL, *values = NULL, *after = NULL;
    bool ok = vx_draft_spend(job->draft, 0, 2 * (uint64_t)vx_popcount(blocks), job->error) &&
              vx_draft_hold(job->draft, place, &before, job->error) &&
              cut_source(job, place, blocks, &values);
    if (ok && job->copy->skip.count)
        leave_out_skipped(job, place, values, &mask);
    ok = ok && vx_mapping_apply(&job->mapping, &values, job->error) &&
         vx_chunk_overlay(before, values, &mask, &after, job->error);
    vx_chunk_release(values);
    after = vx_sharing_intern(&job->sharing, after, before);
    ok = ok && (!before || vx_data_drop(job->draft, place, &mask, job->error)) &&
         (after == before || vx_draft_put(job->draft, place, after, job->error));
    vx_chunk_release(before);
    vx_chunk_release(after);
    return ok;
}

bool vx_copy_apply(const vx_copy *copy, vx_copy_source source, vx_draft *draft, vx_error *error) {
    vx_box oriented = vx_orient_box(copy->way, copy->from);
    copying job = {copy, source, draft, vx_places_under(oriented), .error = error};
    job.source_count = vx_count_places(job.source_places);
    for (int axis = 0; axis < 3; axis++)
        job.back[axis] = (int64_t)oriented.min.v[axis] - copy->to.min.v[axis];
    if (!vx_draft_spend(draft, 0, job.source_count, error))
        return false;
    job.sources = vx_alloc_zeroed(job.source_count, sizeof *job.sources);
    if (!job.sources)
        return vx_no_memory(error);
    bool ok = read_source(&job);
    vx_box places = vx_places_under(copy->to);
    vx_point place = places.min;
    do {
        ok = ok && copy_into(&job, place);
    } while (ok && vx_next_place(places, &place));
    ok = ok && vx_data_write_built(draft, VX_TABLE_DATA, &job.data, error);
    for (size_t i = 0; i < job.source_count; i++)
        vx_chunk_release(job.sources[i]);
    vx_free(job.sources);
    vx_buffer_free(&job.data);
    vx_buffer_free(&job.mapping.pairs);
    vx_sharing_free(&job.sharing);
    return ok;
}
