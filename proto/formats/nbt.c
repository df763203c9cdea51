#include "proto/formats/nbt.h"

enum {
    MAX_DEPTH = 512 /* Minecraft's own limit */
};

static const uint8_t FIXED_BYTES[PROTO_NBT_LONGS + 1] = {
    [PROTO_NBT_BYTE] = 1, [PROTO_NBT_SHORT] = 2, [PROTO_NBT_INT] = 4,
    [PROTO_NBT_LONG] = 8, [PROTO_NBT_FLOAT] = 4, [PROTO_NBT_DOUBLE] = 8,
};

static uint32_t read_big_endian(vx_reader *reader, size_t size_bytes) {
    uint32_t number = 0;
    while (size_bytes-- > 0)
        number = number << 8 | vx_read_u8(reader);
    return number;
}

static vx_slice read_string(vx_reader *reader) {
    return vx_read_slice(reader, read_big_endian(reader, 2));
}

/* Every turn of a loop takes a byte or fails, so the time is bounded by the document's size. */
static void skip(vx_reader *reader, unsigned type, unsigned depth) {
    reader->failed |= depth > MAX_DEPTH || type == PROTO_NBT_END || type > PROTO_NBT_LONGS;
    if (reader->failed)
        return;
    if (FIXED_BYTES[type]) {
        vx_read_slice(reader, FIXED_BYTES[type]);
    } else if (type == PROTO_NBT_STRING) {
        read_string(reader);
    } else if (type == PROTO_NBT_LIST) {
        unsigned item_type = vx_read_u8(reader);
        for (int32_t left = (int32_t)read_big_endian(reader, 4); left > 0 && !reader->failed;
             left--)
            skip(reader, item_type, depth + 1);
    } else if (type == PROTO_NBT_COMPOUND) {
        for (unsigned member_type; (member_type = vx_read_u8(reader)) != PROTO_NBT_END;) {
            read_string(reader);
            skip(reader, member_type, depth + 1);
        }
    } else {
        size_t item_bytes = type == PROTO_NBT_BYTES ? 1 : type == PROTO_NBT_INTS ? 4 : 8;
        vx_read_slice(reader, item_bytes * read_big_endian(reader, 4));
    }
}

bool proto_nbt_next(vx_reader *members, proto_nbt *member) {
    uint8_t type = vx_read_u8(members);
    if (type == PROTO_NBT_END)
        return false;
    vx_slice name = read_string(members);
    size_t start = members->offset + (type == PROTO_NBT_BYTES ? sizeof(uint32_t) : 0);
    skip(members, type, 1);
    if (!members->failed)
        *member = (proto_nbt){type, name, {members->bytes.data + start, members->offset - start}};
    return !members->failed;
}

bool proto_nbt_read(vx_slice document, proto_nbt *root, vx_error *error) {
    if (document.size == 0 || document.data[0] != PROTO_NBT_COMPOUND)
        return vx_fail(error, VX_INVALID, "bad_schem", "it is not an NBT file");
    vx_reader reader = vx_reader_of(document);
    return proto_nbt_next(&reader, root) ||
           vx_fail(error, VX_INVALID, "bad_schem",
                   "byte %zu of the NBT: it is cut short, has an unknown tag or nests over %d deep",
                   reader.offset, MAX_DEPTH);
}

proto_nbt proto_nbt_find(proto_nbt compound, const char *name) {
    vx_reader members = vx_reader_of(compound.payload);
    for (proto_nbt member;
         compound.type == PROTO_NBT_COMPOUND && proto_nbt_next(&members, &member);)
        if (vx_slice_is(member.name, name))
            return member;
    return (proto_nbt){.type = PROTO_NBT_END};
}

bool proto_nbt_unsigned(proto_nbt tag, uint32_t *number) {
    if (tag.type < PROTO_NBT_BYTE || tag.type > PROTO_NBT_INT)
        return false;
    vx_reader reader = vx_reader_of(tag.payload);
    *number = read_big_endian(&reader, tag.payload.size);
    return true;
}
