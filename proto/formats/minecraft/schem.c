/*
 * schem: Sponge schematics. Each cell is a varint that names a block state, with x running fastest,
 * then z, then y.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "internal/compare.h"
#include "proto/formats/formats.h"
#include "proto/formats/minecraft/block_entity.h"
#include "proto/formats/minecraft/block_states.h"
#include "proto/formats/minecraft/schematic.h"
#include "proto/text.h"

enum {
    MAX_VERSION = 3
};

typedef struct block_state {
    uint32_t id;    /* first, for sorting and searching */
    uint32_t value; /* PROTO_UNNAMED until a cell has it */
    vx_slice name;
} block_state;

typedef struct schematic {
    proto_named *blocks;
    uint32_t width, height, length;
    vx_slice cells;
    vx_buffer states; /* of block_state, by id */
    proto_nbt entities;
    bool is_nested; /* as in version 3, where a block entity also has its own members in Data */
    vx_buffer name;
} schematic;

static bool read_number(proto_nbt top, const char *name, uint32_t max, uint32_t *number,
                        vx_error *error) {
    if (!proto_nbt_unsigned(proto_nbt_find(top, name), number))
        return vx_fail(error, VX_INVALID, "bad_schem",
                       "it is not a Sponge schematic, a Litematica or a structure file: it has no "
                       "number %s",
                       name);
    return *number <= max || vx_fail(error, VX_INVALID, "bad_schem", "%s is %u, which is over %u",
                                     name, *number, max);
}

static bool read_states(schematic *self, proto_nbt palette, vx_error *error) {
    vx_reader members = proto_nbt_members(palette);
    size_t count = 0;
    for (proto_nbt member; proto_nbt_next_member(&members, &member); count++) {
        block_state state = {.value = PROTO_UNNAMED, .name = member.name};
        if (count == PROTO_MAX_BLOCK_STATES)
            return vx_fail(error, VX_TOO_LARGE, "too_large", "Palette has over %d entries",
                           PROTO_MAX_BLOCK_STATES);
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

static bool read_layout(schematic *self, proto_nbt top, vx_error *error) {
    uint32_t version;
    if (!read_number(top, "Version", MAX_VERSION, &version, error) ||
        !read_number(top, "Width", UINT16_MAX, &self->width, error) ||
        !read_number(top, "Height", UINT16_MAX, &self->height, error) ||
        !read_number(top, "Length", UINT16_MAX, &self->length, error))
        return false;
    proto_nbt blocks = proto_nbt_find(top, "Blocks");
    self->is_nested = blocks.type == PROTO_NBT_COMPOUND;
    blocks = self->is_nested ? blocks : top;
    proto_nbt cells = proto_nbt_find(blocks, self->is_nested ? "Data" : "BlockData");
    if (version == MAX_VERSION && !self->is_nested && cells.type == PROTO_NBT_END) {
        self->height = 0; /* it holds only entities or biomes */
        return true;
    }
    proto_nbt palette = proto_nbt_find(blocks, "Palette");
    if (cells.type != PROTO_NBT_BYTES || palette.type != PROTO_NBT_COMPOUND)
        return vx_fail(error, VX_INVALID, "bad_schem", "it lacks its Palette or its block data");
    self->cells = proto_nbt_bytes(cells, PROTO_NBT_BYTES);
    self->entities = proto_nbt_either(proto_nbt_find(blocks, "BlockEntities"),
                                      proto_nbt_find(blocks, "TileEntities"));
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

static bool name_state(schematic *self, block_state *state, vx_error *error) {
    self->name.size = 0;
    proto_nbt_text(state->name, &self->name);
    return vx_buffer_check(&self->name, error) &&
           proto_named_value(self->blocks, vx_buffer_slice(&self->name), &state->value, error);
}

/* Unless it `adds` them, it only checks and counts the cells, which takes no memory. */
static bool read_cells(schematic *self, bool adds, vx_error *error) {
    vx_reader ids = vx_reader_of(self->cells);
    uint64_t layer = (uint64_t)self->width * self->length, cells = layer * self->height, voxels = 0;
    for (uint64_t index = 0; index < cells; index++) {
        uint64_t id = vx_read_varint(&ids);
        block_state *state = find_state(self, id);
        if (ids.failed || !state)
            return vx_fail(error, VX_INVALID, "bad_schem", "block %" PRIu64 " of %" PRIu64 " %s",
                           index, cells, ids.failed ? "is missing" : "is not in the Palette");
        if (state->value == PROTO_UNNAMED && !name_state(self, state, error))
            return false;
        if (!state->value)
            continue;
        voxels++;
        const int64_t cell[3] = {(int64_t)(index % self->width), (int64_t)(index / layer),
                                 (int64_t)(index % layer / self->width)};
        if (adds && !proto_named_add(self->blocks, cell, state->value, error))
            return false;
    }
    if (vx_reader_left(&ids))
        return vx_fail(error, VX_INVALID, "bad_schem",
                       "there is data for more than its %" PRIu64 " blocks", cells);
    return proto_check_voxel_count(voxels, error);
}

static bool read_entities(const schematic *self, vx_error *error) {
    proto_nbt_items entries = proto_nbt_items_of(self->entities);
    for (proto_nbt entry; proto_nbt_next_item(&entries, &entry);) {
        proto_nbt entity =
            self->is_nested ? proto_nbt_either(proto_nbt_find(entry, "Data"), entry) : entry;
        int64_t cell[3];
        if (proto_nbt_position(proto_nbt_find(entry, "Pos"), cell) &&
            !proto_block_entity_import(self->blocks, cell, entity, entry, error))
            return false;
    }
    return true;
}

bool proto_schem_read(proto_nbt root, proto_named *blocks, vx_error *error) {
    schematic self = {.blocks = blocks};
    bool ok = read_layout(&self, root, error) && read_cells(&self, false, error) &&
              read_cells(&self, true, error) && proto_named_paste(blocks, error) &&
              read_entities(&self, error);
    vx_buffer_free(&self.name);
    vx_buffer_free(&self.states);
    return ok;
}
