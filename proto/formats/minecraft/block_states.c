#include "proto/formats/minecraft/block_states.h"

#include <inttypes.h>

#include "internal/data.h"

enum {
    MAX_PROPERTIES = 64 /* more would not fit in a name */
};

bool proto_block_states_load(proto_block_states *states, proto_nbt list, vx_error *error) {
    proto_nbt_items items = proto_nbt_items_of(list);
    states->count = 0;
    states->tags.size = states->values.size = 0;
    if (items.left == 0)
        return vx_fail(error, VX_INVALID, "bad_schem", "its palette is missing or empty");
    if (items.left > PROTO_MAX_BLOCK_STATES)
        return vx_fail(error, VX_TOO_LARGE, "too_large", "its palette has over %d entries",
                       PROTO_MAX_BLOCK_STATES);
    for (proto_nbt state; proto_nbt_next_item(&items, &state); states->count++) {
        vx_buffer_append(&states->tags, &state, sizeof state);
        vx_buffer_u32(&states->values, PROTO_UNNAMED);
    }
    return vx_buffer_check(&states->tags, error) && vx_buffer_check(&states->values, error);
}

void proto_block_states_free(proto_block_states *states) {
    vx_buffer_free(&states->tags);
    vx_buffer_free(&states->values);
    vx_buffer_free(&states->name);
}

static bool append_properties(proto_nbt properties, vx_buffer *name, vx_error *error) {
    proto_nbt sorted[MAX_PROPERTIES];
    size_t count = 0;
    vx_reader members = proto_nbt_members(properties);
    for (proto_nbt property; proto_nbt_next_member(&members, &property); count++) {
        if (count == MAX_PROPERTIES || property.type != PROTO_NBT_STRING)
            return vx_fail(error, VX_INVALID, "bad_schem",
                           "its properties are not up to %d strings", MAX_PROPERTIES);
        size_t at = count;
        for (; at > 0 && vx_key_compare(sorted[at - 1].name, property.name) > 0; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = property;
    }
    for (size_t i = 0; i < count; i++) {
        vx_buffer_u8(name, i ? ',' : '[');
        proto_nbt_text(sorted[i].name, name);
        vx_buffer_u8(name, '=');
        proto_nbt_text(proto_nbt_bytes(sorted[i], PROTO_NBT_STRING), name);
    }
    vx_buffer_text(name, count ? "]" : "");
    return true;
}

/*
 * From Minecraft 26.3 the members have other names, and a state may be a bare string. In a list
 * that also has compounds, such a string is the only member, without a name, of one.
 */
static bool write_name(proto_nbt state, vx_buffer *name, vx_error *error) {
    enum {
        NAME,
        PROPERTIES,
        NEW_NAME,
        NEW_PROPERTIES,
        WRAPPED,
        COUNT
    };
    static const char *const MEMBERS[] = {"Name", "Properties", "id", "properties", "", NULL};
    proto_nbt found[COUNT];
    proto_nbt_pick(state, MEMBERS, found);
    proto_nbt block = proto_nbt_either(proto_nbt_either(found[NAME], found[NEW_NAME]),
                                       proto_nbt_either(found[WRAPPED], state));
    name->size = 0;
    proto_nbt_text(proto_nbt_bytes(block, PROTO_NBT_STRING), name);
    if (name->size == 0 && !name->failed)
        return vx_fail(error, VX_INVALID, "bad_schem", "it has no name");
    return append_properties(proto_nbt_either(found[PROPERTIES], found[NEW_PROPERTIES]), name,
                             error) &&
           vx_buffer_check(name, error);
}

bool proto_block_state_name(proto_block_states *states, uint64_t index, uint32_t *value,
                            vx_error *error) {
    if (index >= states->count)
        return vx_fail(error, VX_INVALID, "bad_schem",
                       "a block has index %" PRIu64 ", but its palette has %" PRIu32 " entries",
                       index, states->count);
    if (!write_name(((const proto_nbt *)states->tags.data)[index], &states->name, error) ||
        !proto_named_value(states->blocks, vx_buffer_slice(&states->name), value, error))
        return vx_context(error, "palette entry %" PRIu64, index);
    ((uint32_t *)states->values.data)[index] = *value;
    return true;
}
