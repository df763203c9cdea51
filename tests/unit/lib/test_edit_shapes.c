/* Fill, sphere, copy and conditions, against the plain map. */
#include "lib/model.h"
#include "lib/stored.h"
#include "octree/chunk.h"
#include "voxeld/change.h"

static vx_error error;

static vx_edit *new_edit(void) {
    vx_edit *edit = vx_edit_new(&error);
    assert_ok(edit != NULL, &error);
    return edit;
}

static vx_box cube(int32_t min, int32_t max) {
    return (vx_box){{{min, min, min}}, {{max, max, max}}};
}

static int64_t side_of(vx_box box, int axis) {
    return (int64_t)box.max.v[axis] - box.min.v[axis] + 1;
}

static int64_t volume_of(vx_box box) {
    return side_of(box, 0) * side_of(box, 1) * side_of(box, 2);
}

static vx_point nth_cell(vx_box box, int64_t number) {
    vx_point cell = box.min;
    for (int axis = 0; axis < 3; number /= side_of(box, axis++))
        cell.v[axis] += (int32_t)(number % side_of(box, axis));
    return cell;
}

static void model_paint(model *map, vx_point cell, vx_brush brush) {
    bool listed = !brush.replace;
    for (size_t i = 0; !listed && i < brush.replace_count; i++)
        listed = brush.replace[i] == model_get(map, cell);
    if (listed)
        model_set(map, cell, brush.value);
}

static void add_fill(vx_edit *edit, model *map, vx_box box, vx_brush brush) {
    assert_ok(vx_edit_fill(edit, box, brush, &error), &error);
    for (int64_t i = 0; i < volume_of(box); i++)
        model_paint(map, nth_cell(box, i), brush);
}

static void add_sphere(vx_edit *edit, model *map, vx_point center, double radius, vx_brush brush) {
    assert_ok(vx_edit_sphere(edit, center, radius, brush, &error), &error);
    vx_box around = cube(-(int32_t)radius - 1, (int32_t)radius + 1);
    for (int64_t i = 0; i < volume_of(around); i++) {
        vx_point step = nth_cell(around, i), cell;
        double squared = 0;
        bool exists = true;
        for (int axis = 0; axis < 3; axis++) {
            squared += step.v[axis] * step.v[axis];
            exists &= !__builtin_add_overflow(center.v[axis], step.v[axis], &cell.v[axis]);
        }
        if (exists && squared <= radius * radius)
            model_paint(map, cell, brush);
    }
}

static void add_copy(vx_edit *edit, model *map, vx_box from, vx_box to) {
    assert_ok(vx_edit_copy(edit, from, to.min, &error), &error);
    model before = model_copy(map);
    for (int64_t i = 0; i < volume_of(from); i++)
        model_set(map, nth_cell(to, i), model_get(&before, nth_cell(from, i)));
    model_free(&before);
}

static vx_box moved_within(test_random *random, vx_box box, vx_box space) {
    for (int axis = 0; axis < 3; axis++) {
        int64_t step = test_random_int(random, (int64_t)space.min.v[axis] - box.min.v[axis],
                                       (int64_t)space.max.v[axis] - box.max.v[axis]);
        step -= step % ((int64_t)1 << 2 * test_random_int(random, 0, 3));
        box.min.v[axis] += (int32_t)step;
        box.max.v[axis] += (int32_t)step;
    }
    return box;
}

static void add_random_shape(vx_edit *edit, model *map, test_random *random, vx_box space) {
    uint32_t listed[3];
    for (size_t i = 0; i < VX_COUNT(listed); i++)
        listed[i] = model_get(map, random_cell(random, space));
    vx_brush brush = {.value = (uint32_t)test_random_int(random, 0, 4)};
    if (test_random_int(random, 0, 1))
        brush = (vx_brush){brush.value, listed, (size_t)test_random_int(random, 0, 3)};
    vx_box box = vx_box_between(random_cell(random, space), random_cell(random, space));
    int64_t kind = test_random_int(random, 0, 2);
    if (kind == 0)
        add_fill(edit, map, box, brush);
    else if (kind == 1)
        add_sphere(edit, map, box.min, (double)test_random_int(random, 0, 48) / 4, brush);
    else
        add_copy(edit, map, box, moved_within(random, box, space));
}

