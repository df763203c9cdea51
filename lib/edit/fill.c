/*
 * A fill lays one solid chunk over each chunk that it reaches, through a mask of its shape. A box
 * cuts chunks in at most 27 ways, and the same cut of the same chunk has the same result, so most
 * chunks of a large box cost a comparison.
 */
#include <stdlib.h>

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

static int compare_values(const void *a, const void *b) {
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;
    return (first > second) - (first < second);
}

bool vx_fill_take_brush(vx_fill *fill, vx_brush brush, vx_error *error) {
    fill->value = brush.value;
    if (!brush.replace)
        return true;
    fill->replace_count = brush.replace_count;
    fill->replace = vx_alloc_zeroed(brush.replace_count, sizeof *fill->replace);
    if (!fill->replace)
        return vx_no_memory(error);
    memcpy(fill->replace, brush.replace, brush.replace_count * sizeof *fill->replace);
    qsort(fill->replace, fill->replace_count, sizeof *fill->replace, compare_values);
    return true;
}

static bool replaces(const vx_fill *fill, uint32_t value) {
    return bsearch(&value, fill->replace, fill->replace_count, sizeof value, compare_values);
}

static uint64_t replaceable_cells(const vx_fill *fill, vx_subtree subtree, unsigned brick) {
    uint64_t cells = replaces(fill, 0) ? ~vx_subtree_occupancy(subtree, brick) : 0;
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups(subtree, brick, groups);
    for (unsigned i = 0; i < count; i++)
        cells |= replaces(fill, groups[i].value) ? groups[i].cells : 0;
    return cells;
}

/* Whether a subtree may have a cell to replace, by its palette alone. */
static bool may_replace(const vx_fill *fill, vx_subtree subtree) {
    if (!subtree.block)
        return replaces(fill, subtree.value);
    for (unsigned index = 0; index < subtree.block->palette_size; index++)
        if (replaces(fill, vx_block_palette(subtree.block)[index]))
            return true;
    return false;
}

static void keep_replaceable(vx_mask *mask, const vx_fill *fill, const vx_chunk *chunk) {
    for (uint64_t rest = mask->full | mask->partial; rest; rest &= rest - 1) {
        unsigned child = vx_lowest(rest);
        vx_subtree subtree = vx_chunk_subtree(chunk, child);
        if (!may_replace(fill, subtree)) {
            mask->full &= ~vx_bit(child);
            mask->partial &= ~vx_bit(child);
        } else if (subtree.block) {
            uint64_t *cells = mask->cells[child];
            if (mask->full & vx_bit(child))
                memset(cells, 0xff, sizeof mask->cells[child]);
            mask->full &= ~vx_bit(child);
            mask->partial |= vx_bit(child);
            for (unsigned brick = 0; brick < VX_FANOUT; brick++)
                cells[brick] &= cells[brick] ? replaceable_cells(fill, subtree, brick) : 0;
        }
    }
}

static bool paint(filling *job, vx_point place, const vx_chunk *before, vx_chunk **after) {
    const vx_fill *fill = job->fill;
    vx_mask mask;
    if (fill->is_sphere)
        vx_mask_of_sphere(&mask, place, fill);
    else
        vx_mask_of_box(&mask, place, fill->box);
    if (!vx_draft_spend(job->draft, 0, vx_popcount(mask.full | mask.partial), job->error))
        return false;
    if (fill->replace)
        keep_replaceable(&mask, fill, before);
    if (!vx_chunk_overlay(before, job->solid, &mask, after, job->error))
        return false;
    *after = vx_sharing_trade(&job->sharing, *after, before);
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
        last->known = !job->fill->is_sphere;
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
