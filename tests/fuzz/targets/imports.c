/* The import formats other than the games', the detection of all, and the content codings. */
#include "importing.h"
#include "internal/adfs.h"
#include "proto/formats/formats.h"

enum {
    MAX_INFLATED_BYTES = 1 << 16,
    FIRST_INFLATED_BYTES = 100,
};

static void import_detected(vx_slice body) {
    vx_error error = {0};
    const proto_format *format = proto_format_choose(
        (vx_slice){0}, vx_slice_of("application/x-www-form-urlencoded"), body, &error);
    if (fuzz_accepted(format != NULL, &error) && format)
        fuzz_import(format, body);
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
        fuzz_import(&proto_format_##name, body);                                                   \
    }

IMPORTER(adfs)
IMPORTER(bin)
IMPORTER(binvox)
IMPORTER(csv)
IMPORTER(dense)
IMPORTER(json)
IMPORTER(qb)
IMPORTER(vl32)
IMPORTER(vox)

#define WORD(byte) byte "\0\0\0"
#define QB_HEADER(runs) "\1\1\0\0" WORD("\0") WORD("\1") WORD(runs) WORD("\0") WORD("\1")
#define QB_MATRIX "\1m" WORD("\2") WORD("\1") WORD("\1") WORD("\5") WORD("\0") WORD("\7")

static void add_seeds(vx_buffer *seeds) {
    fuzz_seed_compressed(seeds, 'z', PROTO_GZIP, vx_slice_of("[[1,2,3,4]]"));
    fuzz_seed_compressed(seeds, 'z', PROTO_ZSTD, vx_slice_of("1,2,3,4\n1,2,4,4\n1,2,5,4\n"));
    fuzz_seed(seeds, 'q', FUZZ_BYTES(QB_HEADER("\0") QB_MATRIX "rgbaRGBA"));
    fuzz_seed(seeds, '?',
              FUZZ_BYTES(QB_HEADER("\1") QB_MATRIX WORD("\2") WORD("\2") "rgba" WORD("\6")));
    fuzz_seed(seeds, 'x', FUZZ_BYTES("#binvox 1\ndim 2 3 2\nscale 1 # c\ndata\n\1\5\0\4\1\3"));
    fuzz_seed(seeds, '?', FUZZ_BYTES("\xff\xfe[\0[\0001\0,\0002\0,\0003\0,\0004\0]\0]\0"));
    fuzz_seed(seeds, 'c', vx_slice_of("# Goxel 0.10\n# X Y Z RRGGBB\n1 2 3 ff00aa\n"));
    fuzz_seed(seeds, 'c', vx_slice_of("//X,Y,Z,R,G,B,A\n1,2,3,1,1,1,0.5\n1,2,4,255,0,9,1\n"));
    fuzz_seed(seeds, 'c',
              vx_slice_of("# Columns: z y x density\n3 2 1 80112233\n3 2 2 ffff8800\n"));
    fuzz_seed(seeds, 'c', vx_slice_of("x,y,z,block\n1,2,3,a:b[c=1,d=2]\n1,2,4,air\n"));
    fuzz_seed(seeds, 'c', vx_slice_of("1 2 3\n4 5 6\n"));
    fuzz_seed(
        seeds, 'j',
        vx_slice_of(
            "[1,2,3,9,8,7]\r\n{\"x\":1,\"y\":2,\"z\":3,\"color\":[1,0,2,0.5]}\n[1,2,4,\"0x7\"]"));
    fuzz_seed(seeds, 'j',
              vx_slice_of("[{\"block\":\"stone\",\"x\":1,\"y\":2,\"z\":3},[1,2,4,\"a:b[c=1]\"]]"));
    for (unsigned version = 1; version <= VX_ADFS_LAST_VERSION; version++) {
        fuzz_seed_export(seeds, 'a', &proto_format_adfs,
                         (proto_export_options){.version = version});
        fuzz_seed_export(seeds, 'a', &proto_format_adfs,
                         (proto_export_options){.uncompressed = true, .version = version});
    }
    fuzz_seed_export(seeds, 'b', &proto_format_bin, (proto_export_options){0});
    fuzz_seed_export(seeds, 'c', &proto_format_csv, (proto_export_options){0});
    fuzz_seed_export(seeds, 'd', &proto_format_dense, (proto_export_options){0});
    fuzz_seed_export(seeds, 'l', &proto_format_vl32, (proto_export_options){0});
    fuzz_seed_export(seeds, 'v', &proto_format_vox, (proto_export_options){0});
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
    {'v', import_vox, NULL},
    {'x', import_binvox, NULL},
    {'z', import_compressed, NULL},
};

const fuzz_target fuzz_imports = {"imports", PARSERS, VX_COUNT(PARSERS), add_seeds};
