#include <math.h>
#include <stdio.h>

#include "fixtures.h"
#include "vox_writer.h"

enum {
    MODELS = 3,
    RECORDS = 12,
    LEVELS = 3,
    FAN = 3,
    HIDDEN_LAYER = 2,
    FIRST_GROUP = 1000,
    FIRST_SHAPE = 2000,
};

/*
 * Group g lists the transforms of level g, and each of those leads to group g + 1 or to a shape, so
 * groups and shapes have several parents.
 */
typedef struct step {
    int matrix[3][3], translation[3];
    int model; /* -1 to go on to the next level */
    bool shown;
} step;

typedef struct scene {
    uint32_t sizes[MODELS][3];
    uint8_t records[MODELS][RECORDS][4];
    uint8_t palette[256][4];
    step steps[LEVELS][FAN];
} scene;

/* Fills a signed permutation matrix and gives its code. */
static int pick_rotation(test_random *random, int matrix[3][3]) {
    int first = (int)test_random_int(random, 0, 2);
    int second = (first + (int)test_random_int(random, 1, 2)) % 3;
    int columns[3] = {first, second, 3 - first - second},
        signs = (int)test_random_int(random, 0, 7);
    for (int row = 0; row < 3; row++)
        matrix[row][columns[row]] = signs >> row & 1 ? -1 : 1;
    return first | second << 2 | signs << 4;
}

static void generate_step(test_random *random, step *made, int id, int level, vx_buffer *file) {
    int code = pick_rotation(random, made->matrix), *moved = made->translation;
    for (int axis = 0; axis < 3; axis++)
        moved[axis] = (int)test_random_int(random, -2, 2);
    made->model = (int)test_random_int(random, level + 1 < LEVELS ? -4 : 0, MODELS - 1);
    bool hidden = test_random_int(random, 0, 9) == 0;
    int layer = (int)test_random_int(random, -1, 8);
    made->shown = !hidden && layer != HIDDEN_LAYER;
    char frame[80];
    snprintf(frame, sizeof frame, "_r=%d;_t=%d %d %d;_f=3", code, moved[0], moved[1], moved[2]);
    write_transform(file, id, hidden ? "_hidden=1" : "_name=a;_hidden=0",
                    made->model < 0 ? FIRST_GROUP + level + 1 : FIRST_SHAPE + made->model, layer,
                    (const char *[]){"_f=10;_t=99 0 0", frame, "_f=4", NULL});
}

static vx_slice generate(test_random *random, uint32_t version, scene *made, vx_buffer *file) {
    *made = (scene){0};
    for (int m = 0; m < MODELS; m++) {
        for (int axis = 0; axis < 3; axis++) {
            made->sizes[m][axis] = (uint32_t)test_random_int(random, 1, 6);
            for (int i = 0; i < RECORDS; i++)
                made->records[m][i][axis] =
                    (uint8_t)test_random_int(random, 0, made->sizes[m][axis] - 1);
        }
        for (int i = 0; i < RECORDS; i++)
            made->records[m][i][3] = (uint8_t)test_random_int(random, 1, 255);
        write_model(file, made->sizes[m], made->records[m], RECORDS);
        write_shape(file, FIRST_SHAPE + m, m);
    }
    for (int level = 0; level < LEVELS; level++) {
        int32_t ids[FAN];
        for (int i = 0; i < FAN; i++) {
            ids[i] = 1 + level * FAN + i;
            generate_step(random, &made->steps[level][i], ids[i], level, file);
        }
        write_group(file, FIRST_GROUP + level, ids, FAN);
    }
    write_transform(file, 0, "", FIRST_GROUP, -1, (const char *[]){"", NULL});
    write_layer(file, HIDDEN_LAYER, "_hidden=1");
    write_layer(file, HIDDEN_LAYER + 1, "_hidden=0");
    vx_buffer content = {0};
    vx_buffer_text(&content, "anything");
    write_chunk(file, "NOTE", &content);
    for (int i = 0; i < 256 * 4; i++)
        made->palette[i / 4][i % 4] = (uint8_t)test_random_bits(random);
    vx_buffer_append(&content, made->palette, sizeof made->palette);
    write_chunk(file, "RGBA", &content);
    return finish_file(file, version);
}

