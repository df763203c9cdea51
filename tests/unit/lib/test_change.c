/* Writing and replaying changes. */
#include "adfs/body.h"
#include "lib/model.h"
#include "octree/chunk.h"
#include "voxeld/change.h"

/* Applies the voxels to the world. The caller frees the change. */
static vx_buffer change_of(vx_world **world, const vx_voxel *voxels, size_t count) {
    vx_error error;
    vx_buffer change = {0};
    vx_edit *edit = edit_of(voxels, count, &error);
    world_apply(world, edit, &change);
    vx_edit_free(edit);
    return change;
}

/* Applies the strokes to `world` and the model, and replays their change on `follower`. */
static void assert_replay_follows(vx_world **world, vx_world **follower, model *map,
                                  const model *strokes) {
    vx_error error;
    for (size_t i = 0; i < strokes->count; i++)
        model_set(map, strokes->cells[i].cell, strokes->cells[i].value);
    vx_buffer change = change_of(world, strokes->cells, strokes->count);
    vx_world *next = vx_change_replay(*follower, vx_buffer_slice(&change), &error);
    assert_ok(next != NULL, &error);
    assert_world_matches(next, map);
    assert_int_equal(vx_world_describe(next).revision, vx_world_describe(*world).revision);
    vx_world_release(*follower);
    *follower = next;
    vx_buffer_free(&change);
}

static void replaying_random_changes_equals_applying_them(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 8; round++) {
        model map = {0};
        vx_world *world = world_of(&map), *follower = world_of(&map);
        vx_box cubes[] = {random_cube(&random, round % 2 ? 40 : 12), random_cube(&random, 8)};
        for (int step = 0; step < 5; step++) {
            model strokes = {0};
            for (size_t i = 0; i < VX_COUNT(cubes) && step != 2; i++)
                model_scribble(&strokes, &random, cubes[i], 1U << round);
            assert_replay_follows(&world, &follower, &map, &strokes);
            model_free(&strokes);
        }
        vx_world_release(world);
        vx_world_release(follower);
        model_free(&map);
    }
}

static void changes_on_both_sides_of_the_row_limit_replay(void **state) {
    (void)state;
    model map = {0};
    vx_world *world = world_of(&map), *follower = world_of(&map);
    for (uint32_t step = 1; step <= 3; step++) {
        model strokes = {0};
        model_fill(&strokes, (vx_box){.max = {{15, 15, 15}}}, step % 3);
        if (step > 1)
            model_set(&strokes, (vx_point){{-1, 0, 0}}, step % 3);
        assert_replay_follows(&world, &follower, &map, &strokes);
        model_free(&strokes);
    }
    vx_world_release(world);
    vx_world_release(follower);
    model_free(&map);
}

static void rows_are_laid_out_as_documented(void **state) {
    (void)state;
    vx_error error;
    vx_world *world = vx_world_new(&error);
    world_set(&world, &(vx_voxel){{{64, 0, 1}}, 7}, 1);
    vx_voxel voxels[] = {{{{64, 1, 0}}, 300}, {{{64, 0, 1}}, 0}};
    vx_buffer change = change_of(&world, voxels, 2);
    static const uint8_t expected[] = {32, 2, 2, 0, 0, 1, 2, 1, 7, 0, 2, 0, 0xac, 2};
    assert_true(vx_slice_equal(vx_buffer_slice(&change), (vx_slice){expected, sizeof expected}));
    vx_buffer_free(&change);
    vx_world_release(world);
}

static void a_large_change_holds_the_old_values_of_just_the_changed_cells(void **state) {
    (void)state;
    vx_error error;
    model map = {0};
    vx_world *empty = world_of(&map), *world = vx_world_retain(empty);
    world_set(&world, (vx_voxel[]){{{{1, 2, 3}}, 8}, {{{4, 5, 6}}, 9}}, 2);
    model_fill(&map, vx_chunk_box((vx_point){0}), 9);
    vx_buffer change = change_of(&world, map.cells, map.count);
    vx_reader reader = vx_reader_of(vx_buffer_slice(&change));
    static const uint64_t head[] = {32, VX_CHUNK_CELLS - 1, 0, 0, 0, 1, VX_CHUNK_CELLS - 1};
    for (size_t i = 0; i < VX_COUNT(head); i++)
        assert_int_equal(vx_read_varint(&reader), head[i]);
    vx_chunk *before;
    assert_ok(vx_adfs_decode_body(&reader, &before, &error), &error);
    assert_int_equal(before->voxels, 1);
    assert_int_equal(vx_chunk_get(before, 1, 2, 3), 8);
    vx_chunk_release(before);
    vx_buffer_free(&change);

    change = change_of(&empty, map.cells, map.count);
    assert_in_range(change.size, 1, 20);
    vx_buffer_free(&change);
    vx_world_release(world);
    vx_world_release(empty);
    model_free(&map);
}

