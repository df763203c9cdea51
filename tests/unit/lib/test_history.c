/* Cutting changes to a box and reverting them, against snapshots of a plain map. */
#include "lib/model.h"
#include "voxeld/change.h"
#include "voxeld/revert.h"

enum {
    EDITS = 6
};

/* Edit n makes snapshots[n + 1] out of snapshots[n]. */
typedef struct history {
    vx_box cube;
    model snapshots[EDITS + 1];
    vx_buffer changes[EDITS];
    bool matches[EDITS];
    vx_world *world;
} history;

static vx_buffer write_cells(vx_world **world, const vx_voxel *voxels, size_t count) {
    vx_error error;
    vx_buffer change = {0};
    vx_edit *edit = edit_of(voxels, count, &error);
    world_apply(world, edit, &change);
    vx_edit_free(edit);
    return change;
}

/* A mix of edits with rows and, in a cube of over 4,096 cells, edits with bodies. */
static history random_history(test_random *random, int32_t side) {
    history past = {.cube = random_cube(random, side)};
    model_scribble(&past.snapshots[0], random, past.cube, 4);
    past.world = world_of(&past.snapshots[0]);
    for (int edit = 0; edit < EDITS; edit++) {
        model *next = &past.snapshots[edit + 1];
        *next = model_copy(&past.snapshots[edit]);
        if (test_random_int(random, 0, 2) == 0)
            model_fill(next, past.cube, (uint32_t)test_random_int(random, 0, 3));
        if (test_random_int(random, 0, 3))
            model_scribble(next, random, past.cube, 4);
        past.changes[edit] = write_cells(&past.world, next->cells, next->count);
        past.matches[edit] = test_random_int(random, 0, 2);
    }
    return past;
}

static void history_free(history *past) {
    for (int edit = 0; edit < EDITS; edit++)
        vx_buffer_free(&past->changes[edit]);
    for (int edit = 0; edit <= EDITS; edit++)
        model_free(&past->snapshots[edit]);
    vx_world_release(past->world);
}

static vx_box random_box(test_random *random, vx_box cube) {
    if (test_random_int(random, 0, 1))
        return test_random_int(random, 0, 1) ? vx_box_all() : cube;
    return vx_box_between(random_cell(random, cube), random_cell(random, cube));
}

/* Erases each listed voxel or chunk from what is expected, so that none may come twice. */
static void assert_cut_is(const vx_change_cut *cut, const model *before, const model *after,
                          vx_box box) {
    model cells = {0}, chunks = {0};
    for (const vx_voxel *voxel = after->cells; voxel < after->cells + after->count; voxel++) {
        if (vx_box_contains(box, voxel->cell) && model_get(before, voxel->cell) != voxel->value) {
            model_set(&cells, voxel->cell, 1);
            model_set(&chunks, vx_chunk_of(voxel->cell), 1);
        }
    }
    bool listed = cells.count <= VX_CHANGE_MAX_ROWS;
    assert_int_equal(cut->changed, cells.count);
    assert_int_equal(cut->voxels.size / sizeof(vx_voxel), listed ? cells.count : 0);
    assert_int_equal(cut->chunks.size / sizeof(vx_point), listed ? 0 : chunks.count);
    for (size_t i = 0; i < cut->voxels.size / sizeof(vx_voxel); i++) {
        vx_voxel voxel = ((const vx_voxel *)cut->voxels.data)[i];
        assert_int_equal(voxel.value, model_get(after, voxel.cell));
        assert_true(model_get(&cells, voxel.cell));
        model_set(&cells, voxel.cell, 0);
    }
    for (size_t i = 0; i < cut->chunks.size / sizeof(vx_point); i++) {
        vx_point place = ((const vx_point *)cut->chunks.data)[i];
        assert_true(model_get(&chunks, place));
        model_set(&chunks, place, 0);
    }
    model_free(&cells);
    model_free(&chunks);
}

