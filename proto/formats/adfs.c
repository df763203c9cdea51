/* adfs: the engine's serialized tree. */
#include "internal/adfs.h"

#include "internal/copy.h"
#include "proto/encoder.h"
#include "proto/formats/formats.h"
#include "proto/json_data.h"

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    vx_world *source =
        vx_adfs_decode_filtered(body, PROTO_MAX_IMPORT_BYTES, proto_data_compact, error);
    bool ok = source && (vx_adfs_version(body) == 1 ? vx_edit_paste : vx_edit_paste_foreign)(
                            edit, source, options->offset, error);
    vx_world_release(source);
    return ok;
}

static bool start(proto_exporter *exporter, vx_error *error) {
    vx_packing packing = exporter->options.uncompressed ? VX_PACK_NONE : VX_PACK_FAST;
    exporter->state =
        vx_adfs_writer_of_version(exporter->world, exporter->options.box, packing,
                                  exporter->options.version ? exporter->options.version : 1, error);
    return exporter->state != NULL;
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    return vx_adfs_writer_next(exporter->state, piece_bytes, out, done, error);
}

static void free_state(void *writer) {
    vx_adfs_writer_free(writer);
}

const proto_format proto_format_adfs = {
    .name = "adfs",
    .extension = "adfs",
    .content_types = {"application/vnd.voxeld.adfs"},
    .compressed = true,
    .has_versions = true,
    .indivisible_bytes = 1344 << 10, /* a chunk in which all values differ */
    .recognize = vx_adfs_recognize,
    .decode = decode,
    .encoder = &(const proto_encoder){start, next, free_state},
};
