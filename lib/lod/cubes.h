/* What vx_chunk_cubes appends: runs, in the coordinates of the chunk of cubes that they lie in. */
#ifndef VX_LOD_CUBES_H
#define VX_LOD_CUBES_H

#include "internal/lod.h"

/* Consecutive bricks of one block, in each of which the same cubes have one value. */
typedef struct vx_cube_run {
    uint64_t cubes;
    uint32_t value;
    uint8_t block, first_brick, bricks;
} vx_cube_run;

#endif
