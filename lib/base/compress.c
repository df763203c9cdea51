#include "base/compress.h"

#include <pthread.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "internal/shares.h"
#include "voxeld/memory.h"

enum {
    /* Ending a zstd block for fewer bytes than this costs more than their own code saves. */
    MIN_BLOCK_BYTES = 128,
    /* A context's buffer and tables grow with the window. */
    WINDOW_BITS = 18,
};

static pthread_once_t keys_once = PTHREAD_ONCE_INIT;
static pthread_key_t compressor_key, decompressor_key;
static bool have_keys;

static void free_compressor(void *context) {
    ZSTD_freeCCtx(context);
}

static void free_decompressor(void *context) {
    ZSTD_freeDCtx(context);
}

static void make_keys(void) {
    have_keys = pthread_key_create(&compressor_key, free_compressor) == 0 &&
                pthread_key_create(&decompressor_key, free_decompressor) == 0;
}

static bool keys_ready(void) {
    return pthread_once(&keys_once, make_keys) == 0 && have_keys;
}

static ZSTD_CCtx *thread_compressor(void) {
    if (!keys_ready())
        return NULL;
    if (!pthread_getspecific(compressor_key)) {
        ZSTD_CCtx *context = ZSTD_createCCtx();
        if (pthread_setspecific(compressor_key, context) != 0)
            ZSTD_freeCCtx(context);
    }
    return pthread_getspecific(compressor_key);
}

static void drop_compressor_if_large(ZSTD_CCtx *context) {
    if (ZSTD_sizeof_CCtx(context) > vx_memory_share(VX_COMPRESSOR_PARTS, UINT64_MAX) &&
        pthread_setspecific(compressor_key, NULL) == 0)
        ZSTD_freeCCtx(context);
}

static ZSTD_DCtx *thread_decompressor(void) {
    if (!keys_ready())
        return NULL;
    if (!pthread_getspecific(decompressor_key)) {
        ZSTD_DCtx *context = ZSTD_createDCtx();
        if (pthread_setspecific(decompressor_key, context) != 0)
            ZSTD_freeDCtx(context);
    }
    return pthread_getspecific(decompressor_key);
}

/* With valid parameters, zstd can fail to compress only for want of memory. */
static bool compress_part(ZSTD_CCtx *context, vx_slice part, ZSTD_EndDirective directive,
                          vx_buffer *out) {
    ZSTD_inBuffer input = {part.data, part.size, 0};
    size_t pending_bytes = 0;
    do {
        if (!vx_buffer_reserve(out, ZSTD_compressBound(part.size) + pending_bytes))
            return false;
        ZSTD_outBuffer output = {out->data, out->capacity, out->size};
        pending_bytes = ZSTD_compressStream2(context, &output, &input, directive);
        if (ZSTD_isError(pending_bytes))
            return false;
        out->size = output.pos;
    } while (input.pos < input.size || (pending_bytes && directive != ZSTD_e_continue));
    return true;
}

bool vx_compress_parts(const vx_slice *parts, size_t count, int level, vx_buffer *out,
                       vx_error *error) {
    size_t total_bytes = 0;
    for (size_t i = 0; i < count; i++)
        total_bytes += parts[i].size;
    ZSTD_CCtx *context = thread_compressor();
    if (!context || ZSTD_isError(ZSTD_CCtx_reset(context, ZSTD_reset_session_only)) ||
        ZSTD_isError(ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, level)) ||
        ZSTD_isError(ZSTD_CCtx_setParameter(context, ZSTD_c_windowLog, WINDOW_BITS)) ||
        ZSTD_isError(ZSTD_CCtx_setPledgedSrcSize(context, total_bytes)))
        return vx_no_memory(error);

    size_t block_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        block_bytes += parts[i].size;
        ZSTD_EndDirective directive = ZSTD_e_continue;
        if (i + 1 == count) {
            directive = ZSTD_e_end;
        } else if (block_bytes >= MIN_BLOCK_BYTES) {
            directive = ZSTD_e_flush;
            block_bytes = 0;
        }
        if (!compress_part(context, parts[i], directive, out))
            return vx_no_memory(error);
    }
    drop_compressor_if_large(context);
    return true;
}

bool vx_decompress_exactly(vx_slice frame, uint8_t *out, size_t size_bytes, vx_error *error) {
    /* The magic is checked here because zstd also reads its obsolete formats. */
    vx_reader reader = vx_reader_of(frame);
    if (vx_read_u32(&reader) != ZSTD_MAGICNUMBER ||
        ZSTD_findFrameCompressedSize(frame.data, frame.size) != frame.size)
        return vx_fail(error, VX_INVALID, "bad_adfs", "the payload is not one zstd frame");
    ZSTD_DCtx *context = thread_decompressor();
    if (!context)
        return vx_no_memory(error);
    size_t result = ZSTD_decompressDCtx(context, out, size_bytes, frame.data, frame.size);
    if (ZSTD_isError(result) && ZSTD_getErrorCode(result) != ZSTD_error_dstSize_tooSmall)
        return vx_fail(error, VX_INVALID, "bad_adfs", "zstd: %s", ZSTD_getErrorName(result));
    return result == size_bytes ||
           vx_fail(error, VX_INVALID, "bad_adfs",
                   "the zstd frame does not hold the stated %zu bytes", size_bytes);
}
