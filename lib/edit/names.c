/*
 * One sort of the given names with the palette's pairs them up. Only if some are left over is the
 * world searched for values in use.
 */
#include "edit/names.h"

#include <inttypes.h>
#include <stdlib.h>

#include "edit/census.h"
#include "octree/values.h"

bool vx_names_make(vx_patches *names, const vx_slice *given, size_t count, vx_error *error) {
    if (count > VX_PALETTE_MAX_ENTRIES)
        return vx_fail(error, VX_TOO_LARGE, "palette_full", "there are %zu names; the limit is %d",
                       count, VX_PALETTE_MAX_ENTRIES);
    vx_palette_patch *list = vx_alloc_zeroed(count, sizeof *list);
    bool ok = list || vx_no_memory(error);
    for (size_t i = 0; ok && i < count; i++) {
        list[i].entry = (vx_palette_entry){.value = (uint32_t)i + 1, .name = given[i]};
        ok = given[i].size || vx_fail(error, VX_INVALID, "bad_name", "name %zu is empty", i + 1);
    }
    ok = ok && vx_patches_make(names, list, count, error);
    vx_free(list);
    return ok;
}

typedef struct mention {
    vx_slice name;
    uint32_t value;
    bool given; /* the value is the source's, not the palette's */
} mention;

/* Among equal names the palette's come first, and lower values before higher. */
static int compare_mentions(const void *first, const void *second) {
    const mention *a = first, *b = second;
    if (a->name.size != b->name.size)
        return a->name.size < b->name.size ? -1 : 1;
    int order = memcmp(a->name.data, b->name.data, a->name.size);
    if (order || a->given != b->given)
        return order ? order : a->given - b->given;
    return (a->value > b->value) - (a->value < b->value);
}

bool vx_names_match(const vx_patches *names, const vx_palette *palette, uint32_t *values,
                    uint32_t *firsts, vx_error *error) {
    size_t known = vx_palette_size(palette), count = known + names->count;
    mention *list = vx_alloc(count * sizeof *list);
    if (!list)
        return vx_no_memory(error);
    for (size_t i = 0; i < count; i++) {
        vx_palette_entry entry =
            i < known ? vx_palette_entries(palette)[i] : names->list[i - known].entry;
        list[i] = (mention){entry.name, entry.value, i >= known};
    }
    qsort(list, count, sizeof *list, compare_mentions);
    for (const mention *next = list, *first = list; next < list + count; next++) {
        first = vx_slice_equal(first->name, next->name) ? first : next;
        if (next->given)
            (first->given ? firsts : values)[next->value - 1] = first->value;
    }
    vx_free(list);
    return true;
}

static bool enter_new_names(const vx_patches *names, const uint32_t *firsts, vx_draft *draft,
                            uint32_t *values, vx_error *error) {
    vx_census census = {0};
    vx_buffer added = {0};
    uint32_t value = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < names->count; i++) {
        if (firsts[i] == i + 1) {
            ok = (census.used || vx_census_take(&census, draft, NULL, error)) &&
                 vx_census_give(&census, &value, error);
            vx_palette_patch patch = names->list[i];
            patch.entry.value = values[i] = value;
            vx_buffer_append(&added, &patch, sizeof patch);
        } else if (firsts[i]) {
            values[i] = values[firsts[i] - 1];
        }
    }
    vx_patches patches = {(vx_palette_patch *)added.data, added.size / sizeof(vx_palette_patch)};
    ok = ok && vx_buffer_check(&added, error) &&
         (patches.count == 0 || vx_patches_apply(&patches, draft, error));
    vx_buffer_free(&added);
    vx_free(census.used);
    return ok;
}

uint32_t *vx_names_resolve(const vx_patches *names, vx_draft *draft, vx_error *error) {
    if (!vx_draft_spend(draft, 4 * (names->count + vx_palette_size(draft->palette)), 0, error))
        return NULL;
    uint32_t *values = vx_alloc_zeroed(names->count, sizeof *values);
    uint32_t *firsts = vx_alloc_zeroed(names->count, sizeof *firsts);
    bool ok = values && firsts ? vx_names_match(names, draft->palette, values, firsts, error) &&
                                     enter_new_names(names, firsts, draft, values, error)
                               : vx_no_memory(error);
    vx_free(firsts);
    if (ok)
        return values;
    vx_free(values);
    return NULL;
}

typedef struct translation {
    const uint32_t *values;
    size_t count;
} translation;

static bool translate(const void *context, uint32_t *value, vx_error *error) {
    const translation *table = context;
    if (*value > table->count)
        return vx_fail(error, VX_INVALID, "bad_value", "value %" PRIu32 " has no name", *value);
    *value = table->values[*value - 1];
    return true;
}

bool vx_names_translate(const uint32_t *values, size_t count, vx_chunk **chunk, vx_error *error) {
    return vx_chunk_map_values(chunk, translate, &(translation){values, count}, error);
}
