#include "edit/foreign.h"

#include <stdlib.h>

#include "edit/census.h"
#include "edit/names.h"
#include "internal/compare.h"

typedef struct mapper {
    const vx_foreign_voxels *voxels;
    vx_draft *draft;
    vx_palette *wanted; /* the foreign entries that are to be written */
    uint32_t *values;   /* these two have an item for each of those; see vx_names_match */
    uint32_t *firsts;
    vx_census census;
    vx_palette_usage taken; /* which of their values the draft's voxels have */
    vx_buffer added;        /* of vx_palette_patch */
    vx_error *error;
} mapper;

static bool find_wanted(mapper *self) {
    const vx_foreign_voxels *voxels = self->voxels;
    vx_palette_usage usage;
    if (!vx_usage_begin(&usage, voxels->palette, self->error))
        return false;
    for (size_t i = 0; i < voxels->count; i++)
        vx_usage_note(&usage, voxels->chunks[i]);
    for (size_t i = 0; i < vx_palette_size(voxels->palette); i++)
        usage.used[i] &=
            !vx_value_set_has(voxels->skip, vx_palette_entries(voxels->palette)[i].value);
    self->wanted = vx_usage_palette(&usage, self->error);
    vx_free(usage.used);
    return self->wanted != NULL;
}

static bool match_names(mapper *self) {
    size_t count = vx_palette_size(self->wanted);
    vx_patches names = {vx_alloc_zeroed(count, sizeof *names.list), count};
    self->values = vx_alloc_zeroed(count, sizeof *self->values);
    self->firsts = vx_alloc_zeroed(count, sizeof *self->firsts);
    bool ok = (names.list && self->values && self->firsts) || vx_no_memory(self->error);
    for (size_t i = 0; ok && i < count; i++)
        names.list[i].entry =
            (vx_palette_entry){(uint32_t)i + 1, .name = vx_palette_entries(self->wanted)[i].name};
    ok =
        ok && vx_names_match(&names, self->draft->palette, self->values, self->firsts, self->error);
    vx_free(names.list);
    return ok;
}

/* No new name may take a value that is copied as it is, or that another new name keeps. */
static bool take_census(mapper *self) {
    if (self->census.used)
        return true;
    if (!vx_usage_begin(&self->taken, self->wanted, self->error) ||
        !vx_census_take(&self->census, self->draft, &self->taken, self->error))
        return false;
    for (size_t i = 0; i < self->voxels->count; i++)
        vx_census_note(&self->census, self->voxels->chunks[i]);
    return true;
}

/* Settles what becomes of the value of one entry, after all before it. */
static bool resolve(mapper *self, size_t index) {
    vx_palette_entry entry = vx_palette_entries(self->wanted)[index];
    const vx_palette_entry *here = vx_palette_find(self->draft->palette, entry.value);
    uint32_t *value = &self->values[index], first = self->firsts[index];
    if (here && (!entry.name.size || vx_slice_equal(here->name, entry.name))) {
        *value = entry.value;
        return true;
    }
    if (entry.name.size && first != index + 1) {
        *value = first ? self->values[first - 1] : *value;
        return true;
    }
    if (!take_census(self))
        return false;
    bool is_free = !here && !self->taken.used[index];
    if (!is_free && entry.name.size) {
        entry.color = entry.color || !(entry.value >> 24) ? entry.color : entry.value;
        if (!vx_census_give(&self->census, &entry.value, self->error))
            return false;
    }
    if (is_free || entry.name.size)
        vx_buffer_append(&self->added, &(vx_palette_patch){.entry = entry},
                         sizeof(vx_palette_patch));
    *value = entry.value;
    return true;
}

static bool resolve_all(mapper *self, vx_buffer *pairs) {
    for (size_t i = 0; i < vx_palette_size(self->wanted); i++) {
        if (!resolve(self, i))
            return false;
        const uint32_t pair[] = {vx_palette_entries(self->wanted)[i].value, self->values[i]};
        if (pair[0] != pair[1])
            vx_buffer_append(pairs, pair, sizeof pair);
    }
    if (!vx_buffer_check(pairs, self->error) || !vx_buffer_check(&self->added, self->error))
        return false;
    vx_patches patches = {(vx_palette_patch *)self->added.data,
                          self->added.size / sizeof(vx_palette_patch)};
    if (patches.count == 0)
        return true;
    qsort(patches.list, patches.count, sizeof *patches.list, vx_compare_u32);
    return vx_patches_apply(&patches, self->draft, self->error);
}

bool vx_mapping_make(vx_value_mapping *mapping, const vx_foreign_voxels *voxels, vx_draft *draft,
                     vx_error *error) {
    if (vx_palette_size(voxels->palette) == 0)
        return true;
    mapper self = {voxels, draft, .error = error};
    bool ok = vx_draft_spend(
                  draft, 4 * (vx_palette_size(voxels->palette) + vx_palette_size(draft->palette)),
                  voxels->count, error) &&
              find_wanted(&self) && match_names(&self) && resolve_all(&self, &mapping->pairs);
    vx_palette_release(self.wanted);
    vx_free(self.values);
    vx_free(self.firsts);
    vx_free(self.census.used);
    vx_free(self.taken.used);
    vx_buffer_free(&self.added);
    return ok;
}

static bool map_value(const void *context, uint32_t *value, vx_error *error) {
    (void)error;
    const vx_buffer *pairs = context;
    const size_t pair_bytes = 2 * sizeof *value;
    const uint32_t *pair =
        bsearch(value, pairs->data, pairs->size / pair_bytes, pair_bytes, vx_compare_u32);
    *value = pair ? pair[1] : *value;
    return true;
}

bool vx_mapping_apply(const vx_value_mapping *mapping, vx_chunk **chunk, vx_error *error) {
    return !*chunk || !mapping->pairs.size ||
           vx_chunk_map_values(chunk, map_value, &mapping->pairs, error);
}
