/* Each chunk that a source chunk's bounds land in is cut out of the source and written once. */
#include "edit/paste.h"

#include <inttypes.h>

#include "octree/window.h"

typedef struct pasting {
    const vx_paste *paste;
    vx_draft *draft;
    vx_point_map written; /* of bare places */
    uint32_t *resolved;   /* the values of the names, if the paste has any */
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
    ok = ok && (!values || vx_draft_write(job->draft, place, values, &mask, job->error));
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

bool vx_paste_apply(const vx_paste *paste, vx_draft *draft, vx_error *error) {
    pasting job = {paste, draft, {.record_bytes = sizeof(vx_point)}, NULL, error};
    if (paste->names.list) {
        job.resolved = vx_names_resolve(&paste->names, draft, error);
        if (!job.resolved)
            return false;
    }
    vx_chunk_filter everything = {.box = vx_box_all()};
    bool ok = vx_world_visit_chunks(paste->source, &everything, paste_chunk, &job);
    vx_point_map_free(&job.written);
    vx_free(job.resolved);
    return ok;
}
