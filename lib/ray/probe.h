/*
 * The line as box tests see it. They only find candidates, so they may be rough, but must never
 * miss a box that the chain of line.h enters: every box is widened by more than rounding can take.
 *
 * Vectors have a fourth, unused component so that compilers treat each in one instruction.
 */
#ifndef VX_RAY_PROBE_H
#define VX_RAY_PROBE_H

#include "kdtree/node.h"
#include "ray/line.h"

/*
 * In cells. A chunk's floats stay under 2^11 cells and are rounded four times, by 2^-24 each at
 * most. A world's doubles stay under 2^35.
 */
#define VX_PROBE_MARGIN 0x1p-10
/* A line from further away than this is restarted beside the chunk before it becomes floats. */
#define VX_PROBE_RANGE 1024.0
/* Added to a direction, it keeps float products finite and bends a line by under 2^-20 cells. */
#define VX_PROBE_LEAST_SPEED 0x1p-60

/* The line reaches face f of a node's row at t = f * inverse - offset. */
typedef struct vx_probe {
    /* For the chunk being crossed, where t counts from `shift`. */
    float inverse[4], near_offset[4], far_offset[4];
    float start, end;
    /* Where the rows that the line meets first and last begin, in slots from the first row. */
    uint8_t near_row[3], far_row[3];
    uint8_t octant;
    uint8_t backwards; /* 7 to read a node's order from its end, else 0 */
    double shift;
    /* For the world's tree. */
    double world_inverse[4], world_near_offset[4], world_far_offset[4];
} vx_probe;

static inline void vx_probe_begin(vx_probe *restrict probe, const vx_line *restrict line) {
    for (int axis = 0; axis < 4; axis++) {
        double speed = line->direction[axis];
        double inverse = 1 / (speed + copysign(VX_PROBE_LEAST_SPEED, speed));
        /* A world's rows hold cells, whose faces are half a cell from their middles. */
        double middle = (line->origin[axis] - 0.5) * inverse;
        double widening = (0.5 + VX_PROBE_MARGIN) * fabs(inverse);
        probe->world_inverse[axis] = inverse;
        probe->world_near_offset[axis] = middle + widening;
        probe->world_far_offset[axis] = middle - widening;
        probe->inverse[axis] = (float)inverse;
    }
    for (int axis = 0; axis < 3; axis++) {
        probe->near_row[axis] = VX_KD_SLOTS * (axis + 3 * line->falls[axis]);
        probe->far_row[axis] = VX_KD_SLOTS * (axis + 3 - 3 * line->falls[axis]);
    }
    probe->octant = vx_kd_octant(line->falls);
    probe->backwards = 7 * line->falls[0];
}

/* A line's t in the chunk's terms. Rounding is monotone, so no earlier float comes out later. */
static inline float vx_probe_time(const vx_probe *probe, double t) {
    return (float)(t - probe->shift);
}

/* Turns to the chunk whose lowest cell is `corner`, up to the line's t of `end`. */
static inline void vx_probe_chunk(vx_probe *restrict probe, const vx_line *restrict line,
                                  const double corner[4], double end) {
    double origin[4];
    for (int axis = 0; axis < 4; axis++)
        origin[axis] = line->origin[axis] - corner[axis];
    probe->start = 0;
    probe->shift = 0;
    if (fabs(origin[0]) + fabs(origin[1]) + fabs(origin[2]) > VX_PROBE_RANGE) {
        for (int axis = 0; axis < 3; axis++)
            probe->shift -= origin[axis] * line->direction[axis];
        probe->shift /= line->length * line->length;
        for (int axis = 0; axis < 4; axis++)
            origin[axis] += probe->shift * line->direction[axis];
        probe->start = -INFINITY;
    }
    for (int axis = 0; axis < 4; axis++) {
        double middle = origin[axis] * probe->world_inverse[axis];
        double widening = VX_PROBE_MARGIN * fabs(probe->world_inverse[axis]);
        probe->near_offset[axis] = (float)(middle + widening);
        probe->far_offset[axis] = (float)(middle - widening);
    }
    probe->end = vx_probe_time(probe, end);
}

#endif
