/* vl32: 16-byte records of big-endian x, y, z and a colour 0xAARRGGBB. */
#include "proto/encoder.h"
#include "proto/formats/formats.h"
#include "proto/sink.h"

enum {
    ALPHA_SHIFT = 24
};

static vx_voxel swap_bytes(vx_voxel voxel) {
    for (int axis = 0; axis < 3; axis++)
        voxel.cell.v[axis] = (int32_t)__builtin_bswap32((uint32_t)voxel.cell.v[axis]);
    voxel.value = __builtin_bswap32(voxel.value);
    return voxel;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    proto_sink sink;
    bool ok = proto_sink_open(&sink, options->offset, error) && proto_check_records(body, error);
    for (size_t i = 0; ok && i < body.size / sizeof(vx_voxel); i++) {
        vx_voxel voxel;
        memcpy(&voxel, body.data + i * sizeof voxel, sizeof voxel);
        voxel = swap_bytes(voxel);
        ok = voxel.value >> ALPHA_SHIFT == 0 || proto_sink_add_voxel(&sink, voxel, error) ||
             vx_context(error, "record %zu", i);
    }
    return proto_sink_close(&sink, ok, edit, error);
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    size_t start = out->size;
    if (!proto_format_bin.encoder->next(exporter, piece_bytes, out, done, error))
        return false;
    const vx_palette *palette = vx_world_palette(exporter->world);
    for (size_t at = start; at < out->size; at += sizeof(vx_voxel)) {
        vx_voxel voxel;
        memcpy(&voxel, out->data + at, sizeof voxel);
        voxel.value = vx_palette_color(palette, voxel.value);
        if (voxel.value >> ALPHA_SHIFT == 0) /* which would read back as no voxel */
            voxel.value |= PROTO_OPAQUE;
        voxel = swap_bytes(voxel);
        memcpy(out->data + at, &voxel, sizeof voxel);
    }
    return true;
}

const proto_format proto_format_vl32 = {
    .name = "vl32",
    .extension = "vl32",
    .content_types = {"model/x-vl32"},
    .colored = true,
    .quick_bytes = 1024 * sizeof(vx_voxel),
    .decode = decode,
    .encoder = &(const proto_encoder){.next = next},
};