/* Carries each voxel's centre up the path, one matrix at a time, and sees which cell it is in. */
static void expect_model(const scene *made, const step *const *path, int level, vx_buffer *voxels) {
    int model = path[level]->model;
    for (int i = 0; i < RECORDS; i++) {
        const uint8_t *record = made->records[model][i], *color = made->palette[record[3] - 1];
        double point[3];
        for (int axis = 0; axis < 3; axis++)
            point[axis] = record[axis] + 0.5 - floor(made->sizes[model][axis] / 2.0);
        for (int up = level; up >= 0; up--) {
            double before[3] = {point[0], point[1], point[2]};
            for (int row = 0; row < 3; row++) {
                const int *by = path[up]->matrix[row];
                point[row] = by[0] * before[0] + by[1] * before[1] + by[2] * before[2] +
                             path[up]->translation[row];
            }
        }
        vx_voxel voxel = {{{(int)floor(point[0]), (int)floor(point[1]), (int)floor(point[2])}},
                          0xff000000 | color[0] << 16 | color[1] << 8 | color[2]};
        vx_buffer_append(voxels, &voxel, sizeof voxel);
    }
}

static void expect_level(const scene *made, const step **path, int level, bool backwards,
                         vx_buffer *voxels) {
    for (int i = 0; i < FAN; i++) {
        path[level] = &made->steps[level][backwards ? FAN - 1 - i : i];
        if (path[level]->shown && path[level]->model >= 0)
            expect_model(made, path, level, voxels);
        else if (path[level]->shown && level + 1 < LEVELS)
            expect_level(made, path, level + 1, backwards, voxels);
    }
}

static void random_scenes_match_a_model_that_moves_voxel_centres(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 200; round++) {
        scene made;
        vx_buffer file = {0}, voxels = {0};
        vx_slice body = generate(&random, round % 2 ? 200 : 150, &made, &file);
        const step *path[LEVELS];
        expect_level(&made, path, 0, round % 2, &voxels);
        assert_world_holds(import_world("vox", body, no_offset), (const vx_voxel *)voxels.data,
                           voxels.size / sizeof(vx_voxel));
        vx_buffer_free(&file);
        vx_buffer_free(&voxels);
    }
}

static void
without_a_graph_the_first_model_keeps_its_coordinates_and_default_colours(void **state) {
    (void)state;
    static const uint8_t records[][4] = {{0, 0, 0, 1},   {1, 0, 0, 2},     {2, 0, 0, 215},
                                         {3, 0, 0, 216}, {4, 0, 255, 255}, {5, 0, 0, 0}};
    static const vx_voxel expected[] = {{{{0, 9, 0}}, 0xffffffff},
                                        {{{1, 9, 0}}, 0xffffffcc},
                                        {{{2, 9, 0}}, 0xff000033},
                                        {{{3, 9, 0}}, 0xffee0000},
                                        {{{4, 9, 255}}, 0xff111111}};
    vx_buffer file = {0};
    write_model(&file, (uint32_t[]){8, 8, 256}, records, VX_COUNT(records));
    write_model(&file, (uint32_t[]){8, 8, 8}, "\7\7\7\7", 1);
    assert_world_holds(import_world("vox", finish_file(&file, 150), (vx_point){{0, 9, 0}}),
                       expected, VX_COUNT(expected));
    vx_buffer_free(&file);
}

static void every_truncation_is_refused_and_no_damage_goes_out_of_bounds(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    scene made;
    vx_buffer file = {0};
    vx_slice body = generate(&random, 150, &made, &file);
    for (size_t at = 0; at < body.size; at++) {
        vx_error error;
        assert_false(try_import("vox", (vx_slice){body.data, at}, no_offset, &error));
        assert_int_equal(error.status, VX_INVALID);
        uint8_t flip = (uint8_t)(1 << test_random_int(&random, 0, 7));
        file.data[at] ^= flip;
        assert_true(try_import("vox", body, no_offset, &error) || error.status == VX_INVALID);
        file.data[at] ^= flip;
    }
    vx_buffer_free(&file);
}

