/*
 * Minecraft's and Luanti's formats, and block entities. Few mutations would get through a region's
 * header or a compressor, so most parsers here put those around their input.
 */
#include <lz4.h>
#include <xxhash.h>
#include <zlib.h>

#include "importing.h"
#include "internal/data.h"
#include "proto/formats/formats.h"
#include "proto/formats/minecraft/block_entity.h"
#include "proto/formats/minecraft/nbt_json.h"
#include "proto/formats/minecraft/nbt_write.h"
#include "proto/json_data.h"

enum {
    REGION_HEADER_BYTES = 8192,
    GIVEN_LOCATION_BYTES = 8,
    FIRST_LOCATION = 2 << 8 | 1,
};

static void append_zeros(vx_buffer *out, size_t size_bytes) {
    uint8_t *zeros = vx_buffer_reserve(out, size_bytes);
    if (zeros) {
        memset(zeros, 0, size_bytes);
        out->size += size_bytes;
    }
}

/* Frees the file, after cutting its memory to size, so that a sanitizer sees a read past it. */
static void import_built(const proto_format *format, vx_buffer *file) {
    uint8_t *exact = file->failed || !file->size ? NULL : vx_realloc(file->data, file->size);
    if (exact)
        fuzz_import(format, (vx_slice){exact, file->size});
    vx_free(exact ? exact : file->data);
}

static void import_schematic(vx_slice body) {
    fuzz_import(&proto_format_schem, body);
}

/* The input is the first locations, and then all that follows the header. */
static void import_region(vx_slice input) {
    vx_reader reader = vx_reader_of(input);
    vx_slice locations = vx_read_slice(&reader, GIVEN_LOCATION_BYTES);
    vx_slice sectors = vx_read_slice(&reader, vx_reader_left(&reader));
    vx_buffer file = {0};
    vx_buffer_append(&file, locations.data, locations.size);
    append_zeros(&file, REGION_HEADER_BYTES - locations.size);
    vx_buffer_append(&file, sectors.data, sectors.size);
    if (!file.failed)
        proto_format_mca.recognize(vx_buffer_slice(&file));
    import_built(&proto_format_mca, &file);
}

/* The input is the compression and the bytes of a region's only chunk. */
static void import_chunk(vx_slice input) {
    vx_buffer file = {0};
    proto_write_big_endian(&file, FIRST_LOCATION, sizeof(uint32_t));
    append_zeros(&file, REGION_HEADER_BYTES - sizeof(uint32_t));
    proto_write_big_endian(&file, input.size, sizeof(uint32_t));
    vx_buffer_append(&file, input.data, input.size);
    import_built(&proto_format_mca, &file);
}

static void import_mts(vx_slice body) {
    fuzz_import(&proto_format_mts, body);
}

/* The input is the header, after its size, and then the nodes, not yet compressed. */
static void import_mts_nodes(vx_slice input) {
    vx_reader reader = vx_reader_of(input);
    vx_slice header = vx_read_sized(&reader);
    vx_slice nodes = vx_read_slice(&reader, vx_reader_left(&reader));
    vx_buffer file = {0};
    vx_buffer_append(&file, header.data, header.size);
    uLongf size_bytes = compressBound(nodes.size);
    uint8_t *packed = vx_buffer_reserve(&file, size_bytes);
    if (packed && compress2(packed, &size_bytes, nodes.data, nodes.size, Z_NO_COMPRESSION) == Z_OK)
        file.size += size_bytes;
    import_built(&proto_format_mts, &file);
}

static void convert_to_json(vx_slice document) {
    vx_error error = {0};
    vx_buffer json = {0}, compact = {0};
    proto_nbt root;
    vx_buffer_text(&json, "[");
    if (fuzz_accepted(proto_nbt_read(document, &root, &error), &error) &&
        proto_nbt_to_json(root, VX_DATA_MAX_BYTES - 1, &json)) {
        vx_buffer_text(&json, "]");
        if (!json.failed &&
            fuzz_required(proto_data_compact(vx_buffer_slice(&json), &compact, &error), &error))
            fuzz_assert(compact.size == json.size, "NBT becomes compact JSON");
    }
    vx_buffer_free(&json);
    vx_buffer_free(&compact);
}

static void export_entity(vx_slice text) {
    vx_error error = {0};
    vx_buffer data = {0}, file = {0};
    proto_nbt root;
    proto_nbt_begin(&file, PROTO_NBT_COMPOUND, "");
    if (fuzz_accepted(proto_data_compact(text, &data, &error), &error) && data.size &&
        proto_block_entity_export(vx_buffer_slice(&data), (int32_t[]){1, 2, 3}, &(uint64_t){0},
                                  &file) &&
        !file.failed) {
        fuzz_assert(proto_nbt_read(vx_buffer_slice(&file), &root, &error), error.message);
        convert_to_json(vx_buffer_slice(&file));
    }
    vx_buffer_free(&data);
    vx_buffer_free(&file);
}

