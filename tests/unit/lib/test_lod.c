#include <stdlib.h>

#include "internal/lod.h"
#include "lib/model.h"
#include "lib/stored.h"
#include "voxeld/memory.h"
#include "voxeld/query.h"

static bool is_top(const model *map, vx_point cell, unsigned lod, int up) {
    while ((cell.v[up] & ((1 << lod) - 1)) != (1 << lod) - 1) {
        cell.v[up]++;
        if (model_get(map, cell))
            return false;
    }
    return true;
}

static int compare_votes(const void *left, const void *right) {
    const vx_voxel *a = left, *b = right;
    int order = memcmp(&a->cell, &b->cell, sizeof a->cell);
    return order ? order : (a->value > b->value) - (a->value < b->value);
}

/* Every top voxel is a vote for its cube. Sorted, the longest run wins, and the first on a tie. */
static model coarse_model(const model *map, vx_box cubes, unsigned lod, int up) {
    vx_voxel *votes = calloc(map->count + 1, sizeof *votes);
    size_t count = 0;
    for (const vx_voxel *voxel = map->cells; voxel < map->cells + map->count; voxel++) {
        vx_point cube = vx_cubes_of((vx_box){voxel->cell, voxel->cell}, lod).min;
        if (voxel->value && vx_box_contains(cubes, cube) && is_top(map, voxel->cell, lod, up))
            votes[count++] = (vx_voxel){cube, voxel->value};
    }
    qsort(votes, count, sizeof *votes, compare_votes);
    model coarse = {0};
    for (size_t first = 0, end = 0, most = 0; first < count; first = end) {
        while (end < count && compare_votes(&votes[first], &votes[end]) == 0)
            end++;
        if (!model_get(&coarse, votes[first].cell) || end - first > most) {
            model_set(&coarse, votes[first].cell, votes[first].value);
            most = end - first;
        }
    }
    free(votes);
    return coarse;
}

static vx_world *coarsen(const vx_world *world, vx_coarsening request) {
    vx_error error;
    vx_world *coarse = vx_world_coarsen(world, &request, &error);
    assert_ok(coarse != NULL, &error);
    return coarse;
}

static void assert_cubes_match(const vx_world *world, const model *map, vx_box box, unsigned lod,
                               int up) {
    vx_box cubes = vx_cubes_of(box, lod);
    model expected = coarse_model(map, cubes, lod, up);
    vx_world *coarse = coarsen(world, (vx_coarsening){lod, up, .cubes = cubes});
    assert_world_matches(coarse, &expected);
    assert_int_equal(vx_world_describe(coarse).revision, vx_world_describe(world).revision);
    vx_world_release(coarse);
    model_free(&expected);
}

static void cubes_agree_with_a_count_of_their_tops_at_every_level(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 6; round++) {
        vx_box cube = random_cube(&random, 150);
        model map = {0};
        model_scribble(&map, &random, cube, round % 3 ? 4 : 5000);
        vx_world *world = world_of(&map);
        for (unsigned lod = 1; lod <= VX_LOD_MAX; lod++) {
            vx_point corner = random_cell(&random, cube);
            assert_cubes_match(world, &map, vx_box_all(), lod, 1 + round % 2);
            assert_cubes_match(world, &map, vx_box_between(corner, random_cell(&random, cube)), lod,
                               1 + round % 2);
        }
        vx_world_release(world);
        model_free(&map);
    }
}

static void solid_chunks_and_blocks_give_solid_cubes(void **state) {
    (void)state;
    model map = {0};
    model_fill(&map, vx_chunk_box((vx_point){{-1, 3, 2}}), 7);
    model_fill(&map, (vx_box){{{0, 192, 128}}, {{31, 223, 143}}}, 8);
    model_fill(&map, (vx_box){{{16, 224, 128}}, {{31, 224, 150}}}, 9);
    vx_world *world = world_of(&map);
    for (unsigned lod = 1; lod <= VX_LOD_MAX; lod++)
        assert_cubes_match(world, &map, vx_box_all(), lod, 1);
    vx_world_release(world);
    model_free(&map);
}

static size_t read_page(const vx_world *world, vx_scan *scan, vx_voxel *voxels, size_t limit) {
    vx_error error;
    size_t count;
    assert_ok(vx_world_scan(world, scan, VX_WAIT, voxels, limit, &count, &error), &error);
    return count;
}

static void a_world_made_for_one_page_gives_the_page_that_the_whole_one_does(void **state) {
    (void)state;
    enum {
        LIMIT = 7
    };
    test_random random = test_random_new(2);
    vx_box cube = {{{-300, -300, -300}}, {{300, 300, 300}}};
    model map = {0};
    for (uint32_t value = 1; value <= 400; value++)
        model_set(&map, random_cell(&random, cube), value);
    vx_world *world = world_of(&map);
    vx_box cubes = vx_cubes_of((vx_box){{{-300, -100, -300}}, {{250, 300, 300}}}, 1);
    vx_world *whole = coarsen(world, (vx_coarsening){.lod = 1, .up = 1, .cubes = cubes});
    for (vx_scan scan = vx_scan_of(cubes), same = scan; !scan.done;) {
        vx_world *part =
            coarsen(world, (vx_coarsening){1, 1, cubes, .wanted_cubes = LIMIT + 1,
                                           .first_cube = scan.started ? &scan.position : NULL});
        assert_true(vx_world_describe(part).chunks <= LIMIT + 2);
        vx_voxel found[LIMIT], expected[LIMIT];
        size_t count = read_page(part, &scan, found, LIMIT);
        assert_int_equal(count, read_page(whole, &same, expected, LIMIT));
        assert_memory_equal(found, expected, count * sizeof *found);
        assert_int_equal(scan.done, same.done);
        vx_world_release(part);
    }
    vx_world_release(whole);
    vx_world_release(world);
    model_free(&map);
}

