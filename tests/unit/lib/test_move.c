/* Steps, the ground and the voxel touched: each rule, and random moves against a model. */
#include <math.h>

#include "lib/move_model.h"
#include "lib/stored.h"

enum {
    UP = 1
};

static vx_move_result move_ignoring(const vx_world *world, vx_move move, uint32_t ignored) {
    vx_error error;
    vx_move_result result;
    vx_move_budget budget = {UINT64_MAX, UINT64_MAX};
    vx_values ignore = {&ignored, 1};
    assert_ok(vx_move_check(&move, &error), &error);
    assert_ok(vx_world_move(world, &move, ignore, VX_WAIT, &budget, &result, &error), &error);
    assert_true(result.has_details);
    return result;
}

static vx_move player_at(double x, double y, double z) {
    vx_sweep box = {{x - 0.25, y, z - 0.25}, {x + 0.25, y + 1.75, z + 0.25}, .slide = true};
    return (vx_move){box, 1, UP};
}

/* Each lane, at its own z, has a floor under y = 0 and an obstacle at x = 2. */
enum {
    STEP = 0,
    WALL = 4,
    LOW_CEILING = 8,
    DOOR = 12,
    FENCE = 16,
    FENCE_AND_PIT = 20,
    HIGH_CEILING = 24
};

static vx_world *obstacle_course(void) {
    static const struct {
        vx_box box;
        uint32_t value;
    } parts[] = {
        {{{{-4, -1, STEP}}, {{9, -1, HIGH_CEILING}}}, 1},
        {{{{2, 0, STEP}}, {{9, 0, STEP}}}, 2},
        {{{{2, 0, WALL}}, {{9, 1, WALL}}}, 3},
        {{{{2, 0, LOW_CEILING}}, {{9, 0, LOW_CEILING}}}, 2},
        {{{{-4, 2, LOW_CEILING}}, {{1, 2, LOW_CEILING}}}, 3},
        {{{{2, 0, DOOR}}, {{9, 9, DOOR}}}, 3},
        {{{{2, 1, DOOR}}, {{9, 2, DOOR}}}, 0},
        {{{{2, 0, FENCE}}, {{2, 0, FENCE}}}, 2},
        {{{{2, 0, FENCE_AND_PIT}}, {{2, 0, FENCE_AND_PIT}}}, 2},
        {{{{3, -1, FENCE_AND_PIT}}, {{9, -1, FENCE_AND_PIT}}}, 0},
        {{{{2, 0, HIGH_CEILING}}, {{9, 0, HIGH_CEILING}}}, 2},
        {{{{-4, 3, HIGH_CEILING}}, {{9, 3, HIGH_CEILING}}}, 3},
    };
    model map = {0};
    for (size_t i = 0; i < VX_COUNT(parts); i++)
        model_fill(&map, parts[i].box, parts[i].value);
    vx_world *world = world_of(&map);
    model_free(&map);
    return world;
}

