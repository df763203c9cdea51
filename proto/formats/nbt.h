/* Reads Minecraft's NBT where it lies. Only the schem format includes this. */
#ifndef PROTO_FORMATS_NBT_H
#define PROTO_FORMATS_NBT_H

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
} proto_nbt_type;

typedef struct proto_nbt {
    proto_nbt_type type; /* PROTO_NBT_END for a tag that is missing */
    vx_slice name;
    vx_slice payload; /* of a byte array: without its length */
} proto_nbt;

/* Checks the whole document, whose root must be a compound. */
bool proto_nbt_read(vx_slice document, proto_nbt *root, vx_error *error);

/* Takes the next member from a reader of a compound's payload. False after the last. */
bool proto_nbt_next(vx_reader *members, proto_nbt *member);
/* Missing if `compound` is not one, or has no such member. */
proto_nbt proto_nbt_find(proto_nbt compound, const char *name);
/* A byte, short or int, as unsigned. False for any other tag. */
bool proto_nbt_unsigned(proto_nbt tag, uint32_t *number);

#endif
