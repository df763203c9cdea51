/* binvox: a text header, then pairs of bytes, a value and how many cells have it. */
#include <inttypes.h>

#include "proto/formats/formats.h"
#include "proto/params.h"
#include "proto/sink.h"
#include "proto/text.h"

static const char MAGIC[] = "#binvox";
static const uint32_t WHITE = 0xffffffff;

enum {
    MAX_SIDE = 1 << 20
};

typedef struct grid {
    uint64_t sides[3]; /* in the order of the runs: x, z, and then y, the fastest */
    vx_slice runs;
} grid;

static bool recognize(vx_slice body) {
    return proto_starts_with(body, vx_slice_of(MAGIC));
}

static vx_slice take_word(vx_slice *line) {
    vx_slice rest = vx_text_trim(*line);
    size_t size = 0;
    while (size < rest.size && !vx_is_space(rest.data[size]))
        size++;
    *line = size ? (vx_slice){rest.data + size, rest.size - size} : rest;
    return (vx_slice){rest.data, size};
}

/* `translate` and `scale` place the grid over its mesh, and do not bear on cells. */
static bool read_header(vx_slice body, grid *self, vx_error *error) {
    if (!recognize(body))
        return vx_fail(error, VX_INVALID, "bad_binvox", "it does not start with %s", MAGIC);
    for (size_t number = 1; body.size; number++) {
        vx_slice line = vx_text_split(&body, '\n');
        line = vx_text_split(&line, '#');
        vx_slice key = take_word(&line);
        if (vx_slice_is(key, "data")) {
            self->runs = body;
            return self->sides[0] ||
                   vx_fail(error, VX_INVALID, "bad_binvox", "the header has no dim line");
        }
        for (int axis = 0; vx_slice_is(key, "dim") && axis < 3; axis++)
            if (!proto_parse_unsigned("dim", take_word(&line), 1, MAX_SIDE, &self->sides[axis],
                                      error))
                return vx_context(error, "line %zu", number);
    }
    return vx_fail(error, VX_INVALID, "bad_binvox", "the header has no data line");
}

/* Drops empty runs and a line break after the last cell, as some writers add. */
static bool measure_runs(grid *self, vx_error *error) {
    uint64_t cells = self->sides[0] * self->sides[1] * self->sides[2], covered = 0, voxels = 0;
    size_t size = 0;
    for (; size + 1 < self->runs.size && (covered < cells || !self->runs.data[size + 1]);
         size += 2) {
        covered += self->runs.data[size + 1];
        voxels += self->runs.data[size] ? self->runs.data[size + 1] : 0;
    }
    vx_reader rest = {.bytes = self->runs, .offset = size};
    bool goes_on = vx_text_trim(vx_read_slice(&rest, vx_reader_left(&rest))).size > 0;
    self->runs.size = size;
    if (covered != cells || goes_on)
        return vx_fail(error, VX_INVALID, "bad_binvox",
                       "dim gives %" PRIu64 " cells, but the runs %s", cells,
                       covered < cells ? "end before that" : "go on past that");
    return proto_check_voxel_count(voxels, error);
}

static bool add_runs(const grid *self, proto_sink *sink, vx_error *error) {
    uint64_t index = 0;
    for (size_t at = 0; at < self->runs.size; at += 2) {
        uint64_t end = index + self->runs.data[at + 1];
        for (; self->runs.data[at] && index < end; index++) {
            uint64_t column = index / self->sides[2];
            const int64_t cell[3] = {(int64_t)(column / self->sides[1]),
                                     (int64_t)(index % self->sides[2]),
                                     (int64_t)(column % self->sides[1])};
            if (!proto_sink_add(sink, cell, WHITE, error))
                return false;
        }
        index = end;
    }
    return true;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    grid file = {0};
    proto_sink sink;
    bool ok = proto_sink_open(&sink, options->offset, error) && read_header(body, &file, error) &&
              measure_runs(&file, error) && add_runs(&file, &sink, error);
    return proto_sink_close(&sink, ok, edit, error);
}

const proto_format proto_format_binvox = {
    .name = "binvox",
    .extension = "binvox",
    .content_types = {"model/x-binvox"},
    .recognize = recognize,
    .decode = decode,
};
