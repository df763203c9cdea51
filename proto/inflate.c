/* Undoing gzip and zstd, in steps whose output the caller bounds. */
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "proto/coding.h"

enum {
    GZIP_WINDOW_BITS = 16 + MAX_WBITS, /* 16 asks zlib for the gzip wrapper */
    MAX_WINDOW_BITS = 25,
    STEP_BYTES = 1 << 20,
    PEEKED_BYTES = 4096,
};

struct proto_inflater {
    proto_coding coding;
    ZSTD_inBuffer input;
    bool between_frames;
    z_stream gzip;
    ZSTD_DCtx *zstd;
};

proto_inflater *proto_inflater_new(proto_coding coding, vx_slice input, vx_error *error) {
    proto_inflater *self = vx_alloc(sizeof *self);
    if (self) {
        *self = (proto_inflater){.coding = coding, .input = {input.data, input.size, 0}};
        if (coding == PROTO_GZIP && inflateInit2(&self->gzip, GZIP_WINDOW_BITS) == Z_OK)
            return self;
        if (coding == PROTO_ZSTD && (self->zstd = ZSTD_createDCtx())) {
            ZSTD_DCtx_setParameter(self->zstd, ZSTD_d_windowLogMax, MAX_WINDOW_BITS);
            return self;
        }
    }
    vx_free(self);
    (void)vx_no_memory(error);
    return NULL;
}

void proto_inflater_free(proto_inflater *inflater) {
    if (inflater && inflater->coding == PROTO_GZIP)
        inflateEnd(&inflater->gzip);
    else if (inflater)
        ZSTD_freeDCtx(inflater->zstd);
    vx_free(inflater);
}

static bool refuse(const proto_inflater *self, const char *reason, vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_encoding", "the body is not valid %s near byte %zu: %s",
                   proto_coding_name(self->coding), self->input.pos, reason);
}

static bool step_gzip(proto_inflater *self, ZSTD_outBuffer *room, vx_error *error) {
    z_stream *stream = &self->gzip;
    size_t left = self->input.size - self->input.pos;
    uInt offered = left < STEP_BYTES ? (uInt)left : STEP_BYTES;
    if (self->between_frames)
        inflateReset(stream);
    stream->next_in = offered ? (const uint8_t *)self->input.src + self->input.pos : NULL;
    stream->avail_in = offered;
    stream->next_out = room->dst;
    stream->avail_out = (uInt)room->size;
    int result = inflate(stream, Z_NO_FLUSH);
    self->input.pos += offered - stream->avail_in;
    room->pos = room->size - stream->avail_out;
    self->between_frames = result == Z_STREAM_END;
    if (result == Z_MEM_ERROR)
        return vx_no_memory(error);
    return result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR ||
           refuse(self, stream->msg ? stream->msg : "bad data", error);
}

static bool step_zstd(proto_inflater *self, ZSTD_outBuffer *room, vx_error *error) {
    size_t result = ZSTD_decompressStream(self->zstd, room, &self->input);
    self->between_frames = result == 0;
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation)
        return vx_no_memory(error);
    if (ZSTD_getErrorCode(result) == ZSTD_error_frameParameter_windowTooLarge)
        return vx_fail(error, VX_TOO_LARGE, "window_too_large",
                       "the body's zstd window is over %d MiB; compress it without --long or "
                       "--ultra",
                       1 << (MAX_WINDOW_BITS - 20));
    return !ZSTD_isError(result) || refuse(self, ZSTD_getErrorName(result), error);
}

bool proto_inflate(proto_inflater *inflater, size_t limit_bytes, vx_buffer *out, bool *done,
                   vx_error *error) {
    *done = false;
    while (!*done && out->size <= limit_bytes) {
        size_t left = limit_bytes - out->size, size = left < STEP_BYTES ? left + 1 : STEP_BYTES;
        ZSTD_outBuffer room = {vx_buffer_reserve(out, size), size, 0};
        if (!room.dst)
            return vx_no_memory(error);
        if (!(inflater->coding == PROTO_GZIP ? step_gzip : step_zstd)(inflater, &room, error))
            return false;
        out->size += room.pos;
        bool used_up = inflater->input.pos == inflater->input.size;
        *done = used_up && inflater->between_frames;
        if (used_up && !*done && room.pos < room.size)
            return refuse(inflater, "it is cut short", error);
    }
    return true;
}

/* NBT starts with a compound's tag and the length of a short name; text has no such third byte. */
static bool is_gzipped_nbt(vx_slice body) {
    vx_error ignored;
    uint8_t start[3] = {0};
    ZSTD_outBuffer room = {start, sizeof start, 0};
    body.size = body.size < PEEKED_BYTES ? body.size : PEEKED_BYTES;
    proto_inflater *inflater = proto_inflater_new(PROTO_GZIP, body, &ignored);
    bool read = inflater && step_gzip(inflater, &room, &ignored);
    proto_inflater_free(inflater);
    return read && start[0] == '\n' && start[1] == 0 && start[2] < ' ' && start[2] != '\n' &&
           start[2] != '\r';
}

proto_coding proto_coding_of_file(vx_slice body) {
    vx_reader reader = vx_reader_of(body);
    uint32_t magic = vx_read_u32(&reader);
    if (magic == ZSTD_MAGICNUMBER ||
        (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START)
        return PROTO_ZSTD;
    bool gzip = !reader.failed && memcmp(body.data, "\x1f\x8b\x08", 3) == 0;
    return gzip && !is_gzipped_nbt(body) ? PROTO_GZIP : PROTO_IDENTITY;
}
