/* When ray indexes are built, kept and done without. */
#include <math.h>

#include "kdtree/view.h"
#include "ray_model.h"
#include "world/world.h"

static const vx_view *view_of(const vx_index *index) {
    return (const vx_view *)index->view;
}

static const vx_ray DOWN = {{10.5, 60, 10.5}, {0, -1, 0}, INFINITY};

/* Rough ground in a row of chunks along x. */
static model hills(int32_t chunks) {
    test_random random = test_random_new(1);
    model map = {0};
    for (int32_t x = 0; x < chunks * VX_CHUNK_SIDE; x += 2) {
        for (int32_t z = 0; z < 16; z += 2) {
            int32_t top = (int32_t)test_random_int(&random, 0, 3);
            model_fill(&map, (vx_box){{{x, 0, z}}, {{x + 1, top, z}}}, 2);
        }
    }
    return map;
}

/* What casting one ray without waiting adds to the statistics. */
static vx_ray_stats cost_of(const vx_world *world, const model *map, vx_ray ray) {
    vx_ray_stats before = vx_ray_statistics();
    vx_error error;
    vx_hit hit;
    assert_ok(vx_world_cast(world, &ray, 1, NO_VALUES, VX_NO_WAIT, &hit, &error), &error);
    vx_hit expected = model_cast(map, &ray, NO_VALUES);
    assert_same_hit(&ray, &hit, &expected);
    vx_ray_stats after = vx_ray_statistics();
    return (vx_ray_stats){after.rays - before.rays, after.tree_visits - before.tree_visits,
                          after.walk_visits - before.walk_visits,
                          after.trees_built - before.trees_built};
}

