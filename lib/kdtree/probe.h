/*
 * The line as box tests see it. They only find candidates, so they may be rough, but must never
 * miss a box that the chain of line.h enters: every box is widened by more than rounding can take.
 */
#ifndef VX_KDTREE_PROBE_H
#define VX_KDTREE_PROBE_H

#include "kdtree/line.h"
#include "kdtree/node.h"

/*
 * In cells. A chunk's floats stay under 2^11 cells and are rounded five times, by 2^-24 each at
 * most. A world's doubles stay under 2^35.
 */
#define VX_PROBE_MARGIN 0x1p-10
/* A line from further away than this is restarted beside the chunk before it becomes floats. */
#define VX_PROBE_RANGE 1024.0
/* Keeps float products finite. Over the whole int32 range it bends a line by under 2^-20. */
#define VX_PROBE_MAX_INVERSE 0x1p60

/* What stays the same along a whole line. */
typedef struct vx_probe {
    double inverse[3];                /* of the direction */
    double margin[3];                 /* VX_PROBE_MARGIN, signed as the direction */
    unsigned near_row[3], far_row[3]; /* of a node's faces */
    unsigned octant;
    unsigned backwards; /* 7 to read a node's order from its end, else 0 */
} vx_probe;

static inline void vx_probe_begin(vx_probe *probe, const vx_line *line) {
    for (int axis = 0; axis < 3; axis++) {
        double inverse = 1 / line->direction[axis];
        inverse = inverse < VX_PROBE_MAX_INVERSE ? inverse : VX_PROBE_MAX_INVERSE;
        probe->inverse[axis] = inverse > -VX_PROBE_MAX_INVERSE ? inverse : -VX_PROBE_MAX_INVERSE;
        probe->margin[axis] = copysign(VX_PROBE_MARGIN, inverse);
        probe->near_row[axis] = axis + 3 * line->falls[axis];
        probe->far_row[axis] = axis + 3 - 3 * line->falls[axis];
    }
    probe->octant = vx_kd_octant(line->falls);
    probe->backwards = 7 * line->falls[0];
}

/* The line reaches a row's face f at t = f * inverse - offset. */
typedef struct vx_world_probe {
    double near_offset[3], far_offset[3];
} vx_world_probe;

static inline vx_world_probe vx_probe_world(const vx_probe *probe, const vx_line *line) {
    vx_world_probe world;
    for (int axis = 0; axis < 3; axis++) {
        /* Rows hold cells, whose faces are half a cell from their middles. */
        double widening = probe->margin[axis] * (1 + 0.5 / VX_PROBE_MARGIN);
        double origin = line->origin[axis] - 0.5;
        world.near_offset[axis] = (origin + widening) * probe->inverse[axis];
        world.far_offset[axis] = (origin - widening) * probe->inverse[axis];
    }
    return world;
}

/* The same inside a chunk, where t counts from `shift`. */
typedef struct vx_chunk_probe {
    float inverse[3], near_offset[3], far_offset[3];
    float start;
    double shift;
} vx_chunk_probe;

static inline vx_chunk_probe vx_probe_chunk(const vx_probe *probe, const vx_line *line,
                                            vx_point corner) {
    vx_chunk_probe chunk;
    chunk.start = 0;
    chunk.shift = 0;
    double origin[3];
    for (int axis = 0; axis < 3; axis++)
        origin[axis] = line->origin[axis] - corner.v[axis];
    if (fabs(origin[0]) + fabs(origin[1]) + fabs(origin[2]) > VX_PROBE_RANGE) {
        for (int axis = 0; axis < 3; axis++)
            chunk.shift -= origin[axis] * line->direction[axis] / (line->length * line->length);
        for (int axis = 0; axis < 3; axis++)
            origin[axis] += chunk.shift * line->direction[axis];
        chunk.start = -INFINITY;
    }
    for (int axis = 0; axis < 3; axis++) {
        double inverse = probe->inverse[axis];
        chunk.inverse[axis] = (float)inverse;
        chunk.near_offset[axis] = (float)((origin[axis] + probe->margin[axis]) * inverse);
        chunk.far_offset[axis] = (float)((origin[axis] - probe->margin[axis]) * inverse);
    }
    return chunk;
}

/* A line's t in a chunk's terms. Rounding is monotone, so no earlier float comes out later. */
static inline float vx_probe_time(const vx_chunk_probe *chunk, double t) {
    return (float)(t - chunk->shift);
}

#endif
