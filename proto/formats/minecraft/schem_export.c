/*
 * Writes Sponge schematics of version 2, which the most programs read. NBT states its lengths
 * first, so the box's values and its block entities are counted before the first byte.
 *
 *     sizes | Palette | BlockData | BlockEntities
 */
#include "internal/data.h"
#include "proto/coding.h"
#include "proto/encoder.h"
#include "proto/formats/minecraft/block_entity.h"
#include "proto/formats/minecraft/nbt_write.h"
#include "proto/formats/minecraft/schem_palette.h"
#include "proto/formats/minecraft/schematic.h"
#include "proto/grid.h"
#include "voxeld/palette.h"

enum {
    SPONGE_VERSION = 2,
    DEFAULT_DATA_VERSION = 3953, /* Minecraft 1.21 */
    MAX_CELLS = 1 << 27,         /* a whole region, at its full height, fits */
};

typedef enum part {
    PART_SIZES,
    PART_PALETTE,
    PART_CELLS,
    PART_ENTITIES,
    PART_NONE,
} part;

typedef struct schem_export {
    const proto_exporter *exporter;
    vx_box file_box; /* the grid's, turned */
    proto_schem_palette palette;
    uint64_t entities, entity_bytes, omitted;

    part next_part;
    uint32_t written_states;
    proto_grid grid;
    bool has_next_entity;
    vx_point next_entity;

    size_t piece_bytes;
    vx_buffer values;
    vx_buffer nbt; /* of the piece being made */
    proto_deflater *gzip;
} schem_export;

/* ---- Measuring ---- */

static bool choose_box(schem_export *self, vx_error *error) {
    const proto_exporter *exporter = self->exporter;
    vx_box box = exporter->options.has_box ? exporter->options.box
                                           : vx_world_describe(exporter->world).bounds;
    box = vx_box_is_empty(box) ? (vx_box){{{0}}, {{0}}} : box;
    bool fits = vx_box_cells(box) <= MAX_CELLS;
    for (int axis = 0; axis < 3; axis++)
        fits &= proto_box_side(box, axis) <= UINT16_MAX;
    if (!fits)
        return vx_fail(error, VX_TOO_LARGE, "box_too_large",
                       "the box has %zu x %zu x %zu cells; format schem takes up to %d, and %d a "
                       "side; give a smaller min and max",
                       proto_box_side(box, 0), proto_box_side(box, 1), proto_box_side(box, 2),
                       MAX_CELLS, UINT16_MAX);
    const vx_orientation way = exporter->way;
    self->file_box = vx_orient_box(way, box);
    /* In the file x runs fastest, then z, then y. */
    self->grid = (proto_grid){box, .way = {{way.from[1], way.from[2], way.from[0]},
                                           {way.flipped[1], way.flipped[2], way.flipped[0]}}};
    return true;
}

static bool append_entity(schem_export *self, vx_point cell, const vx_entry *entry) {
    vx_point position = vx_orient_cell(self->exporter->way, cell);
    for (int axis = 0; axis < 3; axis++)
        position.v[axis] -= self->file_box.min.v[axis];
    return proto_block_entity_export(entry->data, position.v, &self->entity_bytes, &self->nbt);
}

static bool is_within_limit(const schem_export *self) {
    return self->palette.index_bytes + self->entity_bytes <= PROTO_MAX_SCHEMATIC_BYTES;
}

static bool count_entity(void *context, vx_point cell, const vx_entry *entry) {
    schem_export *self = context;
    *(append_entity(self, cell, entry) ? &self->entities : &self->omitted) += 1;
    self->nbt.size = 0;
    return is_within_limit(self);
}

static bool start(proto_exporter *exporter, vx_error *error) {
    schem_export *self = exporter->state = vx_alloc_zeroed(1, sizeof *self);
    if (!self)
        return vx_no_memory(error);
    self->exporter = exporter;
    if (!choose_box(self, error) ||
        !proto_schem_palette_make(&self->palette, exporter->world, self->grid.box, error) ||
        !vx_world_visit_data(exporter->world, self->grid.box, NULL, VX_WAIT, count_entity, self,
                             error) ||
        !vx_buffer_check(&self->nbt, error))
        return false;
    if (!is_within_limit(self))
        return vx_fail(error, VX_TOO_LARGE, "too_large",
                       "a schematic may have %d MiB of NBT; export a smaller box, or as adfs",
                       PROTO_MAX_SCHEMATIC_BYTES >> 20);
    proto_export_notice(exporter, "Voxel-Values-Substituted", self->palette.substitutes);
    proto_export_notice(exporter, "Voxel-Data-Omitted", self->omitted);
    exporter->kept_bytes = self->palette.choices.capacity +
                           (uint64_t)self->palette.states.count * VX_PALETTE_MAX_NAME_BYTES;
    return (self->gzip = proto_deflater_new(PROTO_GZIP, error)) != NULL;
}