static void assert_would_block(const vx_world *world, const vx_ray *rays, size_t count) {
    static vx_hit hits[4096];
    vx_error error;
    assert_false(vx_world_cast(world, rays, count, NO_VALUES, VX_NO_WAIT, hits, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
}

static void set_both(vx_world **world, model *map, vx_point cell, uint32_t value) {
    model_set(map, cell, value);
    world_set(world, &(vx_voxel){cell, value}, 1);
}

static void an_edited_chunk_is_walked_until_its_tree_is_built(void **state) {
    (void)state;
    model map = hills(3);
    vx_world *world = world_of(&map);
    assert_int_equal(cost_of(world, &map, DOWN).walk_visits, 1);
    uint64_t built = vx_ray_statistics().trees_built;
    for (uint64_t round = 1; round <= 4; round++) {
        vx_error error;
        bool done;
        assert_ok(vx_world_build_index(world, 1, &done, &error), &error);
        assert_int_equal(done, round >= 3);
        assert_int_equal(vx_ray_statistics().trees_built - built, round < 3 ? round : 3);
    }
    assert_memory_equal(&((vx_ray_stats){.rays = 1, .tree_visits = 1}),
                        (vx_ray_stats[]){cost_of(world, &map, DOWN)}, sizeof(vx_ray_stats));
    vx_world_release(world);
    model_free(&map);
}

static void small_edits_keep_a_tree_until_they_wear_it_out(void **state) {
    (void)state;
    model map = hills(1);
    vx_world *world = world_of(&map);
    world_index(world);
    uint64_t built = vx_ray_statistics().trees_built;
    for (int32_t edit = 1; edit <= VX_MAX_ADDED + 1; edit++) {
        vx_point cell = {{edit % 64, 20 + edit / 64, 10}};
        set_both(&world, &map, cell, 5);
        if (edit < VX_REBUILD_STALENESS)
            world_index(world);
        vx_ray ray = DOWN;
        ray.origin[0] = cell.v[0];
        assert_int_equal(cost_of(world, &map, ray).walk_visits == 0, edit <= VX_MAX_ADDED);
    }
    assert_int_equal(vx_ray_statistics().trees_built, built);
    world_index(world);
    assert_int_equal(cost_of(world, &map, DOWN).tree_visits, 1);
    vx_world_release(world);
    model_free(&map);
}

static void an_edit_inside_a_chunks_bounds_shares_the_worlds_view(void **state) {
    (void)state;
    model map = hills(3);
    vx_world *world = world_of(&map);
    world_index(world);
    const vx_view *view = view_of(&world->index);
    set_both(&world, &map, (vx_point){{70, 1, 1}}, 5);
    assert_ptr_equal(view_of(&world->index), view);
    const vx_kd_tree *tree = view->tree;
    set_both(&world, &map, (vx_point){{10, 50, 10}}, 5);
    assert_ptr_equal(view_of(&world->index)->tree, tree);
    assert_int_equal(view_of(&world->index)->added_count, 1);
    assert_rays_match(world, &map, &DOWN, 1, NO_VALUES);
    vx_world_release(world);
    model_free(&map);
}

static void a_large_batch_builds_the_trees_that_pay(void **state) {
    (void)state;
    model map = hills(2);
    vx_world *world = world_of(&map);
    static vx_ray rays[4096];
    static vx_hit hits[VX_COUNT(rays)];
    for (size_t i = 0; i < VX_COUNT(rays); i++)
        rays[i] = DOWN;
    assert_would_block(world, rays, VX_COUNT(rays));
    uint64_t built = vx_ray_statistics().trees_built;
    vx_error error;
    assert_ok(vx_world_cast(world, rays, VX_COUNT(rays), NO_VALUES, VX_WAIT, hits, &error), &error);
    assert_int_equal(vx_ray_statistics().trees_built - built, 1);
    assert_non_null(vx_view_nodes(view_of(&world->index)));
    vx_world_release(world);
    model_free(&map);
}

typedef struct shelf {
    model contents; /* of every chunk */
    int loads;
    bool broken;
} shelf;

/* Gives a chunk that no edit seems to have made, as a decoder does. */
static bool load_from_shelf(void *context, const vx_chunk_info *info, vx_chunk **chunk,
                            vx_error *error) {
    (void)info;
    shelf *store = context;
    if (store->broken)
        return vx_fail(error, VX_IO, "io", "the shelf is broken");
    store->loads++;
    vx_world *world = world_of(&store->contents);
    assert_ok(vx_world_load_chunk(world, (vx_point){{0, 0, 0}}, VX_WAIT, chunk, error), error);
    vx_world_release(world);
    (*chunk)->index.edited = false;
    return true;
}

/* A row of chunks along x. */
static vx_world *open_shelf(shelf *store) {
    static vx_chunk_info infos[3000];
    vx_world *first = world_of(&store->contents);
    for (int32_t i = 0; i < (int32_t)VX_COUNT(infos); i++) {
        assert_true(vx_world_find_chunk(first, (vx_point){{0, 0, 0}}, &infos[i]));
        infos[i].chunk.v[0] = i;
        infos[i].bounds.min.v[0] += i * VX_CHUNK_SIDE;
        infos[i].bounds.max.v[0] += i * VX_CHUNK_SIDE;
    }
    vx_world_release(first);
    vx_error error;
    vx_world *world = vx_world_open((vx_source){.load = load_from_shelf, .context = store}, 1,
                                    infos, VX_COUNT(infos), &error);
    assert_non_null(world);
    return world;
}

static void a_short_ray_loads_and_indexes_only_what_it_meets(void **state) {
    (void)state;
    shelf store = {.contents = hills(1), .broken = true};
    vx_world *world = open_shelf(&store);
    vx_error error;
    vx_hit hit;
    assert_false(vx_world_cast(world, &DOWN, 1, NO_VALUES, VX_WAIT, &hit, &error));
    assert_int_equal(error.status, VX_IO);
    store.broken = false;
    assert_would_block(world, &DOWN, 1);

    vx_chunk *chunk;
    assert_ok(vx_world_load_chunk(world, (vx_point){{0, 0, 0}}, VX_WAIT, &chunk, &error), &error);
    assert_would_block(world, &DOWN, 1);
    assert_rays_match(world, &store.contents, &DOWN, 1, NO_VALUES);
    assert_int_equal(cost_of(world, &store.contents, DOWN).tree_visits, 1);
    assert_null(view_of(&world->index));
    world_index(world);
    assert_int_equal(store.loads, 1);
    assert_int_equal(chunk->references, 2); /* the leaf's and this test's */
    vx_chunk_release(chunk);
    vx_world_release(world);
    model_free(&store.contents);
}

static void a_long_ray_is_refused_without_waiting(void **state) {
    (void)state;
    model map = {0};
    for (int32_t i = 0; i < 2000; i++)
        model_set(&map, (vx_point){{i * 32, i % 2 * 2, 0}}, 1);
    vx_world *world = world_of(&map);
    vx_ray between = {{-1, 1.5, .5}, {1, 0, 0}, INFINITY};
    assert_would_block(world, &between, 1);
    world_index(world);
    assert_would_block(world, &between, 1);
    assert_int_equal(assert_rays_match(world, &map, &between, 1, NO_VALUES), 0);
    vx_world_release(world);
    model_free(&map);
}

static void solid_and_nearly_empty_chunks_get_no_tree(void **state) {
    (void)state;
    model map = {0};
    model_fill(&map, (vx_box){{{0, 0, 0}}, {{63, 1, 63}}}, 1);
    model_set(&map, (vx_point){{64, 0, 0}}, 1);
    model_set(&map, (vx_point){{99, 9, 9}}, 1);
    vx_world *world = world_of(&map);
    uint64_t built = vx_ray_statistics().trees_built;
    world_index(world);
    assert_int_equal(vx_ray_statistics().trees_built, built);
    assert_int_equal(cost_of(world, &map, DOWN).tree_visits, 1);
    vx_world_release(world);
    model_free(&map);
}

static void answers_survive_any_failed_allocation(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    model map = hills(2);
    vx_voxel added = {{{10, 30, 10}}, 5};
    vx_error error;
    vx_edit *edit = edit_of(&added, 1, &error);
    for (uint64_t nth = 1, reached = true; reached; nth++) {
        vx_world *world = world_of(&map);
        vx_outcome outcome;
        bool done;
        vx_alloc_fail_nth(nth);
        bool ok = vx_world_build_index(world, SIZE_MAX, &done, &error) &&
                  vx_edit_apply(edit, world, VX_WAIT, &outcome, NULL, &error);
        reached = !vx_alloc_failure_pending();
        vx_alloc_fail_nth(0);
        model now = model_copy(&map);
        if (ok) {
            vx_world_release(world);
            world = outcome.world;
            model_set(&now, added.cell, added.value);
        } else {
            assert_int_equal(error.status, VX_NO_MEMORY);
        }
        vx_ray rays[] = {DOWN, aimed_ray(&random, &now, 50)};
        assert_rays_match(world, &now, rays, VX_COUNT(rays), NO_VALUES);
        world_index(world);
        assert_int_equal(cost_of(world, &now, DOWN).walk_visits, 0);
        vx_world_release(world);
        model_free(&now);
    }
    vx_edit_free(edit);
    model_free(&map);
}

static void the_validator_finds_a_damaged_tree(void **state) {
    (void)state;
    model map = hills(2);
    vx_world *world = world_of(&map);
    world_index(world);
    vx_chunk *chunk = vx_leaf_peek(vx_world_find_leaf(world, (vx_point){{0, 0, 0}}));
    vx_chunk_node *inner = (vx_chunk_node *)vx_view_nodes(view_of(&chunk->index));
    vx_world_node *top = (vx_world_node *)vx_view_nodes(view_of(&world->index));
    assert_true(inner && top);
    uint8_t *bytes[] = {&inner->faces[3][0], &inner->order.ranks[0][0],
                        (uint8_t *)&top->cells[3][0], &top->order.ranks[0][0]};
    for (size_t i = 0; i < VX_COUNT(bytes); i++) {
        vx_error error;
        --*bytes[i];
        assert_false(vx_world_index_validate(world, &error));
        ++*bytes[i];
        assert_ok(vx_world_index_validate(world, &error), &error);
    }
    vx_chunk_release(chunk);
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_edited_chunk_is_walked_until_its_tree_is_built),
        cmocka_unit_test(small_edits_keep_a_tree_until_they_wear_it_out),
        cmocka_unit_test(an_edit_inside_a_chunks_bounds_shares_the_worlds_view),
        cmocka_unit_test(a_large_batch_builds_the_trees_that_pay),
        cmocka_unit_test(a_short_ray_loads_and_indexes_only_what_it_meets),
        cmocka_unit_test(a_long_ray_is_refused_without_waiting),
        cmocka_unit_test(solid_and_nearly_empty_chunks_get_no_tree),
        cmocka_unit_test(answers_survive_any_failed_allocation),
        cmocka_unit_test(the_validator_finds_a_damaged_tree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