/* Applies and frees the edit. Both it and the replay of its change must give `after`. */
static void assert_edit_gives(vx_edit *edit, const model *before, const model *after) {
    vx_world *base = world_of(before), *world = vx_world_retain(base);
    vx_buffer change = {0};
    assert_int_equal(world_apply(&world, edit, &change), model_difference(before, after));
    assert_world_matches(world, after);
    vx_world *replayed = vx_change_replay(base, vx_buffer_slice(&change), &error);
    assert_ok(replayed != NULL, &error);
    assert_world_matches(replayed, after);
    assert_world_matches(base, before);
    vx_world_release(replayed);
    vx_world_release(world);
    vx_world_release(base);
    vx_buffer_free(&change);
    vx_edit_free(edit);
}

static void run_rounds(uint64_t stream, int rounds, const int32_t sides[3]) {
    test_random random = test_random_new(stream);
    for (int round = 0; round < rounds; round++) {
        vx_box space;
        for (int axis = 0; axis < 3; axis++) {
            vx_box line = random_cube(&random, sides[(axis + round) % 3]);
            space.min.v[axis] = line.min.v[axis];
            space.max.v[axis] = line.max.v[axis];
        }
        model before = {0};
        model_scribble(&before, &random, space, 5);
        model after = model_copy(&before);
        vx_edit *edit = new_edit();
        for (int64_t shapes = test_random_int(&random, 1, 6); shapes > 0; shapes--)
            add_random_shape(edit, &after, &random, space);
        assert_edit_gives(edit, &before, &after);
        model_free(&before);
        model_free(&after);
    }
}

static void shapes_in_any_order_match_the_model(void **state) {
    (void)state;
    run_rounds(1, 40, (int32_t[]){36, 36, 36});
}

static void shapes_across_many_chunks_match_the_model(void **state) {
    (void)state;
    run_rounds(2, 24, (int32_t[]){700, 6, 6});
    run_rounds(3, 6, (int32_t[]){260, 200, 2});
}

static void shapes_that_cover_whole_blocks_match_the_model(void **state) {
    (void)state;
    model before = {0}, after = {0};
    vx_edit *edit = new_edit();
    add_sphere(edit, &after, (vx_point){{8, 8, 8}}, 19.3, (vx_brush){.value = 1});
    add_fill(edit, &after, cube(3, 5), (vx_brush){.value = 2});
    add_fill(edit, &after, cube(-16, 15), (vx_brush){3, (uint32_t[]){2, 0}, 2});
    add_copy(edit, &after, cube(-16, 15), cube(0, 31));
    assert_edit_gives(edit, &before, &after);
    model_free(&after);
}

static void a_sphere_is_clipped_at_the_corners_of_the_range(void **state) {
    (void)state;
    model before = {0}, after = {0};
    vx_edit *edit = new_edit();
    add_sphere(edit, &after, vx_box_all().min, 5, (vx_brush){.value = 1});
    add_sphere(edit, &after, vx_box_all().max, 5.5, (vx_brush){.value = 2});
    add_copy(edit, &after, cube(INT32_MIN, INT32_MIN + 2), cube(INT32_MAX - 2, INT32_MAX));
    add_copy(edit, &after, cube(INT32_MAX - 4, INT32_MAX), cube(INT32_MIN, INT32_MIN + 4));
    assert_edit_gives(edit, &before, &after);
    model_free(&after);
}

static const vx_chunk *chunk_at(const vx_world *world, int32_t x, int32_t y, int32_t z) {
    vx_chunk *chunk;
    assert_ok(vx_world_load_chunk(world, (vx_point){{x, y, z}}, VX_WAIT, &chunk, &error), &error);
    vx_chunk_release(chunk);
    return chunk;
}

