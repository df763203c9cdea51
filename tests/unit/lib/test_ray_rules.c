/* The API's rules for rays, case by case, on the walk and on the trees. */
#include <float.h>
#include <math.h>

#include "ray_model.h"

#define FAR INFINITY
#define MISS                                                                                       \
    { .value = 0 }
#define HIT(x, y, z, distance, nx, ny, nz)                                                         \
    { {{x, y, z}}, 7, distance, {nx, ny, nz}, .inside = !((nx) || (ny) || (nz)) }

typedef struct example {
    vx_point solid;
    vx_ray ray;
    vx_hit hit;
} example;

static vx_hit cast(const vx_world *world, vx_ray ray) {
    vx_error error;
    vx_hit hit;
    assert_ok(vx_ray_check(&ray, &error), &error);
    assert_ok(vx_world_cast(world, &ray, 1, NO_VALUES, VX_WAIT, &hit, &error), &error);
    return hit;
}

/* Ignored voxels around the solid one give its chunk a tree, and must change nothing. */
static void assert_example(const example *given, bool with_tree) {
    static const uint32_t glass = 9;
    model map = {0};
    for (int32_t i = 0; with_tree && i < 40; i++) {
        const int32_t *v = given->solid.v;
        model_set(&map, (vx_point){{v[0] ^ i, v[1] ^ (i * 7 & 63), v[2] ^ 32}}, glass);
    }
    model_set(&map, given->solid, 7);
    vx_world *world = world_of(&map);
    if (with_tree)
        world_index(world);
    for (int avx2 = 0; avx2 < 2; avx2++) {
        vx_ray_allow_avx2(avx2);
        vx_error error;
        vx_hit hit;
        assert_ok(vx_ray_check(&given->ray, &error), &error);
        assert_ok(
            vx_world_cast(world, &given->ray, 1, (vx_values){&glass, 1}, VX_NO_WAIT, &hit, &error),
            &error);
        assert_same_hit(&given->ray, &hit, &given->hit);
        assert_true(hit.distance <= given->ray.max_distance);
    }
    vx_world_release(world);
    model_free(&map);
}

static void assert_examples(const example *examples, size_t count) {
    for (size_t i = 0; i < count; i++) {
        assert_example(&examples[i], false);
        assert_example(&examples[i], true);
    }
}

static void a_ray_starts_inside_a_cell_or_on_its_face(void **state) {
    (void)state;
    static const example examples[] = {
        {{{-1, -1, -1}}, {{-.5, -.5, -.5}, {1, 0, 0}, FAR}, HIT(-1, -1, -1, 0, 0, 0, 0)},
        {{{0, 0, 0}}, {{.5, .5, .5}, {1, 2, 3}, 0}, HIT(0, 0, 0, 0, 0, 0, 0)},
        {{{0, 0, 0}}, {{.5, 1, .5}, {0, -1, 0}, 0}, HIT(0, 0, 0, 0, 0, 1, 0)},
        {{{0, 0, 0}}, {{.5, -0.0, .5}, {0, 1, 0}, -0.0}, HIT(0, 0, 0, 0, 0, -1, 0)},
        {{{0, 0, 0}}, {{.5, 0, .5}, {0, -1, 0}, FAR}, MISS},
        {{{0, 0, 0}}, {{.5, 1, .5}, {0, 1, 0}, FAR}, MISS},
        {{{0, 0, 0}}, {{1, 0, .5}, {1, 1, 0}, FAR}, MISS},
        {{{0, 0, 0}}, {{0, 0, 0}, {1, 1, 1}, FAR}, HIT(0, 0, 0, 0, -1, 0, 0)},
        {{{-1, 0, 0}}, {{-5e-324, .5, .5}, {1e300, 0, 0}, FAR}, HIT(-1, 0, 0, 0, 0, 0, 0)},
    };
    assert_examples(examples, VX_COUNT(examples));
}

