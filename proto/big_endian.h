/* The numbers and strings of the game formats, in which the highest byte comes first. */
#ifndef PROTO_BIG_ENDIAN_H
#define PROTO_BIG_ENDIAN_H

#include "voxeld/bytes.h"

/* Each takes 1 to 8 bytes. */
static inline uint64_t proto_read_big_endian(vx_reader *reader, size_t size_bytes) {
    uint64_t bytes = 0;
    vx_read_into(reader, &bytes, size_bytes);
    return __builtin_bswap64(bytes) >> (64 - 8 * size_bytes);
}

static inline void proto_write_big_endian(vx_buffer *out, uint64_t number, size_t size_bytes) {
    uint64_t bytes = __builtin_bswap64(number << (64 - 8 * size_bytes));
    vx_buffer_append(out, &bytes, size_bytes);
}

/* A length of 16 bits, and that many bytes. */
static inline vx_slice proto_read_short_string(vx_reader *reader) {
    return vx_read_slice(reader, proto_read_big_endian(reader, sizeof(uint16_t)));
}

#endif
