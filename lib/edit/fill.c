/*
 * A fill lays one solid chunk over each chunk that it reaches, through a mask of its shape. A box
 * cuts chunks in at most 27 ways, and the same cut of the same chunk has the same result, so most
 * chunks of a large box cost a comparison.
 */
#include "edit/shapes.h"
#include "edit/sharing.h"

enum {
    CUTS = 64 /* two bits an axis: whether the chunk is the box's first, and its last */
};

/* The latest chunk that was cut in one way. It holds a reference to both. */
typedef struct precedent {
    bool known;
    vx_chunk *before, *after;
} precedent;

typedef struct filling {
    const vx_fill *fill;
    vx_draft *draft;
    vx_chunk *solid; /* NULL to erase */
    precedent precedents[CUTS];
    vx_sharing sharing;
    vx_error *error;
} filling;

static bool paint(filling *job, vx_point place, const vx_chunk *before, vx_chunk **after) {
    const vx_fill *fill = job->fill;
    vx_mask mask;
    vx_mask_of_shape(&mask, place, fill);
    if (!vx_draft_spend(job->draft, 0, vx_popcount(mask.full | mask.partial), job->error))
        return false;
    if (fill->replace.values)
        vx_mask_keep_values(&mask, before, fill->replace);
    if (!vx_chunk_overlay(before, job->solid, &mask, after, job->error))
        return false;
    *after = vx_sharing_intern(&job->sharing, *after, before);
    return true;
}

static unsigned cut_of(vx_box places, vx_point place) {
    unsigned cut = 0;
    for (int axis = 0; axis < 3; axis++)
        cut = cut << 2 | (place.v[axis] == places.min.v[axis]) << 1 |
              (place.v[axis] == places.max.v[axis]);
    return cut;
}

static void forget(precedent *last) {
    vx_chunk_release(last->before);
    vx_chunk_release(last->after);
    *last = (precedent){0};
}

static bool fill_chunk(filling *job, vx_point place, precedent *last) {
    vx_chunk *before;
    if (!vx_draft_hold(job->draft, place, &before, job->error))
        return false;
    bool ok = true;
    if (!last->known || last->before != before) {
        forget(last);
        last->known = job->fill->shape == VX_SHAPE_BOX;
        last->before = vx_chunk_retain(before);
        ok = paint(job, place, before, &last->after);
    }
    ok = ok && (last->after == before || vx_draft_put(job->draft, place, last->after, job->error));
    vx_chunk_release(before);
    return ok;
}

bool vx_fill_apply(const vx_fill *fill, vx_draft *draft, vx_error *error) {
    vx_box places = vx_places_under(fill->box);
    filling job = {.fill = fill, .draft = draft, .error = error};
    vx_subtree subtrees[VX_FANOUT];
    for (unsigned child = 0; child < VX_FANOUT; child++)
        subtrees[child] = (vx_subtree){.value = fill->value};
    bool ok = vx_draft_spend(draft, 0, vx_count_places(places), error) &&
              vx_chunk_make(subtrees, &job.solid, error);
    vx_point place = places.min;
    do {
        ok = ok && fill_chunk(&job, place, &job.precedents[cut_of(places, place)]);
    } while (ok && vx_next_place(places, &place));
    for (unsigned cut = 0; cut < CUTS; cut++)
        forget(&job.precedents[cut]);
    vx_sharing_free(&job.sharing);
    vx_chunk_release(job.solid);
    return ok;
}
