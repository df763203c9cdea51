/* The runs along a ray: the rules one by one, and random rays against every voxel. */
#include <math.h>

#include "lib/ray_model.h"
#include "lib/stored.h"

enum {
    MAX_RUNS = 64
};

/* Returns the steps taken. The first run must be the plain hit to the last bit. */
static uint64_t cast_runs(const vx_world *world, const vx_ray *ray, vx_values ignore,
                          vx_runs *runs) {
    vx_error error;
    vx_hit plain;
    uint64_t left = UINT64_MAX;
    assert_ok(vx_world_cast_runs(world, ray, ignore, VX_WAIT, &left, runs, &error), &error);
    assert_ok(vx_world_cast(world, ray, 1, ignore, VX_WAIT, &plain, &error), &error);
    vx_hit first = runs->count ? runs->items[0].hit : (vx_hit){0};
    assert_same_hit(ray, &first, &plain);
    assert_true(first.distance == plain.distance);
    return UINT64_MAX - left;
}

static void assert_same_runs(const vx_ray *ray, const vx_runs *actual, const vx_run *expected,
                             size_t count) {
    assert_int_equal(actual->count, count);
    for (size_t i = 0; i < count; i++) {
        const vx_run *run = &actual->items[i];
        assert_same_hit(ray, &run->hit, &expected[i].hit);
        assert_true(fabs(run->exit - expected[i].exit) <= 1e-12 * (1 + expected[i].exit));
        assert_true(run->exit >= run->hit.distance);
        assert_true(i == 0 || run->hit.distance >= actual->items[i - 1].exit);
    }
}

static vx_run along_x(int32_t x, uint32_t value, double distance, double exit) {
    return (vx_run){{{{x, 0, 0}}, value, distance, .normal = {-1, 0, 0}}, exit};
}

static void runs_begin_and_end_as_documented(void **state) {
    (void)state;
    model map = {0};
    model_fill(&map, (vx_box){{{60, 0, 0}}, {{69, 0, 0}}}, 1);
    model_set(&map, (vx_point){{66, 0, 0}}, 2);
    model_set(&map, (vx_point){{INT32_MAX, 0, 0}}, 1);
    vx_world *world = world_of(&map);
    const vx_run first = along_x(60, 1, 60, 66), third = along_x(67, 1, 67, 70);
    const vx_run last = along_x(INT32_MAX, 1, INT32_MAX, 0x1p31);
    const struct {
        double origin, max_distance;
        uint32_t ignored;
        size_t capacity, count;
        vx_run runs[4];
    } cases[] = {
        {0, INFINITY, 0, 9, 4, {first, along_x(66, 2, 66, 67), third, last}},
        {0, INFINITY, 0, 1, 1, {first}},
        {0, INFINITY, 2, 2, 2, {first, third}},
        {0, 59.5, 0, 9, 0, {first}},
        {0, 62.5, 0, 9, 1, {along_x(60, 1, 60, 62.5)}},
        {0, 66, 0, 9, 2, {first, along_x(66, 2, 66, 66)}},
        {61, INFINITY, 0, 1, 1, {along_x(61, 1, 0, 5)}},
        {61.5, INFINITY, 0, 1, 1, {{{{{61, 0, 0}}, 1, .inside = 1}, 4.5}}},
        {-1e300, INFINITY, 1, 9, 1, {along_x(66, 2, 1e300, 1e300)}},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_ray ray = {{cases[i].origin, 0.5, 0.5}, {3, 0, 0}, cases[i].max_distance};
        vx_run items[MAX_RUNS];
        vx_runs runs = {items, cases[i].capacity, 0};
        cast_runs(world, &ray, (vx_values){&cases[i].ignored, 1}, &runs);
        assert_same_runs(&ray, &runs, cases[i].runs, cases[i].count);
    }
    vx_world_release(world);
    model_free(&map);
}

static void a_cell_passed_at_its_edge_is_a_run_of_no_length_or_breaks_one(void **state) {
    (void)state;
    const vx_ray ray = {{0.5, 0.5, 0.5}, {1, 1, 0}, INFINITY};
    const double edge = sqrt(0.5);
    const vx_run start = {{{{0, 0, 0}}, 1, .inside = 1}, edge};
    const vx_run grazed = {{{{0, 1, 0}}, 2, edge, .normal = {0, -1, 0}}, edge};
    const vx_run beyond = {{{{1, 1, 0}}, 1, edge, .normal = {-1, 0, 0}}, 3 * edge};
    const vx_run expected[][3] = {
        {start, beyond}, {{start.hit, 3 * edge}}, {start, grazed, beyond}};
    const size_t counts[] = {2, 1, 3};
    for (uint32_t between = 0; between < 3; between++) {
        model map = {0};
        model_set(&map, start.hit.cell, 1);
        model_set(&map, grazed.hit.cell, between);
        model_set(&map, beyond.hit.cell, 1);
        vx_world *world = world_of(&map);
        vx_run items[MAX_RUNS];
        vx_runs runs = {items, MAX_RUNS, 0};
        cast_runs(world, &ray, NO_VALUES, &runs);
        assert_same_runs(&ray, &runs, expected[between], counts[between]);
        vx_world_release(world);
        model_free(&map);
    }
}

