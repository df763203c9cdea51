/* Reads a box of a world as a plain array, empty cells and all, a part at a time. */
#ifndef PROTO_GRID_H
#define PROTO_GRID_H

#include "internal/orientation.h"
#include "voxeld/bytes.h"
#include "voxeld/world.h"

/* One thread at a time may use a grid. It loads chunks, so not an event loop. */
typedef struct proto_grid {
    vx_box box;         /* in the world; not empty */
    vx_orientation way; /* from the world's axes to the array's, of which the last runs fastest */
    size_t cells_read;
} proto_grid;

/* The box must not be empty. */
static inline size_t proto_box_side(vx_box box, int axis) {
    return (size_t)((int64_t)box.max.v[axis] - box.min.v[axis] + 1);
}

static inline bool proto_grid_is_done(const proto_grid *grid) {
    return grid->cells_read == (size_t)vx_box_cells(grid->box);
}

/* Appends a uint32 for each of the next cells: at least one, and at most `most_cells`. */
bool proto_grid_read(proto_grid *grid, const vx_world *world, size_t most_cells, vx_buffer *out,
                     vx_error *error);

#endif