static void boxes_climb_as_documented(void **state) {
    (void)state;
    static const struct {
        double lane;
        double height, step, move[2], moved[2];
        bool grounded;
        uint32_t ignored, touched;
    } cases[] = {
        /* With and without gravity, and with too low or too high a step. */
        {STEP, 0, 1, {3, -0.125}, {3, 1}, true, 0, 1},
        {STEP, 0, 1, {3, 0}, {3, 1}, true, 0, 2},
        {STEP, 0, 0.99, {3, 0}, {1.25, 0}, true, 0, 2},
        {STEP, 0, 50, {3, 0}, {3, 1}, true, 0, 2},
        {WALL, 0, 1, {3, 0}, {1.25, 0}, true, 0, 3},
        {WALL, 0, 2, {3, 0}, {3, 2}, true, 0, 3},
        /* Standing still, also within the skin, and hovering. */
        {STEP, 0, 1, {0, 0}, {0, 0}, true, 0, 0},
        {STEP, 0x1p-20, 1, {3, 0}, {3, 1 - 0x1p-20}, true, 0, 2},
        {STEP, -0x1p-20, 1, {3, -1}, {3, 1 + 0x1p-20}, true, 0, 1},
        {STEP, 0x1p-10, 1, {0, 0}, {0, 0}, false, 0, 0},
        /* In mid-air, jumping, and landing before or after the step is met. */
        {STEP, 0.5, 1, {3, -0.25}, {1.25, -0.25}, false, 0, 2},
        {WALL, 1, 1, {3, 0}, {1.25, 0}, false, 0, 3},
        {STEP, 0, 1, {3, 0.5}, {1.25, 0.5}, false, 0, 2},
        {STEP, 0, 1, {0, 1e-9}, {0, 1e-9}, false, 0, 0},
        {STEP, 0.5, 1, {3, -4}, {3, 0.5}, true, 0, 1},
        {STEP, 0.5, 1, {3, -0.5}, {3, 0.5}, true, 0, 2},
        /* Ceilings and lintels. */
        {LOW_CEILING, 0, 1, {3, 0}, {1.25, 0}, true, 0, 2},
        {HIGH_CEILING, 0, 3, {3, 0}, {3, 1}, true, 0, 2},
        {DOOR, 0, 1.9, {3, 0}, {3, 1}, true, 0, 3},
        /* Down again, and no further than it rose. */
        {FENCE, 0, 1, {4, 0}, {4, 0}, true, 0, 2},
        {FENCE_AND_PIT, 0, 1, {4, -9}, {4, 0}, false, 0, 1},
        {STEP, 0, 1, {-9, -1}, {-9, 0}, false, 0, 1},
        /* What is ignored is no step, ceiling or ground. */
        {STEP, 0, 1, {3, 0}, {3, 0}, true, 2, 0},
        {LOW_CEILING, 0, 1, {3, 0}, {3, 1}, true, 3, 2},
        {STEP, 0, 1, {3, 0}, {1.25, 0}, false, 1, 2},
        /* Over the step and out of the world. */
        {STEP, 0, 1, {1e308, -1e308}, {1e308, 0}, false, 0, 1},
    };
    vx_world *world = obstacle_course();
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_move move = player_at(0.5, cases[i].height, cases[i].lane + 0.5);
        move.step = cases[i].step;
        memcpy(move.sweep.move, cases[i].move, sizeof cases[i].move);
        vx_move_result got = move_ignoring(world, move, cases[i].ignored);
        const double *moved = got.sweep.moved;
        if (moved[0] != cases[i].moved[0] || moved[1] != cases[i].moved[1] ||
            got.grounded != cases[i].grounded || got.touched.value != cases[i].touched)
            fail_msg("case %zu moved %.17g,%.17g, grounded %d, touched %u", i, moved[0], moved[1],
                     got.grounded, got.touched.value);
    }
    vx_world_release(world);
}

static void a_point_climbs_and_stands_too(void **state) {
    (void)state;
    vx_world *world = obstacle_course();
    for (int lane = STEP; lane <= WALL; lane += WALL) {
        vx_move move = {{{2, 0, lane + 0.5}, {2, 0, lane + 0.5}, {1.5, -1, 0}, true}, 1, UP};
        vx_move_result got = move_ignoring(world, move, 0);
        assert_true(got.grounded && got.sweep.moved[UP] == (lane == STEP));
        assert_true(got.sweep.moved[0] == (lane == STEP ? 1.5 : 0));
    }
    vx_world_release(world);
}

/* Columns of uneven height along `up`, with some cells floating over them. */
static void add_terrain(model *map, test_random *random, vx_box cube, int up) {
    static const int32_t heights[] = {0, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 3};
    int across = (up + 1) % 3, along = (up + 2) % 3;
    for (int32_t a = cube.min.v[across]; a <= cube.max.v[across]; a++) {
        for (int32_t b = cube.min.v[along]; b <= cube.max.v[along]; b++) {
            vx_point cell = cube.min;
            cell.v[across] = a;
            cell.v[along] = b;
            int32_t top = cell.v[up] + heights[test_random_int(random, 0, VX_COUNT(heights) - 1)];
            for (; cell.v[up] < top; cell.v[up]++)
                model_set(map, cell, (uint32_t)test_random_int(random, 1, 9));
        }
    }
    for (int i = 0; i < 40; i++)
        model_set(map, random_cell(random, cube), 1);
}

