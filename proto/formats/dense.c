/* dense: a uint32 for every cell of a box, z fastest and x slowest. */
#include "proto/encoder.h"
#include "proto/formats/formats.h"
#include "proto/sink.h"

enum {
    MAX_CELLS = PROTO_MAX_IMPORT_VOXELS,
    CELL_BYTES = sizeof(uint32_t),
};

static size_t side_of(vx_box box, int axis) {
    return (size_t)((int64_t)box.max.v[axis] - box.min.v[axis] + 1);
}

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
                       body.size, side_of(box, 0), side_of(box, 1), side_of(box, 2), size_bytes);
    proto_sink sink;
    bool ok = proto_sink_open(&sink, options->offset, error) && add_cells(&sink, box, body, error);
    return proto_sink_close(&sink, ok, edit, error);
}

/* The state is the number of cells written. */
static bool start(proto_exporter *exporter, vx_error *error) {
    if (!check_cells(exporter->options.box, error))
        return false;
    exporter->state = vx_alloc_zeroed(1, sizeof(size_t));
    return exporter->state || vx_no_memory(error);
}

/*
 * The largest box of at most `most` cells that continues the output: planes, rows or part of one.
 */
static vx_box next_part(vx_box box, size_t written, size_t most) {
    vx_box part = box;
    size_t stride = (size_t)vx_box_cells(box);
    for (int axis = 0; axis < 3; axis++) {
        stride /= side_of(box, axis);
        size_t index = written / stride, left = side_of(box, axis) - index;
        written %= stride;
        part.min.v[axis] = part.max.v[axis] = box.min.v[axis] + (int32_t)index;
        if (written == 0 && stride <= most) {
            part.max.v[axis] += (int32_t)(most / stride < left ? most / stride : left) - 1;
            break;
        }
    }
    return part;
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    size_t *written = exporter->state;
    vx_box part = next_part(exporter->options.box, *written, piece_bytes / CELL_BYTES + 1);
    size_t cells = (size_t)vx_box_cells(part);
    uint8_t *values = vx_buffer_reserve(out, cells * CELL_BYTES);
    if (!values)
        return vx_no_memory(error);
    memset(values, 0, cells * CELL_BYTES);
    vx_voxel voxels[PROTO_BLOCK_VOXELS];
    for (vx_scan scan = vx_scan_of(part); !scan.done;) {
        size_t count;
        if (!vx_world_scan(exporter->world, &scan, VX_WAIT, voxels, VX_COUNT(voxels), &count,
                           error))
            return false;
        for (size_t i = 0; i < count; i++) {
            size_t index = 0;
            for (int axis = 0; axis < 3; axis++)
                index = index * side_of(part, axis) + (voxels[i].cell.v[axis] - part.min.v[axis]);
            memcpy(values + index * CELL_BYTES, &voxels[i].value, CELL_BYTES);
        }
    }
    out->size += cells * CELL_BYTES;
    *written += cells;
    *done = *written == (size_t)vx_box_cells(exporter->options.box);
    return true;
}

const proto_format proto_format_dense = {
    .name = "dense",
    .extension = "dense",
    .content_types = {PROTO_GENERIC_CONTENT_TYPE},
    .needs_box = true,
    .quick_bytes = 4 << 10,
    .decode = decode,
    .encoder = &(const proto_encoder){.start = start, .next = next, .free_state = vx_free},
};
