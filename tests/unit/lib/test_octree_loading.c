/* Worlds whose chunks come from a source on first use. */
#include "lib/model.h"
#include "lib/stored.h"

enum {
    CHUNKS = 20
};

/* One voxel in each chunk of a row. */
typedef struct fixture {
    model map;
    vx_world *contents, *world;
    stored store;
} fixture;

static int set_up(void **state) {
    fixture *row = *state = test_calloc(1, sizeof *row);
    for (int32_t i = 0; i < CHUNKS; i++)
        model_set(&row->map, (vx_point){{(i - CHUNKS / 2) * VX_CHUNK_SIDE, i, 0}}, 1);
    row->store.contents = row->contents = world_of(&row->map);
    row->world = stored_open(&row->store);
    return 0;
}

static int tear_down(void **state) {
    fixture *row = *state;
    vx_world_release(row->world);
    vx_world_release(row->contents);
    model_free(&row->map);
    test_free(row);
    return 0;
}

static vx_status load_first(const fixture *row, vx_wait wait) {
    vx_error error;
    vx_chunk *chunk;
    if (!vx_world_load_chunk(row->world, vx_chunk_of(row->map.cells[0].cell), wait, &chunk, &error))
        return error.status;
    vx_chunk_release(chunk);
    return VX_OK;
}

static void each_chunk_loads_once_and_only_when_it_is_used(void **state) {
    fixture *row = *state;
    assert_int_equal(vx_world_describe(row->world).voxels, CHUNKS);
    assert_int_equal(load_first(row, VX_NO_WAIT), VX_WOULD_BLOCK);
    assert_int_equal(row->store.loads, 0);
    assert_int_equal(load_first(row, VX_WAIT), VX_OK);
    assert_int_equal(load_first(row, VX_NO_WAIT), VX_OK);
    assert_int_equal(row->store.loads, 1);
    assert_world_matches(row->world, &row->map);
    assert_int_equal(row->store.loads, CHUNKS);
}

static void a_failed_or_wrong_load_is_an_error_and_can_be_retried(void **state) {
    fixture *row = *state;
    row->store.contents = NULL;
    assert_int_equal(load_first(row, VX_WAIT), VX_IO);
    vx_world *other = vx_world_retain(row->contents);
    world_set(&other, &(vx_voxel){{{row->map.cells[0].cell.v[0], 9, 9}}, 1}, 1);
    row->store.contents = other;
    assert_int_equal(load_first(row, VX_WAIT), VX_DAMAGED);
    row->store.contents = row->contents;
    assert_int_equal(load_first(row, VX_WAIT), VX_OK);
    vx_world_release(other);
}

static void an_edit_that_needs_a_load_does_not_apply_without_waiting(void **state) {
    fixture *row = *state;
    vx_error error;
    vx_outcome outcome;
    vx_edit *edit = edit_of(row->map.cells, 1, &error);
    assert_false(vx_edit_apply(edit, row->world, VX_NO_WAIT, &outcome, NULL, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    assert_int_equal(row->store.loads, 0);
    vx_edit_free(edit);
}

/* What another thread and a checkpoint can do while a load is on its way to the store. */
static void edit_and_overwrite(stored *store) {
    fixture *row = store->context;
    store->before_load = NULL;
    vx_world *next = vx_world_retain(row->world);
    assert_int_equal(world_set(&next, &(vx_voxel){row->map.cells[0].cell, 2}, 1), 1);
    vx_world_release(next);
    store->contents = NULL;
}

static void a_load_that_an_edit_overtakes_gives_the_old_contents(void **state) {
    fixture *row = *state;
    row->store.context = row;
    row->store.before_load = edit_and_overwrite;
    assert_int_equal(load_first(row, VX_WAIT), VX_OK);
    assert_int_equal(row->store.loads, 2);
    row->store.contents = row->contents;
    assert_world_matches(row->world, &row->map);
}

static void the_source_closes_with_the_last_world(void **state) {
    fixture *row = *state;
    vx_world *next = vx_world_retain(row->world);
    world_set(&next, NULL, 0);
    vx_world_release(row->world);
    row->world = NULL;
    assert_world_matches(next, &row->map);
    assert_int_equal(row->store.closes, 0);
    vx_world_release(next);
    assert_int_equal(row->store.closes, 1);
}

static void the_stored_size_lasts_until_the_chunk_changes(void **state) {
    fixture *row = *state;
    vx_chunk_info info;
    vx_point cell = row->map.cells[0].cell;
    vx_world_mark_stored(row->world, vx_chunk_of(cell), 77);
    for (uint32_t value = 1; value <= 2; value++) {
        world_set(&row->world, &(vx_voxel){cell, value}, 1);
        assert_true(vx_world_find_chunk(row->world, vx_chunk_of(cell), &info));
        assert_int_equal(info.stored_bytes, value == 1 ? 77 : 0);
    }
}

static void an_impossible_list_of_chunks_is_damage(void **state) {
    (void)state;
    const vx_chunk_info seconds[] = {
        {.voxels = 1},
        {.chunk = {{VX_CHUNK_MAX + 1, 0, 0}}},
        {.chunk = {{1, 0, 0}}, .voxels = 1},
        {.chunk = {{1, 0, 0}},
         .voxels = VX_CHUNK_CELLS + 1,
         .bounds = vx_chunk_box((vx_point){{1, 0, 0}})},
    };
    for (size_t i = 0; i < VX_COUNT(seconds); i++) {
        vx_error error;
        stored store = {0};
        vx_chunk_info chunks[] = {{.voxels = 1}, seconds[i]};
        assert_null(vx_world_open(stored_source(&store), 1, chunks, 2, &error));
        assert_int_equal(error.status, VX_DAMAGED);
        assert_int_equal(store.closes, 1);
    }
}

#define row_test(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        row_test(each_chunk_loads_once_and_only_when_it_is_used),
        row_test(a_failed_or_wrong_load_is_an_error_and_can_be_retried),
        row_test(an_edit_that_needs_a_load_does_not_apply_without_waiting),
        row_test(a_load_that_an_edit_overtakes_gives_the_old_contents),
        row_test(the_source_closes_with_the_last_world),
        row_test(the_stored_size_lasts_until_the_chunk_changes),
        cmocka_unit_test(an_impossible_list_of_chunks_is_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