/* Whether the bytes replay, to a sound world; if not they must be reported as damage. */
static bool replays(const vx_world *base, vx_slice bytes) {
    vx_error error;
    vx_world *world = vx_change_replay(base, bytes, &error);
    bool replayed = world != NULL;
    if (replayed)
        assert_ok(vx_world_validate(world, &error), &error);
    else
        assert_int_equal(error.status, VX_DAMAGED);
    vx_world_release(world);
    return replayed;
}

static void cut_or_padded_changes_are_refused_and_flipped_bits_do_no_harm(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    for (int32_t side = 3; side <= 17; side += 14) {
        model map = {0};
        model_fill(&map, (vx_box){{{-1, 0, 0}}, {{1, 1, 1}}}, 70000);
        vx_world *base = world_of(&map), *world = vx_world_retain(base);
        model_fill(&map, (vx_box){{{-1, 0, 0}}, {{side - 2, side - 1, side - 1}}}, 2);
        vx_buffer change = change_of(&world, map.cells, map.count);
        assert_true(replays(base, vx_buffer_slice(&change)));
        for (size_t size = 0; size < change.size; size++) {
            assert_false(replays(base, (vx_slice){change.data, size}));
            uint8_t bit = (uint8_t)(1 << test_random_int(&random, 0, 7));
            change.data[size] ^= bit;
            replays(base, vx_buffer_slice(&change));
            change.data[size] ^= bit;
        }
        vx_buffer_u8(&change, 0);
        assert_false(replays(base, vx_buffer_slice(&change)));
        vx_buffer_free(&change);
        vx_world_release(world);
        vx_world_release(base);
        model_free(&map);
    }
}

static void each_kind_of_damage_is_named(void **state) {
    (void)state;
    static const struct {
        size_t count;
        uint64_t varints[16];
        const char *fault;
    } cases[] = {
        {2, {64, 0}, "flags"},
        {7, {16, 0, 4, 0, 0, 0, 0}, "records: a row is malformed"},
        {8, {8, 0, 5, 1, 7, 0, 0, 0}, "cell data: a row is malformed"},
        {3, {0, 1, 2}, "cut short"},
        {9, {0, 1, 1 << 26, 0, 0, 1, 0, 0, 1}, "outside the world"},
        {9, {0, 1, UINT64_MAX, 0, 0, 1, 0, 0, 1}, "outside the world"},
        {9, {0, 1, 0, 0, 0, 2, 0, 0, 1}, "do not add up"},
        {9, {0, 1, 0, 0, 0, 1, VX_CHUNK_CELLS, 0, 1}, "outside its chunk"},
        {12, {0, 2, 0, 0, 0, 2, VX_CHUNK_CELLS - 1, 0, 1, 0, 0, 1}, "outside its chunk"},
        {9, {0, 1, 0, 0, 0, 1, 0, 1, 1}, "two different"},
        {9, {0, 1, 0, 0, 0, 1, 0, 0, 1ULL << 32}, "32-bit"},
        {16, {0, 2, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 1, 1, 0, 1}, "out of order"},
    };
    vx_error error;
    vx_world *base = vx_world_new(&error);
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_buffer change = {0};
        for (size_t j = 0; j < cases[i].count; j++)
            vx_buffer_varint(&change, cases[i].varints[j]);
        assert_null(vx_change_replay(base, vx_buffer_slice(&change), &error));
        assert_non_null(strstr(error.message, cases[i].fault));
        vx_buffer_free(&change);
    }
    vx_world_release(base);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(replaying_random_changes_equals_applying_them),
        cmocka_unit_test(changes_on_both_sides_of_the_row_limit_replay),
        cmocka_unit_test(rows_are_laid_out_as_documented),
        cmocka_unit_test(a_large_change_holds_the_old_values_of_just_the_changed_cells),
        cmocka_unit_test(cut_or_padded_changes_are_refused_and_flipped_bits_do_no_harm),
        cmocka_unit_test(each_kind_of_damage_is_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
