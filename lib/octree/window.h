/* Cutting a chunk out of eight, to move voxels by any offset. */
#ifndef VX_OCTREE_WINDOW_H
#define VX_OCTREE_WINDOW_H

#include "octree/chunk.h"

enum {
    VX_WINDOW_PARTS = 8
};

/* A 64³ cube inside 2³ chunks. Part x * 4 + y * 2 + z lies x, y and z chunks from the first. */
typedef struct vx_window {
    unsigned corner[3];               /* of the cube in the first part, 0 to 63 */
    vx_chunk *parts[VX_WINDOW_PARTS]; /* NULL if empty or not reached */
    uint64_t unwanted;                /* blocks of the cube that may be left empty */
} vx_window;

/* 0 or 1. */
static inline unsigned vx_part_digit(unsigned part, int axis) {
    return part >> (2 - axis) & 1;
}

static inline vx_point vx_part_place(vx_point first, unsigned part) {
    for (int axis = 0; axis < 3; axis++)
        first.v[axis] += (int32_t)vx_part_digit(part, axis);
    return first;
}

/* Puts the cube `offset` cells from the chunk at `place`. Returns the place of its first part. */
static inline vx_point vx_window_locate(vx_window *window, vx_point place,
                                        const int64_t offset[3]) {
    for (int axis = 0; axis < 3; axis++) {
        place.v[axis] += (int32_t)(offset[axis] >> VX_CHUNK_BITS);
        window->corner[axis] = (unsigned)(offset[axis] & (VX_CHUNK_SIDE - 1));
    }
    return place;
}

/* Whether a cube at `corner` in a grid of cubes as large, `side` wide, reaches into this part. */
static inline bool vx_part_is_reached(unsigned part, const unsigned corner[3], unsigned side) {
    unsigned straddled =
        (corner[0] % side ? 4 : 0) | (corner[1] % side ? 2 : 0) | (corner[2] % side ? 1 : 0);
    return (part & ~straddled) == 0;
}

/* Gives the caller the cube as a chunk, NULL if it is empty. What is aligned is shared. */
bool vx_window_cut(const vx_window *window, vx_chunk **chunk, vx_error *error);

#endif