/* ---- Seeds. A name is given with its length, as in "\4Name". ---- */

#define INT(name, byte) "\3\0" name "\0\0\0" byte
#define STRING(name, text) "\10\0" name "\0" text
#define COMPOUND(name, members) "\12\0" name members "\0"
#define COMPOUNDS(name, count) "\11\0" name "\12\0\0\0" count
#define XYZ(x, y, z) INT("\1x", x) INT("\1y", y) INT("\1z", z)
#define THREE_INTS "\0\0\0\3\0\0\0\1\0\0\0\0\0\0\0\0"

#define ITEMS                                                                                      \
    COMPOUNDS("\5Items", "\1")                                                                     \
    "\1\0\1b\377\2\0\1s\1\2\4\0\1l12345678\5\0\1f\177\200\0\0\6\0\1d12345678"                      \
    "\7\0\1B\0\0\0\2ab\14\0\1L\0\0\0\1abcdefgh" STRING("\1t",                                      \
                                                       "\10\300\200\355\240\275\355\270\200") "\0"
#define ENTITY(position) position STRING("\2id", "\5chest") ITEMS "\0"
#define STATES(name)                                                                               \
    COMPOUNDS(name, "\2")                                                                          \
    STRING("\4Name", "\3air")                                                                      \
    "\0" STRING("\4Name", "\17minecraft:a_bed")                                                    \
        COMPOUND("\12Properties", STRING("\1z", "\1a") STRING("\1y", "\1b")) "\0"

#define SCHEM_SIZE "\2\0\5Width\0\2\2\0\6Height\0\1\2\0\6Length\0\2"
#define SCHEM_PALETTE                                                                              \
    COMPOUND("\7Palette", INT("\3air", "\0") INT("\1a", "\1") INT("\6b:c[d]", "\2"))
#define SCHEM_ENTITY                                                                               \
    COMPOUNDS("\15BlockEntities", "\1") "\13\0\3Pos" THREE_INTS STRING("\2Id", "\1c")
#define SCHEM_2                                                                                    \
    COMPOUND("\11Schematic", INT("\7Version", "\2") SCHEM_SIZE SCHEM_PALETTE                       \
             "\7\0\11BlockData\0\0\0\4\0\1\2\1" SCHEM_ENTITY ITEMS "\0")
#define SCHEM_3_BLOCKS                                                                             \
    COMPOUND("\6Blocks", SCHEM_PALETTE                                                             \
             "\7\0\4Data\0\0\0\4\0\1\2\1" SCHEM_ENTITY COMPOUND("\4Data", ITEMS) "\0")
#define SCHEM_3                                                                                    \
    COMPOUND("\0", COMPOUND("\11Schematic", INT("\7Version", "\3") SCHEM_SIZE SCHEM_3_BLOCKS))

#define LITEMATIC_REGION                                                                           \
    COMPOUND("\10Position", XYZ("\1", "\2", "\3"))                                                 \
    COMPOUND("\4Size", XYZ("\2", "\1", "\2"))                                                      \
    STATES("\21BlockStatePalette")                                                                 \
    "\14\0\13BlockStates\0\0\0\1\0\0\0\0\0\0\0\25" COMPOUNDS("\14TileEntities", "\1")              \
        XYZ("\1", "\0", "\0") "\0"
#define LITEMATIC COMPOUND("\0", COMPOUND("\7Regions", COMPOUND("\1r", LITEMATIC_REGION)))

#define STRUCTURE_BLOCK "\11\0\3pos\3" THREE_INTS INT("\5state", "\1") "\12\0\3nbt" ENTITY("") "\0"
#define STRUCTURE COMPOUND("\0", STATES("\7palette") COMPOUNDS("\6blocks", "\1") STRUCTURE_BLOCK)

#define CHUNK_POSITION INT("\4xPos", "\0") INT("\4zPos", "\0")
#define SOLID_SECTION "\1\0\1Y\0" COMPOUND("\14block_states", "\11\0\7palette\10\0\0\0\1\0\1a") "\0"
#define SOLID_CHUNK                                                                                \
    COMPOUND("\0", CHUNK_POSITION COMPOUNDS("\10sections", "\1") SOLID_SECTION COMPOUNDS(          \
                       "\16block_entities", "\1") ENTITY(XYZ("\1", "\2", "\3")))

#define MTS_HEADER "MTSM\0\4\0\2\0\1\0\1\177\0\2\0\3air\0\3a:b"

