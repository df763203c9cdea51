/* A census reads the palette of every block, and none of its cells. */
#include "edit/census.h"

#include "edit/coverage.h"
#include "octree/values.h"

enum {
    NEW_VALUES_END = 1 << 24 /* a larger value would be taken for a colour */
};

static void note_value(void *context, uint32_t value) {
    const vx_census *census = context;
    if (value < NEW_VALUES_END)
        census->used[value / 64] |= vx_bit(value % 64);
}

void vx_census_note(vx_census *census, const vx_chunk *chunk) {
    vx_chunk_visit_values(chunk, note_value, census);
}

typedef struct taking {
    vx_census *census;
    vx_palette_usage *watched;
    const vx_draft *draft;
    bool is_covered; /* the base, so far */
    vx_error *error;
} taking;

static void note_chunk(const taking *job, const vx_chunk *chunk) {
    vx_census_note(job->census, chunk);
    if (job->watched)
        vx_usage_note(job->watched, chunk);
}

static bool note_place(void *context, const vx_chunk_info *info) {
    taking *job = context;
    vx_chunk *chunk;
    if (!vx_world_load_chunk(job->draft->base, info->chunk, job->draft->wait, &chunk, job->error))
        return false;
    note_chunk(job, chunk);
    job->is_covered = job->is_covered && vx_palette_covers(job->draft->base->palette, chunk, NULL);
    vx_chunk_release(chunk);
    return true;
}

bool vx_census_take(vx_census *census, vx_draft *draft, vx_palette_usage *watched,
                    vx_error *error) {
    bool reads_base = !vx_draft_covers_base(draft);
    uint64_t chunks = reads_base ? vx_world_describe(draft->base).chunks : 0;
    if (!vx_draft_spend(draft, 0, VX_FANOUT * (1 + chunks), error))
        return false;
    census->used = vx_alloc_zeroed(NEW_VALUES_END / 64, sizeof *census->used);
    if (!census->used)
        return vx_no_memory(error);
    taking job = {census, watched, draft, .is_covered = true, .error = error};
    for (size_t i = 0; i < vx_palette_size(draft->palette); i++)
        note_value(census, vx_palette_entries(draft->palette)[i].value);
    for (size_t i = 0; i < draft->chunks.count; i++)
        note_chunk(&job, ((const vx_draft_chunk *)vx_point_map_at(&draft->chunks, i))->after);
    if (!reads_base)
        return true;
    vx_chunk_filter everything = {.box = vx_box_all()};
    bool ok = vx_world_visit_chunks(draft->base, &everything, note_place, &job);
    draft->base_is_covered = ok && job.is_covered;
    return ok;
}

bool vx_census_give(vx_census *census, uint32_t *value, vx_error *error) {
    while ((*value = ++census->last_given) < NEW_VALUES_END)
        if (!(census->used[*value / 64] & vx_bit(*value % 64)))
            return true;
    return vx_fail(error, VX_TOO_LARGE, "palette_full",
                   "every value below %d is in use, so none is left for a name", NEW_VALUES_END);
}
