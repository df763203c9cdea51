/* Cells, boxes and voxels. Cell n covers [n, n + 1) on its axis. */
#ifndef VOXELD_GEOMETRY_H
#define VOXELD_GEOMETRY_H

#include <stdbool.h>
#include <stdint.h>

enum {
    VX_CHUNK_BITS = 6,
    VX_CHUNK_SIDE = 1 << VX_CHUNK_BITS,
    VX_CHUNK_CELLS = VX_CHUNK_SIDE * VX_CHUNK_SIDE * VX_CHUNK_SIDE,
    VX_CHUNK_MIN = INT32_MIN / VX_CHUNK_SIDE, /* the range of a chunk's coordinates */
    VX_CHUNK_MAX = INT32_MAX / VX_CHUNK_SIDE,
};

/* x, y and z of a cell, or of a chunk where a name says so. */
typedef struct vx_point {
    int32_t v[3];
} vx_point;

/* Both corners are included. A box with min > max on any axis is empty. */
typedef struct vx_box {
    vx_point min, max;
} vx_box;

/* Value 0 is empty. The layout is that of a `bin` record. */
typedef struct vx_voxel {
    vx_point cell;
    uint32_t value;
} vx_voxel;

static inline vx_box vx_box_all(void) {
    return (vx_box){{{INT32_MIN, INT32_MIN, INT32_MIN}}, {{INT32_MAX, INT32_MAX, INT32_MAX}}};
}

static inline vx_box vx_box_none(void) {
    return (vx_box){vx_box_all().max, vx_box_all().min};
}

static inline bool vx_point_equal(vx_point a, vx_point b) {
    return a.v[0] == b.v[0] && a.v[1] == b.v[1] && a.v[2] == b.v[2];
}

static inline bool vx_box_is_empty(vx_box box) {
    return box.min.v[0] > box.max.v[0] || box.min.v[1] > box.max.v[1] ||
           box.min.v[2] > box.max.v[2];
}

static inline vx_box vx_box_union(vx_box a, vx_box b) {
    for (int axis = 0; axis < 3; axis++) {
        a.min.v[axis] = b.min.v[axis] < a.min.v[axis] ? b.min.v[axis] : a.min.v[axis];
        a.max.v[axis] = b.max.v[axis] > a.max.v[axis] ? b.max.v[axis] : a.max.v[axis];
    }
    return a;
}

static inline vx_box vx_box_intersection(vx_box a, vx_box b) {
    for (int axis = 0; axis < 3; axis++) {
        a.min.v[axis] = b.min.v[axis] > a.min.v[axis] ? b.min.v[axis] : a.min.v[axis];
        a.max.v[axis] = b.max.v[axis] < a.max.v[axis] ? b.max.v[axis] : a.max.v[axis];
    }
    return a;
}

/* The box between two opposite corners, given either way round. */
static inline vx_box vx_box_between(vx_point a, vx_point b) {
    return vx_box_union((vx_box){a, a}, (vx_box){b, b});
}

static inline bool vx_box_overlaps(vx_box a, vx_box b) {
    return !vx_box_is_empty(vx_box_intersection(a, b));
}

static inline bool vx_box_contains(vx_box box, vx_point cell) {
    return vx_box_overlaps(box, (vx_box){cell, cell});
}

static inline bool vx_box_covers(vx_box outer, vx_box inner) {
    return vx_box_contains(outer, inner.min) && vx_box_contains(outer, inner.max);
}

/* How many cells a box has, which may be 2^96. Exact up to 2^53. */
static inline double vx_box_cells(vx_box box) {
    double cells = !vx_box_is_empty(box);
    for (int axis = 0; axis < 3; axis++)
        cells *= (double)box.max.v[axis] - box.min.v[axis] + 1;
    return cells;
}

/* The chunk that holds a cell. */
static inline vx_point vx_chunk_of(vx_point cell) {
    return (vx_point){
        {cell.v[0] >> VX_CHUNK_BITS, cell.v[1] >> VX_CHUNK_BITS, cell.v[2] >> VX_CHUNK_BITS}};
}

/* The cells of a chunk. */
static inline vx_box vx_chunk_box(vx_point chunk) {
    vx_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = chunk.v[axis] * VX_CHUNK_SIDE;
        box.max.v[axis] = box.min.v[axis] + (VX_CHUNK_SIDE - 1);
    }
    return box;
}

#endif
