/*
 * Decompresses a part of a file that lies whole in memory, into an empty buffer. VX_TOO_LARGE if it
 * holds more than `max_bytes`. Any thread may call these.
 */
#ifndef PROTO_UNPACK_H
#define PROTO_UNPACK_H

#include "voxeld/bytes.h"

bool proto_unpack_gzip(vx_slice input, size_t max_bytes, vx_buffer *out, vx_error *error);
/* Bytes after the stream are ignored, as the games ignore them. */
bool proto_unpack_zlib(vx_slice input, size_t max_bytes, vx_buffer *out, vx_error *error);
/* The stream that lz4-java's LZ4BlockOutputStream writes, which is not LZ4's frame format. */
bool proto_unpack_lz4_blocks(vx_slice input, size_t max_bytes, vx_buffer *out, vx_error *error);

#endif
