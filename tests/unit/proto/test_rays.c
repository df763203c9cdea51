#include <math.h>

#include "fixtures.h"
#include "proto/rays.h"

static const char three_rays[] =
    "{\"rays\":[{\"origin\":[0.5,10,0.5],\"direction\":[0,-3,0],\"max_distance\":null},"
    "{\"origin\":[0.5,10,0.5],\"direction\":[0,-1,0],\"ignore\":[]},"
    "{\"origin\":[0.5,10,0.5],\"to\":[0.5,1.5,0.5],\"ignore\":[2]}]}";
static const vx_values pass_through_2 = {(const uint32_t[]){2}, 1};

/* Three voxels in the column above the origin. */
static int make_world(void **state) {
    const vx_voxel voxels[] = {{{{0, 0, 0}}, 1}, {{{0, 2, 0}}, 2}, {{{0, 20, 0}}, 3}};
    *state = world_of(voxels, VX_COUNT(voxels));
    return 0;
}

static int free_world(void **state) {
    vx_world_release(*state);
    return 0;
}

/* Casts ranges of `step` rays from the last to the first, and frees the batch. */
static bool answer(proto_rays *rays, const vx_world *world, size_t step, vx_buffer *out,
                   vx_error *error) {
    bool ok = rays != NULL;
    for (size_t end = ok ? proto_rays_count(rays) : 0, count; ok && end; end -= count) {
        count = end < step ? end : step;
        ok = proto_rays_cast(rays, world, end - count, count, VX_WAIT, error);
    }
    ok = ok && proto_rays_encode(rays, 5, out, error);
    proto_rays_free(rays);
    return ok;
}

static void each_json_ray_ignores_its_own_list_however_the_batch_is_split(void **state) {
    for (size_t step = 1; step <= 3; step++) {
        vx_error error;
        vx_buffer out = {0};
        proto_rays *rays = proto_rays_decode_json(guarded_text(three_rays), pass_through_2, &error);
        assert_ok(answer(rays, *state, step, &out, &error), &error);
        assert_written(&out, "{\"revision\":5,\"results\":["
                             "{\"hit\":true,\"voxel\":[0,0,0],\"value\":1,\"distance\":9,"
                             "\"point\":[0.5,1,0.5],\"normal\":[0,1,0],\"inside\":false},"
                             "{\"hit\":true,\"voxel\":[0,2,0],\"value\":2,\"distance\":7,"
                             "\"point\":[0.5,3,0.5],\"normal\":[0,1,0],\"inside\":false},"
                             "{\"hit\":false}]}\n");
    }
}

static void an_empty_batch_has_no_results(void **state) {
    vx_error error;
    vx_buffer out = {0};
    assert_ok(answer(proto_rays_decode_bin((vx_slice){0}, pass_through_2, &error), *state, 1, &out,
                     &error),
              &error);
    assert_written(&out, "");
    assert_ok(answer(proto_rays_decode_json(guarded_text("[]"), pass_through_2, &error), *state, 1,
                     &out, &error),
              &error);
    assert_written(&out, "{\"revision\":5,\"results\":[]}\n");
}

static void binary_rays_are_cast_at_any_alignment(void **state) {
    const vx_ray rays[] = {{{0.5, 10, 0.5}, {0, -1, 0}, INFINITY}, {{0.5, 10, 0.5}, {0, 1, 0}, 3}};
    const vx_hit expected[2] = {{.value = 1, .distance = 9, .normal = {0, 1, 0}}};
    for (size_t shift = 0; shift < 8; shift++) {
        _Alignas(8) uint8_t body[sizeof rays + 8];
        memcpy(body + shift, rays, sizeof rays);
        vx_error error;
        vx_buffer out = {0};
        vx_buffer_append(&out, body + shift, shift);
        proto_rays *batch =
            proto_rays_decode_bin((vx_slice){body + shift, sizeof rays}, pass_through_2, &error);
        assert_ok(answer(batch, *state, 2, &out, &error), &error);
        assert_int_equal(out.size, shift + sizeof expected);
        assert_memory_equal(out.data + shift, expected, sizeof expected);
        vx_buffer_free(&out);
    }
}

