/* Flipping the cell c to -1 - c flips the point p to -p. */
#include "internal/mesh.h"

static vx_quad orient_quad(vx_quad from, vx_orientation way) {
    int extent[3] = {0};
    extent[(from.axis + 1) % 3] = from.size[0];
    extent[(from.axis + 2) % 3] = from.size[1];
    vx_quad to = {.axis = vx_inverse(way).from[from.axis], .value = from.value};
    to.positive = from.positive != way.flipped[to.axis];
    for (int axis = 0; axis < 3; axis++) {
        int low = from.corner[way.from[axis]];
        to.corner[axis] = (int16_t)(way.flipped[axis] ? -low - extent[way.from[axis]] : low);
    }
    for (int own = 0; own < 2; own++)
        to.size[own] = (uint16_t)extent[way.from[(to.axis + 1 + own) % 3]];
    return to;
}

void vx_mesh_orient(vx_mesh *mesh, vx_orientation way) {
    if (vx_is_unturned(way))
        return;
    vx_quad *quads = (vx_quad *)mesh->quads.data;
    for (size_t i = 0; i < mesh->quads.size / sizeof *quads; i++)
        quads[i] = orient_quad(quads[i], way);
    vx_tile *tiles = (vx_tile *)mesh->tiles.data;
    for (size_t i = 0; i < mesh->tiles.size / sizeof *tiles; i++) {
        const vx_tile from = tiles[i];
        for (int axis = 0; axis < 3; axis++)
            tiles[i].center[axis] = from.center[way.from[axis]] * (way.flipped[axis] ? -1 : 1);
    }
}
