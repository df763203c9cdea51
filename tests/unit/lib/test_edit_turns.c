/* Mirrored and turned copies, and inscribed shapes, against arithmetic on single cells. */
#include "edit/shapes.h"
#include "lib/model.h"
#include "voxeld/ray.h"

static vx_error error;

/* Applies the edit, and the same once it has been encoded and decoded. Frees it. */
static void assert_edit_gives(vx_world **world, vx_edit *edit, const model *expected) {
    vx_buffer bytes = {0};
    assert_ok(vx_edit_encode(edit, &bytes, &error), &error);
    vx_edit *decoded = vx_edit_decode(vx_buffer_slice(&bytes), VX_WAIT, &error);
    assert_ok(decoded, &error);
    vx_world *follower = vx_world_retain(*world);
    world_apply(world, edit, NULL);
    world_apply(&follower, decoded, NULL);
    assert_world_matches(*world, expected);
    assert_world_matches(follower, expected);
    vx_world_release(follower);
    vx_edit_free(decoded);
    vx_edit_free(edit);
    vx_buffer_free(&bytes);
}

/* Offsets in a box of these sides. Seen from the axis's end, a turn is anticlockwise. */
static void turn_offset(int64_t offset[3], int64_t sides[3], int axis) {
    int right = (axis + 1) % 3, up = (axis + 2) % 3;
    int64_t old_right = offset[right], old_width = sides[right];
    offset[right] = sides[up] - 1 - offset[up];
    offset[up] = old_right;
    sides[right] = sides[up];
    sides[up] = old_width;
}

static vx_point target_of(vx_point cell, const vx_copy_plan *plan, int mirror, int axis,
                          int turns) {
    int64_t offset[3], sides[3];
    for (int i = 0; i < 3; i++) {
        sides[i] = (int64_t)plan->from.max.v[i] - plan->from.min.v[i] + 1;
        offset[i] = i == mirror ? (int64_t)plan->from.max.v[i] - cell.v[i]
                                : (int64_t)cell.v[i] - plan->from.min.v[i];
    }
    while (turns--)
        turn_offset(offset, sides, axis);
    for (int i = 0; i < 3; i++)
        cell.v[i] = (int32_t)(plan->to.v[i] + offset[i]);
    return cell;
}

static void copy_one_way(test_random *random, int mirror, int axis, int turns) {
    enum {
        SIDE = 36
    };
    vx_box space = random_cube(random, SIDE), targets = random_cube(random, 2 * SIDE);
    for (int i = 0; i < 3; i++)
        targets.max.v[i] -= SIDE;
    model map = {0};
    model_scribble(&map, random, space, 4);
    vx_world *world = world_of(&map), *source = vx_world_retain(world);
    uint32_t skip[] = {(uint32_t)test_random_int(random, 0, 1), model_get(&map, map.cells[0].cell)};
    vx_point corner = random_cell(random, space);
    vx_copy_plan plan = {vx_box_between(corner, random_cell(random, space)),
                         random_cell(random, targets),
                         mirror < 3 ? vx_mirrored(vx_unturned(), mirror) : vx_unturned(),
                         skip,
                         (size_t)test_random_int(random, 0, 2),
                         (unsigned)test_random_int(random, 0, 1)};
    for (int i = 0; i < turns; i++)
        plan.way = vx_turned(plan.way, axis);
    model expected = model_copy(&map);
    vx_point cell = plan.from.min;
    for (int64_t x = cell.v[0]; x <= plan.from.max.v[0]; x++) {
        for (int64_t y = cell.v[1]; y <= plan.from.max.v[1]; y++) {
            for (int64_t z = cell.v[2]; z <= plan.from.max.v[2]; z++) {
                vx_point from = {{(int32_t)x, (int32_t)y, (int32_t)z}};
                uint32_t value = model_get(&map, from);
                if (!(plan.skip_count > 0 && value == skip[0]) &&
                    !(plan.skip_count > 1 && value == skip[1]))
                    model_set(&expected, target_of(from, &plan, mirror, axis, turns), value);
            }
        }
    }
    vx_edit *edit = vx_edit_new(&error);
    assert_ok(vx_edit_copy_planned(edit, &plan, &error) &&
                  vx_edit_bind_source(edit, source, true, &error),
              &error);
    assert_edit_gives(&world, edit, &expected);
    vx_world_release(source);
    vx_world_release(world);
    model_free(&expected);
    model_free(&map);
}

