#include "proto/formats/minecraft/block_entity.h"

#include <inttypes.h>

#include "internal/data.h"
#include "proto/base64.h"
#include "proto/coding.h"
#include "proto/formats/minecraft/nbt_json.h"
#include "proto/formats/minecraft/nbt_write.h"
#include "proto/json_write.h"
#include "proto/text.h"
#include "proto/unpack.h"

static bool is_the_games_own(vx_slice name) {
    return vx_slice_is(name, "id") || vx_slice_is(name, "x") || vx_slice_is(name, "y") ||
           vx_slice_is(name, "z");
}

static bool is_sponges_own(vx_slice name) {
    return vx_slice_is(name, "Id") || vx_slice_is(name, "Pos");
}

/* ---- Import ---- */

/* Where a block entity is not named after its block. The first ending that fits counts. */
static const struct {
    const char *block_ending, *id;
} SHARED_IDS[] = {
    {"_hanging_sign", "hanging_sign"},
    {"_sign", "sign"},
    {"_bed", "bed"},
    {"_banner", "banner"},
    {"_shulker_box", "shulker_box"},
    {"_skull", "skull"},
    {"_head", "skull"},
    {"_command_block", "command_block"},
    {"_campfire", "campfire"},
    {"copper_chest", "chest"},
    {"_shelf", "shelf"},
    {":bee_nest", "beehive"},
    {":spawner", "mob_spawner"},
    {":moving_piston", "piston"},
    {":suspicious_sand", "brushable_block"},
    {":suspicious_gravel", "brushable_block"},
};

/* Litematica leaves the id out at times, since the game can tell it from the block. */
static void append_id_of_block(vx_slice state, vx_buffer *id) {
    vx_slice block = vx_text_split(&state, '['), space = vx_slice_of("minecraft:");
    for (size_t i = 0; proto_starts_with(block, space) && i < VX_COUNT(SHARED_IDS); i++) {
        if (proto_ends_with(block, vx_slice_of(SHARED_IDS[i].block_ending))) {
            vx_buffer_append(id, space.data, space.size);
            block = vx_slice_of(SHARED_IDS[i].id);
            break;
        }
    }
    vx_buffer_append(id, block.data, block.size);
}

typedef struct conversion {
    vx_buffer id;
    vx_buffer file; /* of NBT, with the members that are kept */
    vx_buffer packed;
    vx_buffer json;
} conversion;

/* Gives the root of the file that it writes. */
static bool keep_members(proto_nbt entity, bool is_sponge_entry, vx_buffer *file, proto_nbt *kept,
                         vx_error *error) {
    proto_nbt_begin(file, PROTO_NBT_COMPOUND, "");
    vx_reader members = proto_nbt_members(entity);
    for (proto_nbt member; proto_nbt_next_member(&members, &member);)
        if (!is_the_games_own(member.name) && !(is_sponge_entry && is_sponges_own(member.name)))
            proto_nbt_write_member(file, member);
    vx_buffer_u8(file, PROTO_NBT_END);
    return vx_buffer_check(file, error) && proto_nbt_read(vx_buffer_slice(file), kept, error);
}

static bool write_packed(conversion *self, vx_error *error) {
    proto_deflater *gzip = proto_deflater_new(PROTO_GZIP, error);
    bool ok = gzip && proto_deflate(gzip, vx_buffer_slice(&self->file), true, &self->packed, error);
    proto_deflater_free(gzip);
    vx_buffer_text(&self->json, ",\"packed_nbt\":\"");
    proto_base64_encode(vx_buffer_slice(&self->packed), &self->json);
    vx_buffer_text(&self->json, "\"");
    return ok;
}

/* Appends the members in the first form that fits. `fits` is false, with nothing added, if none. */
static bool write_members(conversion *self, proto_nbt entity, bool is_sponge_entry, bool *fits,
                          vx_error *error) {
    const size_t start = self->json.size, max_bytes = VX_DATA_MAX_BYTES - strlen("}");
    proto_nbt kept;
    *fits = false;
    if (entity.payload.size > PROTO_MAX_BLOCK_ENTITY_BYTES)
        return true;
    if (!keep_members(entity, is_sponge_entry, &self->file, &kept, error))
        return false;
    vx_buffer_text(&self->json, ",\"nbt\":");
    if (!proto_nbt_to_json(kept, max_bytes, &self->json)) {
        self->json.size = start;
        if (!write_packed(self, error))
            return false;
    }
    *fits = self->json.size <= max_bytes;
    self->json.size = *fits ? self->json.size : start;
    return true;
}

