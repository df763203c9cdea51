/*
 * A fill lays one solid chunk over each chunk that it reaches, through a mask of its shape. A box
 * cuts chunks in at most 27 ways, and the same cut of the same chunk has the same result, so most
 * chunks of a large box cost a comparison.
 */
#include <math.h>
#include <stdlib.h>

#include "edit/shapes.h"
#include "edit/sharing.h"
#include "internal/compare.h"

/*
 * A cube is inside a sphere if its farthest cell is, and outside if its nearest is. Only cubes that
 * the surface cuts are divided, so the cost follows the surface and not the volume.
 */

/* Any sphere that reaches this far is past the limit on chunks, wherever it is clipped. */
static const double FARTHEST_REACH = 1 << 20;

bool vx_sphere_plan(vx_fill *fill, vx_point center, double radius, vx_error *error) {
    if (!(radius >= 0))
        return vx_fail(error, VX_INVALID, "bad_radius", "radius is %g, not 0 or more", radius);
    radius = fmin(radius, FARTHEST_REACH);
    fill->is_sphere = true;
    fill->center = center;
    fill->radius = radius;
    fill->radius_squared = (int64_t)(radius * radius);
    for (int axis = 0; axis < 3; axis++) {
        int64_t min = center.v[axis] - (int64_t)radius, max = center.v[axis] + (int64_t)radius;
        fill->box.min.v[axis] = (int32_t)(min < INT32_MIN ? INT32_MIN : min);
        fill->box.max.v[axis] = (int32_t)(max > INT32_MAX ? INT32_MAX : max);
    }
    return true;
}

/* A node's lowest cell, from the sphere's center. */
typedef struct corner {
    int64_t v[3];
} corner;

static corner child_corner(corner node, unsigned child, int64_t child_side) {
    for (int axis = 0; axis < 3; axis++)
        node.v[axis] += child_side * vx_child_digit(child, axis);
    return node;
}

typedef struct coverage {
    uint64_t inside, cut;
} coverage;

static inline coverage cover_children(corner node, int64_t child_side, int64_t radius_squared) {
    int64_t nearest[3][4], farthest[3][4];
    for (int axis = 0; axis < 3; axis++) {
        for (int digit = 0; digit < 4; digit++) {
            int64_t low = node.v[axis] + digit * child_side, high = low + child_side - 1;
            nearest[axis][digit] = low > 0 ? low * low : high < 0 ? high * high : 0;
            farthest[axis][digit] = -low > high ? low * low : high * high;
        }
    }
    uint64_t inside = 0, touched = 0;
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        unsigned x = vx_child_digit(child, 0), y = vx_child_digit(child, 1);
        unsigned z = vx_child_digit(child, 2);
        inside |= (uint64_t)(farthest[0][x] + farthest[1][y] + farthest[2][z] <= radius_squared)
                  << child;
        touched |= (uint64_t)(nearest[0][x] + nearest[1][y] + nearest[2][z] <= radius_squared)
                   << child;
    }
    return (coverage){inside, touched & ~inside};
}

static void mask_block(uint64_t cells[VX_FANOUT], corner block, int64_t radius_squared) {
    coverage bricks = cover_children(block, 4, radius_squared);
    for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
        if (bricks.cut & vx_bit(brick))
            cells[brick] = cover_children(child_corner(block, brick, 4), 1, radius_squared).inside;
        else
            cells[brick] = bricks.inside & vx_bit(brick) ? VX_ALL_CHILDREN : 0;
    }
}

/* Sets the mask to the cells of the chunk at `place` that lie in the fill's sphere. */
static void mask_of_sphere(vx_mask *mask, vx_point place, const vx_fill *sphere) {
    corner chunk;
    for (int axis = 0; axis < 3; axis++)
        chunk.v[axis] = (int64_t)place.v[axis] * VX_CHUNK_SIDE - sphere->center.v[axis];
    coverage blocks = cover_children(chunk, 16, sphere->radius_squared);
    mask->full = blocks.inside;
    mask->partial = blocks.cut;
    for (uint64_t rest = blocks.cut; rest; rest &= rest - 1)
        mask_block(mask->cells[vx_lowest(rest)], child_corner(chunk, vx_lowest(rest), 16),
                   sphere->radius_squared);
}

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

bool vx_fill_take_brush(vx_fill *fill, vx_brush brush, vx_error *error) {
    fill->value = brush.value;
    if (!brush.replace)
        return true;
    fill->replace_count = brush.replace_count;
    fill->replace = vx_alloc_zeroed(brush.replace_count, sizeof *fill->replace);
    if (!fill->replace)
        return vx_no_memory(error);
    memcpy(fill->replace, brush.replace, brush.replace_count * sizeof *fill->replace);
    qsort(fill->replace, fill->replace_count, sizeof *fill->replace, vx_compare_u32);
    return true;
}

static bool replaces(const vx_fill *fill, uint32_t value) {
    return bsearch(&value, fill->replace, fill->replace_count, sizeof value, vx_compare_u32);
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
        mask_of_sphere(&mask, place, fill);
    else
        vx_mask_of_box(&mask, place, fill->box);
    if (!vx_draft_spend(job->draft, 0, vx_popcount(mask.full | mask.partial), job->error))
        return false;
    if (fill->replace)
        keep_replaceable(&mask, fill, before);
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
