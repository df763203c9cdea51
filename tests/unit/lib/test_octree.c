/* The tree above the chunks, and masks. */
#include "lib/model.h"
#include "lib/stored.h"
#include "octree/mask.h"
#include "world/world.h"

/* A cell at any scale of distance from the origin, so that branches form at every level. */
static vx_point cell_at_any_scale(test_random *random) {
    int32_t reach = INT32_MAX >> test_random_int(random, 0, 24);
    return random_cell(random, (vx_box){{{~reach, ~reach, ~reach}}, {{reach, reach, reach}}});
}

static void forget_emptied(vx_world **world, uint64_t revision) {
    vx_error error;
    vx_world *pruned = vx_world_forget_emptied(*world, revision, &error);
    assert_ok(pruned != NULL, &error);
    assert_int_equal(vx_world_describe(pruned).revision, vx_world_describe(*world).revision);
    vx_world_release(*world);
    *world = pruned;
}

static void the_tree_grows_over_the_whole_range_and_shrinks_to_nothing(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    model map = {0};
    vx_world *world = world_of(&map);
    uint64_t empty_bytes = vx_world_memory_bytes(world);
    for (size_t count = 1; count <= 16; count++) {
        size_t first = map.count;
        for (size_t i = 0; i < count; i++)
            model_set(&map, i % 4 ? cell_at_any_scale(&random) : random_cube(&random, 1).min, 3);
        world_set(&world, map.cells + first, map.count - first);
        assert_world_matches(world, &map);
    }
    for (size_t i = 0; i < map.count; i++) {
        map.cells[i].value = 0;
        assert_int_equal(world_set(&world, &map.cells[i], 1), 1);
        forget_emptied(&world, world->revision - i % 3);
        if (i % 8 == 0)
            assert_world_matches(world, &map);
    }
    forget_emptied(&world, world->revision);
    assert_null(world->root);
    assert_int_equal(vx_world_memory_bytes(world), empty_bytes);
    vx_world_release(world);
    model_free(&map);
}

static uint64_t bytes_of_a_line_from(int32_t x) {
    model map = {0};
    model_fill(&map, (vx_box){{{x, 0, 0}}, {{x + 500, 0, 0}}}, 1);
    vx_world *world = world_of(&map);
    uint64_t bytes = vx_world_memory_bytes(world);
    assert_int_equal(world->root->level, 2);
    vx_world_release(world);
    model_free(&map);
    return bytes;
}

static void a_distant_world_costs_what_one_at_the_origin_does(void **state) {
    (void)state;
    assert_int_equal(bytes_of_a_line_from(2000000000), bytes_of_a_line_from(0));
    assert_int_equal(bytes_of_a_line_from(INT32_MIN), bytes_of_a_line_from(0));
}

static void an_emptied_chunk_is_remembered_until_it_is_forgotten(void **state) {
    (void)state;
    vx_error error;
    vx_chunk_info info;
    vx_point place = {{-1, 0, 0}};
    vx_world *world = vx_world_new(&error);
    world_set(&world, (vx_voxel[]){{{{-1, 0, 0}}, 1}, {{{0, 0, 0}}, 1}}, 2);
    world_set(&world, &(vx_voxel){{{-1, 0, 0}}, 0}, 1);
    forget_emptied(&world, 1);
    assert_true(vx_world_find_chunk(world, place, &info));
    assert_int_equal(info.voxels, 0);
    assert_int_equal(info.revision, 2);
    assert_int_equal(vx_world_describe(world).chunks, 1);
    forget_emptied(&world, 2);
    assert_false(vx_world_find_chunk(world, place, &info));
    assert_false(vx_world_find_chunk(world, (vx_point){{1 << 26, 0, 0}}, &info));
    assert_int_equal(world->root->level, 0);
    vx_world_release(world);
}

/* Tree order, worked out digit by digit. */
static bool comes_before(vx_point a, vx_point b) {
    for (int shift = 24; shift >= 0; shift -= 2)
        for (int axis = 0; axis < 3; axis++)
            if ((a.v[axis] - VX_CHUNK_MIN) >> shift != (b.v[axis] - VX_CHUNK_MIN) >> shift)
                return a.v[axis] < b.v[axis];
    return false;
}

