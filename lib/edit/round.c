/*
 * Spheres, ellipsoids and cylinders. In each, a cell is inside if a sum of squares, one for each
 * axis, is within a limit. So a cube is inside if its farthest cell is, and outside if its nearest
 * is. Only cubes that the surface cuts are divided, and the cost follows the surface.
 */
#include <math.h>

#include "edit/shapes.h"

/* Any sphere that reaches this far is past the limit on chunks, wherever it is clipped. */
static const double FARTHEST_REACH = 1 << 20;

bool vx_sphere_plan(vx_fill *fill, vx_point center, double radius, vx_error *error) {
    if (!(radius >= 0))
        return vx_fail(error, VX_INVALID, "bad_radius", "radius is %g, not 0 or more", radius);
    radius = fmin(radius, FARTHEST_REACH);
    fill->shape = VX_SHAPE_SPHERE;
    fill->center = center;
    fill->radius = radius;
    for (int axis = 0; axis < 3; axis++) {
        int64_t min = center.v[axis] - (int64_t)radius, max = center.v[axis] + (int64_t)radius;
        fill->box.min.v[axis] = (int32_t)(min < INT32_MIN ? INT32_MIN : min);
        fill->box.max.v[axis] = (int32_t)(max > INT32_MAX ? INT32_MAX : max);
    }
    return true;
}

/* A box within the limit on chunks has up to 2^34 cells, and the limit is that squared. */
__extension__ typedef __int128 wide;

/* Cell c is inside if the sum over the axes of (scale * (2c - twice_center))² is within `limit`. */
typedef struct quadric {
    int64_t twice_center[3], scale[3];
    wide limit;
} quadric;

/* Each side's square divides a term. Multiplying through by all of them keeps the test exact. */
static quadric quadric_of(const vx_fill *fill) {
    if (fill->shape == VX_SHAPE_SPHERE) {
        const int32_t *center = fill->center.v;
        return (quadric){{2 * (int64_t)center[0], 2 * (int64_t)center[1], 2 * (int64_t)center[2]},
                         {1, 1, 1},
                         4 * (wide)(int64_t)(fill->radius * fill->radius)};
    }
    quadric shape;
    int64_t sides[3], product = 1;
    for (int axis = 0; axis < 3; axis++) {
        sides[axis] = (int64_t)fill->box.max.v[axis] - fill->box.min.v[axis] + 1;
        product *= sides[axis];
    }
    for (int axis = 0; axis < 3; axis++) {
        shape.twice_center[axis] = (int64_t)fill->box.min.v[axis] + fill->box.max.v[axis];
        shape.scale[axis] = axis == (int)fill->shape ? 0 : product / sides[axis];
    }
    shape.limit = (wide)product * product;
    return shape;
}

typedef struct coverage {
    uint64_t inside, cut;
} coverage;

/* Of the children, 2^shift wide, of the node whose lowest cell is `corner`. */
static inline coverage cover_children(const quadric *shape, vx_point corner, unsigned shift) {
    wide nearest[3][4], farthest[3][4];
    for (int axis = 0; axis < 3; axis++) {
        for (int digit = 0; digit < 4; digit++) {
            int64_t first =
                2 * ((int64_t)corner.v[axis] + (digit << shift)) - shape->twice_center[axis];
            int64_t low = first * shape->scale[axis];
            int64_t high = (first + (2 << shift) - 2) * shape->scale[axis];
            int64_t near = low > 0 ? low : high < 0 ? high : 0, far = -low > high ? low : high;
            nearest[axis][digit] = (wide)near * near;
            farthest[axis][digit] = (wide)far * far;
        }
    }
    uint64_t inside = 0, touched = 0;
    for (unsigned row = 0; row < VX_FANOUT; row += 4) {
        unsigned x = vx_child_digit(row, 0), y = vx_child_digit(row, 1);
        wide far_left = shape->limit - farthest[0][x] - farthest[1][y];
        wide near_left = shape->limit - nearest[0][x] - nearest[1][y];
        for (unsigned z = 0; z < 4; z++) {
            inside |= (uint64_t)(farthest[2][z] <= far_left) << (row + z);
            touched |= (uint64_t)(nearest[2][z] <= near_left) << (row + z);
        }
    }
    return (coverage){inside, touched & ~inside};
}

static void mask_block(uint64_t cells[VX_FANOUT], const quadric *shape, vx_point corner) {
    coverage bricks = cover_children(shape, corner, 2);
    for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
        if (bricks.cut & vx_bit(brick))
            cells[brick] = cover_children(shape, vx_child_corner(corner, brick, 2), 0).inside;
        else
            cells[brick] = bricks.inside & vx_bit(brick) ? VX_ALL_CHILDREN : 0;
    }
}

static void mask_of_quadric(vx_mask *mask, vx_point place, const vx_fill *fill) {
    quadric shape = quadric_of(fill);
    vx_point corner = vx_chunk_box(place).min;
    coverage blocks = cover_children(&shape, corner, 4);
    mask->full = blocks.inside;
    mask->partial = blocks.cut;
    for (uint64_t rest = blocks.cut; rest; rest &= rest - 1)
        mask_block(mask->cells[vx_lowest(rest)], &shape,
                   vx_child_corner(corner, vx_lowest(rest), 4));
}

void vx_mask_of_shape(vx_mask *mask, vx_point place, const vx_fill *fill) {
    if (fill->shape == VX_SHAPE_ELLIPSOID || fill->shape == VX_SHAPE_SPHERE) {
        mask_of_quadric(mask, place, fill);
        return;
    }
    vx_mask_of_box(mask, place, fill->box);
    if (fill->shape == VX_SHAPE_BOX)
        return;
    vx_mask endless;
    mask_of_quadric(&endless, place, fill);
    vx_mask_intersect(mask, &endless);
}
