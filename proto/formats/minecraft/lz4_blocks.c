/*
 * A block is
 *
 *     "LZ4Block" | u8 method | u32 stored size | u32 size | u32 checksum | the stored bytes
 *
 * and one of size 0 ends the stream.
 */
#include "proto/formats/minecraft/lz4_blocks.h"

#include <lz4.h>
#include <xxhash.h>

#include "proto/coding.h"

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

static bool refuse(size_t offset, const char *reason, vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_encoding", "its LZ4 block at byte %zu %s", offset,
                   reason);
}

bool proto_lz4_blocks_inflate(vx_slice stream, size_t max_bytes, vx_buffer *out, vx_error *error) {
    for (vx_reader reader = vx_reader_of(stream); vx_reader_left(&reader);) {
        size_t start = reader.offset;
        vx_slice magic = vx_read_slice(&reader, strlen(MAGIC));
        unsigned method = vx_read_u8(&reader) & METHOD_BITS;
        uint32_t stored_bytes = vx_read_u32(&reader);
        uint32_t size_bytes = vx_read_u32(&reader);
        uint32_t checksum = vx_read_u32(&reader);
        vx_slice stored = vx_read_slice(&reader, stored_bytes);
        if (!vx_slice_is(magic, MAGIC) || reader.failed)
            return refuse(start, "is cut short or does not start with " MAGIC, error);
        if (size_bytes == 0)
            break;
        if (out->size + size_bytes > max_bytes)
            return proto_refuse_inflating(max_bytes, error);
        uint8_t *target = vx_buffer_reserve(out, size_bytes);
        if (!target)
            return vx_no_memory(error);
        if (!expand(method, stored, target, size_bytes) ||
            (XXH32(target, size_bytes, CHECKSUM_SEED) & CHECKSUM_BITS) != checksum)
            return refuse(start, "is damaged", error);
        out->size += size_bytes;
    }
    return true;
}
