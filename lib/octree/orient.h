/* Mirroring and turning a chunk. */
#ifndef VX_OCTREE_ORIENT_H
#define VX_OCTREE_ORIENT_H

#include "internal/orientation.h"
#include "octree/chunk.h"

/* Replaces the caller's chunk, which may be NULL, with what belongs at its oriented place. */
bool vx_chunk_orient(vx_chunk **chunk, vx_orientation way, vx_error *error);

#endif
