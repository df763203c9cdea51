/*
 * qb: Qubicle. A header, then named matrices of colours with x running fastest, then y, then z.
 * A run can declare billions of voxels, so the file is read once to count them before any is kept.
 */
#include "proto/formats/formats.h"
#include "proto/sink.h"

enum {
    RUN_FOLLOWS = 2,
    END_OF_SLICE = 6,
    MAX_MATRICES = 1 << 20,
    MAX_PLAUSIBLE_SIDE = 1 << 16,
    PEEKED_BYTES = 64 << 10, /* recognising runs on the event loop */
};

typedef struct qb_header {
    uint32_t version, is_bgra, is_right_handed, has_runs, has_side_masks, matrices;
} qb_header;

typedef struct qb_reader {
    vx_reader bytes;
    qb_header header;
    uint32_t size[3];
    int32_t position[3];
    proto_sink *sink; /* NULL while counting */
    uint64_t voxels;
    vx_error *error;
} qb_reader;

/* There is no magic, and writers disagree on the version, so all of the header has to fit. */
static bool read_header(vx_reader *bytes, qb_header *header) {
    vx_read_into(bytes, header, sizeof *header);
    return !bytes->failed && header->matrices <= MAX_MATRICES &&
           (header->is_bgra | header->is_right_handed | header->has_runs |
            header->has_side_masks) <= 1;
}

static bool malformed(const qb_reader *self, const char *why) {
    return vx_fail(self->error, VX_INVALID, "bad_qb", "byte %zu: %s", self->bytes.offset, why);
}

static bool add_run(qb_reader *self, uint32_t z, uint64_t first, uint32_t count, uint32_t color) {
    if (color >> 24 == 0)
        return true;
    if (!self->sink)
        return proto_check_voxel_count(self->voxels += count, self->error);
    uint32_t value = PROTO_OPAQUE | (self->header.is_bgra ? color : __builtin_bswap32(color) >> 8);
    for (uint64_t index = first; index < first + count; index++) {
        const int64_t cell[3] = {self->position[0] + (int64_t)(index % self->size[0]),
                                 self->position[1] + (int64_t)(index / self->size[0]),
                                 self->position[2] + (int64_t)z};
        if (!proto_sink_add(self->sink, cell, value, self->error))
            return false;
    }
    return true;
}

static bool read_slice(qb_reader *self, uint32_t z) {
    uint64_t cells = (uint64_t)self->size[0] * self->size[1];
    for (uint64_t index = 0; self->header.has_runs || index < cells;) {
        uint32_t color = vx_read_u32(&self->bytes), count = 1;
        if (self->header.has_runs && color == END_OF_SLICE)
            break;
        if (self->header.has_runs && color == RUN_FOLLOWS) {
            count = vx_read_u32(&self->bytes);
            color = vx_read_u32(&self->bytes);
        }
        if (self->bytes.failed)
            return malformed(self, "the file is cut short");
        if (count > cells - index)
            return malformed(self, "a slice has more cells than its matrix's size allows");
        if (!add_run(self, z, index, count, color))
            return false;
        index += count;
    }
    return true;
}

static bool read_matrix(qb_reader *self) {
    vx_read_slice(&self->bytes, vx_read_u8(&self->bytes)); /* its name */
    vx_read_into(&self->bytes, self->size, sizeof self->size);
    vx_read_into(&self->bytes, self->position, sizeof self->position);
    if (self->bytes.failed)
        return malformed(self, "the file is cut short");
    bool takes_bytes = self->header.has_runs || (self->size[0] && self->size[1]);
    for (uint32_t z = 0; takes_bytes && z < self->size[2]; z++)
        if (!read_slice(self, z))
            return false;
    return true;
}

static bool read_file(vx_slice body, proto_sink *sink, vx_error *error) {
    qb_reader self = {.bytes = vx_reader_of(body), .sink = sink, .error = error};
    if (!read_header(&self.bytes, &self.header))
        return vx_fail(error, VX_INVALID, "bad_qb", "it does not start with a Qubicle header");
    for (uint32_t matrix = 0; matrix < self.header.matrices; matrix++)
        if (!read_matrix(&self))
            return vx_context(error, "matrix %u", matrix);
    return self.header.matrices > 0 || vx_reader_left(&self.bytes) == 0 ||
           malformed(&self, "the header counts no matrix, yet the file goes on");
}

/* Whether the matrices end with the body or, if that is long, are well formed as far as we look. */
static bool matrices_fit(qb_reader *self) {
    bool is_long = self->bytes.bytes.size > PEEKED_BYTES;
    if (is_long)
        self->bytes.bytes.size = PEEKED_BYTES;
    for (uint32_t matrix = 0; matrix < self->header.matrices; matrix++) {
        bool read = read_matrix(self);
        if ((self->size[0] | self->size[1] | self->size[2]) >= MAX_PLAUSIBLE_SIDE)
            return false;
        if (!read)
            return is_long && self->bytes.failed;
    }
    return vx_reader_left(&self->bytes) == 0;
}

static bool recognize(vx_slice body) {
    vx_error ignored;
    qb_reader self = {.bytes = vx_reader_of(body), .error = &ignored};
    return read_header(&self.bytes, &self.header) && self.header.matrices > 0 &&
           (self.header.version == 0x0101 || self.header.version == 0x01010000 ||
            matrices_fit(&self));
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    proto_sink sink;
    bool ok = proto_sink_open(&sink, options->offset, error) && read_file(body, NULL, error) &&
              read_file(body, &sink, error);
    return proto_sink_close(&sink, ok, edit, error);
}

const proto_format proto_format_qb = {
    .name = "qb",
    .extension = "qb",
    .content_types = {"model/x-qb"},
    .recognize = recognize,
    .decode = decode,
};
