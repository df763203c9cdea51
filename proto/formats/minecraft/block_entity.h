/*
 * A block entity, such as a chest's contents, as cell data:
 *
 *     {"id": "minecraft:chest", "nbt": TAG}            see nbt_json.h
 *     {"id": "minecraft:chest", "packed_nbt": BASE64}  a gzipped NBT file, if TAG will not do
 *     {"id": "minecraft:chest", "omitted_bytes": N}    if that is too large as well
 *
 * The NBT lacks the id and the position, so it stays true wherever its voxel is copied.
 */
#ifndef PROTO_FORMATS_MINECRAFT_BLOCK_ENTITY_H
#define PROTO_FORMATS_MINECRAFT_BLOCK_ENTITY_H

#include "proto/formats/minecraft/nbt.h"
#include "proto/named.h"

enum {
    PROTO_MAX_BLOCK_ENTITY_BYTES = 4 << 20 /* of NBT; twice what the game will send to a player */
};

/*
 * Makes a compound the data of a cell that has been pasted; of an empty one it is dropped.
 * `sponge` is the schematic's entry that it is or lies in, and is missing for other formats.
 */
bool proto_block_entity_import(proto_named *blocks, const int64_t cell[3], proto_nbt entity,
                               proto_nbt sponge, vx_error *error);

/*
 * Appends the payload of an entry of a Sponge schematic of version 2. Appends nothing, and is
 * false, if the data is no block entity or that version cannot hold it. In either case it adds to
 * `nbt_bytes` all the NBT that it has made.
 */
bool proto_block_entity_export(vx_slice data, const int32_t position[3], uint64_t *nbt_bytes,
                               vx_buffer *out);

#endif
