/* The content codings gzip and zstd. Any thread may use a coder, one at a time. */
#ifndef PROTO_CODING_H
#define PROTO_CODING_H

#include "voxeld/bytes.h"

typedef enum proto_coding {
    PROTO_IDENTITY,
    PROTO_GZIP,
    PROTO_ZSTD,
} proto_coding;

const char *proto_coding_name(proto_coding coding);
/* Reads a Content-Encoding, which may be empty. It may list one coding besides identity. */
bool proto_coding_parse(vx_slice header, proto_coding *coding, vx_error *error);
/* The coding that an Accept-Encoding prefers; zstd on a tie, if it is named. */
proto_coding proto_coding_accepted(vx_slice header);
/* The coding that a file's magic shows. Gzipped NBT is a format of its own, and so identity. */
proto_coding proto_coding_of_file(vx_slice body);

typedef struct proto_inflater proto_inflater;

/* Borrows `input`. The coding is not identity. */
proto_inflater *proto_inflater_new(proto_coding coding, vx_slice input, vx_error *error);
/*
 * Appends to `out` until the input is used up, which sets `done`, or `out` holds over
 * `limit_bytes`, by one byte. In that case it may be called again with a higher limit.
 */
bool proto_inflate(proto_inflater *inflater, size_t limit_bytes, vx_buffer *out, bool *done,
                   vx_error *error);
/* Accepts NULL. */
void proto_inflater_free(proto_inflater *inflater);

typedef struct proto_deflater proto_deflater;

/* Favours speed over size. The coding is not identity. */
proto_deflater *proto_deflater_new(proto_coding coding, vx_error *error);
/* Appends enough to `out` to restore all pieces so far. After the `last`, the stream is whole. */
bool proto_deflate(proto_deflater *deflater, vx_slice piece, bool last, vx_buffer *out,
                   vx_error *error);
/* Accepts NULL. */
void proto_deflater_free(proto_deflater *deflater);

#endif
