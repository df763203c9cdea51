/*
 * A copy first takes a reference to every source chunk, so that it never reads what it wrote. Each
 * target chunk is then cut out of up to eight of them; aligned and solid subtrees are shared.
 */
#include <inttypes.h>

#include "edit/shapes.h"
#include "edit/sharing.h"
#include "octree/window.h"

typedef struct copying {
    const vx_copy *copy;
    vx_draft *draft;
    vx_box source_places;
    vx_chunk **sources; /* a reference for each of those, z fastest */
    vx_sharing sharing;
    vx_error *error;
} copying;

bool vx_copy_plan(vx_copy *copy, vx_box from, vx_point to, vx_error *error) {
    *copy = (vx_copy){from, {to, to}};
    for (int axis = 0; axis < 3; axis++) {
        int64_t end = (int64_t)to.v[axis] + from.max.v[axis] - from.min.v[axis];
        if (end > INT32_MAX)
            return vx_fail(error, VX_INVALID, "bad_coordinate",
                           "the copy would end at %c = %" PRId64 ", outside the int32 range",
                           "xyz"[axis], end);
        copy->to.max.v[axis] = (int32_t)end;
    }
    return true;
}

static bool hold_sources(copying *job) {
    vx_point place = job->source_places.min;
    vx_chunk **source = job->sources;
    do {
        if (!vx_draft_hold(job->draft, place, source++, job->error))
            return false;
    } while (vx_next_place(job->source_places, &place));
    return true;
}

/* Borrows a chunk. What lies outside the source box is masked off later, and may be anything. */
static vx_chunk *source_at(const copying *job, vx_point place) {
    vx_box places = job->source_places;
    if (!vx_box_contains(places, place))
        return NULL;
    size_t index = 0;
    for (int axis = 0; axis < 3; axis++)
        index = index * (size_t)(places.max.v[axis] - places.min.v[axis] + 1) +
                (size_t)(place.v[axis] - places.min.v[axis]);
    return job->sources[index];
}

/* Gives the caller what lands in these blocks of the chunk at `place`. */
static bool cut_source(const copying *job, vx_point place, uint64_t blocks, vx_chunk **values) {
    vx_window window = {.unwanted = ~blocks};
    int64_t back[3];
    for (int axis = 0; axis < 3; axis++)
        back[axis] = (int64_t)job->copy->from.min.v[axis] - job->copy->to.min.v[axis];
    vx_point first = vx_window_locate(&window, place, back);
    for (unsigned part = 0; part < VX_WINDOW_PARTS; part++)
        if (vx_part_is_reached(part, window.corner, VX_CHUNK_SIDE))
            window.parts[part] = source_at(job, vx_part_place(first, part));
    return vx_window_cut(&window, values, job->error);
}

static bool copy_into(copying *job, vx_point place) {
    vx_mask mask;
    vx_mask_of_box(&mask, place, job->copy->to);
    uint64_t blocks = mask.full | mask.partial;
    vx_chunk *before = NULL, *values = NULL, *after = NULL;
    bool ok = vx_draft_spend(job->draft, 0, 2 * (uint64_t)vx_popcount(blocks), job->error) &&
              vx_draft_hold(job->draft, place, &before, job->error) &&
              cut_source(job, place, blocks, &values) &&
              vx_chunk_overlay(before, values, &mask, &after, job->error);
    vx_chunk_release(values);
    after = vx_sharing_intern(&job->sharing, after, before);
    ok = ok && (after == before || vx_draft_put(job->draft, place, after, job->error));
    vx_chunk_release(before);
    vx_chunk_release(after);
    return ok;
}

bool vx_copy_apply(const vx_copy *copy, vx_draft *draft, vx_error *error) {
    copying job = {
        .copy = copy, .draft = draft, .source_places = vx_places_under(copy->from), .error = error};
    size_t source_count = vx_count_places(job.source_places);
    if (!vx_draft_spend(draft, 0, source_count, error))
        return false;
    job.sources = vx_alloc_zeroed(source_count, sizeof *job.sources);
    if (!job.sources)
        return vx_no_memory(error);
    bool ok = hold_sources(&job);
    vx_box places = vx_places_under(copy->to);
    vx_point place = places.min;
    do {
        ok = ok && copy_into(&job, place);
    } while (ok && vx_next_place(places, &place));
    for (size_t i = 0; i < source_count; i++)
        vx_chunk_release(job.sources[i]);
    vx_free(job.sources);
    vx_sharing_free(&job.sharing);
    return ok;
}
