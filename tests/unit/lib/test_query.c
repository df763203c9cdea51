#include <stdlib.h>

#include "lib/model.h"
#include "voxeld/query.h"

/* Tree order from its definition: base-4 digits from the top, and x, y, z within a digit. */
static int compare_voxels(const void *left, const void *right) {
    const vx_voxel *a = left, *b = right;
    for (int shift = 30; shift >= 0; shift -= 2) {
        for (int axis = 0; axis < 3; axis++) {
            int64_t difference = (((int64_t)a->cell.v[axis] - INT32_MIN) >> shift) -
                                 (((int64_t)b->cell.v[axis] - INT32_MIN) >> shift);
            if (difference)
                return difference < 0 ? -1 : 1;
        }
    }
    return 0;
}

static void sort_model(const model *map, vx_buffer *sorted) {
    vx_buffer_append(sorted, map->cells, map->count * sizeof(vx_voxel));
    qsort(sorted->data, map->count, sizeof(vx_voxel), compare_voxels);
}

/* Runs the scan to its end. Every page must be full but the last, and `done` never late. */
static void assert_scan_matches(const vx_world *world, vx_scan scan, size_t capacity,
                                const vx_buffer *sorted) {
    vx_buffer expected = {0};
    const vx_voxel *all = (const vx_voxel *)sorted->data, first = {.cell = scan.position};
    for (size_t i = 0; i < sorted->size / sizeof *all; i++)
        if (all[i].value && vx_box_contains(scan.box, all[i].cell) &&
            (!scan.started || compare_voxels(&all[i], &first) >= 0))
            vx_buffer_append(&expected, &all[i], sizeof *all);

    vx_reader reader = vx_reader_of(vx_buffer_slice(&expected));
    vx_voxel *page = vx_alloc(capacity * sizeof *page);
    while (!scan.done) {
        vx_error error;
        size_t count;
        assert_ok(vx_world_scan(world, &scan, VX_WAIT, page, capacity, &count, &error), &error);
        vx_slice found = {(const uint8_t *)page, count * sizeof *page};
        assert_true(vx_slice_equal(found, vx_read_slice(&reader, found.size)));
        assert_int_equal(scan.done, vx_reader_left(&reader) == 0);
        assert_true(scan.done || count == capacity);
    }
    vx_free(page);
    vx_buffer_free(&expected);
}

static void scans_and_cells_match_the_model_from_any_position(void **state) {
    (void)state;
    static const size_t CAPACITIES[] = {1, 7, 64, 1000, 100000};
    test_random random = test_random_new(1);
    for (int round = 0; round < 12; round++) {
        model map = {0};
        vx_box cubes[] = {random_cube(&random, 40), random_cube(&random, 9), vx_box_all(),
                          random_cube(&random, 3000)};
        model_scribble(&map, &random, cubes[0], round % 2 ? 4 : 100000);
        model_scribble(&map, &random, cubes[1], 30);
        for (uint32_t i = 0; i < 200; i++)
            model_set(&map, random_cell(&random, cubes[2 + i % 2]), i);
        vx_world *world = world_of(&map);
        vx_buffer sorted = {0};
        sort_model(&map, &sorted);
        assert_scan_matches(world, vx_scan_of(vx_box_all()), 999, &sorted);
        for (int i = 0; i < 30; i++) {
            vx_error error;
            vx_box cube = cubes[i % 8 < 4 ? 0 : i % 4];
            vx_box box = vx_box_between(random_cell(&random, cube), random_cell(&random, cube));
            vx_scan scan = vx_scan_of(i % 7 ? box : vx_box_all());
            scan.started = i % 3 == 0;
            scan.position = random_cell(&random, cube);
            assert_scan_matches(world, scan, CAPACITIES[i % VX_COUNT(CAPACITIES)], &sorted);
            uint32_t value;
            assert_ok(vx_world_get(world, scan.position, VX_NO_WAIT, &value, &error), &error);
            assert_int_equal(value, model_get(&map, scan.position));
        }
        vx_buffer_free(&sorted);
        vx_world_release(world);
        model_free(&map);
    }
}

static void solid_chunks_and_blocks_of_distinct_values_are_scanned(void **state) {
    (void)state;
    model map = {0};
    model_fill(&map, vx_chunk_box((vx_point){{VX_CHUNK_MAX, VX_CHUNK_MIN, VX_CHUNK_MAX}}), 5);
    vx_world *world = world_of(&map);
    model_free(&map);
    vx_box corner = {{{INT32_MAX - 20, INT32_MIN, INT32_MAX - 17}},
                     {{INT32_MAX, INT32_MIN + 18, INT32_MAX}}};
    model_fill(&map, corner, 5);
    for (int32_t i = 0; i < 4096; i++)
        model_set(&map, (vx_point){{i >> 8, i >> 4 & 15, i & 15}}, (uint32_t)i + 1);
    world_set(&world, map.cells, map.count);
    vx_buffer sorted = {0};
    sort_model(&map, &sorted);
    assert_scan_matches(world, vx_scan_of(corner), 100, &sorted);
    assert_scan_matches(world, vx_scan_of((vx_box){{{-5, 1, 2}}, {{14, 99, 13}}}), 100, &sorted);
    assert_scan_matches(world, vx_scan_of(vx_box_none()), 100, &sorted);
    vx_buffer_free(&sorted);
    vx_world_release(world);
    model_free(&map);
}

