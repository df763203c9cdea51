/* structure: what a structure block saves. It lists its blocks, each with its position. */
#include <inttypes.h>

#include "proto/formats/minecraft/block_entity.h"
#include "proto/formats/minecraft/block_states.h"
#include "proto/formats/minecraft/schematic.h"

typedef struct placed_block {
    int64_t cell[3];
    uint32_t value;
    proto_nbt entity;
} placed_block;

static bool read_block(proto_nbt tag, proto_block_states *states, placed_block *block,
                       vx_error *error) {
    enum {
        POSITION,
        STATE,
        ENTITY,
        COUNT
    };
    static const char *const MEMBERS[] = {"pos", "state", "nbt", NULL};
    proto_nbt found[COUNT];
    proto_nbt_pick(tag, MEMBERS, found);
    uint32_t index;
    if (!proto_nbt_position(found[POSITION], block->cell) ||
        !proto_nbt_unsigned(found[STATE], &index))
        return vx_fail(error, VX_INVALID, "bad_schem", "it lacks its pos or its state");
    block->entity = found[ENTITY];
    return proto_block_state_value(states, index, &block->value, error);
}

static bool add_voxel(proto_named *blocks, const placed_block *block, vx_error *error) {
    return proto_named_add(blocks, block->cell, block->value, error);
}

static bool add_entity(proto_named *blocks, const placed_block *block, vx_error *error) {
    return block->entity.type != PROTO_NBT_COMPOUND ||
           block->value != proto_named_value_at(blocks, block->cell) ||
           proto_block_entity_import(blocks, block->cell, block->entity, (proto_nbt){0}, error);
}

typedef bool block_visitor(proto_named *blocks, const placed_block *block, vx_error *error);

static bool visit_blocks(proto_nbt_items list, proto_block_states *states, block_visitor *visit,
                         vx_error *error) {
    uint32_t number = 0;
    for (proto_nbt tag; proto_nbt_next_item(&list, &tag); number++) {
        placed_block block;
        if (!read_block(tag, states, &block, error) || !visit(states->blocks, &block, error))
            return vx_context(error, "blocks[%" PRIu32 "]", number);
    }
    return true;
}

/* The game chooses among several palettes at random, such as the woods of a shipwreck. */
static proto_nbt first_palette(proto_nbt root) {
    proto_nbt_items palettes = proto_nbt_items_of(proto_nbt_find(root, "palettes"));
    proto_nbt first;
    return proto_nbt_next_item(&palettes, &first) ? first : proto_nbt_find(root, "palette");
}

bool proto_structure_read(proto_nbt root, proto_named *blocks, vx_error *error) {
    proto_nbt_items list = proto_nbt_items_of(proto_nbt_find(root, "blocks"));
    proto_block_states states = {.blocks = blocks};
    bool ok = (list.left == 0 || proto_block_states_load(&states, first_palette(root), error)) &&
              visit_blocks(list, &states, add_voxel, error) && proto_named_paste(blocks, error) &&
              visit_blocks(list, &states, add_entity, error);
    proto_block_states_free(&states);
    return ok;
}
