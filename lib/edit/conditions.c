#include "edit/conditions.h"

#include <inttypes.h>

#include "internal/text.h"
#include "table/cells.h"
#include "voxeld/query.h"

static bool check_revision(const vx_conditions *conditions, const vx_world *world,
                           vx_error *error) {
    uint64_t wanted = conditions->revision;
    if ((world->revision == wanted && (!world->missing || conditions->passes_missing)) ||
        (world->missing && wanted == 0))
        return true;
    if (world->missing)
        return vx_fail(error, VX_CONFLICT, "revision_mismatch",
                       "the world does not exist; expected revision %" PRIu64, wanted);
    return vx_fail(error, VX_CONFLICT, "revision_mismatch",
                   "the world is at revision %" PRIu64 "; expected %" PRIu64, world->revision,
                   wanted);
}

static bool check_cells(const vx_conditions *conditions, vx_draft *draft, vx_error *error) {
    const vx_voxel *expected = (const vx_voxel *)conditions->cells.data;
    size_t count = conditions->cells.size / sizeof *expected;
    if (!vx_draft_spend(draft, count, 0, error))
        return false;
    for (size_t i = 0; i < count; i++) {
        const int32_t *cell = expected[i].cell.v;
        uint32_t value;
        if (!vx_world_get(draft->base, expected[i].cell, draft->wait, &value, error))
            return false;
        if (value != expected[i].value)
            return vx_fail(error, VX_CONFLICT, "cell_mismatch",
                           "expect[%zu]: cell %d,%d,%d holds %" PRIu32 "; expected %" PRIu32, i,
                           cell[0], cell[1], cell[2], value, expected[i].value);
    }
    return true;
}

static bool refuse_entry(vx_table_kind kind, size_t index, vx_entry expected, uint64_t revision,
                         vx_error *error) {
    const char *code = kind == VX_TABLE_DATA ? "data_mismatch" : "record_mismatch";
    if (revision)
        vx_error_set(error, VX_CONFLICT, code,
                     "it was written at revision %" PRIu64 "; expected %" PRIu64, revision,
                     expected.revision);
    else
        vx_error_set(error, VX_CONFLICT, code, "there is none; expected revision %" PRIu64,
                     expected.revision);
    if (kind == VX_TABLE_RECORDS)
        return vx_context(error, "record \"%s\"", vx_excerpt_of(expected.key).text);
    vx_point cell = vx_cell_of_key(expected.key);
    return vx_context(error, "expect_data[%zu]: the data of cell %d,%d,%d", index, cell.v[0],
                      cell.v[1], cell.v[2]);
}

static bool check_entries(const vx_conditions *conditions, vx_table_kind kind, vx_draft *draft,
                          vx_error *error) {
    enum {
        VOXELS_PER_LOOKUP = 10 /* in the units of vx_draft_spend */
    };
    vx_reader list = vx_reader_of(vx_buffer_slice(&conditions->entries[kind]));
    for (size_t index = 0; vx_reader_left(&list); index++) {
        vx_entry expected = vx_entry_read(&list);
        uint64_t revision;
        if (!vx_draft_spend(draft, VOXELS_PER_LOOKUP, 0, error) ||
            !vx_table_find_revision(draft->tables[kind], expected.key, draft->wait, &revision,
                                    error))
            return false;
        if (revision != expected.revision)
            return refuse_entry(kind, index, expected, revision, error);
    }
    return true;
}

bool vx_conditions_check(const vx_conditions *conditions, vx_draft *draft, vx_error *error) {
    return (!conditions->has_revision || check_revision(conditions, draft->base, error)) &&
           check_cells(conditions, draft, error) &&
           check_entries(conditions, VX_TABLE_DATA, draft, error) &&
           check_entries(conditions, VX_TABLE_RECORDS, draft, error);
}