static void a_billion_cells_are_filled_refilled_and_erased_with_shared_subtrees(void **state) {
    (void)state;
    vx_world *world = world_of(&(model){0});
    for (int value = 2; value >= 0; value--) {
        vx_edit *edit = new_edit();
        vx_buffer change = {0};
        assert_ok(vx_edit_fill(edit, cube(-499, 500), (vx_brush){.value = value}, &error), &error);
        vx_world *base = vx_world_retain(world);
        assert_int_equal(world_apply(&world, edit, &change), 1000000000);
        vx_world *replayed = vx_change_replay(base, vx_buffer_slice(&change), &error);
        assert_ok(replayed != NULL, &error);
        assert_ptr_equal(chunk_at(replayed, 7, 0, 0), chunk_at(replayed, 7, 0, 1));
        vx_world_release(replayed);
        vx_world_release(base);
        assert_in_range(change.size, 1, 1 << 20);
        assert_ptr_equal(chunk_at(world, 0, 0, 0), chunk_at(world, -3, 5, 2));
        const vx_chunk *face = chunk_at(world, 7, 0, 0);
        assert_ptr_equal(face, chunk_at(world, 7, -5, 3));
        assert_ptr_equal(vx_chunk_subtree(face, 48).block, vx_chunk_subtree(face, 63).block);
        vx_buffer_free(&change);
        vx_edit_free(edit);
    }
    assert_world_matches(world, &(model){0});
    vx_world_release(world);
}

static void an_edit_takes_only_so_many_expected_cells(void **state) {
    (void)state;
    vx_edit *edit = new_edit();
    size_t taken = 0;
    while (taken <= VX_EDIT_MAX_EXPECTED && vx_edit_expect(edit, (vx_voxel){0}, &error))
        taken++;
    assert_int_equal(taken, VX_EDIT_MAX_EXPECTED);
    assert_int_equal(error.status, VX_TOO_LARGE);
    vx_edit_free(edit);
}

static void assert_refused(bool ok, vx_status status, const char *code) {
    assert_false(ok);
    assert_int_equal(error.status, status);
    assert_string_equal(error.code, code);
}

static void shapes_past_a_limit_are_refused_when_added(void **state) {
    (void)state;
    vx_edit *edit = new_edit();
    const vx_brush brush = {.value = 1};
    const vx_point origin = {{0}};
    const char *code = "too_many_chunks";
    assert_refused(vx_edit_fill(edit, vx_box_all(), brush, &error), VX_TOO_LARGE, code);
    assert_refused(vx_edit_sphere(edit, origin, 1e300, brush, &error), VX_TOO_LARGE, code);
    assert_refused(vx_edit_copy(edit, vx_box_all(), vx_box_all().min, &error), VX_TOO_LARGE, code);
    assert_refused(vx_edit_sphere(edit, origin, -1, brush, &error), VX_INVALID, "bad_radius");
    assert_refused(vx_edit_copy(edit, cube(0, 1), vx_box_all().max, &error), VX_INVALID,
                   "bad_coordinate");
    for (int half = 0; half < 2; half++)
        assert_ok(vx_edit_fill(edit, cube(0, 32 * 64 - 1), brush, &error), &error);
    assert_refused(vx_edit_fill(edit, cube(0, 0), brush, &error), VX_TOO_LARGE, code);
    vx_edit_free(edit);
}

static void doubling_noise_stops_at_the_limit_on_memory(void **state) {
    (void)state;
    model noise = {0};
    for (int64_t i = 0; i < volume_of(cube(0, 15)); i++)
        model_set(&noise, nth_cell(cube(0, 15), i), (uint32_t)i + 1);
    vx_world *world = world_of(&noise);
    vx_edit *edit = new_edit();
    for (int32_t length = 64; length < 64 << 16; length *= 2)
        assert_ok(vx_edit_copy(edit, (vx_box){.max = {{length - 1, 63, 63}}},
                               (vx_point){{length, 0, 0}}, &error),
                  &error);
    vx_outcome outcome;
    assert_refused(vx_edit_apply(edit, world, VX_WAIT, &outcome, NULL, &error), VX_TOO_LARGE,
                   "edit_too_large");
    vx_edit_free(edit);
    vx_world_release(world);
    model_free(&noise);
}

static vx_status status_of(const vx_edit *edit, const vx_world *world, vx_wait wait) {
    vx_outcome outcome;
    vx_buffer change = {0};
    bool ok = vx_edit_apply(edit, world, wait, &outcome, &change, &error);
    assert_true(ok == (change.size > 0));
    vx_world_release(outcome.world);
    vx_buffer_free(&change);
    return ok ? VX_OK : error.status;
}

