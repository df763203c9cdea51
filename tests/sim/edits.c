#include "edits.h"

#include "internal/data.h"

enum {
    BUSY_CELLS = 6, /* of each cube, so that edits often meet */
};

static bool chance(test_random *random, unsigned percent) {
    return test_random_int(random, 0, 99) < percent;
}

static size_t pick_cell(test_random *random) {
    size_t cube = (size_t)test_random_int(random, 0, CUBES - 1);
    return cube * CUBE_CELLS + (size_t)test_random_int(random, 0, BUSY_CELLS - 1);
}

static size_t pick_entry(test_random *random) {
    return chance(random, 60) ? entry_of_cell(pick_cell(random))
                              : (size_t)test_random_int(random, CELL_ENTRIES, ENTRIES - 1);
}

static void choose_cells(plan *write, test_random *random, bool is_bulk) {
    for (int64_t count = is_bulk ? 0 : test_random_int(random, 0, 3); count > 0; count--) {
        size_t cell = pick_cell(random);
        write->values[cell] = (uint8_t)test_random_int(random, 0, 3);
    }
    for (int64_t count = is_bulk ? test_random_int(random, 1, 2) : 0; count > 0; count--) {
        uint8_t *cube = &write->values[test_random_int(random, 0, CUBES - 1) * CUBE_CELLS];
        bool is_noise = test_random_int(random, 0, 1);
        memset(cube, test_random_int(random, 0, 2) ? 0 : 4, CUBE_CELLS);
        for (size_t index = 0; is_noise && index < CUBE_CELLS; index++)
            cube[index] = (uint8_t)(5 + test_random_bits(random) % 2);
    }
}

static void add_voxel(plan *write, size_t number, uint8_t value) {
    if (number < CELL_ENTRIES)
        write->operations[write->operation_count++] =
            (operation){(uint16_t)number, true, .value = value};
}

/* A size of 0 removes the entry. */
static void add_entry(plan *write, test_random *random, size_t number, int64_t size_bytes) {
    datum data = {(uint32_t)size_bytes, size_bytes ? (uint8_t)test_random_int(random, 0, 1) : 0};
    write->operations[write->operation_count++] = (operation){(uint16_t)number, .data = data};
}

/* They stay with one entry at times, since their order then matters. */
static void choose_few_entries(plan *write, test_random *random) {
    size_t number = pick_entry(random);
    for (int64_t count = test_random_int(random, 1, 4); count > 0; count--) {
        if (chance(random, 70))
            add_voxel(write, number, chance(random, 80) ? 1 : 2);
        add_entry(write, random, number, test_random_int(random, 0, 3));
        if (chance(random, 10))
            add_voxel(write, number, (uint8_t)test_random_int(random, 0, 2));
        if (chance(random, 70))
            number = pick_entry(random);
    }
}

/* Neighbours grow, shrink or go together, which splits, joins and empties pages. */
static void choose_run_of_entries(plan *write, test_random *random) {
    static const int64_t MOST_BYTES[] = {0, 0, 100, 3000, 6000, MAX_DATA_BYTES};
    int64_t most_bytes = MOST_BYTES[test_random_int(random, 0, VX_COUNT(MOST_BYTES) - 1)];
    int64_t first = test_random_int(random, 0, ENTRIES - 1);
    int64_t end = first + test_random_int(random, 1, most_bytes ? 60000 / (most_bytes + 3000) : 40);
    for (int64_t next = first; next < end; next++) {
        add_voxel(write, (size_t)next % ENTRIES, 1);
        add_entry(write, random, (size_t)next % ENTRIES,
                  test_random_int(random, most_bytes / 2, most_bytes));
    }
}

static void choose_conditions(sim_context *context, const model_world *world, plan *write) {
    write->expects_cell = sim_chance(context, 15);
    write->expected_cell = pick_cell(&context->random);
    write->expected_value = (uint8_t)sim_pick(context, 2);
    write->expects_revision = sim_chance(context, 10);
    write->expected_revision = world->revision + (uint64_t)sim_pick(context, 3);
    /* Alone, because the API does not say which of several mismatches is named. */
    write->expects_entry =
        !write->expects_cell && !write->expects_revision && sim_chance(context, 15);
    write->expected_entry = pick_entry(&context->random);
    if (world->latest && sim_chance(context, 80))
        write->expected_entry_revision =
            world->latest->holds.entries[write->expected_entry].revision + sim_chance(context, 10);
}

/* The fingerprint decides what is written, so one that comes again with its key is a retry. */
void edit_choose(sim_context *context, const client_habits *habits, const model_world *world,
                 plan *write) {
    write->actor = (char)('x' + sim_pick(context, 2));
    write->key = sim_chance(context, 40) ? sim_pick(context, MODEL_KEYS) : -1;
    write->fingerprint = write->key >= 0 ? (uint64_t)(4 * write->key + sim_pick(context, 4) / 3)
                                         : test_random_bits(&context->random);
    test_random random = {write->fingerprint + (context->seed << 8)};
    choose_cells(write, &random, chance(&random, habits->bulk_percent));
    if (chance(&random, habits->page_percent))
        choose_run_of_entries(write, &random);
    else if (chance(&random, habits->entry_percent))
        choose_few_entries(write, &random);
    choose_conditions(context, world, write);
}

/* ---- For the engine ---- */

static bool set_voxels(vx_edit *edit, const vx_voxel *voxels, size_t count, vx_error *error) {
    vx_batch *batch = vx_batch_new(error);
    return batch && vx_batch_add(batch, voxels, count, error) && vx_edit_set(edit, batch, error);
}

static vx_point point_of_entry(size_t number) {
    return point_of_cell(cell_of_entry(number));
}

static bool add_operation(vx_edit *edit, operation next, vx_error *error) {
    if (next.sets_voxel)
        return set_voxels(edit, &(vx_voxel){point_of_entry(next.number), next.value}, 1, error);
    return next.number < CELL_ENTRIES
               ? vx_edit_data(edit, point_of_entry(next.number), bytes_of_datum(next.data), error)
               : vx_edit_record(edit, key_of_record(next.number), bytes_of_datum(next.data), error);
}

static bool add_conditions(vx_edit *edit, const plan *write, vx_error *error) {
    vx_voxel voxel = {point_of_cell(write->expected_cell), write->expected_value};
    if (write->expects_revision)
        vx_edit_expect_revision(edit, write->expected_revision);
    if (write->expects_cell && !vx_edit_expect(edit, voxel, error))
        return false;
    size_t number = write->expected_entry;
    uint64_t revision = write->expected_entry_revision;
    return !write->expects_entry ||
           (number < CELL_ENTRIES
                ? vx_edit_expect_data(edit, point_of_entry(number), revision, error)
                : vx_edit_expect_record(edit, key_of_record(number), revision, error));
}

vx_edit *edit_build(const plan *write) {
    static vx_voxel voxels[CELLS];
    size_t count = 0;
    for (size_t cell = 0; cell < CELLS; cell++)
        if (write->values[cell] != UNTOUCHED)
            voxels[count++] = (vx_voxel){point_of_cell(cell), write->values[cell]};
    vx_error error;
    vx_edit *edit = vx_edit_new(&error);
    REQUIRE_OK(edit && set_voxels(edit, voxels, count, &error), &error);
    for (size_t index = 0; index < write->operation_count; index++)
        REQUIRE_OK(add_operation(edit, write->operations[index], &error), &error);
    REQUIRE_OK(add_conditions(edit, write, &error), &error);
    return edit;
}