static void assert_bounds_are(vx_slice change, const model *before, const model *after) {
    bool tight = model_difference(before, after) <= VX_CHANGE_MAX_ROWS;
    vx_box expected = vx_box_none(), bounds;
    for (const vx_voxel *voxel = after->cells; voxel < after->cells + after->count; voxel++)
        if (model_get(before, voxel->cell) != voxel->value)
            expected = vx_box_union(expected, tight ? (vx_box){voxel->cell, voxel->cell}
                                                    : vx_chunk_box(vx_chunk_of(voxel->cell)));
    vx_error error;
    assert_ok(vx_change_bounds(change, &bounds, &error), &error);
    assert_memory_equal(&bounds, &expected, sizeof bounds);
}

static void a_cut_holds_just_the_changed_cells_in_its_box(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    vx_change_cut cut = {0};
    vx_error error;
    for (int round = 0; round < 5; round++) {
        history past = random_history(&random, 22);
        for (int edit = 0; edit < EDITS; edit++) {
            vx_slice change = vx_buffer_slice(&past.changes[edit]);
            vx_box box = random_box(&random, past.cube);
            assert_ok(vx_change_cut_to(change, box, &cut, &error), &error);
            assert_cut_is(&cut, &past.snapshots[edit], &past.snapshots[edit + 1], box);
            assert_false(cut.palette);
            assert_bounds_are(change, &past.snapshots[edit], &past.snapshots[edit + 1]);
            change.size--;
            assert_false(vx_change_cut_to(change, box, &cut, &error));
            assert_int_equal(error.status, VX_DAMAGED);
        }
        history_free(&past);
    }
    vx_change_cut_free(&cut);
}

static void a_cut_lists_cells_up_to_the_limit_and_chunks_past_it(void **state) {
    (void)state;
    model empty = {0}, map = {0};
    model_fill(&map, (vx_box){.max = {{15, 15, 15}}}, 7);
    model_set(&map, (vx_point){{-1, 0, 0}}, 8);
    vx_world *world = world_of(&empty);
    vx_buffer change = write_cells(&world, map.cells, map.count);
    vx_change_cut cut = {0};
    vx_error error;
    for (int32_t min_x = -64; min_x <= 16; min_x += 16) {
        vx_box box = {{{min_x, 0, 0}}, {{63, 63, 63}}};
        assert_ok(vx_change_cut_to(vx_buffer_slice(&change), box, &cut, &error), &error);
        assert_cut_is(&cut, &empty, &map, box);
    }
    vx_change_cut_free(&cut);
    vx_buffer_free(&change);
    vx_world_release(world);
    model_free(&map);
}

/* Walks back through the edits that changed the cell, as long as they match. */
static uint32_t value_before_last_run(const history *past, vx_point cell) {
    uint32_t value = model_get(&past->snapshots[EDITS], cell);
    for (int edit = EDITS - 1; edit >= 0; edit--) {
        uint32_t before = model_get(&past->snapshots[edit], cell);
        if (before != value && !past->matches[edit])
            break;
        value = before;
    }
    return value;
}

/* NULL with the error. */
static vx_edit *revert_of(const history *past, vx_box box, uint64_t max_bytes, vx_error *error) {
    vx_revert *revert = vx_revert_new(box, max_bytes, error);
    vx_edit *edit = vx_edit_new(error);
    bool ok = revert && edit;
    for (int i = 0; ok && i < EDITS; i++)
        ok = vx_revert_add(revert, vx_buffer_slice(&past->changes[i]), past->matches[i], error);
    ok = ok && vx_edit_revert(edit, revert, past->world, error);
    vx_revert_free(revert);
    if (!ok)
        vx_edit_free(edit);
    return ok ? edit : NULL;
}

