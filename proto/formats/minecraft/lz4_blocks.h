/* The stream that lz4-java's LZ4BlockOutputStream writes, which is not LZ4's frame format. */
#ifndef PROTO_FORMATS_MINECRAFT_LZ4_BLOCKS_H
#define PROTO_FORMATS_MINECRAFT_LZ4_BLOCKS_H

#include "voxeld/bytes.h"

/* As proto_inflate_whole. */
bool proto_lz4_blocks_inflate(vx_slice stream, size_t max_bytes, vx_buffer *out, vx_error *error);

#endif
