/*
 * A chunk's tree as five byte streams, before any compression. docs/use/adfs.md gives the layout.
 */
#ifndef VX_ADFS_STREAMS_H
#define VX_ADFS_STREAMS_H

#include "octree/chunk.h"
#include "voxeld/bytes.h"

/* Each holds one kind of number, so that zstd can fit a code to each. */
enum {
    VX_STREAM_PALETTE, /* values, in the order of first use */
    VX_STREAM_NODES,   /* of the chunk and its mixed blocks */
    VX_STREAM_SYMBOLS, /* references to the palette */
    VX_STREAM_MAPS,    /* for each cell mask, which of its bytes are not 0 */
    VX_STREAM_CELLS,   /* those bytes */
    VX_STREAMS,
};

enum {
    VX_SYMBOL_EMPTY,
    VX_SYMBOL_NEW,   /* the first palette entry not yet used */
    VX_SYMBOL_KNOWN, /* plus the index of an entry already used */
};

/* As a brick's first group this would say that all of it is empty, so it marks a raw brick. */
enum {
    VX_RAW_BRICK = VX_SYMBOL_EMPTY << 1 | 1
};

typedef struct vx_adfs_node {
    uint64_t mixed;
    uint64_t solid;
} vx_adfs_node;

/* For bytes that break the format. False, like vx_fail. */
#define vx_bad_adfs(error, ...) vx_fail(error, VX_INVALID, "bad_adfs", __VA_ARGS__)

/* Fills empty buffers, which the caller frees, from a chunk that is neither empty nor solid. */
bool vx_adfs_write_streams(const vx_chunk *chunk, vx_buffer streams[VX_STREAMS], vx_error *error);

/* Gives the caller the chunk that the sized streams in `payload` describe. */
bool vx_adfs_read_streams(vx_slice payload, vx_chunk **chunk, vx_error *error);

#endif
