/*
 * Levels of detail. At level N a world is made of cubes of 2^N cells a side. A cube's value is the
 * commonest among the top voxels of its columns, and the lowest on a tie. `up` is the axis that
 * columns run along: 1 for y, or 2 for z.
 *
 * Any thread may call these, but they load chunks, so not an event loop.
 */
#ifndef VX_INTERNAL_LOD_H
#define VX_INTERNAL_LOD_H

#include "voxeld/bytes.h"
#include "voxeld/world.h"

enum {
    VX_LOD_MAX = VX_CHUNK_BITS,  /* so no cube lies in two chunks */
    VX_LOD_MAX_CHUNKS = 1 << 16, /* of cubes, in one coarse world */
};

/* The cubes that a box of cells touches. */
static inline vx_box vx_cubes_of(vx_box cells, unsigned lod) {
    for (int axis = 0; axis < 3; axis++) {
        cells.min.v[axis] >>= lod;
        cells.max.v[axis] >>= lod;
    }
    return cells;
}

/* The cells of a box of cubes, less those beyond the grid. */
vx_box vx_cells_of(vx_box cubes, unsigned lod);

/* Appends the cubes of a chunk that has voxels, as bytes that only this process can read. */
bool vx_chunk_cubes(const vx_world *world, vx_point place, unsigned lod, int up, vx_buffer *out,
                    vx_error *error);

/* Stands in for vx_chunk_cubes, so that its results can be kept. Any thread may call both. */
typedef struct vx_cube_source {
    bool (*append)(void *context, const vx_world *world, const vx_chunk_info *chunk, unsigned lod,
                   int up, vx_buffer *out, vx_error *error);
    void (*close)(void *context); /* may be NULL */
    void *context;
} vx_cube_source;

typedef struct vx_coarsening {
    unsigned lod; /* 1 to VX_LOD_MAX */
    int up;
    vx_box cubes;
    vx_cube_source source; /* all zeros for none */
    /* For a page: only this many cubes are needed, in tree order. 0 for all. */
    uint64_t wanted_cubes;
    const vx_point *first_cube; /* of those; may be NULL */
} vx_coarsening;

/*
 * A world whose voxels are the cubes in a box, with the revision and the palette of `world`, which
 * it retains. Its chunks may be evicted, and are then made again, so only its directory and one
 * chunk stay in memory. It owns the source, which is closed even if this fails. VX_TOO_LARGE past
 * VX_LOD_MAX_CHUNKS.
 */
vx_world *vx_world_coarsen(const vx_world *world, const vx_coarsening *request, vx_error *error);

/* At least the memory that stays. Takes constant time. */
uint64_t vx_coarse_kept_bytes(const vx_world *world, vx_box cubes, unsigned lod);

#endif
