#include "adfs/body.h"

#include <inttypes.h>

#include "adfs/streams.h"
#include "base/compress.h"

enum {
    BODY_EMPTY,
    BODY_SOLID,
    BODY_PLAIN,
    BODY_ZSTD,
};

enum {
    /* A cell takes at most 4 bytes of palette, 3 of symbols and 2 of masks: 2.25 MiB a chunk. */
    MAX_PAYLOAD_BYTES = 4 << 20,
    /* Below this, zstd's time and framing outweigh what it saves. */
    MIN_ZSTD_BYTES = 128,
    FAST_LEVEL = 1,
    SMALL_LEVEL = 9,
    /* Past this a chunk is mostly noise, where a long search takes megabytes and finds little. */
    NOISY_PAYLOAD_BYTES = 256 << 10,
    NOISY_LEVEL = 3,
};

static int level_for(vx_packing packing, size_t payload_bytes) {
    if (packing == VX_PACK_FAST)
        return FAST_LEVEL;
    return payload_bytes > NOISY_PAYLOAD_BYTES ? NOISY_LEVEL : SMALL_LEVEL;
}

/* Joins the streams, each after its size, and says where in `payload` each pair lies. */
static bool build_payload(const vx_chunk *chunk, vx_buffer *payload, vx_slice parts[VX_STREAMS],
                          vx_error *error) {
    vx_buffer streams[VX_STREAMS] = {0};
    size_t starts[VX_STREAMS + 1] = {0};
    bool written = vx_adfs_write_streams(chunk, streams, error);
    for (int stream = 0; stream < VX_STREAMS; stream++) {
        vx_buffer_sized(payload, vx_buffer_slice(&streams[stream]));
        vx_buffer_free(&streams[stream]);
        starts[stream + 1] = payload->size;
    }
    if (!written || !vx_buffer_check(payload, error))
        return false;
    for (int stream = 0; stream < VX_STREAMS; stream++)
        parts[stream] =
            (vx_slice){payload->data + starts[stream], starts[stream + 1] - starts[stream]};
    return true;
}

static bool encode_mixed(const vx_chunk *chunk, vx_packing packing, vx_buffer *out,
                         vx_error *error) {
    vx_buffer payload = {0}, frame = {0};
    vx_slice parts[VX_STREAMS];
    bool ok = build_payload(chunk, &payload, parts, error);
    if (ok && packing != VX_PACK_NONE && payload.size >= MIN_ZSTD_BYTES) {
        int level = level_for(packing, payload.size);
        ok = vx_compress_parts(parts, VX_STREAMS, level, &frame, error);
    }
    if (ok && frame.size && frame.size < payload.size) {
        vx_buffer_u8(out, BODY_ZSTD);
        vx_buffer_varint(out, payload.size);
        vx_buffer_free(&payload);
        vx_buffer_sized(out, vx_buffer_slice(&frame));
    } else if (ok) {
        vx_buffer_u8(out, BODY_PLAIN);
        vx_buffer_sized(out, vx_buffer_slice(&payload));
    }
    vx_buffer_free(&payload);
    vx_buffer_free(&frame);
    return ok;
}

bool vx_adfs_encode_body(const vx_chunk *chunk, vx_packing packing, vx_buffer *out,
                         vx_error *error) {
    if (!chunk) {
        vx_buffer_u8(out, BODY_EMPTY);
    } else if (chunk->solid) {
        vx_buffer_u8(out, BODY_SOLID);
        vx_buffer_u32(out, chunk->solid);
    } else if (!encode_mixed(chunk, packing, out, error)) {
        return false;
    }
    return vx_buffer_check(out, error);
}

static bool check_whole(const vx_reader *reader, vx_error *error) {
    return !reader->failed || vx_bad_adfs(error, "the chunk's body is cut short");
}

static bool decode_solid(vx_reader *reader, vx_chunk **chunk, vx_error *error) {
    uint32_t value = vx_read_u32(reader);
    if (!check_whole(reader, error))
        return false;
    if (!value)
        return vx_bad_adfs(error, "a solid chunk has the value 0");
    return vx_chunk_solid(value, chunk, error);
}

static bool decode_plain(vx_reader *reader, vx_chunk **chunk, vx_error *error) {
    vx_slice payload = vx_read_sized(reader);
    return check_whole(reader, error) && vx_adfs_read_streams(payload, chunk, error);
}

static bool decode_zstd(vx_reader *reader, vx_chunk **chunk, vx_error *error) {
    uint64_t size_bytes = vx_read_varint(reader);
    vx_slice frame = vx_read_sized(reader);
    if (!check_whole(reader, error))
        return false;
    if (size_bytes > MAX_PAYLOAD_BYTES)
        return vx_bad_adfs(error, "a payload of %" PRIu64 " bytes is past the limit of %d",
                           size_bytes, MAX_PAYLOAD_BYTES);
    uint8_t *payload = vx_alloc(size_bytes);
    if (!payload)
        return vx_no_memory(error);
    bool ok = vx_decompress_exactly(frame, payload, size_bytes, error) &&
              vx_adfs_read_streams((vx_slice){payload, size_bytes}, chunk, error);
    vx_free(payload);
    return ok;
}

bool vx_adfs_decode_body(vx_reader *reader, vx_chunk **chunk, vx_error *error) {
    *chunk = NULL;
    uint8_t kind = vx_read_u8(reader);
    switch (kind) {
    case BODY_EMPTY:
        return check_whole(reader, error);
    case BODY_SOLID:
        return decode_solid(reader, chunk, error);
    case BODY_PLAIN:
        return decode_plain(reader, chunk, error);
    case BODY_ZSTD:
        return decode_zstd(reader, chunk, error);
    default:
        return vx_bad_adfs(error, "%u is not a kind of body", kind);
    }
}

bool vx_adfs_skip_body(vx_reader *reader) {
    uint8_t kind = vx_read_u8(reader);
    if (kind == BODY_SOLID)
        vx_read_u32(reader);
    if (kind == BODY_ZSTD)
        vx_read_varint(reader);
    if (kind == BODY_PLAIN || kind == BODY_ZSTD)
        vx_read_sized(reader);
    return kind <= BODY_ZSTD && !reader->failed;
}

uint64_t vx_adfs_payload_bytes(const vx_reader *reader) {
    vx_reader ahead = *reader;
    uint8_t kind = vx_read_u8(&ahead);
    return kind == BODY_PLAIN || kind == BODY_ZSTD ? vx_read_varint(&ahead) : 0;
}

bool vx_adfs_body_is_empty(const vx_reader *reader) {
    vx_reader ahead = *reader;
    return vx_read_u8(&ahead) == BODY_EMPTY && !ahead.failed;
}
