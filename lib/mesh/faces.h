/* The quads of one chunk. */
#ifndef VX_MESH_FACES_H
#define VX_MESH_FACES_H

#include "internal/mesh.h"

/* A workspace of about 120 KiB, for one thread at a time. Free it with vx_free. */
typedef struct vx_mesher vx_mesher;

vx_mesher *vx_mesher_new(vx_error *error);

/* Appends the quads of the chunk's voxels in a box. `corner` is that of the chunk, in its tile. */
bool vx_mesh_chunk(vx_mesher *mesher, const vx_world *world, const vx_chunk_info *chunk, vx_box box,
                   vx_point corner, vx_buffer *quads, vx_error *error);

#endif
