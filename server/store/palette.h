/* A world's stored palette: one row, as of its last checkpoint. Any thread may call these. */
#ifndef SERVER_STORE_PALETTE_H
#define SERVER_STORE_PALETTE_H

#include "store/records.h"
#include "voxeld/palette.h"

/* Writes the palette of `voxels` if it changed after the revision `since`. */
void palette_put(store_batch *batch, const char *world, const vx_world *voxels, uint64_t since);

/* Gives the stored palette, if there is one, to a world that has just been opened. */
bool palette_load(const store_view *view, const char *world, vx_world *voxels, vx_error *error);

#endif
