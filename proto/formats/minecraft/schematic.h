/* The three kinds of schematic, each one NBT document. */
#ifndef PROTO_FORMATS_MINECRAFT_SCHEMATIC_H
#define PROTO_FORMATS_MINECRAFT_SCHEMATIC_H

#include "proto/formats/minecraft/nbt.h"
#include "proto/named.h"

enum {
    PROTO_MAX_SCHEMATIC_BYTES = 256 << 20 /* of NBT */
};

/* Each adds a document's blocks, pastes them, and adds its block entities. */
bool proto_schem_read(proto_nbt root, proto_named *blocks, vx_error *error);
bool proto_litematic_read(proto_nbt root, proto_named *blocks, vx_error *error);
bool proto_structure_read(proto_nbt root, proto_named *blocks, vx_error *error);

extern const proto_encoder proto_schem_encoder;

#endif
