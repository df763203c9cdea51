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
        proto_rays *rays =
            proto_rays_decode_json(guarded_text(three_rays), pass_through_2, 0, &error);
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
    assert_ok(answer(proto_rays_decode_json(guarded_text("[]"), pass_through_2, 0, &error), *state,
                     1, &out, &error),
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
        {"[{\"max_hits\":0}]", "rays[0]: max_hits is 0"},
        {"[{\"max_hits\":1025}]", "rays[0]: max_hits is 1025"},
        {"[{\"max_hits\":1.5}]", "rays[0]: max_hits is 1.5"},
        {"[{\"dir\":[1,0,0]}]", "unknown field \"dir\""},
    };
    vx_error error;
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        assert_null(proto_rays_decode_json(guarded_text(cases[i][0]), pass_through_2, 0, &error));
        assert_error(&error, VX_INVALID, cases[i][1]);
    }
    for (vx_slice body = vx_slice_of(three_rays); body.size--;)
        assert_null(proto_rays_decode_json(guarded(body), pass_through_2, 0, &error));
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
    bool ok = answer(proto_rays_decode_json(vx_slice_of(three_rays), pass_through_2, 0, error),
                     world, 3, &out, error);
    vx_buffer_free(&out);
    return ok;
}

static void failed_allocations_are_reported(void **state) {
    assert_reports_no_memory(answer_three, *state);
}

static bool answer_mixed(void *world, vx_error *error) {
    static const char body[] =
        "[{\"origin\":[0.5,3,0.5],\"to\":[0.5,0.5,0.5],\"max_hits\":9,\"ignore\":[]},"
        "{\"origin\":[900,3,0.5],\"direction\":[0,1,0],\"max_hits\":1},"
        "{\"origin\":[0.5,19,0.5],\"direction\":[0,1,0],\"max_hits\":1},"
        "{\"origin\":[900,3,0.5],\"direction\":[0,1,0],\"max_hits\":null}]";
    vx_buffer out = {0};
    proto_rays *rays = proto_rays_decode_json(guarded_text(body), pass_through_2, 0, error);
    if (rays &&
        !(proto_rays_group(rays, error) && proto_rays_cast(rays, world, 0, 2, VX_WAIT, error))) {
        proto_rays_free(rays);
        return false;
    }
    bool ok = answer(rays, world, 3, &out, error);
    if (ok)
        assert_written(
            &out,
            "{\"revision\":5,\"results\":["
            "{\"hit\":true,\"voxel\":[0,2,0],\"value\":2,\"distance\":0,"
            "\"point\":[0.5,3,0.5],\"normal\":[0,1,0],\"inside\":false,\"hits\":["
            "{\"voxel\":[0,2,0],\"value\":2,\"normal\":[0,1,0],\"distance\":0,\"exit\":1},"
            "{\"voxel\":[0,0,0],\"value\":1,\"normal\":[0,1,0],\"distance\":2,\"exit\":2.5}]},"
            "{\"hit\":false,\"hits\":[]},"
            "{\"hit\":true,\"voxel\":[0,20,0],\"value\":3,\"distance\":1,"
            "\"point\":[0.5,20,0.5],\"normal\":[0,-1,0],\"inside\":false,\"hits\":["
            "{\"voxel\":[0,20,0],\"value\":3,\"normal\":[0,-1,0],\"distance\":1,\"exit\":2}]},"
            "{\"hit\":false}]}\n");
    vx_buffer_free(&out);
    return ok;
}

static void only_rays_with_max_hits_get_hits_though_grouped_and_cast_again(void **state) {
    assert_reports_no_memory(answer_mixed, *state);
}

static proto_rays *decode_copies(size_t count, uint32_t max_hits, vx_error *error) {
    vx_buffer body = {0};
    for (size_t i = 0; i < count; i++)
        vx_buffer_printf(&body, "%c{\"origin\":[0,30,0],\"direction\":[0,-1,0]}", i ? ',' : '[');
    vx_buffer_u8(&body, ']');
    proto_rays *rays =
        proto_rays_decode_json(vx_buffer_slice(&body), pass_through_2, max_hits, error);
    vx_buffer_free(&body);
    return rays;
}

static void a_batch_may_ask_for_only_so_many_hits_and_a_long_one_must_wait(void **state) {
    const size_t most = PROTO_MAX_BATCH_HITS / PROTO_MAX_HITS;
    vx_error error;
    assert_null(decode_copies(most + 1, PROTO_MAX_HITS, &error));
    assert_error(&error, VX_TOO_LARGE, "rays[1024]: the max_hits");
    proto_rays *rays = decode_copies(most, PROTO_MAX_HITS, &error);
    assert_non_null(rays);
    assert_int_equal(proto_rays_max_hits(rays), PROTO_MAX_BATCH_HITS);
    assert_ok(proto_rays_cast(rays, *state, 0, 8, VX_NO_WAIT, &error), &error);
    assert_false(proto_rays_cast(rays, *state, 0, most, VX_NO_WAIT, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    assert_ok(proto_rays_cast(rays, *state, 0, most, VX_WAIT, &error), &error);
    proto_rays_free(rays);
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
        cmocka_unit_test(only_rays_with_max_hits_get_hits_though_grouped_and_cast_again),
        cmocka_unit_test(a_batch_may_ask_for_only_so_many_hits_and_a_long_one_must_wait),
    };
    return cmocka_run_group_tests(tests, make_world, free_world);
}
