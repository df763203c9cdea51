/*
 * Reads Minecraft's NBT where it lies. A document is checked once, whole; after that nothing fails,
 * and a tag of the wrong type reads as a missing one.
 */
#ifndef PROTO_FORMATS_MINECRAFT_NBT_H
#define PROTO_FORMATS_MINECRAFT_NBT_H

#include "voxeld/bytes.h"

typedef enum proto_nbt_type {
    PROTO_NBT_END,
    PROTO_NBT_BYTE,
    PROTO_NBT_SHORT,
    PROTO_NBT_INT,
    PROTO_NBT_LONG,
    PROTO_NBT_FLOAT,
    PROTO_NBT_DOUBLE,
    PROTO_NBT_BYTES,
    PROTO_NBT_STRING,
    PROTO_NBT_LIST,
    PROTO_NBT_COMPOUND,
    PROTO_NBT_INTS,
    PROTO_NBT_LONGS,
    PROTO_NBT_TYPES,
} proto_nbt_type;

typedef struct proto_nbt {
    proto_nbt_type type; /* PROTO_NBT_END for a tag that is missing */
    vx_slice name;
    vx_slice payload;
} proto_nbt;

/* Checks the whole document, whose root must be a compound. */
bool proto_nbt_read(vx_slice document, proto_nbt *root, vx_error *error);

/* The size of a number, or 0 for another type. */
size_t proto_nbt_number_bytes(proto_nbt_type type);
/* The type of an array's numbers, or PROTO_NBT_END for another type. */
proto_nbt_type proto_nbt_array_of(proto_nbt_type type);

/* ---- Compounds ---- */

static inline vx_reader proto_nbt_members(proto_nbt compound) {
    return vx_reader_of(compound.type == PROTO_NBT_COMPOUND ? compound.payload : (vx_slice){0});
}

/* False after the last. */
bool proto_nbt_next_member(vx_reader *members, proto_nbt *member);
/* Finds several members in one pass. The names end with NULL, and `found` has a tag for each. */
void proto_nbt_pick(proto_nbt compound, const char *const *names, proto_nbt *found);
proto_nbt proto_nbt_find(proto_nbt compound, const char *name);

/* For a tag that has had two names. */
static inline proto_nbt proto_nbt_either(proto_nbt first, proto_nbt second) {
    return first.type ? first : second;
}

/* ---- Lists and arrays ---- */

typedef struct proto_nbt_items {
    proto_nbt_type type;
    uint32_t left;
    vx_reader reader;
} proto_nbt_items;

proto_nbt_items proto_nbt_items_of(proto_nbt list);
/* False after the last. */
bool proto_nbt_next_item(proto_nbt_items *items, proto_nbt *item);

/* ---- Values ---- */

/* A byte, short or int. False for any other tag. */
bool proto_nbt_integer(proto_nbt tag, int64_t *number);
bool proto_nbt_unsigned(proto_nbt tag, uint32_t *number);
/* Three such, as a list, an array, or a compound's x, y and z. */
bool proto_nbt_position(proto_nbt tag, int64_t position[3]);
/* The bytes of a string, or of the numbers of an array, of that type. */
vx_slice proto_nbt_bytes(proto_nbt tag, proto_nbt_type type);

/*
 * Appends one of NBT's strings as UTF-8. Java writes NUL as two bytes, and a character past 16 bits
 * as a surrogate pair. False if it had to put U+FFFD for bytes that are no character.
 */
bool proto_nbt_text(vx_slice string, vx_buffer *out);

#endif