static void conditions_are_held_against_the_world_before_the_edit(void **state) {
    (void)state;
    vx_world *world = world_of(&(model){0});
    vx_edit *edit = new_edit();
    assert_ok(vx_edit_fill(edit, cube(0, 1), (vx_brush){.value = 4}, &error), &error);
    assert_ok(vx_edit_expect(edit, (vx_voxel){{{1, 0, 1}}, 0}, &error), &error);
    vx_edit_expect_revision(edit, 1);
    world_apply(&world, edit, NULL);
    assert_int_equal(status_of(edit, world, VX_NO_WAIT), VX_CONFLICT);
    assert_string_equal(error.message, "the world is at revision 2; expected 1");
    vx_edit_expect_revision(edit, 2);
    assert_int_equal(status_of(edit, world, VX_NO_WAIT), VX_CONFLICT);
    assert_string_equal(error.message, "expect[0]: cell 1,0,1 holds 4; expected 0");
    vx_edit_free(edit);
    vx_world_release(world);
}

static void only_small_edits_of_loaded_chunks_apply_without_waiting(void **state) {
    (void)state;
    model map = {0};
    model_fill(&map, cube(0, 20), 1);
    vx_world *contents = world_of(&map);
    stored store = {.contents = contents};
    vx_world *world = stored_open(&store);
    vx_edit *edit = new_edit();
    assert_ok(vx_edit_expect(edit, (vx_voxel){.value = 1}, &error), &error);
    add_fill(edit, &map, cube(1, 4), (vx_brush){2, (uint32_t[]){1}, 1});
    add_sphere(edit, &map, cube(16, 16).min, 3, (vx_brush){0});
    add_copy(edit, &map, cube(0, 3), cube(7, 10));
    assert_int_equal(status_of(edit, world, VX_NO_WAIT), VX_WOULD_BLOCK);
    assert_int_equal(status_of(edit, world, VX_WAIT), VX_OK);
    assert_int_equal(status_of(edit, world, VX_NO_WAIT), VX_OK);
    assert_ok(vx_edit_fill(edit, cube(0, 999), (vx_brush){0}, &error), &error);
    assert_int_equal(status_of(edit, world, VX_NO_WAIT), VX_WOULD_BLOCK);
    vx_edit_free(edit);
    vx_world_release(world);
    vx_world_release(contents);
    model_free(&map);
}

static bool build_and_apply(const vx_world *world) {
    vx_edit *edit = vx_edit_new(&error);
    vx_box bar = {{{-2, 0, 0}}, {{400, 3, 3}}};
    bool ok = edit && vx_edit_expect(edit, (vx_voxel){.value = 1}, &error) &&
              vx_edit_fill(edit, bar, (vx_brush){2, (uint32_t[]){0}, 1}, &error) &&
              vx_edit_sphere(edit, bar.min, 2, (vx_brush){.value = 3}, &error) &&
              vx_edit_copy(edit, cube(-3, 3), bar.max, &error) &&
              status_of(edit, world, VX_WAIT) == VX_OK;
    vx_edit_free(edit);
    return ok;
}

static void any_allocation_of_a_shape_may_fail(void **state) {
    (void)state;
    model map = {0};
    model_fill(&map, cube(-1, 2), 1);
    vx_world *world = world_of(&map);
    uint64_t nth = 0;
    for (bool pending = false; !pending;) {
        vx_alloc_fail_nth(++nth);
        bool ok = build_and_apply(world);
        pending = vx_alloc_failure_pending();
        vx_alloc_fail_nth(0);
        assert_true(ok || (!pending && error.status == VX_NO_MEMORY));
    }
    assert_true(nth > 50);
    assert_world_matches(world, &map);
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shapes_in_any_order_match_the_model),
        cmocka_unit_test(shapes_across_many_chunks_match_the_model),
        cmocka_unit_test(shapes_that_cover_whole_blocks_match_the_model),
        cmocka_unit_test(a_sphere_is_clipped_at_the_corners_of_the_range),
        cmocka_unit_test(a_billion_cells_are_filled_refilled_and_erased_with_shared_subtrees),
        cmocka_unit_test(an_edit_takes_only_so_many_expected_cells),
        cmocka_unit_test(shapes_past_a_limit_are_refused_when_added),
        cmocka_unit_test(doubling_noise_stops_at_the_limit_on_memory),
        cmocka_unit_test(conditions_are_held_against_the_world_before_the_edit),
        cmocka_unit_test(only_small_edits_of_loaded_chunks_apply_without_waiting),
        cmocka_unit_test(any_allocation_of_a_shape_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