/* Adds a model of `count` voxels, and frees the chunks. */
static void assert_refused(vx_buffer *file, uint32_t count, vx_status status, const char *part) {
    static uint8_t records[1024][4] = {{1, 1, 1, 1}};
    for (uint32_t i = 1; i < count; i++)
        memset(records[i], 255, 4);
    write_model(file, (uint32_t[]){1, 1, 1}, records, count);
    vx_error error;
    assert_false(try_import("vox", finish_file(file, 150), no_offset, &error));
    assert_error(&error, status, part);
    vx_buffer_free(file);
}

static void broken_graphs_are_refused(void **state) {
    (void)state;
    vx_buffer file = {0};
    write_group(&file, 0, (int32_t[]){1}, 1);
    write_group(&file, 1, (int32_t[]){0}, 1);
    assert_refused(&file, 1, VX_INVALID, "cycle through node 0");
    write_group(&file, 0, (int32_t[]){5}, 1);
    assert_refused(&file, 1, VX_INVALID, "node 5, which is missing");
    write_shape(&file, 0, 1);
    assert_refused(&file, 1, VX_INVALID, "shows model 1");
    write_shape(&file, 0, 0);
    write_shape(&file, 0, 0);
    assert_refused(&file, 1, VX_INVALID, "two nodes have the id 0");
    write_model(&file, (uint32_t[]){1, UINT32_MAX, 1}, NULL, 0);
    assert_refused(&file, 1, VX_INVALID, "SIZE chunk at byte 20: a side is -1");
    static const char *const frames[][2] = {
        {"_r=0", "48 rotations"},
        {"_t=1 2", "_t: z is"},
        {"_t=2147483647 0 0", "x is 2147483648, outside the int32 range"}};
    for (size_t i = 0; i < VX_COUNT(frames); i++) {
        write_transform(&file, 0, "", 1, -1, (const char *[]){frames[i][0], NULL});
        write_shape(&file, 1, 0);
        assert_refused(&file, 1, VX_INVALID, frames[i][1]);
    }
}

/* Each group lists the next one `fan` times. The caller adds node `levels`. */
static void write_chain(vx_buffer *file, int levels, uint32_t fan) {
    for (int id = 0; id < levels; id++)
        write_group(file, id, (int32_t[]){id + 1, id + 1}, fan);
}

static void small_files_that_stand_for_huge_scenes_meet_a_limit(void **state) {
    (void)state;
    vx_buffer file = {0};
    write_chain(&file, 300, 1);
    assert_refused(&file, 1, VX_TOO_LARGE, "256 levels");
    write_chain(&file, 60, 2);
    write_group(&file, 60, NULL, 0);
    assert_refused(&file, 1, VX_TOO_LARGE, "paths");
    write_chain(&file, 60, 2);
    write_shape(&file, 60, 0);
    assert_refused(&file, 1, VX_TOO_LARGE, "262144 instances");
    write_chain(&file, 60, 2);
    write_shape(&file, 60, 0);
    assert_refused(&file, 200, VX_TOO_LARGE, "chunks");
    static const uint8_t dense[1024][4];
    write_model(&file, (uint32_t[]){1, 1, 1}, dense, VX_COUNT(dense));
    write_chain(&file, 60, 2);
    write_shape(&file, 60, 0);
    assert_refused(&file, 1, VX_TOO_LARGE, "voxels");
}

static bool import_file(void *file, vx_error *error) {
    return try_import("vox", vx_buffer_slice(file), no_offset, error);
}

static void failed_allocations_are_reported(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    scene made;
    vx_buffer file = {0};
    generate(&random, 200, &made, &file);
    assert_reports_no_memory(import_file, &file);
    vx_buffer_free(&file);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_scenes_match_a_model_that_moves_voxel_centres),
        cmocka_unit_test(without_a_graph_the_first_model_keeps_its_coordinates_and_default_colours),
        cmocka_unit_test(every_truncation_is_refused_and_no_damage_goes_out_of_bounds),
        cmocka_unit_test(broken_graphs_are_refused),
        cmocka_unit_test(small_files_that_stand_for_huge_scenes_meet_a_limit),
        cmocka_unit_test(failed_allocations_are_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