static void a_scan_goes_on_at_a_later_revision_that_erased_its_position(void **state) {
    (void)state;
    model map = {0};
    for (int32_t i = 0; i < 6; i++)
        model_set(&map, (vx_point){{0, 0, 100 * i}}, 1);
    vx_world *world = world_of(&map);
    vx_error error;
    vx_voxel page[6];
    size_t count;
    vx_scan scan = vx_scan_of(vx_box_all());
    assert_ok(vx_world_scan(world, &scan, VX_WAIT, page, 2, &count, &error), &error);

    const vx_voxel writes[] = {{scan.position, 0}, {{{0, 0, -1}}, 2}, {{{0, 0, 250}}, 3}};
    world_set(&world, writes, VX_COUNT(writes));
    assert_ok(vx_world_scan(world, &scan, VX_WAIT, page, 6, &count, &error), &error);
    assert_int_equal(count, 4);
    assert_memory_equal(&page[0], &writes[2], sizeof page[0]);
    assert_memory_equal(&page[1], &map.cells[3], 3 * sizeof page[0]);

    assert_true(scan.done);
    assert_ok(vx_world_scan(world, &scan, VX_WAIT, page, 6, &count, &error), &error);
    assert_int_equal(count, 0);
    vx_world_release(world);
    model_free(&map);
}

typedef struct store {
    const vx_world *world;
    bool broken;
    unsigned loads;
} store;

static bool load_from_store(void *context, const vx_chunk_info *info, vx_chunk **chunk,
                            vx_error *error) {
    store *disk = context;
    if (disk->broken)
        return vx_fail(error, VX_IO, "io", "the disk is broken");
    disk->loads++;
    return vx_world_load_chunk(disk->world, info->chunk, VX_WAIT, chunk, error);
}

static void only_chunks_with_voxels_near_the_box_load_and_only_if_allowed(void **state) {
    (void)state;
    model map = {0};
    vx_chunk_info infos[4];
    for (int32_t i = 0; i < 4; i++)
        model_set(&map, (vx_point){{0, 0, VX_CHUNK_SIDE * i + 10}}, 1);
    vx_world *stored = world_of(&map);
    for (int32_t i = 0; i < 4; i++)
        assert_true(vx_world_find_chunk(stored, (vx_point){{0, 0, i}}, &infos[i]));
    vx_error error;
    store disk = {.world = stored};
    vx_source source = {.load = load_from_store, .context = &disk};
    vx_world *world = vx_world_open(source, 1, infos, VX_COUNT(infos), &error);
    assert_ok(world != NULL, &error);

    uint32_t value;
    assert_ok(vx_world_get(world, (vx_point){{0, 0, 11}}, VX_NO_WAIT, &value, &error), &error);
    assert_false(vx_world_get(world, map.cells[1].cell, VX_NO_WAIT, &value, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    assert_ok(vx_world_get(world, map.cells[1].cell, VX_WAIT, &value, &error), &error);
    assert_int_equal(value, 1);

    vx_voxel page[4];
    size_t count;
    vx_scan scan = vx_scan_of((vx_box){{{0, 0, 11}}, {{0, 0, 200}}});
    assert_false(vx_world_scan(world, &scan, VX_NO_WAIT, page, 4, &count, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    disk.broken = true;
    assert_false(vx_world_scan(world, &scan, VX_WAIT, page, 4, &count, &error));
    assert_int_equal(error.status, VX_IO);
    assert_false(scan.started || scan.done);
    disk.broken = false;
    assert_ok(vx_world_scan(world, &scan, VX_WAIT, page, 4, &count, &error), &error);
    assert_int_equal(count, 2);
    assert_int_equal(disk.loads, 2);
    vx_world_release(world);
    vx_world_release(stored);
    model_free(&map);
}

static void a_scan_that_may_not_wait_gives_up_only_among_many_near_misses(void **state) {
    (void)state;
    model map = {0};
    for (int32_t i = 0; i < 10000; i++)
        model_set(&map, (vx_point){{i / 2 * VX_CHUNK_SIDE, i % 2 * 40, 0}}, 1);
    vx_world *world = world_of(&map);
    vx_error error;
    size_t count;
    vx_voxel *page = vx_alloc(map.count * sizeof *page);
    vx_scan gap = vx_scan_of((vx_box){{{0, 20, 0}}, {{INT32_MAX, 20, 0}}});
    assert_false(vx_world_scan(world, &gap, VX_NO_WAIT, page, 1, &count, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    assert_ok(vx_world_scan(world, &gap, VX_WAIT, page, 1, &count, &error), &error);
    assert_true(gap.done && count == 0);

    vx_scan all = vx_scan_of(vx_box_all());
    assert_ok(vx_world_scan(world, &all, VX_NO_WAIT, page, map.count - 1, &count, &error), &error);
    assert_ok(vx_world_scan(world, &all, VX_NO_WAIT, page, map.count, &count, &error), &error);
    assert_true(all.done && count == 1);
    vx_free(page);
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(scans_and_cells_match_the_model_from_any_position),
        cmocka_unit_test(solid_chunks_and_blocks_of_distinct_values_are_scanned),
        cmocka_unit_test(a_scan_goes_on_at_a_later_revision_that_erased_its_position),
        cmocka_unit_test(only_chunks_with_voxels_near_the_box_load_and_only_if_allowed),
        cmocka_unit_test(a_scan_that_may_not_wait_gives_up_only_among_many_near_misses),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
