#include "proto/unpack.h"

#include <libdeflate.h>
#include <lz4.h>
#include <xxhash.h>

#include "proto/coding.h"

static bool refuse_size(size_t max_bytes, vx_error *error) {
    return vx_fail(error, VX_TOO_LARGE, "too_large", "it inflates to more than %zu MiB",
                   max_bytes >> 20);
}

bool proto_unpack_gzip(vx_slice input, size_t max_bytes, vx_buffer *out, vx_error *error) {
    proto_inflater *inflater = proto_inflater_new(PROTO_GZIP, input, error);
    bool done, ok = inflater && proto_inflate(inflater, max_bytes, out, &done, error);
    proto_inflater_free(inflater);
    return ok && (out->size <= max_bytes || refuse_size(max_bytes, error));
}

/*
 * With zlib itself, inflating would be nearly half of a region's import. libdeflate is much faster,
 * but needs room for all the output, so it starts again with more until that fits.
 */

enum {
    FIRST_ROOM_BYTES = 256 << 10, /* more than nearly any chunk takes */
    ROOM_GROWTH = 4,
};

static bool inflate_zlib(struct libdeflate_decompressor *inflater, vx_slice input, size_t max_bytes,
                         vx_buffer *out, vx_error *error) {
    for (size_t room_bytes = FIRST_ROOM_BYTES;; room_bytes *= ROOM_GROWTH) {
        room_bytes = room_bytes < max_bytes ? room_bytes : max_bytes;
        uint8_t *room = vx_buffer_reserve(out, room_bytes + 1); /* so not NULL for no bytes */
        if (!room)
            return vx_no_memory(error);
        size_t used_bytes;
        enum libdeflate_result result = libdeflate_zlib_decompress_ex(
            inflater, input.data, input.size, room, room_bytes, &used_bytes, &out->size);
        if (result == LIBDEFLATE_SUCCESS)
            return true;
        out->size = 0;
        if (result != LIBDEFLATE_INSUFFICIENT_SPACE)
            return vx_fail(error, VX_INVALID, "bad_encoding",
                           "its %zu bytes of zlib are damaged or cut short", input.size);
        if (room_bytes == max_bytes)
            return refuse_size(max_bytes, error);
    }
}

bool proto_unpack_zlib(vx_slice input, size_t max_bytes, vx_buffer *out, vx_error *error) {
    struct libdeflate_decompressor *inflater = libdeflate_alloc_decompressor();
    bool ok = inflater ? inflate_zlib(inflater, input, max_bytes, out, error) : vx_no_memory(error);
    libdeflate_free_decompressor(inflater);
    return ok;
}

/*
 * A block of lz4-java is
 *
 *     "LZ4Block" | u8 method | u32 stored size | u32 size | u32 checksum | the stored bytes
 *
 * and one of size 0 ends the stream.
 */

#define MAGIC "LZ4Block"
#define CHECKSUM_SEED UINT32_C(0x9747b28c)

enum {
    METHOD_BITS = 0xf0,
    METHOD_RAW = 0x10,
    METHOD_LZ4 = 0x20,
    CHECKSUM_BITS = 0x0fffffff,
};

static bool expand(unsigned method, vx_slice stored, uint8_t *target, size_t size_bytes) {
    if (method == METHOD_RAW && stored.size == size_bytes) {
        memcpy(target, stored.data, size_bytes);
        return true;
    }
    return method == METHOD_LZ4 && stored.size > 0 && stored.size <= INT32_MAX &&
           LZ4_decompress_safe((const char *)stored.data, (char *)target, (int)stored.size,
                               (int)size_bytes) == (int)size_bytes;
}

static bool refuse_block(size_t offset, const char *reason, vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_encoding", "its LZ4 block at byte %zu %s", offset,
                   reason);
}

bool proto_unpack_lz4_blocks(vx_slice input, size_t max_bytes, vx_buffer *out, vx_error *error) {
    for (vx_reader reader = vx_reader_of(input); vx_reader_left(&reader);) {
        size_t start = reader.offset;
        vx_slice magic = vx_read_slice(&reader, strlen(MAGIC));
        unsigned method = vx_read_u8(&reader) & METHOD_BITS;
        uint32_t stored_bytes = vx_read_u32(&reader);
        uint32_t size_bytes = vx_read_u32(&reader);
        uint32_t checksum = vx_read_u32(&reader);
        vx_slice stored = vx_read_slice(&reader, stored_bytes);
        if (!vx_slice_is(magic, MAGIC) || reader.failed)
            return refuse_block(start, "is cut short or does not start with " MAGIC, error);
        if (size_bytes == 0)
            break;
        if (out->size + size_bytes > max_bytes)
            return refuse_size(max_bytes, error);
        uint8_t *target = vx_buffer_reserve(out, size_bytes);
        if (!target)
            return vx_no_memory(error);
        if (!expand(method, stored, target, size_bytes) ||
            (XXH32(target, size_bytes, CHECKSUM_SEED) & CHECKSUM_BITS) != checksum)
            return refuse_block(start, "is damaged", error);
        out->size += size_bytes;
    }
    return true;
}