static void assert_filter_picks_its_matches(const vx_world *world, const vx_chunk_info *all,
                                            size_t count, vx_chunk_filter filter) {
    vx_buffer list = list_chunks(world, filter);
    const vx_chunk_info *listed = (const vx_chunk_info *)list.data;
    size_t matches = 0;
    for (const vx_chunk_info *info = all; info < all + count; info++) {
        if (!vx_box_overlaps(filter.box, vx_chunk_box(info->chunk)) ||
            info->revision <= filter.since || (!info->voxels && !filter.with_emptied) ||
            (filter.start && comes_before(info->chunk, *filter.start)))
            continue;
        assert_true(matches < list.size / sizeof *listed &&
                    vx_point_equal(listed[matches].chunk, info->chunk));
        matches++;
    }
    assert_int_equal(list.size / sizeof *listed, matches);
    vx_buffer_free(&list);
}

static void visits_list_exactly_the_matching_chunks_in_tree_order(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    model map = {0}, places = {0};
    for (int i = 0; i < 600; i++)
        model_set(&map, cell_at_any_scale(&random), 1);
    for (size_t i = 0; i < map.count; i++)
        model_set(&places, vx_chunk_of(map.cells[i].cell), 1);
    vx_world *world = world_of(&map);
    for (size_t i = 0; i < 100; i++)
        world_set(&world, &(vx_voxel){map.cells[i].cell, i % 2 * 2}, 1);

    vx_buffer list = list_chunks(world, (vx_chunk_filter){vx_box_all(), .with_emptied = true});
    const vx_chunk_info *all = (const vx_chunk_info *)list.data;
    assert_int_equal(list.size / sizeof *all, places.count);
    for (size_t i = 1; i < places.count; i++)
        assert_true(comes_before(all[i - 1].chunk, all[i].chunk));
    for (size_t round = 0; round < 300; round++) {
        vx_point start = round % 2 ? all[round].chunk : vx_chunk_of(cell_at_any_scale(&random));
        vx_box box = vx_box_between(cell_at_any_scale(&random), cell_at_any_scale(&random));
        vx_chunk_filter filter = {round % 7 < 3 ? vx_box_all() : box, round % 5 * 20, round % 4 < 2,
                                  round % 3 ? &start : NULL};
        assert_filter_picks_its_matches(world, all, places.count, filter);
    }
    vx_buffer_free(&list);
    vx_world_release(world);
    model_free(&places);
    model_free(&map);
}

static void the_mask_of_a_box_holds_exactly_its_cells(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    static vx_mask mask;
    for (int round = 0; round < 40; round++) {
        vx_box cube = random_cube(&random, 120);
        vx_box box = vx_box_between(random_cell(&random, cube), random_cell(&random, cube));
        vx_point place = vx_chunk_of(random_cell(&random, round % 8 ? box : cube));
        vx_mask_of_box(&mask, place, box);
        for (uint32_t number = round; number < VX_CHUNK_CELLS; number += 37) {
            unsigned block = number / VX_BLOCK_CELLS, brick = number / VX_FANOUT % VX_FANOUT;
            uint64_t cells = mask.partial & vx_bit(block) ? mask.cells[block][brick] : 0;
            bool held = (mask.full & vx_bit(block)) || (cells & vx_bit(number % VX_FANOUT));
            assert_int_equal(held, vx_box_contains(box, vx_numbered_cell(place, number)));
        }
    }
}

static void the_validator_notices_a_wrong_count(void **state) {
    (void)state;
    vx_error error;
    vx_world *world = vx_world_new(&error);
    world_set(&world, (vx_voxel[]){{{{0, 0, 0}}, 1}, {{{64, 0, 0}}, 1}}, 2);
    world->root->voxels++;
    assert_false(vx_world_validate(world, &error));
    world->root->voxels--;
    vx_chunk *chunk = vx_leaf_peek(vx_world_find_leaf(world, (vx_point){{1, 0, 0}}));
    chunk->children[0].block->voxels++;
    assert_false(vx_world_validate(world, &error));
    assert_string_equal(error.message, "chunk 1,0,0: a block's count or bounds are wrong");
    vx_chunk_release(chunk);
    vx_world_release(world);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_tree_grows_over_the_whole_range_and_shrinks_to_nothing),
        cmocka_unit_test(a_distant_world_costs_what_one_at_the_origin_does),
        cmocka_unit_test(an_emptied_chunk_is_remembered_until_it_is_forgotten),
        cmocka_unit_test(visits_list_exactly_the_matching_chunks_in_tree_order),
        cmocka_unit_test(the_mask_of_a_box_holds_exactly_its_cells),
        cmocka_unit_test(the_validator_notices_a_wrong_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
