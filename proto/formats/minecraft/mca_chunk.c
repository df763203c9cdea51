/*
 *     up to 1.17   Level: {xPos, zPos, TileEntities, Sections: [{Y, Palette, BlockStates}]}
 *     from 1.18    xPos, zPos, block_entities, sections: [{Y, block_states: {palette, data}}]
 */
#include "proto/formats/minecraft/mca_chunk.h"

#include <inttypes.h>

#include "internal/data.h"
#include "proto/formats/minecraft/block_entity.h"

enum {
    FIRST_NAMED_VERSION = 1451, /* the DataVersion from which blocks have names */
    LEAST_INDEX_BITS = 4,
    MAX_WIDENED_BITS = 16,
    MAX_SECTIONS = 256, /* their Y is a byte */
};

static bool refuse_as_old(vx_error *error) {
    return vx_fail(error, VX_INVALID, "unsupported_format",
                   "it was saved before Minecraft 1.13, with numbers for blocks; open the world in "
                   "a later version and choose Optimize World, or start its server with "
                   "--forceUpgrade");
}

/* ---- Sections ---- */

typedef struct section {
    proto_mca_chunks *chunks;
    vx_slice indexes;
    unsigned bits;
    uint32_t values[VX_SECTION_CELLS];
} section;

static bool unpack_spanning(section *self, vx_error *error) {
    for (unsigned cell = 0; cell < VX_SECTION_CELLS; cell++)
        if (!proto_block_state_value(&self->chunks->states,
                                     proto_spanning_index(self->indexes, self->bits, cell),
                                     &self->values[self->chunks->order[cell]], error))
            return false;
    return true;
}

static bool unpack_padded(section *self, vx_error *error) {
    const unsigned per_long = 64 / self->bits, mask = (1U << self->bits) - 1;
    for (unsigned cell = 0, number = 0; cell < VX_SECTION_CELLS; number++) {
        uint64_t packed = proto_long_at(self->indexes, number);
        unsigned end = cell + per_long < VX_SECTION_CELLS ? cell + per_long : VX_SECTION_CELLS;
        for (; cell < end; cell++, packed >>= self->bits)
            if (!proto_block_state_value(&self->chunks->states, packed & mask,
                                         &self->values[self->chunks->order[cell]], error))
                return false;
    }
    return true;
}

/*
 * The array's length tells whether indexes span longs, as they do up to 1.15, wherever that makes a
 * difference. It also tells of indexes that are wider than the palette needs, which some mods
 * write.
 */
static bool unpack(section *self, vx_error *error) {
    size_t longs = self->indexes.size / sizeof(uint64_t);
    do {
        size_t per_long = 64 / self->bits;
        if (longs == (VX_SECTION_CELLS + per_long - 1) / per_long)
            return unpack_padded(self, error);
        if (longs * 64 == (size_t)VX_SECTION_CELLS * self->bits)
            return unpack_spanning(self, error);
    } while (++self->bits <= MAX_WIDENED_BITS);
    return vx_fail(error, VX_INVALID, "bad_mca",
                   "its blocks take %zu longs, which does not fit a palette of %" PRIu32 " entries",
                   longs, self->chunks->states.count);
}

static bool add_blocks(proto_mca_chunks *chunks, const int64_t corner[3], proto_nbt palette,
                       proto_nbt indexes, vx_error *error) {
    if (!proto_block_states_load(&chunks->states, palette, error))
        return false;
    section self;
    self.chunks = chunks;
    self.indexes = proto_nbt_bytes(indexes, PROTO_NBT_LONGS);
    self.bits = proto_block_states_bits(&chunks->states, LEAST_INDEX_BITS);
    if (chunks->states.count == 1) {
        uint32_t value;
        if (!proto_block_state_value(&chunks->states, 0, &value, error))
            return false;
        if (!value)
            return true;
        for (unsigned cell = 0; cell < VX_SECTION_CELLS; cell++)
            self.values[cell] = value;
    } else if (!unpack(&self, error)) {
        return false;
    }
    return proto_named_add_section(chunks->states.blocks, corner, self.values, error);
}

static bool add_section(proto_mca_chunks *chunks, int64_t x, int64_t z, proto_nbt tag,
                        vx_error *error) {
    enum {
        Y,
        STATES,
        OLD_PALETTE,
        OLD_INDEXES,
        NUMBERED_BLOCKS,
        COUNT
    };
    static const char *const MEMBERS[] = {"Y",           "block_states", "Palette",
                                          "BlockStates", "Blocks",       NULL};
    static const char *const STATES_MEMBERS[] = {"palette", "data", NULL};
    proto_nbt found[COUNT], states[2];
    proto_nbt_pick(tag, MEMBERS, found);
    proto_nbt_pick(found[STATES], STATES_MEMBERS, states);
    proto_nbt palette = proto_nbt_either(states[0], found[OLD_PALETTE]);
    proto_nbt indexes = proto_nbt_either(states[1], found[OLD_INDEXES]);
    if (proto_nbt_items_of(palette).left == 0 && proto_nbt_items_of(indexes).left == 0)
        return !found[NUMBERED_BLOCKS].type || refuse_as_old(error); /* else it holds only light */
    int64_t y;
    if (!proto_nbt_integer(found[Y], &y) || y < INT8_MIN || y > INT8_MAX)
        return vx_fail(error, VX_INVALID, "bad_mca", "a section has no Y from %d to %d", INT8_MIN,
                       INT8_MAX);
    const int64_t corner[3] = {x * VX_SECTION_SIDE, y * VX_SECTION_SIDE, z * VX_SECTION_SIDE};
    return add_blocks(chunks, corner, palette, indexes, error) ||
           vx_context(error, "section %" PRId64, y);
}

