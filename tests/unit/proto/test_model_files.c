/* qb, binvox, schem and vl32, and vox as we write it. tests/http has larger, random files. */
#include "fixtures.h"
#include "proto/coding.h"

#define BYTES(literal) ((vx_slice){(const uint8_t *)(literal), sizeof(literal) - 1})
#define WORD(byte) byte "\0\0\0"
#define QB(version, runs)                                                                          \
    version WORD("\0") WORD("\1") WORD(runs) WORD("\0") WORD("\1") "\1m" WORD("\3") WORD("\1")     \
        WORD("\1") WORD("\5") WORD("\0") "\377\377\377\377"
#define QB_CELLS "\1\2\3\1\1\2\3\377\4\4\4\0"
#define QB_RUNS WORD("\2") WORD("\2") "\1\2\3\1" WORD("\6")
#define BINVOX "#binvox 1\ndim 2 3 1\ndata\n\0\2\1\2\0\2"
#define SIDES "\2\0\5Width\0\2\2\0\6Height\0\1\2\0\6Length\0\2"
#define PALETTE "\12\0\7Palette\3\0\3air\0\0\0\1\3\0\1a\0\0\0\0\3\0\1b\0\0\0\200\0"
#define BLOCKS "\0\0\0\5\1\0\200\1\1"
#define SCHEM_2                                                                                    \
    "\12\0\11Schematic\3\0\7Version\0\0\0\2" SIDES PALETTE "\7\0\11BlockData" BLOCKS "\0"
#define SCHEM_3                                                                                    \
    "\12\0\0\12\0\11Schematic\3\0\7Version\0\0\0\3" SIDES "\12\0\6Blocks" PALETTE                  \
    "\7\0\4Data" BLOCKS "\0\0\0"

typedef struct sample {
    const char *format;
    vx_slice file;
    const vx_voxel *voxels; /* two */
} sample;

static const vx_voxel qb_voxels[] = {{{{5, 0, -1}}, 0xff010203}, {{{6, 0, -1}}, 0xff010203}};
static const vx_voxel binvox_voxels[] = {{{{0, 0, 2}}, 0xffffffff}, {{{1, 0, 0}}, 0xffffffff}};
static const vx_voxel schem_voxels[] = {{{{1, 0, 0}}, 1}, {{{0, 0, 1}}, 2}};
static const vx_voxel far_voxels[] = {{{{INT32_MIN, 0, 1}}, 0xff010203},
                                      {{{7, INT32_MAX, -300}}, 0xff040506}};

static const proto_format *named(const char *name) {
    vx_error error;
    return proto_format_named(vx_slice_of(name), PROTO_IMPORT, &error);
}

static const proto_format *detected(vx_slice file) {
    vx_error error;
    return proto_format_choose((vx_slice){0}, (vx_slice){0}, guarded(file), &error);
}

typedef struct export {
    const char *format;
    vx_world *world;
    vx_buffer file;
}
export;

static bool run_export(void *context, vx_error *error) {
    export *self = context;
    const proto_export_options options = {.box = vx_box_all()};
    vx_buffer_free(&self->file);
    proto_exporter *exporter =
        proto_exporter_new(named(self->format), self->world, &options, error);
    bool ok = exporter != NULL;
    for (bool done = false; ok && !done;)
        ok = proto_exporter_next(exporter, 1, &self->file, &done, error);
    proto_exporter_free(exporter);
    return ok;
}

static vx_buffer exported(const char *format, const vx_voxel *voxels, size_t count) {
    vx_error error;
    export job = {format, world_of(voxels, count), {0}};
    assert_ok(run_export(&job, &error), &error);
    vx_world_release(job.world);
    return job.file;
}

static vx_buffer gzipped(vx_slice plain) {
    vx_error error;
    vx_buffer file = {0};
    proto_deflater *deflater = proto_deflater_new(PROTO_GZIP, &error);
    assert_ok(deflater && proto_deflate(deflater, plain, true, &file, &error), &error);
    proto_deflater_free(deflater);
    return file;
}

static void for_each_sample(void (*check)(sample *each)) {
    vx_buffer packed = gzipped(BYTES(SCHEM_3)), vox = exported("vox", far_voxels, 2),
              vl32 = exported("vl32", far_voxels, 2);
    sample samples[] = {
        {"qb", BYTES(QB("\1\1\0\0", "\0") QB_CELLS), qb_voxels},
        {"qb", BYTES(QB("\1\1\0\0", "\1") QB_RUNS), qb_voxels},
        {"binvox", BYTES(BINVOX), binvox_voxels},
        {"schem", BYTES(SCHEM_2), schem_voxels},
        {"schem", BYTES(SCHEM_3), schem_voxels},
        {"schem", vx_buffer_slice(&packed), schem_voxels},
        {"vox", vx_buffer_slice(&vox), far_voxels},
        {"vl32", vx_buffer_slice(&vl32), far_voxels},
    };
    for (size_t i = 0; i < VX_COUNT(samples); i++)
        check(&samples[i]);
    vx_buffer_free(&packed);
    vx_buffer_free(&vox);
    vx_buffer_free(&vl32);
}

