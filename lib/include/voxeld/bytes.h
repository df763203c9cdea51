/* The project's slice, growable buffer and byte reader. Numbers are little-endian. */
#ifndef VOXELD_BYTES_H
#define VOXELD_BYTES_H

#include <string.h>

#include "voxeld/base.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "voxeld needs a little-endian machine"
#endif

/* Bytes that someone else owns. `data` may be NULL when `size` is 0. */
typedef struct vx_slice {
    const uint8_t *data;
    size_t size;
} vx_slice;

static inline vx_slice vx_slice_of(const char *text) {
    return (vx_slice){(const uint8_t *)text, strlen(text)};
}

static inline bool vx_slice_equal(vx_slice a, vx_slice b) {
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static inline bool vx_slice_is(vx_slice slice, const char *text) {
    return vx_slice_equal(slice, vx_slice_of(text));
}

/* The CRC-32 of zlib and PNG. Pass 0, or the result so far, as `crc`. */
uint32_t vx_crc32(uint32_t crc, vx_slice bytes);

/*
 * A growable array of bytes, or of any one struct; {0} is empty. When memory runs out `failed` is
 * set and stays set, so a writer appends freely and calls vx_buffer_check once at the end.
 */
typedef struct vx_buffer {
    uint8_t *data;
    size_t size;
    size_t capacity;
    bool failed;
} vx_buffer;

/* Leaves the buffer empty and usable. */
void vx_buffer_free(vx_buffer *buffer);
/* The slow half of vx_buffer_reserve. */
uint8_t *vx_buffer_grow(vx_buffer *buffer, size_t more_bytes);

/* Room for `more_bytes` past the end, or NULL. The caller adds what it used to `size`. */
static inline uint8_t *vx_buffer_reserve(vx_buffer *buffer, size_t more_bytes) {
    if (buffer->data && more_bytes <= buffer->capacity - buffer->size)
        return buffer->data + buffer->size;
    return vx_buffer_grow(buffer, more_bytes);
}

static inline void vx_buffer_append(vx_buffer *buffer, const void *data, size_t size_bytes) {
    uint8_t *end = size_bytes ? vx_buffer_reserve(buffer, size_bytes) : NULL;
    if (end) {
        memcpy(end, data, size_bytes);
        buffer->size += size_bytes;
    }
}

static inline void vx_buffer_text(vx_buffer *buffer, const char *text) {
    vx_buffer_append(buffer, text, strlen(text));
}

static inline void vx_buffer_u8(vx_buffer *buffer, uint8_t number) {
    vx_buffer_append(buffer, &number, sizeof number);
}

static inline void vx_buffer_u32(vx_buffer *buffer, uint32_t number) {
    vx_buffer_append(buffer, &number, sizeof number);
}

static inline void vx_buffer_u64(vx_buffer *buffer, uint64_t number) {
    vx_buffer_append(buffer, &number, sizeof number);
}

/* LEB128: seven bits a byte, lowest first. The signed form maps 0, -1, 1, -2 to 0, 1, 2, 3. */
void vx_buffer_varint(vx_buffer *buffer, uint64_t number);
void vx_buffer_signed_varint(vx_buffer *buffer, int64_t number);
/* The size as a varint, then the bytes. */
void vx_buffer_sized(vx_buffer *buffer, vx_slice bytes);
/* Appends no terminating NUL. */
void vx_buffer_printf(vx_buffer *buffer, const char *format, ...) VX_PRINTF(2, 3);

static inline bool vx_buffer_check(const vx_buffer *buffer, vx_error *error) {
    return !buffer->failed || vx_no_memory(error);
}

static inline vx_slice vx_buffer_slice(const vx_buffer *buffer) {
    return (vx_slice){buffer->data, buffer->size};
}

/* Moves the contents out and leaves the buffer empty. */
static inline vx_buffer vx_buffer_take(vx_buffer *buffer) {
    vx_buffer taken = *buffer;
    *buffer = (vx_buffer){0};
    return taken;
}

/* Reads a slice from front to back. Past the end `failed` is set, stays set, and reads give 0. */
typedef struct vx_reader {
    vx_slice bytes;
    size_t offset;
    bool failed;
} vx_reader;

static inline vx_reader vx_reader_of(vx_slice bytes) {
    return (vx_reader){.bytes = bytes};
}

static inline size_t vx_reader_left(const vx_reader *reader) {
    return reader->bytes.size - reader->offset;
}

/* The next `size_bytes`, or an empty slice on failure. */
static inline vx_slice vx_read_slice(vx_reader *reader, size_t size_bytes) {
    reader->failed |= size_bytes > vx_reader_left(reader);
    if (reader->failed || size_bytes == 0)
        return (vx_slice){0};
    reader->offset += size_bytes;
    return (vx_slice){reader->bytes.data + reader->offset - size_bytes, size_bytes};
}

/* Copies the next `size_bytes` to `out`, or zeroes it on failure. */
static inline void vx_read_into(vx_reader *reader, void *out, size_t size_bytes) {
    vx_slice bytes = vx_read_slice(reader, size_bytes);
    if (bytes.data)
        memcpy(out, bytes.data, size_bytes);
    else
        memset(out, 0, size_bytes);
}

static inline uint8_t vx_read_u8(vx_reader *reader) {
    uint8_t number;
    vx_read_into(reader, &number, sizeof number);
    return number;
}

static inline uint32_t vx_read_u32(vx_reader *reader) {
    uint32_t number;
    vx_read_into(reader, &number, sizeof number);
    return number;
}

static inline uint64_t vx_read_u64(vx_reader *reader) {
    uint64_t number;
    vx_read_into(reader, &number, sizeof number);
    return number;
}

uint64_t vx_read_varint(vx_reader *reader);
int64_t vx_read_signed_varint(vx_reader *reader);
/* What vx_buffer_sized wrote. */
vx_slice vx_read_sized(vx_reader *reader);

#endif
