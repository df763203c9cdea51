/* zstd for chunks and pages. Each thread keeps its contexts from first use until it exits. */
#ifndef VX_BASE_COMPRESS_H
#define VX_BASE_COMPRESS_H

#include "voxeld/bytes.h"

/* Appends one frame that holds the parts in a row, each part with an entropy code of its own. */
bool vx_compress_parts(const vx_slice *parts, size_t count, int level, vx_buffer *out,
                       vx_error *error);

/* VX_INVALID, as bad ADFS, unless `frame` is one frame that holds exactly `size_bytes`. */
bool vx_decompress_exactly(vx_slice frame, uint8_t *out, size_t size_bytes, vx_error *error);

#endif
