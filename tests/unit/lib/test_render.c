#include <math.h>

#include "model.h"
#include "voxeld/render.h"

enum {
    SIDE = 24,
    PIXELS = SIDE * SIDE,
    MIDDLE = SIDE / 2,
};

static const uint32_t RED = 0xFFFF0000, GREEN = 0xFF00FF00, GREY = 0xFFA0A0A0;

typedef struct picture {
    uint8_t at[SIDE][SIDE][3]; /* row, column, primary */
} picture;

static vx_shot framing(uint64_t quality) {
    return (vx_shot){
        .width = SIDE, .height = SIDE, .quality = quality, .up = {0, 1, 0}, .fov_degrees = 35};
}

/* Straight down on a point of the plane y = 0, seeing about a voxel around it. */
static vx_shot looking_down(uint64_t quality, double x, double z) {
    vx_shot shot = framing(quality);
    shot.has_eye = shot.has_target = true;
    shot.eye[0] = shot.target[0] = x;
    shot.eye[1] = 3;
    shot.eye[2] = shot.target[2] = z;
    return shot;
}

/* Draws `run` pixels at a time. */
static picture take_in_runs(const model *map, vx_shot shot, size_t run) {
    vx_error error;
    vx_world *world = world_of(map);
    vx_render *render = vx_render_new(world, &shot, &error);
    assert_ok(render != NULL, &error);
    for (size_t first = 0; first < PIXELS; first += run)
        assert_ok(
            vx_render_draw(render, first, PIXELS - first < run ? PIXELS - first : run, &error),
            &error);
    picture taken;
    assert_int_equal(vx_render_pixels(render).size, sizeof taken);
    memcpy(&taken, vx_render_pixels(render).data, sizeof taken);
    vx_render_free(render);
    vx_world_release(world);
    return taken;
}

static picture take(const model *map, vx_shot shot) {
    return take_in_runs(map, shot, PIXELS);
}

static int brightness(const model *map, vx_shot shot) {
    picture taken = take(map, shot);
    return taken.at[MIDDLE][MIDDLE][1];
}

static bool is_red(const uint8_t pixel[3]) {
    return pixel[0] > 50 && pixel[1] == 0 && pixel[2] == 0;
}

static model floor_of(uint32_t value) {
    model map = {0};
    model_fill(&map, (vx_box){{{-16, -1, -16}}, {{15, -1, 15}}}, value);
    return map;
}

static void an_empty_world_is_blue_sky(void **state) {
    (void)state;
    picture taken = take(&(model){0}, framing(2));
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++)
            assert_true(taken.at[row][column][2] > taken.at[row][column][0]);
}

static void a_world_is_framed_anywhere_and_whichever_way_is_up(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 24; round++) {
        model map = {0};
        model_fill(&map, random_cube(&random, 1 + round % 9), RED);
        vx_shot shot = framing(1);
        for (int axis = 0; axis < 3; axis++)
            shot.up[axis] = round < 12 ? axis == round % 3 : test_random_real(&random, -1, 1);
        picture taken = take(&map, shot);
        assert_true(is_red(taken.at[MIDDLE][MIDDLE]));
        for (int along = 0; along < SIDE; along++)
            assert_false(is_red(taken.at[0][along]) || is_red(taken.at[SIDE - 1][along]) ||
                         is_red(taken.at[along][0]) || is_red(taken.at[along][SIDE - 1]));
        model_free(&map);
    }
}

static void the_picture_does_not_depend_on_how_the_work_is_split(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    model map = {0};
    model_scribble(&map, &random, random_cube(&random, 20), 9);
    picture whole = take(&map, framing(2)), pieces = take_in_runs(&map, framing(2), 7);
    assert_memory_equal(&whole, &pieces, sizeof whole);
    model_free(&map);
}

static void from_above_x_runs_right_and_z_down(void **state) {
    (void)state;
    model map = floor_of(GREEN);
    model_set(&map, (vx_point){{0, -1, 0}}, RED);
    picture taken = take(&map, looking_down(1, 0, 0));
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++)
            assert_int_equal(is_red(taken.at[row][column]), row >= MIDDLE && column >= MIDDLE);
    model_free(&map);
}

static void a_roof_casts_a_shadow_unless_it_is_ignored(void **state) {
    (void)state;
    model map = floor_of(GREY);
    vx_shot shot = looking_down(1, 0, 0);
    int lit = brightness(&map, shot);
    model_fill(&map, (vx_box){{{-9, 6, -9}}, {{9, 6, 9}}}, RED);
    assert_true(brightness(&map, shot) < lit - 30);
    shot.ignore = (vx_values){&RED, 1};
    assert_int_equal(brightness(&map, shot), lit);
    model_free(&map);
}

static void the_sunlit_foot_of_a_wall_is_darker_than_open_ground(void **state) {
    (void)state;
    model map = floor_of(GREY);
    model_fill(&map, (vx_box){{{-9, 0, -1}}, {{9, 9, -1}}}, GREY);
    assert_int_equal(brightness(&map, looking_down(1, 0, 0.2)),
                     brightness(&map, looking_down(1, 0, 14)));
    assert_true(brightness(&map, looking_down(3, 0, 0.2)) <
                brightness(&map, looking_down(3, 0, 14)) - 3);
    model_free(&map);
}

static void a_pixel_across_an_edge_mixes_both_sides_in_linear_light(void **state) {
    (void)state;
    model map = floor_of(0xFF000000);
    model_fill(&map, (vx_box){{{0, -1, -16}}, {{15, -1, 15}}}, GREY);
    double half_pixel = 3 * tan(35 * M_PI / 360) / SIDE;
    int full = brightness(&map, looking_down(4, 5, 0));
    int half = brightness(&map, looking_down(4, -half_pixel, 0));
    assert_in_range(half, full * 70 / 100, full * 76 / 100);
    model_free(&map);
}

static void running_out_of_memory_is_reported_at_every_step(void **state) {
    (void)state;
    model map = floor_of(GREY);
    vx_shot shot = looking_down(1, 0, 0);
    bool spared = false;
    for (uint64_t nth = 1; !spared; nth++) {
        vx_error error;
        vx_world *world = world_of(&map);
        vx_alloc_fail_nth(nth);
        vx_render *render = vx_render_new(world, &shot, &error);
        bool drawn = render && vx_render_draw(render, 0, PIXELS, &error);
        spared = vx_alloc_failure_pending();
        vx_alloc_fail_nth(0);
        assert_true(drawn || (!spared && error.status == VX_NO_MEMORY));
        vx_render_free(render);
        vx_world_release(world);
    }
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_empty_world_is_blue_sky),
        cmocka_unit_test(a_world_is_framed_anywhere_and_whichever_way_is_up),
        cmocka_unit_test(the_picture_does_not_depend_on_how_the_work_is_split),
        cmocka_unit_test(from_above_x_runs_right_and_z_down),
        cmocka_unit_test(a_roof_casts_a_shadow_unless_it_is_ignored),
        cmocka_unit_test(the_sunlit_foot_of_a_wall_is_darker_than_open_ground),
        cmocka_unit_test(a_pixel_across_an_edge_mixes_both_sides_in_linear_light),
        cmocka_unit_test(running_out_of_memory_is_reported_at_every_step),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
