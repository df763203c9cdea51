/* Reading a world at a level of detail. For steps. */
#ifndef SERVER_API_LOD_H
#define SERVER_API_LOD_H

#include "internal/lod.h"
#include "pipeline/request.h"

/*
 * Puts the coarse world in the place of the one that the request reads. A chunk is scanned only if
 * the server's cache lacks its cubes. It always takes a worker.
 */
bool lod_replace_world(request *self, vx_coarsening wanted, vx_wait wait, vx_error *error);

#endif