/* ---- Chunks ---- */

static bool add_sections(proto_mca_chunks *chunks, int64_t x, int64_t z, proto_nbt list,
                         vx_error *error) {
    proto_nbt_items sections = proto_nbt_items_of(list);
    if (sections.left > MAX_SECTIONS)
        return vx_fail(error, VX_TOO_LARGE, "too_large", "it has more than %d sections",
                       MAX_SECTIONS);
    for (proto_nbt tag; proto_nbt_next_item(&sections, &tag);)
        if (!add_section(chunks, x, z, tag, error))
            return false;
    return true;
}

static bool keep_entities(proto_mca_chunks *chunks, proto_nbt list, vx_error *error) {
    proto_nbt_items entities = proto_nbt_items_of(list);
    if (entities.type == PROTO_NBT_COMPOUND)
        vx_buffer_append(&chunks->entities, list.payload.data + entities.reader.offset,
                         vx_reader_left(&entities.reader));
    return vx_data_count(&(uint64_t){0}, chunks->entities.size, error) &&
           vx_buffer_check(&chunks->entities, error);
}

/* The folders entities and poi hold regions too. */
static bool refuse_without_position(proto_nbt root, vx_error *error) {
    proto_nbt poi = proto_nbt_either(proto_nbt_find(root, "Data"), root);
    const char *kind = proto_nbt_find(root, "Entities").type                        ? "an entities"
                       : proto_nbt_find(poi, "Sections").type == PROTO_NBT_COMPOUND ? "a poi"
                                                                                    : NULL;
    if (!kind)
        return vx_fail(error, VX_INVALID, "bad_mca", "it lacks its xPos or its zPos");
    return vx_fail(error, VX_INVALID, "unsupported_format",
                   "this is %s region, which holds no blocks; send the file of the same name from "
                   "the folder region",
                   kind);
}

bool proto_mca_chunks_add(proto_mca_chunks *chunks, vx_slice document, vx_error *error) {
    enum {
        VERSION,
        LEVEL,
        X,
        Z,
        SECTIONS,
        OLD_SECTIONS,
        ENTITIES,
        OLD_ENTITIES,
        BLOCKS,
        COUNT
    };
    static const char *const MEMBERS[] = {
        "DataVersion", "Level",          "xPos",         "zPos",   "sections",
        "Sections",    "block_entities", "TileEntities", "Blocks", NULL};
    proto_nbt root, found[COUNT];
    if (!proto_nbt_read(document, &root, error))
        return false;
    proto_nbt_pick(root, MEMBERS, found);
    int64_t version, x, z;
    bool is_old = proto_nbt_integer(found[VERSION], &version) && version < FIRST_NAMED_VERSION;
    if (found[LEVEL].type && !found[SECTIONS].type)
        proto_nbt_pick(found[LEVEL], MEMBERS, found);
    if (!proto_nbt_integer(found[X], &x) || !proto_nbt_integer(found[Z], &z))
        return refuse_without_position(root, error);
    return (!(is_old || found[BLOCKS].type) || refuse_as_old(error)) &&
           add_sections(chunks, x, z, proto_nbt_either(found[SECTIONS], found[OLD_SECTIONS]),
                        error) &&
           keep_entities(chunks, proto_nbt_either(found[ENTITIES], found[OLD_ENTITIES]), error);
}

bool proto_mca_chunks_finish(proto_mca_chunks *chunks, vx_error *error) {
    proto_named *blocks = chunks->states.blocks;
    if (!proto_named_paste(blocks, error))
        return false;
    proto_nbt_items entities = {PROTO_NBT_COMPOUND, UINT32_MAX,
                                vx_reader_of(vx_buffer_slice(&chunks->entities))};
    for (proto_nbt entity;
         vx_reader_left(&entities.reader) && proto_nbt_next_item(&entities, &entity);) {
        int64_t cell[3];
        if (proto_nbt_position(entity, cell) &&
            !proto_block_entity_import(blocks, cell, entity, (proto_nbt){0}, error))
            return false;
    }
    return true;
}

void proto_mca_chunks_free(proto_mca_chunks *chunks) {
    proto_block_states_free(&chunks->states);
    vx_buffer_free(&chunks->entities);
}