static void every_mirror_and_turn_moves_each_cell_where_arithmetic_says(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int mirror = 0; mirror <= 3; mirror++)
        for (int axis = 0; axis < 3; axis++)
            for (int turns = 0; turns < 4; turns++)
                copy_one_way(&random, mirror, axis, turns);
}

static bool is_inscribed(vx_box box, const int64_t cell[3], int free_axis) {
    int64_t sum = 0, limit = 1;
    for (int axis = 0; axis < 3; axis++) {
        int64_t side = (int64_t)box.max.v[axis] - box.min.v[axis] + 1;
        int64_t distance =
            axis == free_axis ? 0 : 2 * cell[axis] - box.min.v[axis] - box.max.v[axis];
        sum = sum * side * side + distance * distance * limit;
        limit *= side * side;
    }
    return sum <= limit;
}

static void ellipsoids_and_cylinders_hold_the_cells_whose_centres_are_inside(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    for (int round = 0; round < 40; round++) {
        vx_box space = random_cube(&random, round < 20 ? 6 : 70);
        vx_point corner = random_cell(&random, space);
        vx_box box = vx_box_between(corner, random_cell(&random, space));
        model map = {0};
        vx_world *world = world_of(&map);
        for (int64_t x = box.min.v[0]; x <= box.max.v[0]; x++)
            for (int64_t y = box.min.v[1]; y <= box.max.v[1]; y++)
                for (int64_t z = box.min.v[2]; z <= box.max.v[2]; z++)
                    if (is_inscribed(box, (int64_t[]){x, y, z}, round % 4))
                        model_set(&map, (vx_point){{(int32_t)x, (int32_t)y, (int32_t)z}}, 5);
        vx_edit *edit = vx_edit_new(&error);
        vx_brush brush = {.value = 5};
        assert_ok(round % 4 == 3 ? vx_edit_ellipsoid(edit, box, brush, &error)
                                 : vx_edit_cylinder(edit, box, round % 4, brush, &error),
                  &error);
        assert_edit_gives(&world, edit, &map);
        vx_world_release(world);
        model_free(&map);
    }
}

/* Its sums of squares do not fit in 64 bits. */
static void the_largest_ellipsoid_is_exact_at_its_surface(void **state) {
    (void)state;
    vx_fill fill = {{{{0, 0, 0}}, {{2559, 2559, 2559}}}, .shape = VX_SHAPE_ELLIPSOID};
    vx_point place = {{31, 31, 31}};
    vx_mask mask;
    vx_mask_of_shape(&mask, place, &fill);
    for (uint32_t number = 0; number < VX_CHUNK_CELLS; number++) {
        vx_point cell = vx_numbered_cell(place, number);
        int64_t sum = 0;
        for (int axis = 0; axis < 3; axis++)
            sum += (int64_t)(2 * cell.v[axis] - 2559) * (2 * cell.v[axis] - 2559);
        assert_int_equal(vx_mask_has(&mask, number), sum <= INT64_C(2560) * 2560);
    }
    assert_in_range(vx_mask_count(&mask), 1, VX_CHUNK_CELLS - 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_mirror_and_turn_moves_each_cell_where_arithmetic_says),
        cmocka_unit_test(ellipsoids_and_cylinders_hold_the_cells_whose_centres_are_inside),
        cmocka_unit_test(the_largest_ellipsoid_is_exact_at_its_surface),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