static void a_revert_undoes_each_cells_last_run_and_spares_what_came_after(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    vx_error error;
    for (int round = 0; round < 12; round++) {
        history past = random_history(&random, round % 3 ? 20 : 6);
        vx_box box = random_box(&random, past.cube);
        vx_edit *edit = revert_of(&past, box, UINT64_MAX, &error);
        assert_ok(edit != NULL, &error);

        const model *seen = &past.snapshots[EDITS];
        model later = model_copy(seen);
        if (round % 2)
            model_scribble(&later, &random, past.cube, 4);
        world_set(&past.world, later.cells, later.count);
        model expected = model_copy(&later);
        for (const vx_voxel *voxel = seen->cells; voxel < seen->cells + seen->count; voxel++)
            if (vx_box_contains(box, voxel->cell) && model_get(&later, voxel->cell) == voxel->value)
                model_set(&expected, voxel->cell, value_before_last_run(&past, voxel->cell));
        assert_int_equal(world_apply(&past.world, edit, NULL), model_difference(&later, &expected));
        assert_world_matches(past.world, &expected);
        vx_edit_free(edit);
        model_free(&later);
        model_free(&expected);
        history_free(&past);
    }
}

static void a_revert_reports_its_limit_and_every_failed_allocation(void **state) {
    (void)state;
    history past = {.matches = {true, true, false, true, false, true}};
    model map = {0};
    past.world = world_of(&map);
    for (uint32_t edit = 0; edit < EDITS; edit++) {
        int32_t last = edit == 1 || edit == 2 ? 18 - (int32_t)edit : 1;
        model_fill(&map, (vx_box){.max = {{last, last, last}}}, edit + 1);
        past.changes[edit] = write_cells(&past.world, map.cells, map.count);
    }
    vx_error error;
    assert_null(revert_of(&past, vx_box_all(), 200, &error));
    assert_int_equal(error.status, VX_TOO_LARGE);
    vx_edit *edit = NULL;
    for (uint64_t nth = 1; !edit; nth++) {
        vx_alloc_fail_nth(nth);
        edit = revert_of(&past, vx_box_all(), 1 << 16, &error);
        assert_true(edit ? vx_alloc_failure_pending() : error.status == VX_NO_MEMORY);
    }
    vx_alloc_fail_nth(0);
    assert_int_equal(world_apply(&past.world, edit, NULL), 18 * 18 * 18 - 17 * 17 * 17 + 8);
    vx_edit_free(edit);
    model_free(&map);
    history_free(&past);
}

static void many_small_edits_revert_in_little_memory(void **state) {
    (void)state;
    vx_error error;
    vx_world *world = vx_world_new(&error);
    vx_revert *revert = vx_revert_new(vx_box_all(), 1 << 16, &error);
    for (int32_t edit = 0; edit < 2 * 64; edit++) {
        model slab = {0};
        model_fill(&slab, (vx_box){{{edit % 64, 0, 0}}, {{edit % 64, 31, 31}}}, 1 + edit / 64);
        vx_buffer change = write_cells(&world, slab.cells, slab.count);
        assert_ok(vx_revert_add(revert, vx_buffer_slice(&change), edit != 70, &error), &error);
        vx_buffer_free(&change);
        model_free(&slab);
    }
    vx_edit *edit = vx_edit_new(&error);
    assert_ok(vx_edit_revert(edit, revert, world, &error), &error);
    vx_revert_free(revert);
    world_apply(&world, edit, NULL);
    model spared = {0};
    model_fill(&spared, (vx_box){{{6, 0, 0}}, {{6, 31, 31}}}, 2);
    assert_world_matches(world, &spared);
    model_free(&spared);
    vx_edit_free(edit);
    vx_world_release(world);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cut_holds_just_the_changed_cells_in_its_box),
        cmocka_unit_test(a_cut_lists_cells_up_to_the_limit_and_chunks_past_it),
        cmocka_unit_test(a_revert_undoes_each_cells_last_run_and_spares_what_came_after),
        cmocka_unit_test(a_revert_reports_its_limit_and_every_failed_allocation),
        cmocka_unit_test(many_small_edits_revert_in_little_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
