/* The operations behind vx_edit_fill, vx_edit_sphere and vx_edit_copy. */
#ifndef VX_EDIT_SHAPES_H
#define VX_EDIT_SHAPES_H

#include "edit/draft.h"

/* A box, or the part of it that lies in a sphere. */
typedef struct vx_fill {
    vx_box box;
    uint32_t value;
    bool is_sphere;
    vx_point center;
    double radius;
    int64_t radius_squared;
    uint32_t *replace; /* owned and sorted; NULL to write every cell */
    size_t replace_count;
} vx_fill;

/* Two boxes of one size. */
typedef struct vx_copy {
    vx_box from, to;
} vx_copy;

/* The chunks, by their coordinates, that a box of cells touches. */
static inline vx_box vx_places_under(vx_box cells) {
    return (vx_box){vx_chunk_of(cells.min), vx_chunk_of(cells.max)};
}

/* How many places such a box has, or UINT32_MAX if it is more. */
static inline uint64_t vx_count_places(vx_box places) {
    uint64_t count = 1;
    for (int axis = 0; axis < 3; axis++) {
        count *= (uint64_t)(places.max.v[axis] - places.min.v[axis] + 1);
        count = count > UINT32_MAX ? UINT32_MAX : count;
    }
    return count;
}

/* Steps through such a box from its `min`, z fastest. False after the last place. */
static inline bool vx_next_place(vx_box places, vx_point *place) {
    for (int axis = 2; axis >= 0; axis--) {
        if (place->v[axis]++ < places.max.v[axis])
            return true;
        place->v[axis] = places.min.v[axis];
    }
    return false;
}

/* Copies a brush into a fill, whose `replace` the caller then frees. */
bool vx_fill_take_brush(vx_fill *fill, vx_brush brush, vx_error *error);
bool vx_fill_apply(const vx_fill *fill, vx_draft *draft, vx_error *error);

/* Gives a fill its shape. VX_INVALID if the radius is negative or NaN. */
bool vx_sphere_plan(vx_fill *fill, vx_point center, double radius, vx_error *error);

/* VX_INVALID if the copy would leave the int32 range. */
bool vx_copy_plan(vx_copy *copy, vx_box from, vx_point to, vx_error *error);
bool vx_copy_apply(const vx_copy *copy, vx_draft *draft, vx_error *error);

#endif
