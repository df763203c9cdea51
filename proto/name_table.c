#include "proto/name_table.h"

#include <xxhash.h>

#include "internal/text.h"
#include "voxeld/palette.h"

enum {
    FIRST_SLOTS = 256,
    SLOTS_PER_NAME = 2,
};

/* Seeded by an address, so that no fixed set of names makes the table slow on every run. */
static uint32_t *find_slot(const proto_name_table *table, vx_slice name) {
    size_t slot = XXH3_64bits_withSeed(name.data, name.size, (uintptr_t)table->slots);
    for (;; slot++) {
        uint32_t *number = &table->slots[slot & (table->slot_count - 1)];
        if (!*number || vx_slice_equal(table->names[*number - 1], name))
            return number;
    }
}

static bool grow(proto_name_table *table, vx_error *error) {
    uint32_t slot_count = table->slots ? 2 * table->slot_count : FIRST_SLOTS;
    vx_slice *names = vx_realloc(table->names, slot_count / SLOTS_PER_NAME * sizeof *names);
    table->names = names ? names : table->names;
    uint32_t *slots = names ? vx_alloc_zeroed(slot_count, sizeof *slots) : NULL;
    if (!slots)
        return vx_no_memory(error);
    vx_free(table->slots);
    table->slots = slots;
    table->slot_count = slot_count;
    for (uint32_t number = 1; number <= table->count; number++)
        *find_slot(table, names[number - 1]) = number;
    return true;
}

static bool enter(proto_name_table *table, vx_slice name, vx_error *error) {
    if (name.size > VX_PALETTE_MAX_NAME_BYTES)
        return vx_fail(error, VX_TOO_LARGE, "name_too_long",
                       "the name \"%s\" has %zu bytes; the limit is %d", vx_excerpt_of(name).text,
                       name.size, VX_PALETTE_MAX_NAME_BYTES);
    if (table->count == VX_PALETTE_MAX_ENTRIES)
        return vx_fail(error, VX_TOO_LARGE, "palette_full", "there are more than %d names",
                       VX_PALETTE_MAX_ENTRIES);
    uint8_t *copy = vx_alloc(name.size);
    if (!copy)
        return vx_no_memory(error);
    if (name.size)
        memcpy(copy, name.data, name.size);
    table->names[table->count++] = (vx_slice){copy, name.size};
    return true;
}

bool proto_name_table_number(proto_name_table *table, vx_slice name, uint32_t *number,
                             vx_error *error) {
    if (table->count == table->slot_count / SLOTS_PER_NAME && !grow(table, error))
        return false;
    uint32_t *slot = find_slot(table, name);
    if (!*slot && !enter(table, name, error))
        return false;
    *number = *slot = *slot ? *slot : table->count;
    return true;
}

void proto_name_table_free(proto_name_table *table) {
    for (uint32_t i = 0; i < table->count; i++)
        vx_free((void *)table->names[i].data);
    vx_free(table->names);
    vx_free(table->slots);
    *table = (proto_name_table){0};
}
