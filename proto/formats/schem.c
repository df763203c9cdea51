/*
 * schem: Sponge schematics. Each cell is a varint that names a block state, with x running fastest,
 * then z, then y. The states that occur become a world's values only when the edit is applied.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "internal/compare.h"
#include "proto/coding.h"
#include "proto/formats/formats.h"
#include "proto/formats/nbt.h"
#include "proto/sink.h"
#include "proto/text.h"

enum {
    MAX_NBT_BYTES = 256 << 20,
    MAX_STATES = 1 << 20,
    MAX_VERSION = 3,
};

typedef struct block_state {
    uint32_t id;    /* first, for sorting and searching */
    uint32_t value; /* its place among `names`, from 1; 0 until it is seen, and for air */
    bool is_air;
    vx_slice name;
} block_state;

typedef struct schematic {
    uint32_t width, height, length;
    vx_slice cells;
    vx_buffer states; /* of block_state, by id */
    vx_buffer names;  /* of vx_slice */
} schematic;

static bool is_gzip(vx_slice body) {
    return proto_starts_with(body, vx_slice_of("\x1f\x8b"));
}

/* Other gzipped files have been inflated by now. */
static bool recognize(vx_slice body) {
    static const uint8_t BARE[] = "\x0a\0\0\x0a\0\x09Schematic";
    const size_t root_bytes = 3; /* of the nameless compound around version 3 */
    return is_gzip(body) || proto_starts_with(body, (vx_slice){BARE, sizeof BARE - 1}) ||
           proto_starts_with(body, (vx_slice){BARE + root_bytes, sizeof BARE - 1 - root_bytes});
}

static bool inflate_file(vx_slice body, vx_buffer *out, vx_error *error) {
    bool done = false;
    proto_inflater *inflater = proto_inflater_new(PROTO_GZIP, body, error);
    bool ok = inflater && proto_inflate(inflater, MAX_NBT_BYTES, out, &done, error);
    proto_inflater_free(inflater);
    return ok &&
           (done || vx_fail(error, VX_TOO_LARGE, "too_large",
                            "the schematic inflates to more than %d MiB", MAX_NBT_BYTES >> 20));
}

static bool refuse_relatives(proto_nbt top, vx_error *error) {
    const char *kind = NULL;
    if (proto_nbt_find(top, "Blocks").type == PROTO_NBT_BYTES)
        kind = "a legacy MCEdit .schematic";
    else if (proto_nbt_find(top, "Regions").type == PROTO_NBT_COMPOUND)
        kind = "a Litematica .litematic";
    else if (proto_nbt_find(top, "blocks").type == PROTO_NBT_LIST)
        kind = "a Minecraft structure file";
    return !kind ||
           vx_fail(error, VX_INVALID, "unsupported_format",
                   "this seems to be %s; load it in WorldEdit and save it as a Sponge .schem",
                   kind);
}

static bool read_number(proto_nbt top, const char *name, uint32_t max, uint32_t *number,
                        vx_error *error) {
    if (!proto_nbt_unsigned(proto_nbt_find(top, name), number))
        return vx_fail(error, VX_INVALID, "bad_schem",
                       "it is not a Sponge schematic: it has no number %s", name);
    return *number <= max || vx_fail(error, VX_INVALID, "bad_schem", "%s is %u, which is over %u",
                                     name, *number, max);
}

static bool names_air(vx_slice state) {
    vx_slice name = vx_text_split(&state, '['), space = vx_text_split(&name, ':');
    if (name.size == 0)
        name = space;
    else if (!vx_slice_is(space, "minecraft"))
        return false;
    return vx_slice_is(name, "air") || vx_slice_is(name, "cave_air") ||
           vx_slice_is(name, "void_air");
}

static bool read_states(schematic *self, proto_nbt palette, vx_error *error) {
    vx_reader members = vx_reader_of(palette.payload);
    size_t count = 0;
    for (proto_nbt member; proto_nbt_next(&members, &member); count++) {
        block_state state = {.name = member.name, .is_air = names_air(member.name)};
        if (count == MAX_STATES)
            return vx_fail(error, VX_TOO_LARGE, "too_large", "Palette has over %d entries",
                           MAX_STATES);
        if (!member.name.size || !proto_nbt_unsigned(member, &state.id))
            return vx_fail(error, VX_INVALID, "bad_schem",
                           "Palette: \"%s\" is not a name with a number",
                           vx_excerpt_of(member.name).text);
        vx_buffer_append(&self->states, &state, sizeof state);
    }
    if (count == 0 || !vx_buffer_check(&self->states, error))
        return count == 0;
    block_state *states = (block_state *)self->states.data;
    qsort(states, count, sizeof *states, vx_compare_u32);
    for (size_t i = 1; i < count; i++)
        if (states[i].id == states[i - 1].id)
            return vx_fail(error, VX_INVALID, "bad_schem", "Palette gives the number %u twice",
                           states[i].id);
    return true;
}