static vx_move random_move(test_random *random, vx_box cube, int up) {
    static const double speeds[] = {0, 0.5, -0.5, 1, -1, 2, -2, 4, -4};
    vx_move move = {{.slide = true}, (double)test_random_int(random, 0, 6) / 2, up};
    vx_point cell = random_cell(random, cube);
    cell.v[up] = cube.min.v[up] + (int32_t)test_random_int(random, 1, 2);
    for (int axis = 0; axis < 3; axis++) {
        double eighths = test_random_int(random, 0, 1) ? 0 : (double)test_random_int(random, 0, 7);
        move.sweep.min[axis] = cell.v[axis] + eighths / 8;
        move.sweep.max[axis] = move.sweep.min[axis] + (double)test_random_int(random, 1, 14) / 8;
        move.sweep.move[axis] = speeds[test_random_int(random, 0, VX_COUNT(speeds) - 1)];
    }
    if (test_random_int(random, 0, 1))
        move.sweep.move[up] = -fabs(move.sweep.move[up]);
    return move;
}

static void assert_same(const vx_move *move, const vx_move_result *got,
                        const vx_move_result *wanted) {
    bool same = got->sweep.hit == wanted->sweep.hit && got->grounded == wanted->grounded &&
                got->touched.value == wanted->touched.value &&
                vx_point_equal(got->touched.cell, wanted->touched.cell);
    for (int axis = 0; axis < 3; axis++)
        same &= got->sweep.moved[axis] == wanted->sweep.moved[axis] &&
                got->sweep.normal[axis] == wanted->sweep.normal[axis];
    if (same)
        return;
    for (int axis = 0; axis < 3; axis++)
        print_error("%g to %g by %g: moved %g, not %g; touched %d, not %d\n", move->sweep.min[axis],
                    move->sweep.max[axis], move->sweep.move[axis], got->sweep.moved[axis],
                    wanted->sweep.moved[axis], got->touched.cell.v[axis],
                    wanted->touched.cell.v[axis]);
    fail_msg("up %d, step %g: grounded %d, not %d", move->up, move->step, got->grounded,
             wanted->grounded);
}

static void random_moves_agree_with_a_test_of_every_cell(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    int climbed = 0, grounded = 0;
    for (int round = 0; round < 12; round++) {
        int32_t low = round % 2 ? -2 : 59, high = low + 9;
        vx_box cube = {{{low, low, low}}, {{high, high, high}}};
        model map = {0};
        add_terrain(&map, &random, cube, round % 3);
        vx_world *world = world_of(&map);
        for (uint32_t i = 0; i < 1000; i++) {
            vx_move move = random_move(&random, cube, round % 3);
            vx_move_result got = move_ignoring(world, move, i % 2);
            vx_move_result wanted = model_move(&map, &move, i % 2);
            assert_same(&move, &got, &wanted);
            climbed += got.sweep.moved[move.up] > 0 && move.sweep.move[move.up] <= 0;
            grounded += got.grounded;
        }
        vx_world_release(world);
        model_free(&map);
    }
    assert_true(climbed > 200);
    assert_in_range(grounded, 2000, 10000);
}

static void a_wide_box_touches_the_voxel_nearest_to_its_middle(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    for (int round = 0; round < 200; round++) {
        int32_t half = round % 2 ? 12 : VX_SWEEP_MAX_SIDE / 2;
        vx_box ground = {{{-half, 0, -half}}, {{half - 1, 0, half - 1}}};
        model map = {0};
        for (uint32_t value = 1; value <= 12; value++) {
            vx_point cell = random_cell(&random, ground);
            int32_t more = value % 4 ? 0 : 5;
            vx_box patch = {cell, {{cell.v[0] + more, 0, cell.v[2] + more}}};
            model_fill(&map, vx_box_intersection(ground, patch), value);
        }
        vx_world *world = world_of(&map);
        vx_move fall = {{{-half, 2, -half}, {half, 3, half}, {0, -2, 0}, true}, 0, UP};
        vx_move_result got = move_ignoring(world, fall, 4), wanted = model_move(&map, &fall, 4);
        assert_same(&fall, &got, &wanted);
        vx_world_release(world);
        model_free(&map);
    }
}

