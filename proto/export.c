#include "proto/encoder.h"

#include "internal/assert.h"

bool proto_export_check(const proto_format *format, const proto_export_options *options,
                        vx_error *error) {
    return proto_format_check_direction(format, PROTO_EXPORT, error) &&
           proto_format_check_box(format, options->has_box, error);
}

proto_exporter *proto_exporter_new(const proto_format *format, const vx_world *world,
                                   const proto_export_options *options, vx_error *error) {
    if (!proto_export_check(format, options, error))
        return NULL;
    proto_exporter *exporter = vx_alloc(sizeof *exporter);
    if (!exporter) {
        (void)vx_no_memory(error);
        return NULL;
    }
    *exporter = (proto_exporter){.encoder = format->encoder,
                                 .world = vx_world_retain(world),
                                 .options = *options,
                                 .way = vx_upright(options->up, format->up),
                                 .scan = vx_scan_of(options->box),
                                 .voxels_left = UINT64_MAX};
    if (format->encoder->start && !format->encoder->start(exporter, error)) {
        proto_exporter_free(exporter);
        return NULL;
    }
    return exporter;
}

void proto_export_notice(proto_exporter *exporter, const char *header, uint64_t count) {
    proto_header *last = exporter->headers;
    while (last->name)
        last++;
    VX_ASSERT(last < exporter->headers + PROTO_MAX_EXPORT_HEADERS);
    last->name = count ? header : NULL;
    *vx_put_decimal((uint8_t *)last->value, count) = '\0';
}

const proto_header *proto_exporter_headers(const proto_exporter *exporter) {
    return exporter->headers;
}

uint64_t proto_exporter_kept_bytes(const proto_exporter *exporter) {
    return exporter->kept_bytes;
}

bool proto_exporter_next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                         vx_error *error) {
    bool ok = exporter->encoder->next(exporter, piece_bytes, out, done, error);
    exporter->pieces++;
    return ok && vx_buffer_check(out, error);
}

void proto_exporter_free(proto_exporter *exporter) {
    if (!exporter)
        return;
    if (exporter->state)
        exporter->encoder->free_state(exporter->state);
    vx_world_release(exporter->world);
    vx_free(exporter);
}

bool proto_export_voxels(proto_exporter *exporter, proto_voxel_writer *write, size_t piece_bytes,
                         vx_buffer *out, bool *done, vx_error *error) {
    vx_voxel voxels[PROTO_BLOCK_VOXELS];
    size_t start = out->size;
    bool first = exporter->pieces == 0;
    do {
        size_t count, capacity = VX_COUNT(voxels);
        capacity = exporter->voxels_left < capacity ? exporter->voxels_left : capacity;
        if (!vx_world_scan(exporter->world, &exporter->scan, VX_WAIT, voxels, capacity, &count,
                           error))
            return false;
        if (count)
            write(out, voxels, count, first);
        first = false;
        exporter->voxels_left -= count;
        *done = exporter->scan.done || exporter->voxels_left == 0;
    } while (!*done && out->size - start < piece_bytes && !out->failed);
    return true;
}
