/*
 * A cube is inside a sphere if its farthest cell is, and outside if its nearest is. Only cubes that
 * the surface cuts are divided, so the cost follows the surface and not the volume.
 */
#include <math.h>

#include "edit/shapes.h"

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

void vx_mask_of_sphere(vx_mask *mask, vx_point place, const vx_fill *sphere) {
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
