/* Writing gzip and zstd, a piece at a time. */
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#include "proto/coding.h"

enum {
    FAST_LEVEL = 1,
    GZIP_WINDOW_BITS = 16 + MAX_WBITS, /* 16 asks zlib for the gzip wrapper */
    GZIP_MEMORY_LEVEL = 8,
    STEP_BYTES = 64 << 10,
};

struct proto_deflater {
    z_stream gzip;
    ZSTD_CCtx *zstd; /* NULL for gzip */
};

proto_deflater *proto_deflater_new(proto_coding coding, vx_error *error) {
    proto_deflater *self = vx_alloc_zeroed(1, sizeof *self);
    if (self && coding == PROTO_GZIP &&
        deflateInit2(&self->gzip, FAST_LEVEL, Z_DEFLATED, GZIP_WINDOW_BITS, GZIP_MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) == Z_OK)
        return self;
    if (self && coding == PROTO_ZSTD && (self->zstd = ZSTD_createCCtx())) {
        ZSTD_CCtx_setParameter(self->zstd, ZSTD_c_compressionLevel, FAST_LEVEL);
        return self;
    }
    vx_free(self);
    (void)vx_no_memory(error);
    return NULL;
}

void proto_deflater_free(proto_deflater *deflater) {
    if (deflater && deflater->zstd)
        ZSTD_freeCCtx(deflater->zstd);
    else if (deflater)
        deflateEnd(&deflater->gzip);
    vx_free(deflater);
}

/* With valid arguments, both libraries can fail only for lack of memory. */
static bool write_gzip(z_stream *stream, vx_slice piece, bool last, vx_buffer *out) {
    int result;
    stream->next_in = piece.data;
    do {
        uInt offered = piece.size < STEP_BYTES ? (uInt)piece.size : STEP_BYTES;
        stream->avail_in = offered;
        stream->next_out = vx_buffer_reserve(out, STEP_BYTES);
        stream->avail_out = STEP_BYTES;
        if (!stream->next_out)
            return false;
        int ending = last ? Z_FINISH : Z_SYNC_FLUSH;
        result = deflate(stream, offered < piece.size ? Z_NO_FLUSH : ending);
        piece.size -= offered - stream->avail_in;
        out->size += STEP_BYTES - stream->avail_out;
    } while (result == Z_OK && (piece.size || stream->avail_out == 0));
    return result != Z_STREAM_ERROR;
}

static bool write_zstd(ZSTD_CCtx *context, vx_slice piece, bool last, vx_buffer *out) {
    ZSTD_inBuffer input = {piece.data, piece.size, 0};
    size_t pending;
    do {
        ZSTD_outBuffer room = {vx_buffer_reserve(out, STEP_BYTES), STEP_BYTES, 0};
        if (!room.dst)
            return false;
        pending = ZSTD_compressStream2(context, &room, &input, last ? ZSTD_e_end : ZSTD_e_flush);
        out->size += room.pos;
    } while (pending && !ZSTD_isError(pending));
    return pending == 0;
}

bool proto_deflate(proto_deflater *deflater, vx_slice piece, bool last, vx_buffer *out,
                   vx_error *error) {
    bool ok = deflater->zstd ? write_zstd(deflater->zstd, piece, last, out)
                             : write_gzip(&deflater->gzip, piece, last, out);
    return ok || vx_no_memory(error);
}
