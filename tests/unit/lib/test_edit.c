/* Batches, against the plain map. */
#include "lib/model.h"
#include "world/world.h"

static const vx_box first_block = {.max = {{15, 15, 15}}};

static void write_all(model *to, const model *from) {
    for (size_t i = 0; i < from->count; i++)
        model_set(to, from->cells[i].cell, from->cells[i].value);
}

static void random_edits_match_the_model_and_leave_old_revisions_alone(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (uint32_t round = 0; round < 12; round++) {
        vx_box cube = random_cube(&random, 36);
        model map = {0};
        vx_world *world = world_of(&map);
        for (uint64_t revision = 2; revision < 8; revision++) {
            model strokes = {0}, old_map = model_copy(&map);
            vx_world *old_world = vx_world_retain(world);
            model_scribble(&strokes, &random, cube, 1U << round);
            write_all(&map, &strokes);
            assert_int_equal(world_set(&world, strokes.cells, strokes.count),
                             model_difference(&old_map, &map));
            assert_int_equal(vx_world_describe(world).revision, revision);
            assert_world_matches(world, &map);
            assert_world_matches(old_world, &old_map);
            vx_world_release(old_world);
            model_free(&old_map);
            model_free(&strokes);
        }
        vx_world_release(world);
        model_free(&map);
    }
}

/* So few cells that values keep entering and leaving the palettes, which changes their width. */
static void one_voxel_edits_match_the_model(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    for (uint32_t background = 0; background < 2; background++) {
        model map = {0};
        model_fill(&map, first_block, background);
        vx_world *world = world_of(&map);
        for (int step = 0; step < 400; step++) {
            vx_voxel voxel = {.cell = random_cell(&random, (vx_box){{{3, 3, 14}}, {{4, 4, 16}}})};
            voxel.value = (uint32_t)test_random_int(&random, 0, step % 100 < 50 ? 12 : 1);
            bool differs = model_get(&map, voxel.cell) != voxel.value;
            model_set(&map, voxel.cell, voxel.value);
            assert_int_equal(world_set(&world, &voxel, 1), differs);
            assert_world_matches(world, &map);
        }
        vx_world_release(world);
        model_free(&map);
    }
}

static void the_last_entry_for_a_cell_wins(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    static const uint32_t values[] = {0, 1, 16382, 16383, 16384, UINT32_MAX};
    static vx_voxel voxels[30000];
    model map = {0};
    vx_world *world = world_of(&map);
    for (size_t i = 0; i < VX_COUNT(voxels); i++) {
        voxels[i].cell = random_cell(&random, (vx_box){{{-5, -5, -5}}, {{5, 5, 5}}});
        voxels[i].value = values[test_random_int(&random, 0, VX_COUNT(values) - 1)];
        model_set(&map, voxels[i].cell, voxels[i].value);
    }
    world_set(&world, voxels, VX_COUNT(voxels));
    assert_world_matches(world, &map);
    vx_world_release(world);
    model_free(&map);
}

static void a_batch_may_mix_runs_in_one_chunk_with_scattered_voxels(void **state) {
    (void)state;
    test_random random = test_random_new(11);
    static const vx_box boxes[] = {{{{0, 0, 0}}, {{9, 9, 9}}}, {{{-9, -9, -9}}, {{9, 9, 9}}}};
    static vx_voxel voxels[40000];
    model map = {0};
    vx_world *world = world_of(&map);
    for (size_t i = 0; i < VX_COUNT(voxels); i++) {
        voxels[i].cell = random_cell(&random, boxes[i / 3000 % 2]);
        voxels[i].value = (uint32_t)test_random_int(&random, 0, 3) << 13;
        model_set(&map, voxels[i].cell, voxels[i].value);
    }
    world_set(&world, voxels, VX_COUNT(voxels));
    assert_world_matches(world, &map);
    vx_world_release(world);
    model_free(&map);
}

static void a_block_holds_any_number_of_values(void **state) {
    (void)state;
    static const uint32_t sizes[] = {2, 3, 4, 63, 64, 65, 255, 256, 4095, 4096, 1};
    model map = {0};
    model_fill(&map, first_block, 0);
    vx_world *world = world_of(&map);
    for (size_t size = 0; size < VX_COUNT(sizes); size++) {
        for (size_t i = 0; i < map.count; i++)
            map.cells[i].value = (uint32_t)(i % sizes[size] + 1) << 16;
        world_set(&world, map.cells, map.count);
        assert_world_matches(world, &map);
        map.cells[size].value = 7;
        assert_int_equal(world_set(&world, &map.cells[size], 1), 1);
        assert_world_matches(world, &map);
    }
    vx_world_release(world);
    model_free(&map);
}

