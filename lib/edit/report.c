/* Counting the values that a change took away and brought. A solid block is one step. */
#include <stdlib.h>

#include "edit/change.h"
#include "internal/compare.h"

enum {
    REMOVED,
    ADDED,
};

typedef struct tally {
    vx_point key; /* the value, 0, 0 */
    uint64_t voxels[2];
} tally;

static bool count_value(vx_point_map *tallies, int side, uint32_t value, uint64_t voxels,
                        vx_error *error) {
    if (!value)
        return true;
    vx_point key = {{(int32_t)value, 0, 0}};
    tally *found = vx_point_map_find(tallies, key);
    if (!found && tallies->count == VX_SUMMARY_MAX_VALUES)
        return vx_fail(error, VX_TOO_LARGE, "too_many_values",
                       "report: the edit removes and adds more than %d different values",
                       VX_SUMMARY_MAX_VALUES);
    if (!found && !(found = vx_point_map_add(tallies, key, error)))
        return false;
    found->voxels[side] += voxels;
    return true;
}

static bool count_subtree(vx_point_map *tallies, int side, vx_subtree subtree, vx_error *error) {
    if (!subtree.block)
        return count_value(tallies, side, subtree.value, VX_BLOCK_CELLS, error);
    for (uint64_t rest = subtree.block->present; rest; rest &= rest - 1) {
        vx_group groups[VX_FANOUT];
        unsigned count = vx_subtree_groups(subtree, vx_lowest(rest), groups);
        for (const vx_group *group = groups; count--; group++)
            if (!count_value(tallies, side, group->value, vx_popcount(group->cells), error))
                return false;
    }
    return true;
}

static bool count_bodies(vx_change_reader *reader, void *tallies, vx_error *error) {
    vx_change_bodies bodies;
    if (!vx_change_read_bodies(reader, &bodies, error))
        return false;
    bool ok = true;
    for (unsigned child = 0; ok && child < VX_FANOUT; child++)
        ok = count_subtree(tallies, REMOVED, vx_chunk_subtree(bodies.before, child), error) &&
             count_subtree(tallies, ADDED, vx_chunk_subtree(bodies.after, child), error);
    vx_change_bodies_release(&bodies);
    return ok;
}

static bool count_rows(vx_change_reader *reader, void *tallies, vx_error *error) {
    for (vx_change_row row; reader->unread > 0;)
        if (!vx_change_read_row(reader, &row, error) ||
            !count_value(tallies, REMOVED, row.before, 1, error) ||
            !count_value(tallies, ADDED, row.after, 1, error))
            return false;
    return true;
}

static bool summarize(const vx_point_map *tallies, int side, vx_summary *summary, vx_error *error) {
    if (!(summary->values = vx_alloc_zeroed(tallies->count, sizeof *summary->values)))
        return vx_no_memory(error);
    for (size_t i = 0; i < tallies->count; i++) {
        const tally *each = vx_point_map_at(tallies, i);
        summary->voxels += each->voxels[side];
        if (each->voxels[side])
            summary->values[summary->value_count++] =
                (vx_value_count){(uint32_t)each->key.v[0], each->voxels[side]};
    }
    qsort(summary->values, summary->value_count, sizeof *summary->values, vx_compare_u32);
    return true;
}

bool vx_change_report(vx_slice change, vx_report *report, vx_error *error) {
    *report = (vx_report){0};
    vx_point_map tallies = {.record_bytes = sizeof(tally)};
    vx_change_reader reader;
    bool ok =
        vx_change_open(&reader, change, error) &&
        vx_change_visit(&reader, reader.has_rows ? count_rows : count_bodies, &tallies, error) &&
        summarize(&tallies, REMOVED, &report->removed, error) &&
        summarize(&tallies, ADDED, &report->added, error);
    report->data = reader.entries[VX_TABLE_DATA];
    vx_point_map_free(&tallies);
    return ok;
}

void vx_report_free(vx_report *report) {
    vx_free(report->removed.values);
    vx_free(report->added.values);
}
