#include "proto/formats/minecraft/nbt.h"

#include "proto/big_endian.h"
#include "proto/number.h"
#include "proto/text.h"

enum {
    MAX_DEPTH = 512, /* Minecraft's own limit */
    LENGTH_BYTES = 4,
    REPLACEMENT_CHARACTER = 0xfffd,
};

size_t proto_nbt_number_bytes(proto_nbt_type type) {
    static const uint8_t BYTES[PROTO_NBT_TYPES] = {
        [PROTO_NBT_BYTE] = 1, [PROTO_NBT_SHORT] = 2, [PROTO_NBT_INT] = 4,
        [PROTO_NBT_LONG] = 8, [PROTO_NBT_FLOAT] = 4, [PROTO_NBT_DOUBLE] = 8,
    };
    return BYTES[type];
}

proto_nbt_type proto_nbt_array_of(proto_nbt_type type) {
    return type == PROTO_NBT_BYTES   ? PROTO_NBT_BYTE
           : type == PROTO_NBT_INTS  ? PROTO_NBT_INT
           : type == PROTO_NBT_LONGS ? PROTO_NBT_LONG
                                     : PROTO_NBT_END;
}

/* A list with a negative length is empty. */
static uint32_t read_list_length(vx_reader *reader) {
    int32_t length = (int32_t)proto_read_big_endian(reader, LENGTH_BYTES);
    return length < 0 ? 0 : (uint32_t)length;
}

/* Every turn of a loop takes a byte or fails, so the time is bounded by the document's size. */
static void skip(vx_reader *reader, unsigned type, unsigned depth) {
    reader->failed |= depth > MAX_DEPTH || type == PROTO_NBT_END || type >= PROTO_NBT_TYPES;
    if (reader->failed)
        return;
    if (type == PROTO_NBT_STRING) {
        proto_read_short_string(reader);
    } else if (type == PROTO_NBT_COMPOUND) {
        for (unsigned member_type; (member_type = vx_read_u8(reader)) != PROTO_NBT_END;) {
            proto_read_short_string(reader);
            skip(reader, member_type, depth + 1);
        }
    } else if (type == PROTO_NBT_LIST) {
        unsigned item_type = vx_read_u8(reader);
        for (uint32_t left = read_list_length(reader); left > 0 && !reader->failed; left--)
            skip(reader, item_type, depth + 1);
    } else if (proto_nbt_array_of(type)) {
        vx_read_slice(reader, proto_nbt_number_bytes(proto_nbt_array_of(type)) *
                                  proto_read_big_endian(reader, LENGTH_BYTES));
    } else {
        vx_read_slice(reader, proto_nbt_number_bytes(type));
    }
}

static bool read_payload(vx_reader *reader, proto_nbt *tag) {
    size_t start = reader->offset;
    skip(reader, tag->type, 1);
    tag->payload = (vx_slice){reader->bytes.data + start, reader->offset - start};
    return !reader->failed;
}

bool proto_nbt_next_member(vx_reader *members, proto_nbt *member) {
    member->type = vx_read_u8(members);
    if (member->type == PROTO_NBT_END)
        return false;
    member->name = proto_read_short_string(members);
    return read_payload(members, member);
}

bool proto_nbt_read(vx_slice document, proto_nbt *root, vx_error *error) {
    if (document.size == 0 || document.data[0] != PROTO_NBT_COMPOUND)
        return vx_fail(error, VX_INVALID, "bad_schem", "it is not an NBT file");
    vx_reader reader = vx_reader_of(document);
    return proto_nbt_next_member(&reader, root) ||
           vx_fail(error, VX_INVALID, "bad_schem",
                   "byte %zu of the NBT: it is cut short, has an unknown tag or nests over %d deep",
                   reader.offset, MAX_DEPTH);
}

void proto_nbt_pick(proto_nbt compound, const char *const *names, proto_nbt *found) {
    for (size_t i = 0; names[i]; i++)
        found[i] = (proto_nbt){.type = PROTO_NBT_END};
    vx_reader members = proto_nbt_members(compound);
    for (proto_nbt member; proto_nbt_next_member(&members, &member);)
        for (size_t i = 0; names[i]; i++)
            if (!found[i].type && vx_slice_is(member.name, names[i]))
                found[i] = member;
}