/* ---- Writing. Each of these writes some of its part, and after the last begins the next. ---- */

static void write_sizes(schem_export *self) {
    static const char *const SIDES[] = {"Width", "Height", "Length"};
    static const char *const PASTE_OFFSETS[] = {"WEOffsetX", "WEOffsetY", "WEOffsetZ"};
    uint32_t data_version = self->exporter->options.data_version;
    vx_buffer *out = &self->nbt;
    proto_nbt_begin(out, PROTO_NBT_COMPOUND, "Schematic");
    proto_nbt_write_integer(out, PROTO_NBT_INT, "Version", SPONGE_VERSION);
    proto_nbt_write_integer(out, PROTO_NBT_INT, "DataVersion",
                            data_version ? data_version : DEFAULT_DATA_VERSION);
    for (int axis = 0; axis < 3; axis++)
        proto_nbt_write_integer(out, PROTO_NBT_SHORT, SIDES[axis],
                                (int64_t)proto_box_side(self->file_box, axis));
    proto_nbt_write_position(out, "Offset", self->file_box.min.v);
    proto_nbt_begin(out, PROTO_NBT_COMPOUND, "Metadata");
    for (int axis = 0; axis < 3; axis++)
        proto_nbt_write_integer(out, PROTO_NBT_INT, PASTE_OFFSETS[axis], 0);
    vx_buffer_u8(out, PROTO_NBT_END);
    proto_nbt_write_integer(out, PROTO_NBT_INT, "PaletteMax", self->palette.states.count);
    proto_nbt_begin(out, PROTO_NBT_COMPOUND, "Palette");
    self->next_part = PART_PALETTE;
}

static void write_state(schem_export *self) {
    vx_buffer *out = &self->nbt;
    vx_buffer_u8(out, PROTO_NBT_INT);
    proto_nbt_write_string(out, self->palette.states.names[self->written_states]);
    proto_write_big_endian(out, self->written_states++, sizeof(int32_t));
    if (self->written_states < self->palette.states.count)
        return;
    vx_buffer_u8(out, PROTO_NBT_END);
    proto_nbt_begin_array(out, PROTO_NBT_BYTES, "BlockData", self->palette.index_bytes);
    self->next_part = PART_CELLS;
}

static bool write_cells(schem_export *self, vx_error *error) {
    self->values.size = 0;
    if (!proto_grid_read(&self->grid, self->exporter->world,
                         self->piece_bytes / sizeof(uint32_t) + 1, &self->values, error))
        return false;
    const uint32_t *values = (const uint32_t *)self->values.data;
    uint32_t index = 0;
    for (size_t i = 0; i < self->values.size / sizeof *values; i++) {
        if (i == 0 || values[i] != values[i - 1])
            index = proto_schem_palette_index(&self->palette, values[i]);
        vx_buffer_varint(&self->nbt, index);
    }
    if (proto_grid_is_done(&self->grid)) {
        proto_nbt_begin_list(&self->nbt, PROTO_NBT_COMPOUND, "BlockEntities", self->entities);
        self->next_part = PART_ENTITIES;
    }
    return true;
}

static bool write_entity(void *context, vx_point cell, const vx_entry *entry) {
    schem_export *self = context;
    self->next_entity = cell;
    self->has_next_entity = self->nbt.size > self->piece_bytes;
    if (!self->has_next_entity)
        append_entity(self, cell, entry);
    return !self->has_next_entity;
}

static bool write_entities(schem_export *self, vx_error *error) {
    const vx_point first = self->next_entity, *start = self->has_next_entity ? &first : NULL;
    self->has_next_entity = false;
    if (self->entities && !vx_world_visit_data(self->exporter->world, self->grid.box, start,
                                               VX_WAIT, write_entity, self, error))
        return false;
    if (!self->has_next_entity) {
        vx_buffer_u8(&self->nbt, PROTO_NBT_END);
        self->next_part = PART_NONE;
    }
    return true;
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    schem_export *self = exporter->state;
    self->piece_bytes = piece_bytes;
    self->nbt.size = 0;
    bool ok = true;
    while (ok && self->next_part != PART_NONE && self->nbt.size <= piece_bytes) {
        if (self->next_part == PART_SIZES)
            write_sizes(self);
        else if (self->next_part == PART_PALETTE)
            write_state(self);
        else
            ok = (self->next_part == PART_CELLS ? write_cells : write_entities)(self, error);
        ok = ok && vx_buffer_check(&self->nbt, error);
    }
    *done = self->next_part == PART_NONE;
    return ok && proto_deflate(self->gzip, vx_buffer_slice(&self->nbt), *done, out, error);
}

static void free_state(void *state) {
    schem_export *self = state;
    proto_schem_palette_free(&self->palette);
    vx_buffer_free(&self->values);
    vx_buffer_free(&self->nbt);
    proto_deflater_free(self->gzip);
    vx_free(self);
}

const proto_encoder proto_schem_encoder = {start, next, free_state};
