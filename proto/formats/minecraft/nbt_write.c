#include "proto/formats/minecraft/nbt_write.h"

#include "internal/text.h"

static void write_surrogate(vx_buffer *out, uint32_t unit) {
    const uint8_t bytes[] = {0xed, 0x80 | (unit >> 6 & 0x3f), 0x80 | (unit & 0x3f)};
    vx_buffer_append(out, bytes, sizeof bytes);
}

static void write_surrogate_pair(vx_buffer *out, const uint8_t utf8[4]) {
    uint32_t character = utf8[0] & 7U;
    for (int i = 1; i < 4; i++)
        character = character << 6 | (utf8[i] & 0x3fU);
    write_surrogate(out, 0xd800 + ((character - 0x10000) >> 10));
    write_surrogate(out, 0xdc00 + (character & 0x3ff));
}

bool proto_nbt_write_string(vx_buffer *out, vx_slice text) {
    proto_write_big_endian(out, 0, sizeof(uint16_t));
    size_t start = out->size;
    for (size_t at = 0; at < text.size; at++) {
        if (text.data[at] == 0) {
            vx_buffer_text(out, "\xc0\x80");
        } else if (vx_utf8_size((vx_slice){text.data + at, text.size - at}) == 4) {
            write_surrogate_pair(out, text.data + at);
            at += 3;
        } else {
            vx_buffer_u8(out, text.data[at]);
        }
    }
    size_t size_bytes = out->size - start;
    if (!out->failed) {
        out->data[start - 2] = (uint8_t)(size_bytes >> 8);
        out->data[start - 1] = (uint8_t)size_bytes;
    }
    return size_bytes <= UINT16_MAX;
}

void proto_nbt_begin(vx_buffer *out, proto_nbt_type type, const char *name) {
    vx_buffer_u8(out, type);
    proto_nbt_write_string(out, vx_slice_of(name));
}

void proto_nbt_begin_array(vx_buffer *out, proto_nbt_type type, const char *name, uint64_t length) {
    proto_nbt_begin(out, type, name);
    proto_write_big_endian(out, length, sizeof(int32_t));
}

void proto_nbt_begin_list(vx_buffer *out, proto_nbt_type item_type, const char *name,
                          uint64_t length) {
    proto_nbt_begin(out, PROTO_NBT_LIST, name);
    vx_buffer_u8(out, item_type);
    proto_write_big_endian(out, length, sizeof(int32_t));
}

void proto_nbt_write_integer(vx_buffer *out, proto_nbt_type type, const char *name,
                             int64_t number) {
    proto_nbt_begin(out, type, name);
    proto_write_big_endian(out, (uint64_t)number, proto_nbt_number_bytes(type));
}

void proto_nbt_write_position(vx_buffer *out, const char *name, const int32_t position[3]) {
    proto_nbt_begin_array(out, PROTO_NBT_INTS, name, 3);
    for (int axis = 0; axis < 3; axis++)
        proto_write_big_endian(out, (uint64_t)position[axis], sizeof(int32_t));
}

void proto_nbt_write_member(vx_buffer *out, proto_nbt member) {
    vx_buffer_u8(out, member.type);
    proto_write_big_endian(out, member.name.size, sizeof(uint16_t));
    vx_buffer_append(out, member.name.data, member.name.size);
    vx_buffer_append(out, member.payload.data, member.payload.size);
}