static bool write_json(conversion *self, proto_named *blocks, proto_nbt entity,
                       bool is_sponge_entry, vx_error *error) {
    vx_buffer_text(&self->json, "{\"id\":");
    proto_json_string(&self->json, vx_buffer_slice(&self->id));
    bool fits;
    if (!write_members(self, entity, is_sponge_entry, &fits, error))
        return false;
    if (!fits) {
        vx_buffer_printf(&self->json, ",\"omitted_bytes\":%zu", entity.payload.size);
        proto_named_count_omission(blocks);
    }
    vx_buffer_text(&self->json, "}");
    return vx_buffer_check(&self->id, error) && vx_buffer_check(&self->json, error);
}

bool proto_block_entity_import(proto_named *blocks, const int64_t cell[3], proto_nbt entity,
                               proto_nbt sponge, vx_error *error) {
    uint32_t value = proto_named_value_at(blocks, cell);
    if (!value)
        return true;
    conversion self = {0};
    proto_nbt id = proto_nbt_either(proto_nbt_find(sponge, "Id"), proto_nbt_find(entity, "id"));
    proto_nbt_text(proto_nbt_bytes(id, PROTO_NBT_STRING), &self.id);
    if (self.id.size == 0)
        append_id_of_block(proto_named_name(blocks, value), &self.id);
    bool ok =
        write_json(&self, blocks, entity, entity.payload.data == sponge.payload.data, error) &&
        proto_named_add_data(blocks, cell, vx_buffer_slice(&self.json), error);
    vx_buffer_free(&self.id);
    vx_buffer_free(&self.file);
    vx_buffer_free(&self.packed);
    vx_buffer_free(&self.json);
    return ok || vx_context(error, "the block entity at %" PRId64 ",%" PRId64 ",%" PRId64, cell[0],
                            cell[1], cell[2]);
}

/* ---- Export ---- */

static bool unpack(vx_slice base64, vx_buffer *file) {
    vx_buffer gzipped = {0};
    vx_error error = {0};
    bool ok = proto_base64_decode(base64, &gzipped) && vx_buffer_check(&gzipped, &error) &&
              proto_unpack_gzip(vx_buffer_slice(&gzipped),
                                PROTO_MAX_BLOCK_ENTITY_BYTES + sizeof "\n\0", file, &error);
    file->failed |= error.status == VX_NO_MEMORY;
    vx_buffer_free(&gzipped);
    return ok;
}

/* Data that is only an id stands for an entity without members. */
static bool read_file(json_t *data, vx_buffer *file) {
    json_t *typed = json_object_get(data, "nbt"), *packed = json_object_get(data, "packed_nbt");
    if (json_is_string(packed))
        return unpack(proto_json_text(packed), file);
    proto_nbt_begin(file, PROTO_NBT_COMPOUND, "");
    if (typed)
        return proto_nbt_compound_from_json(typed, file);
    vx_buffer_u8(file, PROTO_NBT_END);
    return json_object_size(data) == 1;
}

static bool write_entry(vx_slice id, proto_nbt entity, const int32_t position[3], vx_buffer *out) {
    proto_nbt_write_position(out, "Pos", position);
    proto_nbt_begin(out, PROTO_NBT_STRING, "Id");
    bool ok = proto_nbt_write_string(out, id);
    vx_reader members = proto_nbt_members(entity);
    for (proto_nbt member; ok && proto_nbt_next_member(&members, &member);) {
        ok = !is_sponges_own(member.name);
        if (!is_the_games_own(member.name))
            proto_nbt_write_member(out, member);
    }
    vx_buffer_u8(out, PROTO_NBT_END);
    return ok;
}

bool proto_block_entity_export(vx_slice data, const int32_t position[3], uint64_t *nbt_bytes,
                               vx_buffer *out) {
    json_error_t failure;
    json_t *json = json_loadb((const char *)data.data, data.size,
                              JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &failure);
    vx_slice id = proto_json_text(json_object_get(json, "id"));
    vx_buffer file = {0};
    vx_error ignored;
    proto_nbt entity;
    size_t start = out->size;
    bool ok = id.size && read_file(json, &file) && !file.failed &&
              proto_nbt_read(vx_buffer_slice(&file), &entity, &ignored) &&
              write_entry(id, entity, position, out);
    out->size = ok ? out->size : start;
    *nbt_bytes += ok ? out->size - start : file.size;
    out->failed |= file.failed || (!json && json_error_code(&failure) == json_error_out_of_memory);
    vx_buffer_free(&file);
    json_decref(json);
    return ok;
}