proto_nbt proto_nbt_find(proto_nbt compound, const char *name) {
    vx_reader members = proto_nbt_members(compound);
    for (proto_nbt member; proto_nbt_next_member(&members, &member);)
        if (vx_slice_is(member.name, name))
            return member;
    return (proto_nbt){.type = PROTO_NBT_END};
}

proto_nbt_items proto_nbt_items_of(proto_nbt list) {
    proto_nbt_items items = {proto_nbt_array_of(list.type), .reader = vx_reader_of(list.payload)};
    if (list.type == PROTO_NBT_LIST) {
        uint8_t type = vx_read_u8(&items.reader); /* unchecked, if there are no items */
        items.type = type < PROTO_NBT_TYPES ? type : PROTO_NBT_END;
    }
    items.left = items.type ? read_list_length(&items.reader) : 0;
    return items;
}

bool proto_nbt_next_item(proto_nbt_items *items, proto_nbt *item) {
    *item = (proto_nbt){.type = items->left ? items->type : PROTO_NBT_END};
    return items->left && (items->left--, read_payload(&items->reader, item));
}

bool proto_nbt_unsigned(proto_nbt tag, uint32_t *number) {
    if (tag.type < PROTO_NBT_BYTE || tag.type > PROTO_NBT_INT)
        return false;
    vx_reader reader = vx_reader_of(tag.payload);
    *number = (uint32_t)proto_read_big_endian(&reader, tag.payload.size);
    return true;
}

bool proto_nbt_integer(proto_nbt tag, int64_t *number) {
    uint32_t bits;
    if (!proto_nbt_unsigned(tag, &bits))
        return false;
    int64_t sign = INT64_C(1) << (8 * tag.payload.size - 1);
    *number = (bits ^ sign) - sign;
    return true;
}

bool proto_nbt_position(proto_nbt tag, int64_t position[3]) {
    proto_nbt_items items = proto_nbt_items_of(tag);
    for (int axis = 0; axis < 3; axis++) {
        proto_nbt number;
        if (!proto_nbt_next_item(&items, &number))
            number = proto_nbt_find(tag, proto_axis_names[axis]);
        if (!proto_nbt_integer(number, &position[axis]))
            return false;
    }
    return items.left == 0;
}

vx_slice proto_nbt_bytes(proto_nbt tag, proto_nbt_type type) {
    size_t start = type == PROTO_NBT_STRING ? sizeof(uint16_t) : LENGTH_BYTES;
    return tag.type == type ? (vx_slice){tag.payload.data + start, tag.payload.size - start}
                            : (vx_slice){0};
}

/* The code unit of three bytes that are a surrogate's, or 0. */
static uint32_t surrogate_at(vx_slice text, size_t offset) {
    if (text.size < offset + 3)
        return 0;
    const uint8_t *bytes = text.data + offset;
    return bytes[0] == 0xed && bytes[1] >> 5 == 5 && bytes[2] >> 6 == 2
               ? 0xd000 | (bytes[1] & 0x3fU) << 6 | (bytes[2] & 0x3fU)
               : 0;
}

/* How many bytes at the start are UTF-8 as they stand. */
static size_t plain_size(vx_slice text) {
    size_t size = 0;
    for (size_t step = 1; step && size < text.size; size += step)
        step = text.data[size] < 0x80
                   ? 1
                   : vx_utf8_size((vx_slice){text.data + size, text.size - size});
    return size;
}

bool proto_nbt_text(vx_slice string, vx_buffer *out) {
    bool is_exact = true;
    for (size_t size; string.size; string = (vx_slice){string.data + size, string.size - size}) {
        uint32_t pair;
        if ((size = plain_size(string))) {
            vx_buffer_append(out, string.data, size);
        } else if ((pair = proto_utf16_pair(surrogate_at(string, 0), surrogate_at(string, 3)))) {
            proto_utf8_append(out, pair);
            size = 6;
        } else if (proto_starts_with(string, vx_slice_of("\xc0\x80"))) {
            vx_buffer_u8(out, 0);
            size = 2;
        } else {
            proto_utf8_append(out, REPLACEMENT_CHARACTER);
            is_exact = false;
            size = 1;
        }
    }
    return is_exact;
}
