#include <stdlib.h>

#include "lib/model.h"
#include "lib/stored.h"
#include "voxeld/survey.h"

static int compare_values(const void *left, const void *right) {
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

static void assert_summary_matches(const vx_world *world, const model *map, vx_box box) {
    uint32_t *values = calloc(map->count + 1, sizeof *values);
    size_t count = 0;
    for (size_t i = 0; i < map->count; i++)
        if (map->cells[i].value && vx_box_contains(box, map->cells[i].cell))
            values[count++] = map->cells[i].value;
    qsort(values, count, sizeof *values, compare_values);

    vx_error error;
    vx_summary summary;
    assert_ok(vx_world_summarize(world, box, VX_WAIT, &summary, &error), &error);
    assert_int_equal(summary.voxels, count);
    size_t runs = 0;
    for (size_t first = 0, end = 0; first < count; first = end, runs++) {
        while (end < count && values[end] == values[first])
            end++;
        assert_true(runs < summary.value_count);
        assert_int_equal(summary.values[runs].value, values[first]);
        assert_int_equal(summary.values[runs].voxels, end - first);
    }
    assert_int_equal(summary.value_count, runs);
    vx_free(summary.values);
    free(values);
}

static void assert_heights_match(const vx_world *world, const model *map,
                                 vx_heightmap_query query) {
    static const int OTHER_AXES[3][2] = {{1, 2}, {0, 2}, {0, 1}};
    const int32_t *min = query.box.min.v, *max = query.box.max.v;
    int a = OTHER_AXES[query.up][0], b = OTHER_AXES[query.up][1];
    size_t rows = (size_t)(max[a] - min[a]) + 1, length = (size_t)(max[b] - min[b]) + 1;
    int64_t *expected = malloc(rows * length * sizeof *expected);
    for (size_t i = 0; i < rows * length; i++)
        expected[i] = VX_NO_HEIGHT;
    for (const vx_voxel *voxel = map->cells; voxel < map->cells + map->count; voxel++) {
        if (!voxel->value || vx_values_contain(query.ignore, voxel->value) ||
            !vx_box_contains(query.box, voxel->cell))
            continue;
        const int32_t *cell = voxel->cell.v;
        int64_t *height = &expected[(size_t)(cell[a] - min[a]) * length + (cell[b] - min[b])];
        *height = cell[query.up] > *height ? cell[query.up] : *height;
    }
    vx_error error;
    vx_heightmap found;
    assert_ok(vx_world_map_heights(world, &query, VX_WAIT, &found, &error), &error);
    assert_int_equal(found.rows, rows);
    assert_int_equal(found.row_length, length);
    assert_true(memcmp(found.heights, expected, rows * length * sizeof *expected) == 0);
    vx_free(found.heights);
    free(expected);
}

static vx_box random_box(test_random *random, vx_box within) {
    vx_point corner = random_cell(random, within);
    return vx_box_between(corner, random_cell(random, within));
}

static void assert_surveys_match(const model *map, test_random *random, vx_box cube, int boxes) {
    vx_world *world = world_of(map);
    assert_summary_matches(world, map, vx_box_all());
    for (int i = 0; i < boxes; i++) {
        vx_box box = i == 0 ? cube : random_box(random, cube);
        assert_summary_matches(world, map, box);
        uint32_t ignored[2];
        for (size_t j = 0; j < VX_COUNT(ignored); j++)
            ignored[j] = map->cells[test_random_bits(random) % map->count].value;
        for (int up = 0; up < 3; up++) {
            vx_heightmap_query query = {box, up, {ignored, test_random_bits(random) % 3}};
            if (i % 2) {
                query.box.min.v[up] = INT32_MIN;
                query.box.max.v[up] = INT32_MAX;
            }
            assert_heights_match(world, map, query);
        }
    }
    vx_world_release(world);
}

static void summaries_and_heightmaps_match_the_model_anywhere_in_the_range(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 16; round++) {
        model map = {0};
        vx_box cube = random_cube(&random, round % 4 ? 36 : 200), tall = cube;
        if (round % 4)
            model_scribble(&map, &random, cube, round % 2 ? 4 : 100000);
        tall.min.v[round % 3] = INT32_MIN;
        tall.max.v[round % 3] = INT32_MAX;
        for (uint32_t i = 0; i < 400; i++)
            model_set(&map, random_cell(&random, i % 4 ? cube : tall), 1 + i % 3);
        model_set(&map, tall.min, UINT32_MAX);
        model_set(&map, tall.max, UINT32_MAX);
        assert_surveys_match(&map, &random, cube, 6);
        model_free(&map);
    }
}

static void solid_chunks_and_their_partial_neighbours_match_the_model(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    model map = {0};
    model_fill(&map, (vx_box){{{-3, 0, 0}}, {{63, 68, 64}}}, 5);
    model_fill(&map, (vx_box){{{10, 66, 10}}, {{40, 70, 33}}}, 6);
    assert_surveys_match(&map, &random, (vx_box){{{-6, -2, -2}}, {{66, 72, 66}}}, 3);
    model_free(&map);
}