static void check_voxels(sample *each) {
    assert_world_holds(import_world(each->format, each->file, no_offset), each->voxels, 2);
    if (named(each->format)->recognize)
        assert_ptr_equal(detected(each->file), named(each->format));
}

static void files_are_recognised_and_their_voxels_placed(void **state) {
    (void)state;
    for_each_sample(check_voxels);
}

static void check_cuts(sample *each) {
    bool is_records = !named(each->format)->recognize;
    for (size_t size = 0; size < each->file.size; size++) {
        vx_error error;
        bool ok = try_import(each->format, (vx_slice){each->file.data, size}, no_offset, &error);
        assert_int_equal(ok, is_records && size % sizeof(vx_voxel) == 0);
        if (!ok)
            assert_int_equal(error.status, VX_INVALID);
    }
}

static void a_file_cut_anywhere_but_between_records_is_refused(void **state) {
    (void)state;
    for_each_sample(check_cuts);
}

static bool run_import(void *context, vx_error *error) {
    const sample *each = context;
    return try_import(each->format, each->file, no_offset, error);
}

static void check_allocations(sample *each) {
    assert_reports_no_memory(run_import, each);
}

static void an_import_reports_each_failed_allocation(void **state) {
    (void)state;
    for_each_sample(check_allocations);
}

static void an_export_reports_each_failed_allocation(void **state) {
    (void)state;
    const char *const formats[] = {"vox", "vl32"};
    for (size_t i = 0; i < VX_COUNT(formats); i++) {
        export job = {formats[i], world_of(far_voxels, 2), {0}};
        assert_reports_no_memory(run_export, &job);
        vx_world_release(job.world);
        vx_buffer_free(&job.file);
    }
}

static void a_qb_of_another_version_is_recognised_if_its_matrices_fit(void **state) {
    (void)state;
    const vx_slice files[] = {BYTES(QB("\0\0\0\0", "\0") QB_CELLS),
                              BYTES(QB("\1\0\0\2", "\1") QB_RUNS)};
    for (size_t i = 0; i < VX_COUNT(files); i++) {
        assert_ptr_equal(detected(files[i]), named("qb"));
        assert_null(detected((vx_slice){files[i].data, files[i].size - 1}));
        assert_null(detected((vx_slice){files[i].data, files[i].size + 1}));
    }
    static const uint32_t HEAD[] = {2, 0, 0, 0, 0, 1}, MATRIX[] = {40, 40, 40, 0, 0, 0};
    vx_buffer large = {0};
    vx_buffer_append(&large, HEAD, sizeof HEAD);
    vx_buffer_u8(&large, 0);
    vx_buffer_append(&large, MATRIX, sizeof MATRIX);
    for (uint32_t cell = 0; cell < MATRIX[0] * MATRIX[1] * MATRIX[2]; cell++)
        vx_buffer_u32(&large, ~cell);
    assert_ptr_equal(detected(vx_buffer_slice(&large)), named("qb"));
    vx_buffer_free(&large);
}

static void bin_records_that_start_like_a_qb_header_are_not_taken_for_one(void **state) {
    (void)state;
    static vx_voxel column[1 << 13];
    for (size_t y = 0; y < VX_COUNT(column); y++)
        column[y] = (vx_voxel){{{0, (int32_t)y, 0}}, 1};
    for (size_t count = 2; count <= VX_COUNT(column); count *= 2)
        assert_null(detected((vx_slice){(const uint8_t *)column, count * sizeof *column}));
}

static void binvox_may_end_in_empty_runs_and_a_line_break(void **state) {
    (void)state;
    assert_world_holds(import_world("binvox", BYTES(BINVOX "\1\0\r\n"), no_offset), binvox_voxels,
                       2);
}

static void files_packed_in_other_ways_are_named(void **state) {
    (void)state;
    vx_error error;
    assert_null(proto_format_choose((vx_slice){0}, (vx_slice){0}, BYTES("\3757zXZ\0\0\4"), &error));
    assert_error(&error, VX_INVALID, "compressed with xz");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(files_are_recognised_and_their_voxels_placed),
        cmocka_unit_test(a_file_cut_anywhere_but_between_records_is_refused),
        cmocka_unit_test(an_import_reports_each_failed_allocation),
        cmocka_unit_test(an_export_reports_each_failed_allocation),
        cmocka_unit_test(a_qb_of_another_version_is_recognised_if_its_matrices_fit),
        cmocka_unit_test(bin_records_that_start_like_a_qb_header_are_not_taken_for_one),
        cmocka_unit_test(binvox_may_end_in_empty_runs_and_a_line_break),
        cmocka_unit_test(files_packed_in_other_ways_are_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
