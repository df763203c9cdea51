/*
 * litematic: Litematica's schematics. They have regions, each a box with a palette of its own, in
 * which x runs fastest, then z, then y. Where regions overlap, a later one's block shows.
 */
#include "proto/formats/minecraft/block_entity.h"
#include "proto/formats/minecraft/block_states.h"
#include "proto/formats/minecraft/schematic.h"
#include "proto/text.h"

enum {
    LEAST_INDEX_BITS = 2
};

typedef struct region {
    int64_t corner[3], size[3];
    proto_block_states *states;
    vx_slice indexes;
    unsigned index_bits;
    proto_nbt entities;
} region;

/* A size is negative where the position is the region's high side. */
static bool open_region(region *self, proto_nbt tag, vx_error *error) {
    enum {
        POSITION,
        SIZE,
        PALETTE,
        INDEXES,
        ENTITIES,
        COUNT
    };
    static const char *const MEMBERS[] = {"Position",    "Size",         "BlockStatePalette",
                                          "BlockStates", "TileEntities", NULL};
    proto_nbt found[COUNT];
    proto_nbt_pick(tag, MEMBERS, found);
    if (!proto_nbt_position(found[POSITION], self->corner) ||
        !proto_nbt_position(found[SIZE], self->size))
        return vx_fail(error, VX_INVALID, "bad_schem", "it lacks its Position or its Size");
    if (!proto_block_states_load(self->states, found[PALETTE], error))
        return false;
    double cells = 1;
    for (int axis = 0; axis < 3; axis++) {
        self->corner[axis] += self->size[axis] < 0 ? self->size[axis] + 1 : 0;
        self->size[axis] *= self->size[axis] < 0 ? -1 : 1;
        cells *= (double)self->size[axis];
    }
    self->indexes = proto_nbt_bytes(found[INDEXES], PROTO_NBT_LONGS);
    self->index_bits = proto_block_states_bits(self->states, LEAST_INDEX_BITS);
    self->entities = found[ENTITIES];
    return cells * self->index_bits <= 8.0 * (double)self->indexes.size ||
           vx_fail(error, VX_INVALID, "bad_schem",
                   "BlockStates has %zu bytes, too few for %.0f blocks of %u bits",
                   self->indexes.size, cells, self->index_bits);
}

/* `local` counts from the region's corner, and lies within it. Also gives that cell in the file. */
static bool read_block(const region *self, const int64_t local[3], int64_t cell[3], uint32_t *value,
                       vx_error *error) {
    for (int axis = 0; axis < 3; axis++)
        cell[axis] = self->corner[axis] + local[axis];
    uint64_t number = (uint64_t)((local[1] * self->size[2] + local[2]) * self->size[0] + local[0]);
    return proto_block_state_value(
        self->states, proto_spanning_index(self->indexes, self->index_bits, number), value, error);
}

static bool add_blocks(const region *self, vx_error *error) {
    int64_t local[3], cell[3];
    uint32_t value;
    if (self->size[0] == 0 || self->size[2] == 0)
        return true;
    for (local[1] = 0; local[1] < self->size[1]; local[1]++)
        for (local[2] = 0; local[2] < self->size[2]; local[2]++)
            for (local[0] = 0; local[0] < self->size[0]; local[0]++)
                if (!read_block(self, local, cell, &value, error) ||
                    (value && !proto_named_add(self->states->blocks, cell, value, error)))
                    return false;
    return true;
}

static bool contains(const region *self, const int64_t local[3]) {
    for (int axis = 0; axis < 3; axis++)
        if (local[axis] < 0 || local[axis] >= self->size[axis])
            return false;
    return true;
}

/* An entity goes with its block, if a later region has replaced that. */
static bool add_entities(const region *self, vx_error *error) {
    proto_named *blocks = self->states->blocks;
    proto_nbt_items entries = proto_nbt_items_of(self->entities);
    for (proto_nbt entry; proto_nbt_next_item(&entries, &entry);) {
        proto_nbt entity = proto_nbt_either(proto_nbt_find(entry, "TileNBT"), entry);
        int64_t local[3], cell[3];
        uint32_t value;
        if (!proto_nbt_position(entry, local) || !contains(self, local))
            continue;
        if (!read_block(self, local, cell, &value, error) ||
            (value == proto_named_value_at(blocks, cell) &&
             !proto_block_entity_import(blocks, cell, entity, (proto_nbt){0}, error)))
            return false;
    }
    return true;
}

static bool visit_regions(proto_nbt regions, proto_block_states *states,
                          bool (*visit)(const region *self, vx_error *error), vx_error *error) {
    vx_reader members = proto_nbt_members(regions);
    for (proto_nbt tag; proto_nbt_next_member(&members, &tag);) {
        region opened = {.states = states};
        if (!open_region(&opened, tag, error) || !visit(&opened, error))
            return vx_context(error, "region \"%s\"", vx_excerpt_of(tag.name).text);
    }
    return true;
}

bool proto_litematic_read(proto_nbt root, proto_named *blocks, vx_error *error) {
    proto_nbt regions = proto_nbt_find(root, "Regions");
    proto_block_states states = {.blocks = blocks};
    bool ok = visit_regions(regions, &states, add_blocks, error) &&
              proto_named_paste(blocks, error) &&
              visit_regions(regions, &states, add_entities, error);
    proto_block_states_free(&states);
    return ok;
}
