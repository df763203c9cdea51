/* bin: 16-byte records, laid out as vx_voxel is. */
#include "proto/encoder.h"
#include "proto/formats/formats.h"
#include "proto/sink.h"

static bool add_records(proto_sink *sink, vx_slice body, vx_error *error) {
    size_t count = body.size / sizeof(vx_voxel);
    if (count && vx_point_equal(sink->offset, (vx_point){{0, 0, 0}}))
        return vx_batch_add(sink->batch, body.data, count, error);
    for (size_t i = 0; i < count; i++) {
        vx_voxel voxel;
        memcpy(&voxel, body.data + i * sizeof voxel, sizeof voxel);
        if (!proto_sink_add_voxel(sink, voxel, error))
            return vx_context(error, "record %zu", i);
    }
    return true;
}

bool proto_check_records(vx_slice body, vx_error *error) {
    if (body.size % sizeof(vx_voxel))
        return vx_fail(error, VX_INVALID, "bad_length",
                       "record %zu is cut short: the body's %zu bytes are not a multiple of 16",
                       body.size / sizeof(vx_voxel), body.size);
    return true;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    proto_sink sink;
    bool ok = proto_sink_open(&sink, options->offset, error) && proto_check_records(body, error) &&
              add_records(&sink, body, error);
    return proto_sink_close(&sink, ok, edit, error);
}

static void write_records(vx_buffer *out, const vx_voxel *voxels, size_t count, bool first) {
    (void)first;
    vx_buffer_append(out, voxels, count * sizeof *voxels);
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    return proto_export_voxels(exporter, write_records, piece_bytes, out, done, error);
}

const proto_format proto_format_bin = {
    .name = "bin",
    .extension = "bin",
    .content_types = {PROTO_GENERIC_CONTENT_TYPE},
    .quick_bytes = 1024 * sizeof(vx_voxel),
    .decode = decode,
    .encoder = &(const proto_encoder){.next = next},
};