static void bad_binary_rays_are_named(void **state) {
    (void)state;
    const vx_ray rays[] = {{{0, 0, 0}, {1, 0, 0}, 1}, {{0, NAN, 0}, {1, 0, 0}, 1}};
    vx_error error;
    for (size_t size = sizeof rays[0] + 1; size <= sizeof rays; size++) {
        assert_null(proto_rays_decode_bin(guarded((vx_slice){(const uint8_t *)rays, size}),
                                          pass_through_2, &error));
        assert_error(&error, VX_INVALID, "rays[1]");
    }
    vx_slice too_many = {NULL, (PROTO_MAX_BIN_RAYS + 1) * sizeof(vx_ray)};
    assert_null(proto_rays_decode_bin(too_many, pass_through_2, &error));
    assert_error(&error, VX_TOO_LARGE, "at most");
}

static void bad_json_rays_are_named(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"[{\"to\":[1,0,0]}]", "rays[0]: field \"origin\" is missing"},
        {"[{\"origin\":[0,0,0]}]", "rays[0]: a ray needs either"},
        {"[{\"origin\":[0,0,0],\"to\":[1,0,0],\"direction\":[1,0,0]}]", "not both"},
        {"[{\"origin\":[1,0,0],\"to\":[1,0,0]}]", "no direction"},
        {"[{\"origin\":[0,0,0],\"direction\":[0,0,0]}]", "rays[0]: "},
        {"[{\"origin\":[0,0,0],\"to\":[1,0,0],\"max_distance\":-1}]", "rays[0]: "},
        {"[{\"origin\":[0,0]}]", "rays[0]: origin: z is missing"},
        {"[{\"origin\":[0,1e999,0]}]", "origin: y is 1e999"},
        {"[{\"ignore\":[1,-1]}]", "rays[0]: ignore[1]: value is -1"},
        {"[{\"dir\":[1,0,0]}]", "unknown field \"dir\""},
    };
    vx_error error;
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        assert_null(proto_rays_decode_json(guarded_text(cases[i][0]), pass_through_2, &error));
        assert_error(&error, VX_INVALID, cases[i][1]);
    }
    for (vx_slice body = vx_slice_of(three_rays); body.size--;)
        assert_null(proto_rays_decode_json(guarded(body), pass_through_2, &error));
}

static void a_line_of_sight_ends_at_its_target_or_sooner(void **state) {
    (void)state;
    proto_ray_query query = {.origin = vx_slice_of("1,1,1"), .to = vx_slice_of("4,5,1")};
    vx_error error;
    vx_ray ray;
    proto_values ignore;
    assert_ok(proto_parse_ray(&query, &ray, &ignore, &error), &error);
    assert_true(ray.max_distance == 5 && ray.direction[1] == 4 && ignore.count == 0);
    query.max_distance = vx_slice_of("2");
    assert_ok(proto_parse_ray(&query, &ray, &ignore, &error), &error);
    assert_true(ray.max_distance == 2);
    query.origin = (vx_slice){0};
    assert_false(proto_parse_ray(&query, &ray, &ignore, &error));
    assert_error(&error, VX_INVALID, "origin is missing");
}

static bool answer_three(void *world, vx_error *error) {
    vx_buffer out = {0};
    bool ok = answer(proto_rays_decode_json(vx_slice_of(three_rays), pass_through_2, error), world,
                     3, &out, error);
    vx_buffer_free(&out);
    return ok;
}

static void failed_allocations_are_reported(void **state) {
    assert_reports_no_memory(answer_three, *state);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_json_ray_ignores_its_own_list_however_the_batch_is_split),
        cmocka_unit_test(an_empty_batch_has_no_results),
        cmocka_unit_test(binary_rays_are_cast_at_any_alignment),
        cmocka_unit_test(bad_binary_rays_are_named),
        cmocka_unit_test(bad_json_rays_are_named),
        cmocka_unit_test(a_line_of_sight_ends_at_its_target_or_sooner),
        cmocka_unit_test(failed_allocations_are_reported),
    };
    return cmocka_run_group_tests(tests, make_world, free_world);
}
