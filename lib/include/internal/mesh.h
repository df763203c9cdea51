/*
 * The surface of a box of voxels: their faces against empty cells, merged into rectangles.
 *
 * Any thread may call these, but they load chunks, so not an event loop.
 */
#ifndef VX_INTERNAL_MESH_H
#define VX_INTERNAL_MESH_H

#include "internal/orientation.h"
#include "voxeld/bytes.h"
#include "voxeld/world.h"

enum {
    /*
     * Quads are given by tile: a cube of this side, centred on a multiple of it. A float holds both
     * a tile's centre and a position within it exactly, anywhere in the grid.
     */
    VX_TILE_SIDE = 8192,
    VX_MESH_MAX_TILES = 4096,
    VX_VOXEL_FACES = 6,
};

/* A rectangle of faces with one value. Its own axes are (axis + 1) % 3 and (axis + 2) % 3. */
typedef struct vx_quad {
    int16_t corner[3]; /* the lowest, from its tile's centre */
    uint16_t size[2];  /* along its own axes */
    uint8_t axis;      /* of its normal */
    bool positive;     /* whether the normal points up that axis */
    uint32_t value;
} vx_quad;

typedef struct vx_tile {
    int64_t center[3];
    size_t quads; /* at least one; they follow those of the tile before */
} vx_tile;

/* All zeros is an empty mesh. */
typedef struct vx_mesh {
    vx_buffer tiles; /* of vx_tile */
    vx_buffer quads; /* of vx_quad */
} vx_mesh;

/*
 * Fills an empty mesh, which the caller frees even on failure. A voxel just outside the box hides
 * the face against it. VX_TOO_LARGE past `max_quads`, counted before they are joined across chunks,
 * or past VX_MESH_MAX_TILES.
 */
bool vx_world_mesh(const vx_world *world, vx_box box, size_t max_quads, vx_mesh *mesh,
                   vx_error *error);
/* Makes it the mesh of the same voxels, oriented. */
void vx_mesh_orient(vx_mesh *mesh, vx_orientation way);
void vx_mesh_free(vx_mesh *mesh);

#endif