static bool count_scan(void *scans, const vx_world *world, const vx_chunk_info *chunk, unsigned lod,
                       int up, vx_buffer *out, vx_error *error) {
    ++*(int *)scans;
    return vx_chunk_cubes(world, chunk->chunk, lod, up, out, error);
}

static void the_chunk_that_is_being_read_is_made_again_at_most_once(void **state) {
    (void)state;
    model map = {0};
    model_fill(&map, (vx_box){{{0, 0, 0}}, {{19, 0, 0}}}, 1);
    vx_world *world = world_of(&map);
    int scans = 0;
    vx_world *coarse = coarsen(
        world, (vx_coarsening){
                   .lod = 1, .up = 1, .cubes = vx_box_all(), .source = {count_scan, NULL, &scans}});
    size_t count = 0;
    for (vx_scan scan = vx_scan_of(vx_box_all()); !scan.done;) {
        evict_all();
        count += read_page(coarse, &scan, &(vx_voxel){0}, 1);
    }
    assert_int_equal(count, 10);
    assert_int_equal(scans, 2);
    vx_world_release(coarse);
    vx_world_release(world);
    model_free(&map);
}

static void evicted_cubes_are_made_again(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    model map = {0};
    model_scribble(&map, &random, random_cube(&random, 200), 6);
    vx_world *world = world_of(&map);
    vx_box cubes = vx_cubes_of(vx_box_all(), 1);
    vx_world *coarse = coarsen(world, (vx_coarsening){.lod = 1, .up = 1, .cubes = cubes});
    vx_world_release(world);
    uint64_t loads = vx_memory_statistics().loads;
    evict_all();
    model expected = coarse_model(&map, cubes, 1, 1);
    assert_world_matches(coarse, &expected);
    assert_int_equal(vx_memory_statistics().loads - loads, vx_world_describe(coarse).chunks);
    vx_world_release(coarse);
    model_free(&expected);
    model_free(&map);
}

static void cubes_in_too_many_chunks_are_refused_but_a_page_of_them_is_not(void **state) {
    (void)state;
    model map = {0};
    for (int32_t index = 0; index <= VX_LOD_MAX_CHUNKS; index++)
        model_set(&map, (vx_point){{index * 2 * VX_CHUNK_SIDE, 0, 0}}, 1);
    vx_world *world = world_of(&map);
    vx_error error;
    assert_null(vx_world_coarsen(world, &(vx_coarsening){.lod = 1, .up = 1, .cubes = vx_box_all()},
                                 &error));
    assert_string_equal(error.code, "too_many_chunks");
    vx_world *page = coarsen(world, (vx_coarsening){1, 1, vx_box_all(), .wanted_cubes = 5});
    assert_int_equal(vx_world_describe(page).chunks, 5);
    vx_world_release(page);
    vx_world_release(world);
    model_free(&map);
}

static void count_close(void *closes) {
    ++*(int *)closes;
}

static void every_failure_is_reported_and_closes_the_source(void **state) {
    (void)state;
    test_random random = test_random_new(4);
    model map = {0};
    model_scribble(&map, &random, (vx_box){{{-20, -20, -20}}, {{20, 20, 20}}}, 3);
    vx_world *world = world_of(&map), *coarse = NULL;
    int closes = 0, tries = 0;
    vx_coarsening request = {
        .lod = 1, .up = 1, .cubes = vx_box_all(), .source = {NULL, count_close, &closes}};
    vx_error error;
    while (!coarse) {
        assert_int_equal(closes, tries);
        vx_alloc_fail_nth(++tries);
        coarse = vx_world_coarsen(world, &request, &error);
        assert_true(coarse ? vx_alloc_failure_pending() : error.status == VX_NO_MEMORY);
    }
    vx_alloc_fail_nth(0);
    vx_world_release(coarse);
    stored store = {.contents = world};
    vx_world *unreadable = stored_open(&store);
    store.contents = NULL;
    assert_null(vx_world_coarsen(unreadable, &request, &error));
    assert_int_equal(closes, tries + 1);
    vx_world_release(unreadable);
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cubes_agree_with_a_count_of_their_tops_at_every_level),
        cmocka_unit_test(solid_chunks_and_blocks_give_solid_cubes),
        cmocka_unit_test(a_world_made_for_one_page_gives_the_page_that_the_whole_one_does),
        cmocka_unit_test(the_chunk_that_is_being_read_is_made_again_at_most_once),
        cmocka_unit_test(evicted_cubes_are_made_again),
        cmocka_unit_test(cubes_in_too_many_chunks_are_refused_but_a_page_of_them_is_not),
        cmocka_unit_test(every_failure_is_reported_and_closes_the_source),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