static void a_ray_in_a_grid_plane_belongs_to_the_upper_side(void **state) {
    (void)state;
    static const example examples[] = {
        {{{4, 2, 0}}, {{0, 2, .5}, {1, 0, 0}, FAR}, HIT(4, 2, 0, 4, -1, 0, 0)},
        {{{3, 1, 0}}, {{0, 2, .5}, {1, 0, 0}, FAR}, MISS},
        {{{0, 0, 0}}, {{-0.0, 10, -0.0}, {-0.0, -1, -0.0}, FAR}, HIT(0, 0, 0, 9, 0, 1, 0)},
        {{{-1, 0, 0}}, {{-0.0, 10, 0}, {-0.0, -1, -0.0}, FAR}, MISS},
        {{{0, 0, 0}}, {{.5, 0, 0}, {1, 0, 0}, FAR}, HIT(0, 0, 0, 0, 0, 0, 0)},
        {{{64, 64, 64}}, {{64, 64, 0}, {0, 0, 1}, FAR}, HIT(64, 64, 64, 64, 0, 0, -1)},
        {{{4, -1, 0}}, {{0, 0, .5}, {1e300, -1e-300, 0}, FAR}, HIT(4, -1, 0, 4, -1, 0, 0)},
    };
    assert_examples(examples, VX_COUNT(examples));
}

static void an_edge_is_entered_along_the_first_axis(void **state) {
    (void)state;
    const example examples[] = {
        {{{2, 2, 0}}, {{0, 0, .5}, {1, 1, 0}, FAR}, HIT(2, 2, 0, sqrt(8), -1, 0, 0)},
        {{{0, 2, -3}}, {{.5, 0, 0}, {0, 1, -1}, FAR}, HIT(0, 2, -3, sqrt(8), 0, -1, 0)},
        {{{-3, -3, -3}}, {{0, 0, 0}, {-1, -1, -1}, FAR}, HIT(-3, -3, -3, sqrt(12), 1, 0, 0)},
        {{{49, 1, 0}}, {{0, 0, .5}, {49, 1, 0}, FAR}, HIT(49, 1, 0, hypot(49, 1), -1, 0, 0)},
    };
    assert_examples(examples, VX_COUNT(examples));
}

static void max_distance_is_included(void **state) {
    (void)state;
    static const example examples[] = {
        {{{9, 0, 0}}, {{.5, .5, .5}, {1, 0, 0}, 8.5}, HIT(9, 0, 0, 8.5, -1, 0, 0)},
        {{{9, 0, 0}}, {{.5, .5, .5}, {100, 0, 0}, 8.4999999999}, MISS},
        {{{3, 4, 0}}, {{0, .5, .5}, {.3, .4, 0}, 5}, HIT(3, 4, 0, 5, -1, 0, 0)},
        {{{9, 0, 0}}, {{.5, .5, .5}, {1, 0, 0}, DBL_MAX}, HIT(9, 0, 0, 8.5, -1, 0, 0)},
    };
    assert_examples(examples, VX_COUNT(examples));
    for (int tenths = 1; tenths < 100; tenths++) {
        example scaled = examples[0];
        scaled.ray.direction[0] = tenths / 10.0;
        assert_example(&scaled, false);
    }
}

static void any_finite_origin_and_direction_work(void **state) {
    (void)state;
    enum {
        LOW = INT32_MIN,
        HIGH = INT32_MAX
    };
    const example examples[] = {
        {{{HIGH, 0, 0}}, {{LOW, .5, .5}, {1, 0, 0}, FAR}, HIT(HIGH, 0, 0, 0x1p32 - 1, -1, 0, 0)},
        {{{LOW, LOW, LOW}}, {{LOW, 0, LOW}, {0, -1, 0}, FAR}, HIT(LOW, LOW, LOW, HIGH, 0, 1, 0)},
        {{{HIGH, 0, 0}}, {{0x1p31, .5, .5}, {1, 0, 0}, FAR}, MISS},
        {{{5, 0, 0}}, {{.5, .5, .5}, {5e-324, 0, 0}, FAR}, HIT(5, 0, 0, 4.5, -1, 0, 0)},
        {{{3, 4, 0}}, {{0, .5, .5}, {1.2e308, 1.6e308, 0}, FAR}, HIT(3, 4, 0, 5, -1, 0, 0)},
        {{{5, 0, 0}}, {{-1e300, .5, .5}, {1, 0, 0}, FAR}, HIT(5, 0, 0, 1e300, -1, 0, 0)},
        {{{5, 0, 0}}, {{-1e300, .5, .5}, {1, 0, 0}, 9e299}, MISS},
        {{{5, 0, 0}}, {{-1e300, .5, .5}, {-1, 0, 0}, FAR}, MISS},
        {{{5, 0, 0}}, {{0, 1e300, .5}, {1, 0, 0}, FAR}, MISS},
        {{{5, 0, 0}}, {{-DBL_MAX, DBL_MAX, .5}, {1, 1, 0}, FAR}, MISS},
        {{{5, 5, 0}}, {{1e99, 1e99, .5}, {-1, -1, 0}, FAR}, HIT(5, 5, 0, 1e99 * sqrt(2), 1, 0, 0)},
        {{{3, 4, 0}}, {{-3e15, .5 - 4e15, .5}, {3, 4, 0}, FAR}, HIT(3, 4, 0, 5e15, -1, 0, 0)},
    };
    assert_examples(examples, VX_COUNT(examples));
}