static void a_heightmap_loads_nothing_beneath_the_surface_and_only_if_allowed(void **state) {
    (void)state;
    model map = {0};
    for (int32_t y = -640; y < 0; y += VX_CHUNK_SIDE)
        model_fill(&map, (vx_box){{{1, y, 1}}, {{6, y, 6}}}, 1);
    vx_world *contents = world_of(&map);
    stored disk = {.contents = contents};
    vx_world *world = stored_open(&disk);
    vx_heightmap_query query = {.box = {{{0, INT32_MIN, 0}}, {{9, 0, 9}}}, .up = 1};
    vx_error error;
    vx_heightmap found;
    assert_false(vx_world_map_heights(world, &query, VX_NO_WAIT, &found, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    assert_heights_match(world, &map, query);
    assert_int_equal(disk.loads, 1);
    vx_world_release(world);
    vx_world_release(contents);
    model_free(&map);
}

static void too_many_columns_are_refused_and_an_empty_box_has_none(void **state) {
    (void)state;
    vx_error error;
    vx_world *world = vx_world_new(&error);
    vx_heightmap found;
    vx_heightmap_query query = {.box = {{{1, 1, INT32_MIN}}, {{2048, 2048, INT32_MAX}}}, .up = 2};
    assert_ok(vx_heightmap_check(&query, &error), &error);
    query.box.min.v[0] = 0;
    assert_false(vx_heightmap_check(&query, &error));
    query.box = vx_box_all();
    assert_false(vx_world_map_heights(world, &query, VX_WAIT, &found, &error));
    assert_int_equal(error.status, VX_TOO_LARGE);
    query.box = vx_box_none();
    assert_ok(vx_world_map_heights(world, &query, VX_NO_WAIT, &found, &error), &error);
    assert_int_equal(found.rows, 0);
    vx_free(found.heights);
    vx_world_release(world);
}

static void every_failed_allocation_is_reported(void **state) {
    (void)state;
    model map = {0};
    for (int32_t i = 0; i < 100; i++)
        model_set(&map, (vx_point){{i, i % 7, 0}}, 1 + (uint32_t)i);
    vx_world *world = world_of(&map);
    vx_heightmap_query query = {.box = vx_world_describe(world).bounds};
    bool ok = false;
    for (uint64_t nth = 1; !ok; nth++) {
        vx_error error;
        vx_summary summary = {0};
        vx_heightmap found = {0};
        vx_alloc_fail_nth(nth);
        ok = vx_world_summarize(world, query.box, VX_WAIT, &summary, &error) &&
             vx_world_map_heights(world, &query, VX_WAIT, &found, &error);
        assert_int_equal(ok, vx_alloc_failure_pending());
        assert_true(ok || error.status == VX_NO_MEMORY);
        vx_free(summary.values);
        vx_free(found.heights);
    }
    vx_alloc_fail_nth(0);
    vx_world_release(world);
    model_free(&map);
}

static uint64_t digest_of(const vx_world *world, vx_box box) {
    vx_error error;
    uint64_t digest;
    assert_ok(vx_world_digest(world, box, VX_WAIT, &digest, &error), &error);
    return digest;
}

static void a_digest_changes_exactly_when_a_touched_chunk_does(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    for (int round = 0; round < 20; round++) {
        vx_error error;
        vx_world *world = vx_world_new(&error);
        vx_box cube = random_cube(&random, 500), box = random_box(&random, cube);
        vx_point cells[60];
        for (size_t i = 0; i < VX_COUNT(cells); i++)
            cells[i] = random_cell(&random, i % 4 ? cube : box);
        for (int edit = 0; edit < 200; edit++) {
            vx_voxel voxel = {cells[test_random_bits(&random) % VX_COUNT(cells)], edit % 3};
            uint64_t before = digest_of(world, box);
            bool changed = world_set(&world, &voxel, 1) > 0;
            bool touched = vx_box_overlaps(box, vx_chunk_box(vx_chunk_of(voxel.cell)));
            assert_int_equal(digest_of(world, box) != before, changed && touched);
        }
        vx_world *pruned = vx_world_forget_emptied(world, UINT64_MAX, &error);
        stored disk = {.contents = pruned};
        vx_world *reopened = stored_open(&disk);
        assert_int_equal(digest_of(reopened, box), digest_of(world, box));
        assert_int_equal(disk.loads, 0);
        vx_world_release(reopened);
        vx_world_release(pruned);
        vx_world_release(world);
    }
}

static void work_over_many_chunks_is_left_to_a_caller_that_may_wait(void **state) {
    (void)state;
    model map = {0};
    for (int32_t i = 0; i < 10000; i++)
        model_set(&map, (vx_point){{i / 2 * VX_CHUNK_SIDE, i % 2 * VX_CHUNK_SIDE, 0}}, 1);
    vx_world *world = world_of(&map);
    vx_box lower_half = {{{0, 0, 0}}, {{INT32_MAX, 0, 0}}};
    vx_error error;
    uint64_t digest;
    assert_ok(vx_world_digest(world, vx_box_all(), VX_NO_WAIT, &digest, &error), &error);
    assert_false(vx_world_digest(world, lower_half, VX_NO_WAIT, &digest, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    vx_summary summary;
    assert_false(vx_world_summarize(world, lower_half, VX_NO_WAIT, &summary, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    assert_summary_matches(world, &map, lower_half);
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(summaries_and_heightmaps_match_the_model_anywhere_in_the_range),
        cmocka_unit_test(solid_chunks_and_their_partial_neighbours_match_the_model),
        cmocka_unit_test(a_heightmap_loads_nothing_beneath_the_surface_and_only_if_allowed),
        cmocka_unit_test(too_many_columns_are_refused_and_an_empty_box_has_none),
        cmocka_unit_test(every_failed_allocation_is_reported),
        cmocka_unit_test(a_digest_changes_exactly_when_a_touched_chunk_does),
        cmocka_unit_test(work_over_many_chunks_is_left_to_a_caller_that_may_wait),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
