/* Every import format, their detection, and the content codings. */
#include "fuzz.h"
#include "internal/adfs.h"
#include "proto/coding.h"
#include "proto/export.h"
#include "proto/formats/formats.h"

enum {
    MAX_DECLARED_VOXELS = 1 << 14,
    MAX_INFLATED_BYTES = 1 << 16,
    FIRST_INFLATED_BYTES = 100,
    ORDINARY_OFFSETS = 4, /* to each that lies at the end of the range */
};

static const vx_box DENSE_BOX = {{{-1, 0, 0}}, {{1, 1, 1}}};

/* The linker sends the formats' calls here, since a few bytes may stand for minutes of work. */
bool smaller_voxel_limit(uint64_t voxels,
                         vx_error *error) __asm__("__wrap_proto_check_voxel_count");
bool smaller_voxel_limit(uint64_t voxels, vx_error *error) {
    return voxels <= MAX_DECLARED_VOXELS ||
           vx_fail(error, VX_TOO_LARGE, "too_large", "too many voxels to fuzz");
}

static void import(const proto_format *format, vx_slice body) {
    proto_import_options options = {.has_box = format->needs_box, .box = DENSE_BOX};
    if (body.size % (ORDINARY_OFFSETS + 1) == 0)
        options.offset = (vx_point){{INT32_MIN + 1, INT32_MAX - 9, 3}};
    vx_error error = {0};
    vx_edit *edit = vx_edit_new(&error);
    fuzz_check_edit(edit, edit && proto_import(format, body, &options, edit, &error), &error);
}

static void import_detected(vx_slice body) {
    vx_error error = {0};
    const proto_format *format = proto_format_choose(
        (vx_slice){0}, vx_slice_of("application/x-www-form-urlencoded"), body, &error);
    if (fuzz_accepted(format != NULL, &error) && format)
        import(format, body);
}

static void import_compressed(vx_slice body) {
    proto_coding coding = proto_coding_of_file(body);
    if (coding == PROTO_IDENTITY)
        return;
    vx_error error = {0};
    vx_buffer plain = {0};
    bool done = false;
    proto_inflater *inflater = proto_inflater_new(coding, body, &error);
    bool ok = inflater && proto_inflate(inflater, FIRST_INFLATED_BYTES, &plain, &done, &error) &&
              (done || proto_inflate(inflater, MAX_INFLATED_BYTES, &plain, &done, &error));
    fuzz_assert(plain.size <= MAX_INFLATED_BYTES + 1, "inflating stops at its limit");
    if (fuzz_accepted(ok, &error) && done)
        import_detected(vx_buffer_slice(&plain));
    proto_inflater_free(inflater);
    vx_buffer_free(&plain);
}

#define IMPORTER(name)                                                                             \
    static void import_##name(vx_slice body) {                                                     \
        import(&proto_format_##name, body);                                                        \
    }

IMPORTER(adfs)
IMPORTER(bin)
IMPORTER(binvox)
IMPORTER(csv)
IMPORTER(dense)
IMPORTER(json)
IMPORTER(qb)
IMPORTER(schem)
IMPORTER(vl32)
IMPORTER(vox)

static void add_export(vx_buffer *seeds, char letter, const proto_format *format,
                       proto_export_options options) {
    options.box = format->compressed ? vx_box_all() : DENSE_BOX;
    options.has_box = true;
    vx_error error = {0};
    vx_buffer file = {0};
    proto_exporter *exporter = proto_exporter_new(format, fuzz_world(), &options, &error);
    for (bool done = false; !done;)
        fuzz_assert(exporter &&
                        proto_exporter_next(exporter, MAX_INFLATED_BYTES, &file, &done, &error),
                    error.message);
    fuzz_seed(seeds, letter, vx_buffer_slice(&file));
    proto_exporter_free(exporter);
    vx_buffer_free(&file);
}

static void add_compressed(vx_buffer *seeds, char letter, proto_coding coding, vx_slice plain) {
    vx_error error = {0};
    vx_buffer file = {0};
    proto_deflater *deflater = proto_deflater_new(coding, &error);
    fuzz_assert(deflater && proto_deflate(deflater, plain, true, &file, &error), error.message);
    fuzz_seed(seeds, letter, vx_buffer_slice(&file));
    proto_deflater_free(deflater);
    vx_buffer_free(&file);
}

