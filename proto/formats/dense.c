/* dense: a uint32 for every cell of a box, z fastest and x slowest. */
#include "proto/encoder.h"
#include "proto/formats/formats.h"
#include "proto/grid.h"
#include "proto/sink.h"

enum {
    MAX_CELLS = PROTO_MAX_IMPORT_VOXELS,
    CELL_BYTES = sizeof(uint32_t),
};

static bool check_cells(vx_box box, vx_error *error) {
    if (vx_box_is_empty(box))
        return vx_fail(error, VX_INVALID, "missing_box", "the box holds no cell");
    return vx_box_cells(box) <= MAX_CELLS ||
           vx_fail(error, VX_TOO_LARGE, "box_too_large",
                   "the box has %.0f cells; format dense takes up to %d", vx_box_cells(box),
                   MAX_CELLS);
}

static bool add_cells(proto_sink *sink, vx_box box, vx_slice body, vx_error *error) {
    vx_reader reader = vx_reader_of(body);
    int64_t cell[3];
    for (cell[0] = box.min.v[0]; cell[0] <= box.max.v[0]; cell[0]++)
        for (cell[1] = box.min.v[1]; cell[1] <= box.max.v[1]; cell[1]++)
            for (cell[2] = box.min.v[2]; cell[2] <= box.max.v[2]; cell[2]++)
                if (!proto_sink_add(sink, cell, vx_read_u32(&reader), error))
                    return false;
    return true;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    vx_box box = options->box;
    if (!check_cells(box, error))
        return false;
    size_t size_bytes = (size_t)vx_box_cells(box) * CELL_BYTES;
    if (body.size != size_bytes)
        return vx_fail(error, VX_INVALID, "bad_length",
                       "the body has %zu bytes, but a box of %zu x %zu x %zu cells needs %zu",
                       body.size, proto_box_side(box, 0), proto_box_side(box, 1),
                       proto_box_side(box, 2), size_bytes);
    proto_sink sink;
    bool ok = proto_sink_open(&sink, options->offset, error) && add_cells(&sink, box, body, error);
    return proto_sink_close(&sink, ok, edit, error);
}

static bool start(proto_exporter *exporter, vx_error *error) {
    if (!check_cells(exporter->options.box, error))
        return false;
    proto_grid *grid = exporter->state = vx_alloc(sizeof *grid);
    if (grid)
        *grid = (proto_grid){exporter->options.box, .way = vx_unturned()};
    return grid || vx_no_memory(error);
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    bool ok =
        proto_grid_read(exporter->state, exporter->world, piece_bytes / CELL_BYTES + 1, out, error);
    *done = proto_grid_is_done(exporter->state);
    return ok;
}

const proto_format proto_format_dense = {
    .name = "dense",
    .extension = "dense",
    .content_types = {PROTO_GENERIC_CONTENT_TYPE},
    .needs_box = true,
    .writes_empty_cells = true,
    .quick_bytes = 4 << 10,
    .decode = decode,
    .encoder = &(const proto_encoder){.start = start, .next = next, .free_state = vx_free},
};
