#include "edit/patches.h"

#include <inttypes.h>
#include <stdlib.h>

#include "palette/palette.h"
#include "world/world.h"

static bool check_entry(const vx_palette_entry *entry, vx_error *error) {
    if (entry->value == 0)
        return vx_fail(error, VX_INVALID, "bad_value", "value 0 is empty and has no palette entry");
    if (entry->name.size > VX_PALETTE_MAX_NAME_BYTES)
        return vx_fail(error, VX_TOO_LARGE, "name_too_long",
                       "the name of value %" PRIu32 " has %zu bytes; the limit is %d", entry->value,
                       entry->name.size, VX_PALETTE_MAX_NAME_BYTES);
    return true;
}

static int compare_patches(const void *a, const void *b) {
    const vx_palette_patch *first = a, *second = b;
    return (first->entry.value > second->entry.value) - (first->entry.value < second->entry.value);
}

static bool sort_distinct(vx_palette_patch *list, size_t count, vx_error *error) {
    qsort(list, count, sizeof *list, compare_patches);
    for (size_t i = 1; i < count; i++)
        if (list[i - 1].entry.value == list[i].entry.value)
            return vx_fail(error, VX_INVALID, "duplicate_field", "value %" PRIu32 " is given twice",
                           list[i].entry.value);
    return true;
}

bool vx_patches_make(vx_patches *patches, const vx_palette_patch *given, size_t count,
                     vx_error *error) {
    size_t size_bytes = count * sizeof *given;
    for (size_t i = 0; i < count; i++) {
        if (!check_entry(&given[i].entry, error))
            return false;
        size_bytes += given[i].entry.name.size;
    }
    vx_palette_patch *list = vx_alloc(size_bytes);
    if (!list)
        return vx_no_memory(error);
    uint8_t *names = (uint8_t *)(list + count);
    for (size_t i = 0; i < count; i++) {
        list[i] = given[i];
        names = vx_palette_move_name(&list[i].entry, names);
    }
    if (!sort_distinct(list, count, error)) {
        vx_free(list);
        return false;
    }
    *patches = (vx_patches){list, count};
    return true;
}

bool vx_patches_apply(const vx_patches *patches, vx_draft *draft, vx_error *error) {
    draft->writes_palette = true;
    uint64_t revision = draft->base->next_revision;
    return vx_draft_spend(draft, patches->count + vx_palette_size(draft->palette), 0, error) &&
           vx_palette_merge(&draft->palette, patches->list, patches->count, revision, error);
}
