/* The walk and both paths through the trees, against brute force on seeded random worlds. */
#include "ray_model.h"
#include "world/world.h"

enum {
    RAYS = 120
};

static const uint32_t IGNORED[] = {3, UINT32_MAX};

/* Rays from nearby and from afar, with none, one and two values ignored. */
static void assert_random_rays(const vx_world *world, const model *map, test_random *random,
                               vx_box box) {
    static const int64_t distances[] = {20, 3000, 1000000, 4000000000};
    size_t hits = 0;
    for (size_t ignored = 0; ignored <= VX_COUNT(IGNORED); ignored++) {
        vx_ray rays[RAYS / 3];
        for (size_t i = 0; i < VX_COUNT(rays); i++)
            rays[i] =
                i % 2 ? random_ray(random, box) : aimed_ray(random, map, distances[i / 2 % 4]);
        hits += assert_rays_match(world, map, rays, VX_COUNT(rays), (vx_values){IGNORED, ignored});
    }
    assert_true(hits > RAYS / 20);
}

static void assert_walk_and_trees(const model *map, test_random *random, vx_box box) {
    vx_world *world = world_of(map);
    uint64_t built = vx_ray_statistics().trees_built;
    assert_random_rays(world, map, random, box);
    assert_int_equal(vx_ray_statistics().trees_built, built);
    world_index(world);
    assert_random_rays(world, map, random, box);
    vx_world_release(world);
}

static void scribbled_worlds_match_anywhere_in_the_range(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 8; round++) {
        model map = {0};
        vx_box box = random_cube(&random, round % 2 ? 24 : 90);
        model_scribble(&map, &random, box, 4);
        assert_walk_and_trees(&map, &random, box);
        model_free(&map);
    }
}

static void scattered_chunks_match(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    for (int32_t side = 600; side < 100000000; side *= 40) {
        model map = {0};
        vx_box box = random_cube(&random, side);
        for (uint32_t i = 0; i < 1500; i++)
            model_set(&map, random_cell(&random, i % 50 ? box : vx_box_all()), 1 + i % 4);
        assert_walk_and_trees(&map, &random, box);
        model_free(&map);
    }
}

/* Each chunk is far beyond all before it, which makes the cheapest splits the most lopsided. */
static void chunks_at_doubling_distances_match(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    model map = {0};
    for (int axis = 0; axis < 6; axis++) {
        for (int bits = 6; bits < 31; bits++) {
            vx_point cell = {{0, 0, 0}};
            cell.v[axis % 3] = (axis < 3 ? 1 : -1) * (1 << bits);
            model_set(&map, cell, 2);
        }
    }
    assert_walk_and_trees(&map, &random, vx_chunk_box((vx_point){{0, 0, 0}}));
    model_free(&map);
}

static void a_checkerboard_matches_and_its_tree_stays_small(void **state) {
    (void)state;
    test_random random = test_random_new(4);
    model map = {0};
    for (int32_t i = 0; i < 36 * 36 * 36; i++) {
        vx_point cell = {{i % 36, i / 36 % 36, i / 36 / 36}};
        if ((cell.v[0] + cell.v[1] + cell.v[2]) % 2)
            model_set(&map, cell, 1 + i % 3);
    }
    vx_world *world = world_of(&map);
    uint64_t bare_bytes = vx_world_memory_bytes(world);
    world_index(world);
    assert_in_range(vx_world_memory_bytes(world) - bare_bytes, 1, map.count);
    assert_random_rays(world, &map, &random, vx_world_describe(world).bounds);
    vx_world_release(world);
    model_free(&map);
}

static void rays_follow_small_edits(void **state) {
    (void)state;
    test_random random = test_random_new(5);
    for (int round = 0; round < 3; round++) {
        model map = {0};
        vx_box box = random_cube(&random, 30 + 200 * round);
        vx_point middle = random_cell(&random, box);
        model_scribble(&map, &random, vx_box_intersection(box, vx_chunk_box(vx_chunk_of(middle))),
                       4);
        vx_world *world = world_of(&map);
        world_index(world);
        for (int edit = 1; edit <= 200; edit++) {
            vx_voxel voxel = map.cells[test_random_int(&random, 0, (int64_t)map.count - 1)];
            if (edit % 3)
                voxel.cell = random_cell(&random, box);
            voxel.value = (uint32_t)test_random_int(&random, 0, 3);
            model_set(&map, voxel.cell, voxel.value);
            world_set(&world, &voxel, 1);
            vx_ray ray = aimed_ray(&random, &(model){.cells = &voxel, .count = 1}, 6);
            assert_rays_match(world, &map, &ray, 1, NO_VALUES);
            if (edit % 50 == 0) {
                vx_error error;
                assert_ok(vx_world_index_validate(world, &error), &error);
                assert_random_rays(world, &map, &random, box);
            }
            if (edit == 160)
                world_index(world);
        }
        vx_world_release(world);
        model_free(&map);
    }
}

static void a_batch_gives_what_its_rays_give_alone(void **state) {
    (void)state;
    test_random random = test_random_new(6);
    model map = {0};
    vx_box box = random_cube(&random, 900);
    for (int i = 0; i < 800; i++) {
        vx_point cell = random_cell(&random, box);
        for (int32_t j = 0; j < 12; j++)
            model_set(&map, (vx_point){{cell.v[0] ^ j, cell.v[1] ^ j * 3, cell.v[2]}}, 1 + j % 3);
    }
    static vx_ray rays[2001];
    static vx_hit alone[VX_COUNT(rays)];
    static vx_hit together[VX_COUNT(rays)];
    vx_values ignore = {IGNORED, 1};
    vx_world *world = world_of(&map);
    vx_error error;
    for (size_t i = 0; i < VX_COUNT(rays); i++) {
        rays[i] = i % 4 ? aimed_ray(&random, &map, 300) : random_ray(&random, box);
        assert_ok(vx_world_cast(world, &rays[i], 1, ignore, VX_WAIT, &alone[i], &error), &error);
    }
    for (int pass = 0; pass < 3; pass++) {
        if (pass == 1)
            world_index(world);
        vx_ray_allow_avx2(pass != 1);
        assert_ok(vx_world_cast(world, rays, VX_COUNT(rays), ignore, VX_WAIT, together, &error),
                  &error);
        assert_memory_equal(together, alone, sizeof alone);
    }
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(scribbled_worlds_match_anywhere_in_the_range),
        cmocka_unit_test(scattered_chunks_match),
        cmocka_unit_test(chunks_at_doubling_distances_match),
        cmocka_unit_test(a_checkerboard_matches_and_its_tree_stays_small),
        cmocka_unit_test(rays_follow_small_edits),
        cmocka_unit_test(a_batch_gives_what_its_rays_give_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