#define WORD(byte) byte "\0\0\0"
#define QB_HEADER(runs) "\1\1\0\0" WORD("\0") WORD("\1") WORD(runs) WORD("\0") WORD("\1")
#define QB_MATRIX "\1m" WORD("\2") WORD("\1") WORD("\1") WORD("\5") WORD("\0") WORD("\7")
#define SCHEM_SIZE "\2\0\5Width\0\2\2\0\6Height\0\1\2\0\6Length\0\2"
#define SCHEM_PALETTE "\12\0\7Palette\3\0\3air\0\0\0\0\3\0\1a\0\0\0\1\3\0\6b:c[d]\0\0\0\2\0"

static void add_seeds(vx_buffer *seeds) {
    const vx_slice version_2 =
        FUZZ_BYTES("\12\0\11Schematic\3\0\7Version\0\0\0\2" SCHEM_SIZE SCHEM_PALETTE
                   "\11\0\1L\13\0\0\0\1\0\0\0\1abcd\7\0\11BlockData\0\0\0\4\0\1\2\1\0");
    fuzz_seed(seeds, 's', version_2);
    fuzz_seed(seeds, 's',
              FUZZ_BYTES("\12\0\0\12\0\11Schematic\3\0\7Version\0\0\0\3" SCHEM_SIZE
                         "\12\0\6Blocks" SCHEM_PALETTE "\7\0\4Data\0\0\0\4\0\1\2\1\0\0\0"));
    add_compressed(seeds, '?', PROTO_GZIP, version_2);
    add_compressed(seeds, 'z', PROTO_GZIP, vx_slice_of("[[1,2,3,4]]"));
    add_compressed(seeds, 'z', PROTO_ZSTD, vx_slice_of("1,2,3,4\n1,2,4,4\n1,2,5,4\n"));
    fuzz_seed(seeds, 'q', FUZZ_BYTES(QB_HEADER("\0") QB_MATRIX "rgbaRGBA"));
    fuzz_seed(seeds, '?',
              FUZZ_BYTES(QB_HEADER("\1") QB_MATRIX WORD("\2") WORD("\2") "rgba" WORD("\6")));
    fuzz_seed(seeds, 'x', FUZZ_BYTES("#binvox 1\ndim 2 3 2\nscale 1 # c\ndata\n\1\5\0\4\1\3"));
    fuzz_seed(seeds, '?', FUZZ_BYTES("\xff\xfe[\0[\0001\0,\0002\0,\0003\0,\0004\0]\0]\0"));
    fuzz_seed(seeds, 'c', vx_slice_of("# Goxel 0.10\n# X Y Z RRGGBB\n1 2 3 ff00aa\n"));
    for (unsigned version = 1; version <= VX_ADFS_LAST_VERSION; version++) {
        add_export(seeds, 'a', &proto_format_adfs, (proto_export_options){.version = version});
        add_export(seeds, 'a', &proto_format_adfs,
                   (proto_export_options){.uncompressed = true, .version = version});
    }
    add_export(seeds, 'b', &proto_format_bin, (proto_export_options){0});
    add_export(seeds, 'c', &proto_format_csv, (proto_export_options){0});
    add_export(seeds, 'd', &proto_format_dense, (proto_export_options){0});
    add_export(seeds, 'l', &proto_format_vl32, (proto_export_options){0});
    add_export(seeds, 'v', &proto_format_vox, (proto_export_options){0});
}

static const fuzz_parser PARSERS[] = {
    {'?', import_detected, "x\ty\tz\tvalue\n1\t2\t3\t4\n"},
    {'a', import_adfs, NULL},
    {'b', import_bin, NULL},
    {'c', import_csv,
     "sep=;\r\nTitle\r\nz;\"y\";x;note;color\r\n1,0;-2;1 000;\"a\"\"b\";#102030\r\n"},
    {'d', import_dense, NULL},
    {'j', import_json,
     "{\"voxels\":[[1,2.0,-3e1,4],{\"x\":0,\"\\u0079\":0,\"z\":0,\"value\":\"#a0b0c0\"}]}"},
    {'l', import_vl32, NULL},
    {'q', import_qb, NULL},
    {'s', import_schem, NULL},
    {'v', import_vox, NULL},
    {'x', import_binvox, NULL},
    {'z', import_compressed, NULL},
};

const fuzz_target fuzz_imports = {"imports", PARSERS, VX_COUNT(PARSERS), add_seeds};