static void no_ray_slips_through_a_diagonal_wall(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    model map = {0};
    for (int32_t x = -100; x < 100; x++)
        model_fill(&map, (vx_box){{{x, -1 - x, -40}}, {{x, -1 - x, 40}}}, 1);
    vx_world *world = world_of(&map);
    for (int i = 0; i < 6000; i++) {
        if (i == 2000)
            world_index(world);
        vx_ray_allow_avx2(i % 2);
        /* Aimed at an edge where two cells meet, to within rounding. */
        double edge = (double)test_random_int(&random, -80, 80);
        double target[3] = {edge, -edge, (double)test_random_int(&random, -20, 20)};
        double t = test_random_real(&random, 2, i % 3 ? 50 : 5e8) * (i % 5 ? 1 : -1);
        vx_ray ray = {.max_distance = FAR};
        for (int axis = 0; axis < 3; axis++) {
            ray.direction[axis] = copysign(test_random_real(&random, 0.1, 1), t);
            ray.origin[axis] = target[axis] - fabs(t) * ray.direction[axis];
        }
        assert_int_equal(cast(world, ray).value, 1);
    }
    vx_world_release(world);
    model_free(&map);
}

static void the_point_lies_on_the_face_entered(void **state) {
    (void)state;
    vx_world *world = world_of(&(model){0});
    assert_int_equal(cast(world, (vx_ray){{0, 0, 0}, {1, 0, 0}, FAR}).value, 0);
    world_set(&world, &(vx_voxel){{{3, 4, 0}}, 1}, 1);
    static const struct {
        vx_ray ray;
        double point[3];
    } examples[] = {
        {{{0, .5, .25}, {.3, .4, 0}, FAR}, {3, 4.5, .25}},
        {{{3.1, 1e200, 0}, {0, -1e-200, 0}, FAR}, {3.1, 5, 0}},
        {{{3.1, 4.2, .3}, {1, 1, 1}, FAR}, {3.1, 4.2, .3}},
    };
    for (size_t i = 0; i < VX_COUNT(examples); i++) {
        vx_hit hit = cast(world, examples[i].ray);
        double point[3];
        vx_hit_point(&examples[i].ray, &hit, point);
        for (int axis = 0; axis < 3; axis++)
            assert_true(fabs(point[axis] - examples[i].point[axis]) <= 1e-14 * !hit.normal[axis]);
    }
    vx_world_release(world);
}

static void a_bad_ray_is_refused_by_name(void **state) {
    (void)state;
    static const struct {
        vx_ray ray;
        const char *field;
    } examples[] = {
        {{{0, NAN, 0}, {1, 0, 0}, 1}, "origin"},
        {{{0, 0, -INFINITY}, {1, 0, 0}, 1}, "origin"},
        {{{0, 0, 0}, {0, -0.0, 0}, 1}, "direction"},
        {{{0, 0, 0}, {1, NAN, 0}, 1}, "direction"},
        {{{0, 0, 0}, {INFINITY, 0, 0}, 1}, "direction"},
        {{{0, 0, 0}, {1, 0, 0}, -1}, "max_distance"},
        {{{0, 0, 0}, {1, 0, 0}, NAN}, "max_distance"},
    };
    for (size_t i = 0; i < VX_COUNT(examples); i++) {
        vx_error error;
        assert_false(vx_ray_check(&examples[i].ray, &error));
        assert_int_equal(error.status, VX_INVALID);
        assert_non_null(strstr(error.message, examples[i].field));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ray_starts_inside_a_cell_or_on_its_face),
        cmocka_unit_test(a_ray_in_a_grid_plane_belongs_to_the_upper_side),
        cmocka_unit_test(an_edge_is_entered_along_the_first_axis),
        cmocka_unit_test(max_distance_is_included),
        cmocka_unit_test(any_finite_origin_and_direction_work),
        cmocka_unit_test(no_ray_slips_through_a_diagonal_wall),
        cmocka_unit_test(the_point_lies_on_the_face_entered),
        cmocka_unit_test(a_bad_ray_is_refused_by_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
