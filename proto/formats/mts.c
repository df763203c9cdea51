/*
 * mts: Luanti's schematics.
 *
 *     "MTSM" | u16 version | u16 size[3] | from version 3, u8 for each layer | u16 count | names
 *     zlib: for all nodes, with x fastest and then y: u16 name; then u8 param1; then u8 param2
 */
#include <inttypes.h>

#include "proto/big_endian.h"
#include "proto/formats/formats.h"
#include "proto/named.h"
#include "proto/text.h"
#include "proto/unpack.h"

#define MAGIC "MTSM"

enum {
    LAST_VERSION = 4,
    FIRST_LAYERED_VERSION = 3,
    PROBABILITY_BITS = 0x7f, /* of param1 in version 4, whose top bit forces the node's placing */
    NODE_BYTES = 4,
    KNOWN_SLOT_BITS = 10,
};

/* A name and a param2 whose value has been asked for. */
typedef struct known_node {
    uint32_t key; /* 0 for none */
    uint32_t value;
} known_node;

typedef struct schematic {
    proto_named *blocks;
    unsigned version;
    uint32_t size[3];
    size_t count;    /* of nodes */
    vx_buffer names; /* of vx_slice */
    vx_buffer nodes;
    vx_buffer full_name;
    known_node known[1 << KNOWN_SLOT_BITS];
} schematic;

static bool recognize(vx_slice body) {
    return proto_starts_with(body, (vx_slice){(const uint8_t *)MAGIC, sizeof MAGIC});
}

static uint32_t read_u16(vx_reader *reader) {
    return (uint32_t)proto_read_big_endian(reader, sizeof(uint16_t));
}

static bool read_header(schematic *self, vx_reader *reader, vx_error *error) {
    if (!vx_slice_is(vx_read_slice(reader, strlen(MAGIC)), MAGIC))
        return vx_fail(error, VX_INVALID, "bad_mts", "it does not start with " MAGIC);
    self->version = read_u16(reader);
    if (!reader->failed && (self->version < 1 || self->version > LAST_VERSION))
        return vx_fail(error, VX_INVALID, "bad_mts", "its version is %u, not 1 to %d",
                       self->version, LAST_VERSION);
    self->count = 1;
    for (int axis = 0; axis < 3; axis++)
        self->count *= self->size[axis] = read_u16(reader);
    vx_read_slice(reader, self->version >= FIRST_LAYERED_VERSION ? self->size[1] : 0);
    for (uint32_t left = read_u16(reader); left > 0 && !reader->failed; left--) {
        vx_slice name = proto_read_short_string(reader);
        vx_buffer_append(&self->names, &name, sizeof name);
    }
    if (reader->failed)
        return vx_fail(error, VX_INVALID, "bad_mts", "its header is cut short at byte %zu",
                       reader->offset);
    return vx_buffer_check(&self->names, error) && proto_check_voxel_count(self->count, error);
}

static bool inflate_nodes(schematic *self, vx_slice stored, vx_error *error) {
    size_t size_bytes = self->count * NODE_BYTES;
    bool ok = proto_unpack_zlib(stored, size_bytes, &self->nodes, error);
    if (!ok && error->status != VX_TOO_LARGE)
        return vx_context(error, "the nodes");
    return (ok && self->nodes.size == size_bytes) ||
           vx_fail(error, VX_INVALID, "bad_mts", "it has data for %s than its %zu nodes",
                   ok ? "fewer" : "more", self->count);
}

static bool name_node(schematic *self, uint32_t index, uint8_t param2, uint32_t *value,
                      vx_error *error) {
    size_t count = self->names.size / sizeof(vx_slice);
    if (index >= count)
        return vx_fail(error, VX_INVALID, "bad_mts", "it has name %" PRIu32 ", but there are %zu",
                       index, count);
    vx_slice name = ((const vx_slice *)self->names.data)[index];
    *value = 0;
    if (vx_slice_is(name, "ignore"))
        return true;
    self->full_name.size = 0;
    vx_buffer_append(&self->full_name, name.data, name.size);
    if (param2)
        vx_buffer_printf(&self->full_name, "[param2=%d]", param2);
    return vx_buffer_check(&self->full_name, error) &&
           proto_named_value(self->blocks, vx_buffer_slice(&self->full_name), value, error);
}

/* Version 1 has no probability but "always", which it writes as 0. */
static bool is_ever_placed(const schematic *self, uint8_t param1) {
    return self->version == 1 ||
           (self->version == LAST_VERSION ? param1 & PROBABILITY_BITS : param1);
}

static bool read_node(schematic *self, size_t number, uint32_t *value, vx_error *error) {
    const uint8_t *nodes = self->nodes.data, *param1 = nodes + 2 * self->count + number;
    *value = 0;
    if (!is_ever_placed(self, *param1))
        return true;
    uint32_t index = (uint32_t)nodes[2 * number] << 8 | nodes[2 * number + 1];
    uint8_t param2 = param1[self->count];
    uint32_t key = (index << 8 | param2) + 1;
    known_node *known = &self->known[key * 0x9e3779b9U >> (32 - KNOWN_SLOT_BITS)];
    if (known->key != key && !name_node(self, index, param2, &known->value, error))
        return false;
    known->key = key;
    *value = known->value;
    return true;
}

static bool add_nodes(schematic *self, vx_error *error) {
    const size_t width = self->size[0], plane = width * self->size[1];
    for (size_t number = 0; number < self->count; number++) {
        const int64_t cell[3] = {(int64_t)(number % width), (int64_t)(number % plane / width),
                                 (int64_t)(number / plane)};
        uint32_t value;
        if (!read_node(self, number, &value, error) ||
            !proto_named_add(self->blocks, cell, value, error))
            return vx_context(error, "the node at %" PRId64 ",%" PRId64 ",%" PRId64, cell[0],
                              cell[1], cell[2]);
    }
    return true;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    schematic self = {.blocks = proto_named_new(options, PROTO_UP_Y, edit, error)};
    vx_reader reader = vx_reader_of(body);
    bool ok = self.blocks && read_header(&self, &reader, error) &&
              inflate_nodes(&self, vx_read_slice(&reader, vx_reader_left(&reader)), error) &&
              add_nodes(&self, error) && proto_named_paste(self.blocks, error);
    vx_buffer_free(&self.names);
    vx_buffer_free(&self.nodes);
    vx_buffer_free(&self.full_name);
    proto_named_free(self.blocks);
    return ok;
}

const proto_format proto_format_mts = {
    .name = "mts",
    .extension = "mts",
    .content_types = {PROTO_GENERIC_CONTENT_TYPE},
    .up = PROTO_UP_Y,
    .recognize = recognize,
    .decode = decode,
};
