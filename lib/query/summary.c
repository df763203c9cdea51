/* One hash probe for each solid piece and for each value in a brick, then a sort of the values. */
#include <stdlib.h>

#include "base/point_map.h"
#include "query/survey.h"

typedef struct tally {
    vx_point key; /* the value, as a place that the map can hash */
    uint64_t voxels;
} tally;

typedef struct counter {
    vx_survey survey;
    vx_point_map tallies;
} counter;

static bool add(counter *self, uint32_t value, uint64_t voxels) {
    vx_point key = {{(int32_t)value}};
    tally *found = vx_point_map_find(&self->tallies, key);
    if (!found && self->tallies.count == VX_SUMMARY_MAX_VALUES)
        return vx_fail(self->survey.error, VX_TOO_LARGE, "too_many_values",
                       "the box holds more than %d different values; ask for a smaller one",
                       VX_SUMMARY_MAX_VALUES);
    if (!found)
        found = vx_point_map_add(&self->tallies, key, self->survey.error);
    if (found)
        found->voxels += voxels;
    return found != NULL;
}

static bool count_solid(vx_survey *survey, vx_box part, uint32_t value) {
    return add((counter *)survey, value, (uint64_t)vx_box_cells(part));
}

static bool count_brick(vx_survey *survey, vx_subtree subtree, unsigned brick, vx_point corner,
                        uint64_t cells) {
    (void)corner;
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups_among(subtree, brick, cells, groups);
    survey->steps += count;
    for (unsigned i = 0; i < count; i++)
        if (!add((counter *)survey, groups[i].value, vx_popcount(groups[i].cells)))
            return false;
    return true;
}

static int compare_values(const void *left, const void *right) {
    const vx_value_count *a = left, *b = right;
    return (a->value > b->value) - (a->value < b->value);
}

static bool list_tallies(const vx_point_map *tallies, vx_summary *summary, vx_error *error) {
    vx_value_count *values = vx_alloc(tallies->count * sizeof *values);
    if (!values)
        return vx_no_memory(error);
    *summary = (vx_summary){.value_count = tallies->count, .values = values};
    for (size_t i = 0; i < tallies->count; i++) {
        const tally *entry = vx_point_map_at(tallies, i);
        values[i] = (vx_value_count){(uint32_t)entry->key.v[0], entry->voxels};
        summary->voxels += entry->voxels;
    }
    qsort(values, tallies->count, sizeof *values, compare_values);
    return true;
}

bool vx_world_summarize(const vx_world *world, vx_box box, vx_wait wait, vx_summary *summary,
                        vx_error *error) {
    counter self = {
        .survey = {world, box, wait, error, .take_solid = count_solid, .take_brick = count_brick},
        .tallies = {.record_bytes = sizeof(tally)}};
    bool ok = vx_survey_run(&self.survey) && list_tallies(&self.tallies, summary, error);
    vx_point_map_free(&self.tallies);
    return ok;
}
