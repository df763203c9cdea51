/* The operations behind the shapes of voxeld/edit.h and the copies of internal/copy.h. */
#ifndef VX_EDIT_SHAPES_H
#define VX_EDIT_SHAPES_H

#include "edit/draft.h"
#include "internal/copy.h"
#include "octree/values.h"

/* The numbers are those of encoded edits. */
typedef enum vx_shape {
    VX_SHAPE_CYLINDER, /* along x; the next two numbers are along y and z */
    VX_SHAPE_ELLIPSOID = 3,
    VX_SHAPE_SPHERE,
    VX_SHAPE_BOX,
} vx_shape;

/* A box, or the part of it that lies in a round shape. */
typedef struct vx_fill {
    vx_box box;
    uint32_t value;
    vx_shape shape;
    vx_point center; /* this and the next are for a sphere */
    double radius;
    vx_value_set replace; /* owned; without values, every cell is written */
} vx_fill;

typedef struct vx_copy {
    vx_box from, to; /* `to` has the size of `from`, oriented */
    vx_orientation way;
    vx_value_set skip; /* owned */
    unsigned source;   /* as in vx_copy_plan */
} vx_copy;

/* A world that copies read. */
typedef struct vx_copy_source {
    vx_world *world; /* a reference; NULL for the draft itself */
    bool is_foreign;
} vx_copy_source;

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

bool vx_fill_apply(const vx_fill *fill, vx_draft *draft, vx_error *error);

/* Gives a fill its shape. VX_INVALID if the radius is negative or NaN. */
bool vx_sphere_plan(vx_fill *fill, vx_point center, double radius, vx_error *error);
/* Sets the mask to the cells of the chunk at `place` that lie in the fill's shape. */
void vx_mask_of_shape(vx_mask *mask, vx_point place, const vx_fill *fill);

/* VX_INVALID if the copy would leave the int32 range. Leaves `skip` to the caller. */
bool vx_copy_prepare(vx_copy *copy, const vx_copy_plan *plan, vx_error *error);
bool vx_copy_apply(const vx_copy *copy, vx_copy_source source, vx_draft *draft, vx_error *error);

#endif
