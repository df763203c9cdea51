/* The 48 ways to mirror and turn a grid about its origin. Any thread may call these. */
#ifndef VX_INTERNAL_ORIENTATION_H
#define VX_INTERNAL_ORIENTATION_H

#include "voxeld/geometry.h"

/* Along each axis, a cell has what was its coordinate c on `from`, or -1 - c if `flipped`. */
typedef struct vx_orientation {
    uint8_t from[3];
    bool flipped[3];
} vx_orientation;

static inline vx_orientation vx_unturned(void) {
    return (vx_orientation){.from = {0, 1, 2}};
}

static inline bool vx_is_unturned(vx_orientation way) {
    return way.from[0] == 0 && way.from[1] == 1 && !way.flipped[0] && !way.flipped[1] &&
           !way.flipped[2];
}

/* `way`, and then a mirror along an axis. */
static inline vx_orientation vx_mirrored(vx_orientation way, int axis) {
    way.flipped[axis] = !way.flipped[axis];
    return way;
}

/* `way`, and then a quarter turn about an axis by the right-hand rule. */
static inline vx_orientation vx_turned(vx_orientation way, int axis) {
    int first = (axis + 1) % 3, second = (axis + 2) % 3;
    vx_orientation turned = way;
    turned.from[first] = way.from[second];
    turned.flipped[first] = !way.flipped[second];
    turned.from[second] = way.from[first];
    turned.flipped[second] = way.flipped[first];
    return turned;
}

/* What turns the axis `from` into `to`, about x. Each is 1 for y or 2 for z, or 0 if it is unknown.
 */
static inline vx_orientation vx_upright(int from, int to) {
    if (!from || !to || from == to)
        return vx_unturned();
    return (vx_orientation){.from = {0, 2, 1}, .flipped = {false, to == 2, to == 1}};
}

static inline vx_orientation vx_inverse(vx_orientation way) {
    vx_orientation back;
    for (int axis = 0; axis < 3; axis++) {
        back.from[way.from[axis]] = (uint8_t)axis;
        back.flipped[way.from[axis]] = way.flipped[axis];
    }
    return back;
}

/* It takes chunks to chunks, so it also serves for a chunk's coordinates. */
static inline vx_point vx_orient_cell(vx_orientation way, vx_point cell) {
    vx_point oriented;
    for (int axis = 0; axis < 3; axis++)
        oriented.v[axis] = way.flipped[axis] ? -1 - cell.v[way.from[axis]] : cell.v[way.from[axis]];
    return oriented;
}

/* The box must not be empty. */
static inline vx_box vx_orient_box(vx_orientation way, vx_box box) {
    return vx_box_between(vx_orient_cell(way, box.min), vx_orient_cell(way, box.max));
}

#endif