/* Flat boxes, grid planes, the skin and speeds of every size. */
static vx_sweep awkward_sweep(test_random *random, vx_box cube) {
    static const double sizes[] = {0, 1e-9, 0.6, 1, 2, 40};
    static const double shifts[] = {0, 0, 1e-6, -1e-6, 0.05, 0.5};
    static const double speeds[] = {0, 0, 5e-324, 1e-7, 0.3, 1, 1, 7, 1e12, 1.7e308};
    vx_sweep sweep = {.slide = test_random_int(random, 0, 1)};
    vx_point cell = random_cell(random, cube);
    for (int axis = 0; axis < 3; axis++) {
        sweep.min[axis] = cell.v[axis] + shifts[test_random_int(random, 0, VX_COUNT(shifts) - 1)];
        sweep.max[axis] = sweep.min[axis] + sizes[test_random_int(random, 0, VX_COUNT(sizes) - 1)];
        double speed = speeds[test_random_int(random, 0, VX_COUNT(speeds) - 1)];
        sweep.move[axis] = test_random_int(random, 0, 1) ? speed : -speed;
    }
    return sweep;
}

static void assert_is_its_sweep(const vx_world *world, const model *map, vx_move move,
                                uint32_t ignored) {
    vx_values ignore = {&ignored, 1};
    vx_error error;
    vx_sweep_result swept;
    vx_move_result got;
    uint64_t steps = UINT64_MAX;
    vx_move_budget budget = {UINT64_MAX, UINT64_MAX};
    assert_ok(vx_world_sweep(world, &move.sweep, ignore, VX_WAIT, &steps, &swept, &error), &error);
    assert_ok(vx_world_move(world, &move, ignore, VX_WAIT, &budget, &got, &error), &error);
    assert_int_equal(budget.path_steps, steps);
    assert_memory_equal(&got.sweep, &swept, offsetof(vx_sweep_result, inside) + 1);
    assert_int_equal(got.touched.value, swept.hit ? model_get(map, got.touched.cell) : 0);
    assert_int_equal(got.touched.value != 0 && got.touched.value != ignored, swept.hit);
}

static void an_awkward_move_is_its_sweep_at_equal_cost_and_a_step_stays_in_bounds(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    for (int round = 0; round < 20; round++) {
        model map = {0};
        vx_box cube = random_cube(&random, 20);
        model_scribble(&map, &random, cube, 3);
        vx_world *world = world_of(&map);
        for (uint32_t i = 0; i < 1000; i++) {
            vx_move move = {awkward_sweep(&random, cube), 0, round % 3};
            assert_is_its_sweep(world, &map, move, i % 2);
            move.step = move.sweep.slide ? 2 : 0;
            vx_sweep_result got = move_ignoring(world, move, i % 2).sweep;
            double highest = fmax(move.sweep.move[move.up], move.step + VX_SWEEP_MAX_SKIN);
            assert_true(got.moved[move.up] <= highest);
            for (int axis = 0; axis < 3; axis++)
                assert_true(axis == move.up ||
                            fabs(got.moved[axis]) <= fabs(move.sweep.move[axis]));
        }
        vx_world_release(world);
        model_free(&map);
    }
}

enum {
    STAIRS = 8
};

/* From a corner, a stair for every two cells along x, and then a wall. */
static vx_world *staircase(int32_t low) {
    model map = {0};
    for (int32_t x = 0; x <= 2 * STAIRS; x++) {
        int32_t top = low + x / 2 + (x == 2 * STAIRS);
        model_fill(&map, (vx_box){{{low + x, low, 0}}, {{low + x, top, 0}}}, 1);
    }
    vx_world *world = world_of(&map);
    model_free(&map);
    return world;
}