/* One section, as up to Minecraft 1.17, with a palette of so many strings. */
static void add_indexed_chunk(vx_buffer *seeds, unsigned states, unsigned longs) {
    vx_buffer chunk = {0};
    const vx_slice start = FUZZ_BYTES(
        "\3\12\0\0\12\0\5Level" CHUNK_POSITION COMPOUNDS("\10Sections", "\1") "\1\0\1Y\377");
    vx_buffer_append(&chunk, start.data, start.size);
    proto_nbt_begin_list(&chunk, PROTO_NBT_STRING, "Palette", states);
    for (unsigned state = 0; state < states; state++)
        proto_nbt_write_string(&chunk,
                               state ? (vx_slice){&(uint8_t){'a' + state}, 1} : vx_slice_of("air"));
    proto_nbt_begin_array(&chunk, PROTO_NBT_LONGS, "BlockStates", longs);
    vx_buffer_u64(&chunk, UINT64_C(1) << 56);
    append_zeros(&chunk, (longs - 1) * sizeof(uint64_t) + sizeof "\0\0");
    fuzz_seed(seeds, 'c', vx_buffer_slice(&chunk));
    vx_buffer_free(&chunk);
}

static void add_lz4_chunk(vx_buffer *seeds, vx_slice document) {
    char packed[1024];
    int size_bytes = LZ4_compress_default((const char *)document.data, packed, (int)document.size,
                                          sizeof packed);
    vx_buffer chunk = {0};
    vx_buffer_text(&chunk, "\4LZ4Block\x20");
    vx_buffer_u32(&chunk, (uint32_t)size_bytes);
    vx_buffer_u32(&chunk, (uint32_t)document.size);
    vx_buffer_u32(&chunk, XXH32(document.data, document.size, 0x9747b28c) & 0x0fffffff);
    vx_buffer_append(&chunk, packed, (size_t)size_bytes);
    fuzz_seed(seeds, 'c', vx_buffer_slice(&chunk));
    vx_buffer_free(&chunk);
}

static void add_seeds(vx_buffer *seeds) {
    fuzz_seed(
        seeds, 'e',
        vx_slice_of("{\"id\":\"a\",\"packed_nbt\":\"H4sIAAAAAAACA+NiYGBkYExkZwAAIB2TBgkAAAA=\"}"));
    fuzz_seed(seeds, 's', FUZZ_BYTES(SCHEM_2));
    fuzz_seed(seeds, 's', FUZZ_BYTES(SCHEM_3));
    fuzz_seed(seeds, 's', FUZZ_BYTES(LITEMATIC));
    fuzz_seed(seeds, 's', FUZZ_BYTES(STRUCTURE));
    fuzz_seed_compressed(seeds, 's', PROTO_GZIP, FUZZ_BYTES(SCHEM_2));
    fuzz_seed_export(seeds, 's', &proto_format_schem, (proto_export_options){.up = PROTO_UP_Z});
    fuzz_seed(seeds, 'j', FUZZ_BYTES(STRUCTURE));
    fuzz_seed(seeds, 'c', FUZZ_BYTES("\3" SOLID_CHUNK));
    add_indexed_chunk(seeds, 2, 256);
    add_indexed_chunk(seeds, 17, 320);
    add_indexed_chunk(seeds, 17, 342);
    add_lz4_chunk(seeds, FUZZ_BYTES(SOLID_CHUNK));
    fuzz_seed(seeds, 'r', FUZZ_BYTES("\0\0\2\1\0\0\2\1\0\0\0\33\3" COMPOUND("\0", CHUNK_POSITION)));
    fuzz_seed(seeds, 'n', FUZZ_BYTES("\31" MTS_HEADER "\0\0\0\1\177\377\0\3"));
    fuzz_seed(seeds, 'm',
              FUZZ_BYTES(MTS_HEADER "x\1\1\10\0\367\377\0\0\0\1\177\177\0\0\2\206\1\0"));
}

static const fuzz_parser PARSERS[] = {
    {'c', import_chunk, NULL},
    {'e', export_entity,
     "{\"id\":\"a\",\"nbt\":{\"type\":\"compound\",\"value\":{\"l\":{\"type\":\"list\",\"value\":"
     "{\"type\":\"float\",\"value\":[1.5,\"NaN\"]}},\"n\":{\"type\":\"longArray\",\"value\":"
     "[[1,-2]]},\"s\":{\"type\":\"string\",\"value\":\"\\u0000\\ud83d\\ude00\"}}}}"},
    {'j', convert_to_json, NULL},
    {'m', import_mts, NULL},
    {'n', import_mts_nodes, NULL},
    {'r', import_region, NULL},
    {'s', import_schematic, NULL},
};

const fuzz_target fuzz_games = {"games", PARSERS, VX_COUNT(PARSERS), add_seeds};