static bool read_layout(schematic *self, vx_slice document, vx_error *error) {
    proto_nbt top;
    if (!proto_nbt_read(document, &top, error))
        return false;
    proto_nbt inner = proto_nbt_find(top, "Schematic");
    top = inner.type == PROTO_NBT_COMPOUND ? inner : top;
    uint32_t version;
    if (!refuse_relatives(top, error) ||
        !read_number(top, "Version", MAX_VERSION, &version, error) ||
        !read_number(top, "Width", UINT16_MAX, &self->width, error) ||
        !read_number(top, "Height", UINT16_MAX, &self->height, error) ||
        !read_number(top, "Length", UINT16_MAX, &self->length, error))
        return false;
    proto_nbt blocks = proto_nbt_find(top, "Blocks");
    bool nested = blocks.type == PROTO_NBT_COMPOUND;
    proto_nbt cells = nested ? proto_nbt_find(blocks, "Data") : proto_nbt_find(top, "BlockData");
    if (version == MAX_VERSION && !nested && cells.type == PROTO_NBT_END) {
        self->height = 0; /* it holds only entities or biomes */
        return true;
    }
    proto_nbt palette = proto_nbt_find(nested ? blocks : top, "Palette");
    if (cells.type != PROTO_NBT_BYTES || palette.type != PROTO_NBT_COMPOUND)
        return vx_fail(error, VX_INVALID, "bad_schem", "it lacks its Palette or its block data");
    self->cells = cells.payload;
    return read_states(self, palette, error);
}

static block_state *find_state(const schematic *self, uint64_t id) {
    block_state *states = (block_state *)self->states.data;
    size_t count = self->states.size / sizeof *states;
    if (id < count && states[id].id == id)
        return &states[id];
    uint32_t key = (uint32_t)id;
    return count && key == id ? bsearch(&key, states, count, sizeof *states, vx_compare_u32) : NULL;
}

/* Without a sink it checks and counts the cells, and numbers the states that occur. */
static bool read_cells(schematic *self, proto_sink *sink, vx_error *error) {
    vx_reader ids = vx_reader_of(self->cells);
    uint64_t layer = (uint64_t)self->width * self->length, cells = layer * self->height, voxels = 0;
    for (uint64_t index = 0; index < cells; index++) {
        uint64_t id = vx_read_varint(&ids);
        block_state *state = find_state(self, id);
        if (ids.failed || !state)
            return vx_fail(error, VX_INVALID, "bad_schem", "block %" PRIu64 " of %" PRIu64 " %s",
                           index, cells, ids.failed ? "is missing" : "is not in the Palette");
        if (state->is_air)
            continue;
        if (!state->value) {
            vx_buffer_append(&self->names, &state->name, sizeof state->name);
            state->value = (uint32_t)(self->names.size / sizeof state->name);
        }
        voxels++;
        const int64_t cell[3] = {(int64_t)(index % self->width), (int64_t)(index / layer),
                                 (int64_t)(index % layer / self->width)};
        if (sink && !proto_sink_add(sink, cell, state->value, error))
            return false;
    }
    if (vx_reader_left(&ids))
        return vx_fail(error, VX_INVALID, "bad_schem",
                       "there is data for more than its %" PRIu64 " blocks", cells);
    return vx_buffer_check(&self->names, error) && proto_check_voxel_count(voxels, error);
}

/* The caller releases the world, whose values stand for `names`. */
static vx_world *build_world(schematic *self, vx_error *error) {
    vx_edit *edit = vx_edit_new(error);
    vx_world *empty = edit ? vx_world_new(error) : NULL;
    proto_sink sink;
    bool ok = proto_sink_open(&sink, (vx_point){{0, 0, 0}}, error) && empty &&
              read_cells(self, &sink, error);
    vx_outcome made = {0};
    if (proto_sink_close(&sink, ok, edit, error))
        vx_edit_apply(edit, empty, VX_WAIT, &made, NULL, error);
    vx_world_release(empty);
    vx_edit_free(edit);
    return made.world;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    vx_buffer inflated = {0};
    schematic file = {0};
    bool ok = (!is_gzip(body) || inflate_file(body, &inflated, error)) &&
              read_layout(&file, is_gzip(body) ? vx_buffer_slice(&inflated) : body, error) &&
              read_cells(&file, NULL, error);
    vx_world *blocks = ok ? build_world(&file, error) : NULL;
    ok = blocks &&
         vx_edit_paste_named(edit, blocks, options->offset, (const vx_slice *)file.names.data,
                             file.names.size / sizeof(vx_slice), error);
    vx_world_release(blocks);
    vx_buffer_free(&file.names);
    vx_buffer_free(&file.states);
    vx_buffer_free(&inflated);
    return ok;
}

const proto_format proto_format_schem = {
    .name = "schem",
    .extension = "schem",
    .content_types = {"application/x-sponge-schematic"},
    .recognize = recognize,
    .decode = decode,
};
