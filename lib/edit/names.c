/*
 * One sort of the given names with the palette's pairs them up. Only if some are left over is the
 * world searched for values in use, which reads the palette of every block and none of its cells.
 */
#include "edit/names.h"

#include <inttypes.h>
#include <stdlib.h>

#include "octree/block.h"

enum {
    NEW_VALUES_END = 1 << 24 /* a larger value would be taken for a colour */
};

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

/*
 * Fills in the values of names that the palette has. For each other name, `firsts` gets the lowest
 * of the source's values that stands for it.
 */
static bool match(const vx_patches *names, const vx_palette *palette, uint32_t *values,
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

typedef struct census {
    uint64_t *used; /* a bit for each value below NEW_VALUES_END */
    const vx_draft *draft;
    vx_error *error;
} census;

static void note_value(census *job, uint32_t value) {
    if (value < NEW_VALUES_END)
        job->used[value / 64] |= vx_bit(value % 64);
}

static void note_chunk(census *job, const vx_chunk *chunk) {
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        vx_subtree subtree = vx_chunk_subtree(chunk, child);
        note_value(job, subtree.value);
        for (unsigned index = 1; subtree.block && index < subtree.block->palette_size; index++)
            note_value(job, vx_block_palette(subtree.block)[index]);
    }
}

static bool note_place(void *context, const vx_chunk_info *info) {
    census *job = context;
    vx_chunk *chunk;
    if (!vx_world_load_chunk(job->draft->base, info->chunk, job->draft->wait, &chunk, job->error))
        return false;
    note_chunk(job, chunk);
    vx_chunk_release(chunk);
    return true;
}

static bool take_census(census *job, vx_draft *draft) {
    if (!vx_draft_spend(draft, 0, VX_FANOUT * (1 + vx_world_describe(draft->base).chunks),
                        job->error))
        return false;
    job->used = vx_alloc_zeroed(NEW_VALUES_END / 64, sizeof *job->used);
    if (!job->used)
        return vx_no_memory(job->error);
    for (size_t i = 0; i < vx_palette_size(draft->palette); i++)
        note_value(job, vx_palette_entries(draft->palette)[i].value);
    for (size_t i = 0; i < draft->chunks.count; i++)
        note_chunk(job, ((const vx_draft_chunk *)vx_point_map_at(&draft->chunks, i))->after);
    vx_chunk_filter everything = {.box = vx_box_all()};
    return vx_world_visit_chunks(draft->base, &everything, note_place, job);
}

/* Moves `value` up to the next one that is not in use. */
static bool find_unused(const census *job, uint32_t *value) {
    while (++*value < NEW_VALUES_END)
        if (!(job->used[*value / 64] & vx_bit(*value % 64)))
            return true;
    return vx_fail(job->error, VX_TOO_LARGE, "palette_full",
                   "every value below %d is in use, so none is left for a name", NEW_VALUES_END);
}

static bool enter_new_names(const vx_patches *names, const uint32_t *firsts, vx_draft *draft,
                            uint32_t *values, vx_error *error) {
    census job = {.draft = draft, .error = error};
    vx_buffer added = {0};
    uint32_t value = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < names->count; i++) {
        if (firsts[i] == i + 1) {
            ok = (job.used || take_census(&job, draft)) && find_unused(&job, &value);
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
    vx_free(job.used);
    return ok;
}

uint32_t *vx_names_resolve(const vx_patches *names, vx_draft *draft, vx_error *error) {
    if (!vx_draft_spend(draft, 4 * (names->count + vx_palette_size(draft->palette)), 0, error))
        return NULL;
    uint32_t *values = vx_alloc_zeroed(names->count, sizeof *values);
    uint32_t *firsts = vx_alloc_zeroed(names->count, sizeof *firsts);
    bool ok = values && firsts ? match(names, draft->palette, values, firsts, error) &&
                                     enter_new_names(names, firsts, draft, values, error)
                               : vx_no_memory(error);
    vx_free(firsts);
    if (ok)
        return values;
    vx_free(values);
    return NULL;
}

/* The block is built afresh, because two of its values may stand for one name. */
static bool translate_subtree(const uint32_t *values, size_t count, vx_subtree from,
                              vx_subtree *result, vx_error *error) {
    vx_block_builder builder;
    vx_block_begin(&builder);
    for (uint64_t rest = vx_subtree_bricks(from); rest; rest &= rest - 1) {
        vx_group groups[VX_FANOUT];
        unsigned group_count = vx_subtree_groups(from, vx_lowest(rest), groups);
        for (const vx_group *group = groups; group_count--; group++) {
            if (group->value > count)
                return vx_fail(error, VX_INVALID, "bad_value", "value %" PRIu32 " has no name",
                               group->value);
            vx_block_add(&builder, vx_lowest(rest), group->cells, values[group->value - 1]);
        }
    }
    return vx_block_finish(&builder, result, error);
}

bool vx_names_translate(const uint32_t *values, size_t count, vx_chunk **chunk, vx_error *error) {
    vx_subtree subtrees[VX_FANOUT];
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        if (!translate_subtree(values, count, vx_chunk_subtree(*chunk, child), &subtrees[child],
                               error)) {
            vx_subtrees_release(subtrees, child);
            return false;
        }
    }
    vx_chunk_release(*chunk);
    return vx_chunk_make(subtrees, chunk, error);
}
