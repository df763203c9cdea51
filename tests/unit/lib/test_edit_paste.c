/* Pasting one world into another, against the plain map. */
#include "lib/model.h"
#include "octree/chunk.h"

static uint64_t paste(vx_world **world, const vx_world *source, vx_point offset) {
    vx_error error;
    vx_edit *edit = vx_edit_new(&error);
    assert_ok(vx_edit_paste(edit, source, offset, &error), &error);
    uint64_t changed = world_apply(world, edit, NULL);
    vx_edit_free(edit);
    return changed;
}

static void assert_paste_matches(const model *from, model *to, vx_point offset) {
    vx_world *source = world_of(from), *world = world_of(to);
    uint64_t changed = 0;
    for (size_t i = 0; i < from->count; i++) {
        vx_voxel voxel = from->cells[i];
        for (int axis = 0; axis < 3; axis++)
            voxel.cell.v[axis] += offset.v[axis];
        if (voxel.value && voxel.value != model_get(to, voxel.cell)) {
            model_set(to, voxel.cell, voxel.value);
            changed++;
        }
    }
    assert_int_equal(paste(&world, source, offset), changed);
    assert_world_matches(world, to);
    vx_world_release(source);
    vx_world_release(world);
}

static void a_paste_at_any_offset_matches_the_model(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    static const int32_t alignments[] = {1, 1, 4, 16, 64};
    for (int round = 0; round < 60; round++) {
        vx_box from = {{{-20, -20, -20}}, {{19, 19, 19}}}, to = from;
        vx_point offset = random_cell(&random, (vx_box){{{-2e9, -2e9, -2e9}}, {{2e9, 2e9, 2e9}}});
        for (int axis = 0; axis < 3; axis++) {
            offset.v[axis] &= -alignments[round % 3 ? round % 5 : test_random_int(&random, 0, 4)];
            to.min.v[axis] += offset.v[axis];
            to.max.v[axis] += offset.v[axis];
        }
        model source = {0}, target = {0};
        model_scribble(&source, &random, from, 9);
        model_scribble(&target, &random, to, 9);
        if (round % 4 == 0)
            model_fill(&source, (vx_box){{{-16, 0, 0}}, {{15, 15, 15}}}, 3);
        assert_paste_matches(&source, &target, offset);
        model_free(&source);
        model_free(&target);
    }
}

static void a_paste_may_reach_the_end_of_the_range_but_not_pass_it(void **state) {
    (void)state;
    model source = {0}, target = {0};
    model_fill(&source, (vx_box){{{-3, -3, INT32_MAX - 1}}, {{3, 3, INT32_MAX}}}, 1);
    assert_paste_matches(&source, &target, (vx_point){{INT32_MAX - 3, INT32_MIN + 3, INT32_MIN}});

    vx_error error;
    vx_world *world = world_of(&source);
    vx_edit *edit = vx_edit_new(&error);
    assert_false(vx_edit_paste(edit, world, (vx_point){{0, 0, 1}}, &error));
    assert_false(vx_edit_paste(edit, world, (vx_point){{0, INT32_MIN + 2, 0}}, &error));
    assert_int_equal(error.status, VX_INVALID);
    assert_string_equal(error.message,
                        "the offset moves y = -3 to -2147483649, outside the int32 range");
    vx_edit_free(edit);
    vx_world_release(world);
    model_free(&source);
    model_free(&target);
}

static vx_chunk *chunk_at(const vx_world *world, vx_point place) {
    vx_error error;
    vx_chunk *chunk;
    assert_ok(vx_world_load_chunk(world, place, VX_WAIT, &chunk, &error), &error);
    vx_chunk_release(chunk);
    return chunk;
}

static void aligned_and_solid_chunks_are_shared(void **state) {
    (void)state;
    model map = {0};
    vx_world *moved = world_of(&map);
    model_fill(&map, vx_chunk_box((vx_point){0}), 5);
    model_set(&map, (vx_point){{-1, 0, 0}}, 6);
    vx_world *source = world_of(&map), *world = vx_world_retain(source);
    assert_int_equal(paste(&world, source, (vx_point){{0, 64, 0}}), map.count);
    assert_ptr_equal(chunk_at(world, (vx_point){{-1, 1, 0}}),
                     chunk_at(source, (vx_point){{-1, 0, 0}}));

    assert_int_equal(paste(&moved, world, (vx_point){{0, 7, 0}}), 2 * map.count);
    assert_ptr_equal(chunk_at(moved, (vx_point){{0, 1, 0}}), chunk_at(source, (vx_point){0}));
    assert_int_equal(chunk_at(moved, (vx_point){{0, 2, 0}})->voxels, 7 * 64 * 64);
    vx_world_release(moved);
    vx_world_release(world);
    vx_world_release(source);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_paste_at_any_offset_matches_the_model),
        cmocka_unit_test(a_paste_may_reach_the_end_of_the_range_but_not_pass_it),
        cmocka_unit_test(aligned_and_solid_chunks_are_shared),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
