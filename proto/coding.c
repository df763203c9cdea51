/* Choosing a content coding from headers, and undoing or applying it. */
#include "proto/coding.h"

#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "proto/number.h"
#include "proto/text.h"

static const char *const names[] = {"identity", "gzip", "zstd"};

const char *proto_coding_name(proto_coding coding) {
    return names[coding];
}

static bool find_coding(vx_slice name, proto_coding *coding) {
    for (*coding = PROTO_IDENTITY; *coding <= PROTO_ZSTD; ++*coding) {
        if (proto_text_is(name, names[*coding]))
            return true;
    }
    *coding = PROTO_GZIP;
    return proto_text_is(name, "x-gzip");
}

bool proto_coding_parse(vx_slice header, proto_coding *coding, vx_error *error) {
    *coding = PROTO_IDENTITY;
    for (vx_slice rest = header; rest.size;) {
        vx_slice name = vx_text_trim(vx_text_split(&rest, ','));
        proto_coding found = PROTO_IDENTITY;
        if ((name.size && !find_coding(name, &found)) || (found && *coding))
            return vx_fail(error, VX_INVALID, "bad_encoding",
                           "Content-Encoding is \"%s\", not one of gzip, zstd and identity",
                           vx_excerpt_of(header).text);
        *coding = found ? found : *coding;
    }
    return true;
}

/* A weight that cannot be read counts as a refusal, since identity is always understood. */
static double read_weight(vx_slice parameter) {
    vx_slice name = vx_text_trim(vx_text_split(&parameter, '='));
    proto_number number;
    if (!proto_text_is(name, "q"))
        return 1;
    if (!proto_number_read(vx_text_trim(parameter), &number) || number.negative)
        return 0;
    return proto_number_real(&number);
}

proto_coding proto_coding_accepted(vx_slice header) {
    double weights[] = {-1, -1, -1}, others = 0;
    while (header.size) {
        vx_slice item = vx_text_split(&header, ',');
        vx_slice name = vx_text_trim(vx_text_split(&item, ';'));
        proto_coding coding;
        if (find_coding(name, &coding))
            weights[coding] = read_weight(item);
        else if (vx_slice_is(name, "*"))
            others = read_weight(item);
    }
    bool zstd_named = weights[PROTO_ZSTD] >= 0;
    for (size_t i = 0; i < VX_COUNT(weights); i++)
        weights[i] = weights[i] < 0 ? others : weights[i];
    bool zstd = weights[PROTO_ZSTD] > weights[PROTO_GZIP] ||
                (zstd_named && weights[PROTO_ZSTD] == weights[PROTO_GZIP]);
    proto_coding best = zstd ? PROTO_ZSTD : PROTO_GZIP;
    return weights[best] > 0 && weights[best] >= weights[PROTO_IDENTITY] ? best : PROTO_IDENTITY;
}

/* Undoing gzip and zstd, in steps whose output the caller bounds. */

enum {
    GZIP_WINDOW_BITS = 16 + MAX_WBITS, /* 16 asks zlib for the gzip wrapper */
    MAX_WINDOW_BITS = 25,
    INFLATE_STEP_BYTES = 1 << 20,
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

static bool step_gzip(proto_inflater *self, ZSTD_outBuffer *output, vx_error *error) {
    z_stream *stream = &self->gzip;
    size_t left = self->input.size - self->input.pos;
    uInt offered = left < INFLATE_STEP_BYTES ? (uInt)left : INFLATE_STEP_BYTES;
    if (self->between_frames)
        inflateReset(stream);
    stream->next_in = offered ? (const uint8_t *)self->input.src + self->input.pos : NULL;
    stream->avail_in = offered;
    stream->next_out = output->dst;
    stream->avail_out = (uInt)output->size;
    int result = inflate(stream, Z_NO_FLUSH);
    self->input.pos += offered - stream->avail_in;
    output->pos = output->size - stream->avail_out;
    self->between_frames = result == Z_STREAM_END;
    if (result == Z_MEM_ERROR)
        return vx_no_memory(error);
    return result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR ||
           refuse(self, stream->msg ? stream->msg : "bad data", error);
}

static bool step_zstd(proto_inflater *self, ZSTD_outBuffer *output, vx_error *error) {
    size_t result = ZSTD_decompressStream(self->zstd, output, &self->input);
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
        size_t left = limit_bytes - out->size,
               size = left < INFLATE_STEP_BYTES ? left + 1 : INFLATE_STEP_BYTES;
        ZSTD_outBuffer output = {vx_buffer_reserve(out, size), size, 0};
        if (!output.dst)
            return vx_no_memory(error);
        if (!(inflater->coding == PROTO_GZIP ? step_gzip : step_zstd)(inflater, &output, error))
            return false;
        out->size += output.pos;
        bool used_up = inflater->input.pos == inflater->input.size;
        *done = used_up && inflater->between_frames;
        if (used_up && !*done && output.pos < output.size)
            return refuse(inflater, "it is cut short", error);
    }
    return true;
}

/* NBT starts with a compound's tag and the length of a short name; text has no such third byte. */
static bool is_gzipped_nbt(vx_slice body) {
    vx_error ignored;
    uint8_t start[3] = {0};
    ZSTD_outBuffer output = {start, sizeof start, 0};
    body.size = body.size < PEEKED_BYTES ? body.size : PEEKED_BYTES;
    proto_inflater *inflater = proto_inflater_new(PROTO_GZIP, body, &ignored);
    bool read = inflater && step_gzip(inflater, &output, &ignored);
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

/* Writing gzip and zstd, a piece at a time. */

enum {
    FAST_LEVEL = 1,
    GZIP_MEMORY_LEVEL = 8,
    DEFLATE_STEP_BYTES = 64 << 10,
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
        uInt offered = piece.size < DEFLATE_STEP_BYTES ? (uInt)piece.size : DEFLATE_STEP_BYTES;
        stream->avail_in = offered;
        stream->next_out = vx_buffer_reserve(out, DEFLATE_STEP_BYTES);
        stream->avail_out = DEFLATE_STEP_BYTES;
        if (!stream->next_out)
            return false;
        int ending = last ? Z_FINISH : Z_SYNC_FLUSH;
        result = deflate(stream, offered < piece.size ? Z_NO_FLUSH : ending);
        piece.size -= offered - stream->avail_in;
        out->size += DEFLATE_STEP_BYTES - stream->avail_out;
    } while (result == Z_OK && (piece.size || stream->avail_out == 0));
    return result != Z_STREAM_ERROR;
}

static bool write_zstd(ZSTD_CCtx *context, vx_slice piece, bool last, vx_buffer *out) {
    ZSTD_inBuffer input = {piece.data, piece.size, 0};
    size_t pending;
    do {
        ZSTD_outBuffer output = {vx_buffer_reserve(out, DEFLATE_STEP_BYTES), DEFLATE_STEP_BYTES, 0};
        if (!output.dst)
            return false;
        pending = ZSTD_compressStream2(context, &output, &input, last ? ZSTD_e_end : ZSTD_e_flush);
        out->size += output.pos;
    } while (pending && !ZSTD_isError(pending));
    return pending == 0;
}

bool proto_deflate(proto_deflater *deflater, vx_slice piece, bool last, vx_buffer *out,
                   vx_error *error) {
    bool ok = deflater->zstd ? write_zstd(deflater->zstd, piece, last, out)
                             : write_gzip(&deflater->gzip, piece, last, out);
    return ok || vx_no_memory(error);
}
