/*
 * ADFS, the serialized octree in accelerated depth-first order. docs/use/adfs.md gives the layout.
 * Any thread may call these. Decoders trust nothing: bad bytes are VX_INVALID, with their place.
 */
#ifndef VOXELD_ADFS_H
#define VOXELD_ADFS_H

#include "voxeld/bytes.h"
#include "voxeld/world.h"

typedef enum vx_packing {
    VX_PACK_NONE,  /* no zstd, so that a client needs no library to decode it */
    VX_PACK_FAST,  /* zstd, for speed */
    VX_PACK_SMALL, /* zstd, for size */
} vx_packing;

/* Whether the bytes start with the ADFS magic. */
bool vx_adfs_recognize(vx_slice bytes);

/* Appends a complete document that holds one chunk, not empty, at `place`. */
bool vx_adfs_encode_chunk(const vx_chunk *chunk, vx_point place, vx_packing packing, vx_buffer *out,
                          vx_error *error);
/* Decodes a document that holds exactly the chunk at `place`. The caller releases the chunk. */
bool vx_adfs_decode_chunk(vx_slice document, vx_point place, vx_chunk **chunk, vx_error *error);

/* Writes the part of a world that lies in a box as one document, a piece at a time. */
typedef struct vx_adfs_writer vx_adfs_writer;

/* Retains the world. */
vx_adfs_writer *vx_adfs_writer_new(const vx_world *world, vx_box box, vx_packing packing,
                                   vx_error *error);
/* Appends whole chunks until `out` has grown by `piece_bytes` or the document is `done`. */
bool vx_adfs_writer_next(vx_adfs_writer *writer, size_t piece_bytes, vx_buffer *out, bool *done,
                         vx_error *error);
void vx_adfs_writer_free(vx_adfs_writer *writer);

/*
 * Decodes a document of any version into a new world. VX_TOO_LARGE if that takes over `max_bytes`
 * of memory.
 */
vx_world *vx_adfs_decode(vx_slice document, uint64_t max_bytes, vx_error *error);

#endif