/* Scribbles in cubes that are far apart, and empties the chunk of one cell again. */
static vx_world *random_world(test_random *random, model *map, vx_box cube) {
    model_scribble(map, random, cube, 3);
    model_scribble(map, random, random_cube(random, 10), 2);
    for (int i = 0; i < 30; i++)
        model_set(map, random_cell(random, i % 2 ? cube : vx_box_all()), 1);
    vx_voxel erased = {random_cell(random, vx_box_all()), 1};
    model_set(map, erased.cell, 1);
    vx_world *world = world_of(map);
    erased.value = 0;
    model_set(map, erased.cell, 0);
    world_set(&world, &erased, 1);
    return world;
}

static void random_rays_agree_with_a_sorted_list_of_every_voxel(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    size_t total = 0, full = 0;
    for (int round = 0; round < 12; round++) {
        model map = {0};
        vx_box cube = random_cube(&random, round % 3 ? 14 : 40);
        vx_world *world = random_world(&random, &map, cube);
        for (uint32_t i = 0; i < 400; i++) {
            vx_ray ray = i % 2 ? random_ray(&random, cube)
                               : aimed_ray(&random, &map, i % 4 ? 200 : 1000000000);
            uint32_t ignored = i % 3;
            size_t capacity = i % 5 ? MAX_RUNS : (size_t)test_random_int(&random, 1, 3);
            vx_run items[2][MAX_RUNS];
            vx_runs actual = {items[0], capacity, 0}, expected = {items[1], capacity, 0};
            cast_runs(world, &ray, (vx_values){&ignored, 1}, &actual);
            model_cast_runs(&map, &ray, (vx_values){&ignored, 1}, &expected);
            assert_same_runs(&ray, &actual, expected.items, expected.count);
            total += actual.count;
            full += actual.count == capacity;
        }
        vx_world_release(world);
        model_free(&map);
    }
    assert_true(total > 2000 && full > 100);
}

/* 100 solid chunks in a row, and one voxel far beyond them. */
static vx_world *long_wall(void) {
    const vx_box wall = {{{0, 0, 0}}, {{6399, 63, 63}}};
    vx_error error;
    vx_world *world = world_of(&(model){0});
    vx_edit *edit = vx_edit_new(&error);
    assert_non_null(edit);
    assert_ok(vx_edit_fill(edit, wall, (vx_brush){.value = 1}, &error), &error);
    world_apply(&world, edit, NULL);
    vx_edit_free(edit);
    world_set(&world, &(vx_voxel){{{2000000000, 0, 0}}, 2}, 1);
    return world;
}

static const vx_ray along_the_wall = {{-1, 0.5, 0.5}, {1, 0, 0}, INFINITY};

static void solid_and_empty_stretches_are_crossed_by_nodes(void **state) {
    (void)state;
    vx_world *world = long_wall();
    const vx_run expected[] = {along_x(0, 1, 1, 6401), along_x(2000000000, 2, 2e9 + 1, 2e9 + 2)};
    vx_run items[MAX_RUNS];
    vx_runs runs = {items, MAX_RUNS, 0};
    /* A chunk costs 32 steps to reach, and a solid one 1 to cross. */
    assert_in_range(cast_runs(world, &along_the_wall, NO_VALUES, &runs), 101 * 33, 101 * 33 + 50);
    assert_same_runs(&along_the_wall, &runs, expected, VX_COUNT(expected));
    vx_world_release(world);
}

static void a_ray_gives_up_without_steps_or_chunks(void **state) {
    (void)state;
    vx_world *contents = long_wall();
    stored store = {.contents = contents};
    vx_world *world = stored_open(&store);
    vx_ray ray = along_the_wall;
    ray.max_distance = 100;
    vx_run items[MAX_RUNS];
    vx_runs runs = {items, MAX_RUNS, 0};
    vx_error error;
    uint64_t steps = UINT64_MAX;
    assert_false(vx_world_cast_runs(world, &ray, NO_VALUES, VX_NO_WAIT, &steps, &runs, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    steps = cast_runs(world, &ray, NO_VALUES, &runs) - 1;
    assert_int_equal(store.loads, 2);
    assert_int_equal(steps + 1, cast_runs(contents, &ray, NO_VALUES, &runs));
    assert_false(vx_world_cast_runs(world, &ray, NO_VALUES, VX_NO_WAIT, &steps, &runs, &error));
    assert_int_equal(error.status, VX_TOO_LARGE);
    vx_world_release(world);
    vx_world_release(contents);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(runs_begin_and_end_as_documented),
        cmocka_unit_test(a_cell_passed_at_its_edge_is_a_run_of_no_length_or_breaks_one),
        cmocka_unit_test(random_rays_agree_with_a_sorted_list_of_every_voxel),
        cmocka_unit_test(solid_and_empty_stretches_are_crossed_by_nodes),
        cmocka_unit_test(a_ray_gives_up_without_steps_or_chunks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
