/*
 * The one rule that decides which cells a ray meets. Every way of casting settles hits by it.
 *
 * A line crosses grid plane p of an axis at t = (p - origin) / direction, as doubles compute it.
 * Crossings are taken one at a time: by t, and z before y before x where t is equal. So a line is
 * a chain of cells joined by faces, which cannot slip through an edge, and a cell entered through
 * an edge is entered along the first of x, y, z. The chain starts after every crossing at t <= 0.
 *
 * Division is used, and not a reciprocal, because it rounds equal quotients to equal doubles.
 */
#ifndef VX_RAY_LINE_H
#define VX_RAY_LINE_H

#include <math.h>

#include "voxeld/ray.h"

/*
 * A ray in the form that is cast. The origin is within 2^34 of 0. The longest component of the
 * direction lies in [0.5, 1), and none is 0: along an axis on which the ray stands still, the line
 * creeps up from the middle of the cell too slowly ever to leave it.
 */
typedef struct vx_line {
    double origin[4]; /* the fourth components only fill a vector */
    double direction[4];
    double length;  /* of the direction */
    double skipped; /* voxels from the ray's origin to the line's */
    double reach;   /* a t that is a little past the ray's max_distance */
    int falls[3];   /* 1 where the direction is negative */
} vx_line;

enum {
    VX_AT_START = -1
};

typedef struct vx_crossing {
    double t;
    int axis; /* or VX_AT_START, with t = 0 */
} vx_crossing;

/* A place in the chain: a cell, and the crossing that led into it. */
typedef struct vx_cursor {
    vx_crossing entry;
    vx_point cell;
} vx_cursor;

/* False if the ray, which must be checked, cannot meet the int32 range. */
bool vx_line_of(const vx_ray *ray, vx_line *line);
/* The API's answer for a solid cell of the chain: a miss if it lies past max_distance. */
void vx_line_report(const vx_line *line, const vx_ray *ray, const vx_cursor *at, uint32_t value,
                    vx_hit *hit);

static inline double vx_line_time(const vx_line *line, int axis, double plane) {
    return (plane - line->origin[axis]) / line->direction[axis];
}

static inline bool vx_crossing_before(vx_crossing a, vx_crossing b) {
    return (a.t < b.t) | ((a.t == b.t) & (a.axis > b.axis));
}

/* The first of the crossings of three planes, one on each axis. */
static inline vx_crossing vx_crossing_first(const double t[3]) {
    double yz = t[1] < t[2] ? t[1] : t[2];
    return (vx_crossing){t[0] < yz ? t[0] : yz, (t[0] >= yz) * (1 + (t[1] >= t[2]))};
}

/* The last of those, or the start if that comes later. */
static inline vx_crossing vx_crossing_last(const double t[3]) {
    double yz = t[1] > t[2] ? t[1] : t[2];
    vx_crossing last = {t[0] > yz ? t[0] : yz, (t[0] < yz) * (1 + (t[1] < t[2]))};
    return last.t > 0 ? last : (vx_crossing){0, VX_AT_START};
}

/* Finds where the chain first stands in a box. False if it never does. */
static inline bool vx_line_enter(const vx_line *line, const vx_box *box, vx_crossing *entry) {
    double in[3];
    double out[3];
    for (int axis = 0; axis < 3; axis++) {
        double low = vx_line_time(line, axis, box->min.v[axis]);
        double high = vx_line_time(line, axis, box->max.v[axis] + 1.0);
        in[axis] = low < high ? low : high;
        out[axis] = low > high ? low : high;
    }
    *entry = vx_crossing_last(in);
    return vx_crossing_before(*entry, vx_crossing_first(out));
}

/*
 * A coordinate of the cell that a crossing leads into, which must be in the int32 range. The
 * position there is good to 2^-17, so only close to a plane need the crossings be compared.
 */
static inline int32_t vx_line_coordinate(const vx_line *line, vx_crossing entry, int axis) {
    static const double into_cell[2][2] = {{0, 0}, {0.5, -0.5}};
    const double close = 0x1p-14;
    const double rounder = 0x1.8p52; /* adding this leaves no fraction */
    double position = line->origin[axis] + into_cell[axis == entry.axis][line->falls[axis]] +
                      entry.t * line->direction[axis];
    double plane = position + rounder - rounder;
    bool below = position < plane;
    if (fabs(position - plane) < close) {
        vx_crossing crossing = {vx_line_time(line, axis, plane), axis};
        below = vx_crossing_before(crossing, entry) == line->falls[axis];
    }
    return (int32_t)((int64_t)plane - below);
}

static inline vx_cursor vx_line_cursor(const vx_line *line, vx_crossing entry) {
    return (vx_cursor){entry,
                       {{vx_line_coordinate(line, entry, 0), vx_line_coordinate(line, entry, 1),
                         vx_line_coordinate(line, entry, 2)}}};
}

#endif
