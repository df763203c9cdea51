#include "voxeld/bytes.h"

#include <stdarg.h>
#include <stdio.h>
#include <zlib.h>

enum {
    FIRST_CAPACITY_BYTES = 128,
    MAX_VARINT_BYTES = 10,
};

uint32_t vx_crc32(uint32_t crc, vx_slice bytes) {
    return bytes.size ? (uint32_t)crc32_z(crc, bytes.data, bytes.size) : crc;
}

void vx_buffer_free(vx_buffer *buffer) {
    vx_free(buffer->data);
    *buffer = (vx_buffer){0};
}

uint8_t *vx_buffer_grow(vx_buffer *buffer, size_t more_bytes) {
    if (buffer->failed || more_bytes > SIZE_MAX / 2 - buffer->size) {
        buffer->failed = true;
        return NULL;
    }
    size_t capacity = buffer->capacity ? buffer->capacity * 2 : FIRST_CAPACITY_BYTES;
    if (capacity < buffer->size + more_bytes)
        capacity = buffer->size + more_bytes;
    uint8_t *data = vx_realloc(buffer->data, capacity);
    if (!data) {
        buffer->failed = true;
        return NULL;
    }
    buffer->data = data;
    buffer->capacity = capacity;
    return data + buffer->size;
}

void vx_buffer_varint(vx_buffer *buffer, uint64_t number) {
    uint8_t *end = vx_buffer_reserve(buffer, MAX_VARINT_BYTES);
    if (!end)
        return;
    for (; number >= 0x80; number >>= 7)
        *end++ = (uint8_t)(number | 0x80);
    *end++ = (uint8_t)number;
    buffer->size = (size_t)(end - buffer->data);
}

void vx_buffer_signed_varint(vx_buffer *buffer, int64_t number) {
    vx_buffer_varint(buffer, ((uint64_t)number << 1) ^ (uint64_t)(number >> 63));
}

void vx_buffer_sized(vx_buffer *buffer, vx_slice bytes) {
    vx_buffer_varint(buffer, bytes.size);
    vx_buffer_append(buffer, bytes.data, bytes.size);
}

void vx_buffer_printf(vx_buffer *buffer, const char *format, ...) {
    size_t room_bytes = FIRST_CAPACITY_BYTES;
    for (;;) {
        char *end = (char *)vx_buffer_reserve(buffer, room_bytes);
        if (!end)
            return;
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf(end, room_bytes, format, arguments);
        va_end(arguments);
        if (length < 0) {
            buffer->failed = true;
            return;
        }
        if ((size_t)length < room_bytes) {
            buffer->size += (size_t)length;
            return;
        }
        room_bytes = (size_t)length + 1;
    }
}

uint64_t vx_read_varint(vx_reader *reader) {
    uint64_t number = 0;
    for (int shift = 0; shift < 64; shift += 7) {
        uint8_t byte = vx_read_u8(reader);
        if (reader->failed || (shift == 63 && byte > 1))
            break;
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
    reader->failed = true;
    return 0;
}

int64_t vx_read_signed_varint(vx_reader *reader) {
    uint64_t folded = vx_read_varint(reader);
    return (int64_t)((folded >> 1) ^ (0 - (folded & 1)));
}

vx_slice vx_read_sized(vx_reader *reader) {
    return vx_read_slice(reader, vx_read_varint(reader));
}