static void a_solid_chunk_is_one_node_also_after_a_hole_is_mended(void **state) {
    (void)state;
    model map = {0};
    model_fill(&map, vx_chunk_box((vx_point){{-1, 0, 0}}), 9);
    vx_world *world = world_of(&map);
    uint64_t solid_bytes = vx_world_memory_bytes(world);
    assert_in_range(solid_bytes, 1, 320);

    vx_voxel *hole = &map.cells[12345];
    hole->value = 0;
    assert_int_equal(world_set(&world, hole, 1), 1);
    assert_world_matches(world, &map);
    hole->value = 9;
    assert_int_equal(world_set(&world, hole, 1), 1);
    assert_int_equal(vx_world_memory_bytes(world), solid_bytes);
    vx_world_release(world);
    model_free(&map);
}

static void operations_that_cancel_out_change_nothing(void **state) {
    (void)state;
    vx_error error;
    vx_voxel kept[] = {{{{1, 2, 3}}, 5}, {{{999, 0, 0}}, 0}};
    vx_voxel passing[] = {{kept[0].cell, 6}, {kept[1].cell, 6}};
    vx_world *world = vx_world_new(&error);
    world_set(&world, kept, 2);
    const vx_leaf *leaf = vx_world_find_leaf(world, vx_chunk_of(kept[0].cell));

    vx_edit *edit = edit_of(passing, 2, &error);
    vx_batch *batch = vx_batch_new(&error);
    assert_ok(vx_batch_add(batch, kept, 2, &error) && vx_edit_set(edit, batch, &error), &error);
    assert_int_equal(world_apply(&world, edit, NULL), 0);
    assert_int_equal(vx_world_describe(world).revision, 2);
    assert_ptr_equal(vx_world_find_leaf(world, vx_chunk_of(kept[0].cell)), leaf);
    assert_null(vx_world_find_leaf(world, vx_chunk_of(kept[1].cell)));
    vx_edit_free(edit);
    vx_world_release(world);
}

static void records_need_not_be_aligned(void **state) {
    (void)state;
    vx_error error;
    vx_voxel voxels[] = {{{{1, 2, 3}}, 4}, {{{1, 2, 4}}, 5}};
    _Alignas(16) uint8_t bytes[sizeof voxels + 1];
    memcpy(bytes + 1, voxels, sizeof voxels);
    vx_world *world = vx_world_new(&error);
    vx_edit *edit = vx_edit_new(&error);
    vx_batch *batch = vx_batch_new(&error);
    assert_ok(vx_batch_add(batch, bytes + 1, 2, &error) && vx_edit_set(edit, batch, &error),
              &error);
    assert_int_equal(world_apply(&world, edit, NULL), 2);
    assert_int_equal(world_set(&world, voxels, 2), 0);
    vx_edit_free(edit);
    vx_world_release(world);
}

static vx_status status_without_waiting(const vx_voxel *voxels, size_t count) {
    vx_error error;
    vx_outcome outcome;
    vx_world *world = vx_world_new(&error);
    vx_edit *edit = edit_of(voxels, count, &error);
    bool ok = vx_edit_apply(edit, world, VX_NO_WAIT, &outcome, NULL, &error);
    vx_world_release(outcome.world);
    vx_world_release(world);
    vx_edit_free(edit);
    return ok ? VX_OK : error.status;
}

static void only_small_edits_apply_without_waiting(void **state) {
    (void)state;
    static vx_voxel voxels[10000];
    assert_int_equal(status_without_waiting(voxels, 100), VX_OK);
    assert_int_equal(status_without_waiting(voxels, VX_COUNT(voxels)), VX_WOULD_BLOCK);
    for (int32_t i = 0; i < 100; i++)
        voxels[i] = (vx_voxel){{{16 * i, 0, 0}}, 1};
    assert_int_equal(status_without_waiting(voxels, 4), VX_OK);
    assert_int_equal(status_without_waiting(voxels, 100), VX_WOULD_BLOCK);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_edits_match_the_model_and_leave_old_revisions_alone),
        cmocka_unit_test(one_voxel_edits_match_the_model),
        cmocka_unit_test(the_last_entry_for_a_cell_wins),
        cmocka_unit_test(a_batch_may_mix_runs_in_one_chunk_with_scattered_voxels),
        cmocka_unit_test(a_block_holds_any_number_of_values),
        cmocka_unit_test(a_solid_chunk_is_one_node_also_after_a_hole_is_mended),
        cmocka_unit_test(operations_that_cancel_out_change_nothing),
        cmocka_unit_test(records_need_not_be_aligned),
        cmocka_unit_test(only_small_edits_apply_without_waiting),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