static double rounded(double number, bool to_float) {
    return to_float ? (float)number : number;
}

static void a_slow_player_climbs_stairs_far_out_without_sinking_in(void **state) {
    (void)state;
    static const int32_t corners[] = {-9, 1000, -30000, 131061, 400000, INT32_MIN, INT32_MAX - 16};
    test_random random = test_random_new(4);
    for (size_t round = 0; round < 10 * VX_COUNT(corners); round++) {
        int32_t low = corners[round % VX_COUNT(corners)];
        bool floats = fabs((double)low) < 500000;
        vx_world *world = staircase(low);
        double x = low + 0.5, y = low + 1.0;
        for (int tick = 0; tick < 400; tick++) {
            vx_sweep walk = {{rounded(x - 0.3, floats), y, 0.2},
                             {rounded(x + 0.3, floats), rounded(y + 1.8, floats), 0.8},
                             {test_random_real(&random, 0.02, 0.1), -0.2, 0},
                             true};
            vx_move_result got = move_ignoring(world, (vx_move){walk, 1, UP}, 0);
            assert_true(got.grounded && !got.sweep.inside && got.sweep.moved[UP] >= 0);
            x = rounded(x + got.sweep.moved[0], floats);
            y = rounded(y + got.sweep.moved[UP], floats);
        }
        assert_true(y == (double)low + STAIRS && fabs(x + 0.3 - low - 2 * STAIRS) < 0.1);
        vx_world_release(world);
    }
}

static void steps_for_the_path_are_required_and_those_for_details_are_not(void **state) {
    (void)state;
    vx_world *contents = obstacle_course();
    stored store = {.contents = contents};
    vx_world *world = stored_open(&store);
    vx_move move = player_at(0.5, 0, FENCE_AND_PIT + 0.5);
    move.sweep.move[0] = 4;
    const vx_values none = {0};
    vx_move_budget budget = {UINT64_MAX, UINT64_MAX};
    vx_move_result got;
    vx_error error;
    assert_false(vx_world_move(world, &move, none, VX_NO_WAIT, &budget, &got, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    budget.path_steps = UINT64_MAX;
    assert_ok(vx_world_move(world, &move, none, VX_WAIT, &budget, &got, &error), &error);
    uint64_t needed = UINT64_MAX - budget.path_steps;
    budget = (vx_move_budget){needed, 0};
    assert_ok(vx_world_move(world, &move, none, VX_WAIT, &budget, &got, &error), &error);
    assert_true(got.sweep.moved[0] == 4 && !got.has_details && got.touched.value == 0);
    budget = (vx_move_budget){needed - 1, UINT64_MAX};
    assert_false(vx_world_move(world, &move, none, VX_WAIT, &budget, &got, &error));
    assert_int_equal(error.status, VX_TOO_LARGE);
    vx_world_release(world);
    vx_world_release(contents);
}

static void a_step_or_an_up_that_means_nothing_is_refused(void **state) {
    (void)state;
    const vx_sweep sliding = {.slide = true};
    const vx_move moves[] = {{sliding, -1, UP}, {sliding, NAN, UP}, {sliding, 4097, UP},
                             {sliding, 1, 3},   {sliding, 1, -1},   {.step = 1}};
    for (size_t i = 0; i < VX_COUNT(moves); i++) {
        vx_error error;
        assert_false(vx_move_check(&moves[i], &error));
        assert_int_equal(error.status, VX_INVALID);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(boxes_climb_as_documented),
        cmocka_unit_test(a_point_climbs_and_stands_too),
        cmocka_unit_test(random_moves_agree_with_a_test_of_every_cell),
        cmocka_unit_test(a_wide_box_touches_the_voxel_nearest_to_its_middle),
        cmocka_unit_test(an_awkward_move_is_its_sweep_at_equal_cost_and_a_step_stays_in_bounds),
        cmocka_unit_test(a_slow_player_climbs_stairs_far_out_without_sinking_in),
        cmocka_unit_test(steps_for_the_path_are_required_and_those_for_details_are_not),
        cmocka_unit_test(a_step_or_an_up_that_means_nothing_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
