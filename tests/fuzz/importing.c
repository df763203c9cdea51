#include "importing.h"

enum {
    MAX_DECLARED_VOXELS = 1 << 14,
    PIECE_BYTES = 1 << 16,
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

void fuzz_import(const proto_format *format, vx_slice body) {
    proto_import_options options = {
        .has_box = format->needs_box, .box = DENSE_BOX, .up = body.size % (PROTO_UP_Z + 1)};
    if (body.size % (ORDINARY_OFFSETS + 1) == 0)
        options.offset = (vx_point){{INT32_MIN + 1, INT32_MAX - 9, 3}};
    vx_error error = {0};
    vx_edit *edit = vx_edit_new(&error);
    fuzz_check_edit(edit, edit && proto_import(format, body, &options, edit, &error), &error);
}

void fuzz_seed_export(vx_buffer *seeds, char letter, const proto_format *format,
                      proto_export_options options) {
    options.box = format->has_versions ? vx_box_all() : DENSE_BOX;
    options.has_box = true;
    vx_error error = {0};
    vx_buffer file = {0};
    proto_exporter *exporter = proto_exporter_new(format, fuzz_world(), &options, &error);
    for (bool done = false; !done;)
        fuzz_assert(exporter && proto_exporter_next(exporter, PIECE_BYTES, &file, &done, &error),
                    error.message);
    fuzz_seed(seeds, letter, vx_buffer_slice(&file));
    proto_exporter_free(exporter);
    vx_buffer_free(&file);
}

void fuzz_seed_compressed(vx_buffer *seeds, char letter, proto_coding coding, vx_slice plain) {
    vx_error error = {0};
    vx_buffer file = {0};
    proto_deflater *deflater = proto_deflater_new(coding, &error);
    fuzz_assert(deflater && proto_deflate(deflater, plain, true, &file, &error), error.message);
    fuzz_seed(seeds, letter, vx_buffer_slice(&file));
    proto_deflater_free(deflater);
    vx_buffer_free(&file);
}
