/*
 * The formats schem, litematic and structure start alike, as gzipped NBT. Which one a body is shows
 * only once it is inflated, so all three have one decoder, which goes by the contents.
 */
#include "proto/formats/minecraft/schematic.h"

#include "proto/big_endian.h"
#include "proto/formats/formats.h"
#include "proto/formats/minecraft/block_entity.h"
#include "proto/text.h"
#include "proto/unpack.h"

enum {
    MAX_PLAUSIBLE_NAME_BYTES = 255
};

static bool is_gzip(vx_slice body) {
    return proto_starts_with(body, vx_slice_of("\x1f\x8b"));
}

static bool is_plausible_name(vx_slice name) {
    return name.size <= MAX_PLAUSIBLE_NAME_BYTES &&
           (!name.size || !memchr(name.data, 0, name.size));
}

/* Other gzipped files have been inflated by now. */
static bool recognize(vx_slice body) {
    vx_reader reader = vx_reader_of(body);
    uint8_t root_type = vx_read_u8(&reader);
    vx_slice root_name = proto_read_short_string(&reader);
    uint8_t first_type = vx_read_u8(&reader);
    vx_slice first_name = proto_read_short_string(&reader);
    return is_gzip(body) ||
           (!reader.failed && root_type == PROTO_NBT_COMPOUND && is_plausible_name(root_name) &&
            first_type && first_type < PROTO_NBT_TYPES && first_name.size &&
            is_plausible_name(first_name));
}

static bool read_document(vx_slice document, proto_named *blocks, vx_error *error) {
    enum {
        SPONGE,
        REGIONS,
        STRUCTURE,
        MCEDIT,
        LEVEL,
        COUNT
    };
    static const char *const MEMBERS[] = {"Schematic", "Regions", "blocks", "Blocks", "Data", NULL};
    proto_nbt root, found[COUNT];
    if (!proto_nbt_read(document, &root, error))
        return false;
    proto_nbt_pick(root, MEMBERS, found);
    if (found[SPONGE].type == PROTO_NBT_COMPOUND) {
        root = found[SPONGE];
        proto_nbt_pick(root, MEMBERS, found);
    }
    if (found[REGIONS].type == PROTO_NBT_COMPOUND)
        return proto_litematic_read(root, blocks, error);
    if (found[STRUCTURE].type == PROTO_NBT_LIST)
        return proto_structure_read(root, blocks, error);
    if (found[MCEDIT].type == PROTO_NBT_BYTES)
        return proto_refuse_lookalike("a legacy MCEdit .schematic",
                                      "load it in WorldEdit and save it as a Sponge .schem", error);
    if (proto_nbt_find(found[LEVEL], "LevelName").type)
        return proto_refuse_lookalike("a Minecraft level.dat, which holds no blocks",
                                      "give its folder to `python3 -m voxeld import`", error);
    return proto_schem_read(root, blocks, error);
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    vx_buffer inflated = {0};
    proto_named *blocks = proto_named_new(options, PROTO_UP_Y, edit, error);
    bool ok =
        blocks &&
        (!is_gzip(body) || proto_unpack_gzip(body, PROTO_MAX_SCHEMATIC_BYTES, &inflated, error)) &&
        read_document(is_gzip(body) ? vx_buffer_slice(&inflated) : body, blocks, error);
    proto_named_free(blocks);
    vx_buffer_free(&inflated);
    return ok;
}

const proto_format proto_format_schem = {
    .name = "schem",
    .extension = "schem",
    .content_types = {"application/x-sponge-schematic"},
    .up = PROTO_UP_Y,
    .writes_empty_cells = true,
    .compressed = true,
    .colored = true,
    .has_data = true,
    .takes_data_version = true,
    .indivisible_bytes = PROTO_MAX_BLOCK_ENTITY_BYTES,
    .recognize = recognize,
    .decode = decode,
    .encoder = &proto_schem_encoder,
};

const proto_format proto_format_litematic = {
    .name = "litematic",
    .extension = "litematic",
    .content_types = {PROTO_GENERIC_CONTENT_TYPE},
    .up = PROTO_UP_Y,
    .recognize = recognize,
    .decode = decode,
};

const proto_format proto_format_structure = {
    .name = "structure",
    .extension = "nbt",
    .content_types = {PROTO_GENERIC_CONTENT_TYPE},
    .up = PROTO_UP_Y,
    .recognize = recognize,
    .decode = decode,
};
