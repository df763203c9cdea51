#include "edit/conditions.h"

#include <inttypes.h>

#include "voxeld/query.h"
#include "world/world.h"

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

bool vx_conditions_check(const vx_conditions *conditions, vx_draft *draft, vx_error *error) {
    if (conditions->has_revision && !check_revision(conditions, draft->base, error))
        return false;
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
