/* Appends NBT to a buffer. A compound is its members and then PROTO_NBT_END. */
#ifndef PROTO_FORMATS_MINECRAFT_NBT_WRITE_H
#define PROTO_FORMATS_MINECRAFT_NBT_WRITE_H

#include "proto/big_endian.h"
#include "proto/formats/minecraft/nbt.h"

/* Writes UTF-8 as Java does. False if that takes more than a string's 65,535 bytes. */
bool proto_nbt_write_string(vx_buffer *out, vx_slice text);

/* These start a member. The rest of its payload is the caller's to append. */
void proto_nbt_begin(vx_buffer *out, proto_nbt_type type, const char *name);
void proto_nbt_begin_array(vx_buffer *out, proto_nbt_type type, const char *name, uint64_t length);
void proto_nbt_begin_list(vx_buffer *out, proto_nbt_type item_type, const char *name,
                          uint64_t length);

/* These write a whole member. */
void proto_nbt_write_integer(vx_buffer *out, proto_nbt_type type, const char *name, int64_t number);
void proto_nbt_write_position(vx_buffer *out, const char *name, const int32_t position[3]);
void proto_nbt_write_member(vx_buffer *out, proto_nbt member);

#endif
