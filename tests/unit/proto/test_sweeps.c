/* Batches of sweeps. The black-box tests hold their answers and errors. */
#include "fixtures.h"
#include "proto/sweeps.h"

static const char two_sweeps[] = "[{\"min\":[0,4,0],\"max\":[1,5,1],\"move\":[0,-8,-0.0]},"
                                 "{\"min\":[0,4,0],\"max\":[1,5,1],\"move\":[2,-8,0],"
                                 "\"slide\":true,\"step\":1,\"up\":\"y\",\"ignore\":[9]}]";

static bool answer(void *world, vx_error *error) {
    vx_values ignore = {(const uint32_t[]){2}, 1};
    proto_sweeps *sweeps = proto_sweeps_decode(guarded_text(two_sweeps), ignore, error);
    vx_buffer out = {0};
    bool ok = sweeps && !proto_sweeps_try(sweeps, world, VX_NO_WAIT, 1, error) &&
              proto_sweeps_run(sweeps, world, 1, 1, error) &&
              proto_sweeps_run(sweeps, world, 0, 1, error) &&
              proto_sweeps_encode(sweeps, 7, &out, error);
    if (ok)
        assert_written(&out, "{\"revision\":7,\"results\":["
                             "{\"hit\":true,\"moved\":[0,-3,0],\"normal\":[0,1,0],\"inside\":false,"
                             "\"grounded\":true,\"voxel\":[0,0,0],\"value\":1},"
                             "{\"hit\":true,\"moved\":[2,-1,0],\"normal\":[0,1,0],\"inside\":false,"
                             "\"grounded\":false,\"voxel\":[0,2,0],\"value\":2}]}\n");
    vx_buffer_free(&out);
    proto_sweeps_free(sweeps);
    return ok;
}

static void ranges_run_in_any_order_and_failed_allocations_are_reported(void **state) {
    (void)state;
    const vx_voxel voxels[] = {{{{0, 0, 0}}, 1}, {{{0, 2, 0}}, 2}};
    vx_world *world = world_of(voxels, VX_COUNT(voxels));
    assert_reports_no_memory(answer, world);
    vx_world_release(world);
}

static void a_body_that_is_cut_short_anywhere_is_refused(void **state) {
    (void)state;
    for (size_t size = 0; size < strlen(two_sweeps); size++) {
        vx_error error;
        vx_slice body = guarded((vx_slice){(const uint8_t *)two_sweeps, size});
        assert_null(proto_sweeps_decode(body, (vx_values){0}, &error));
        assert_int_equal(error.status, VX_INVALID);
    }
}

static void a_try_that_has_no_steps_for_the_details_fails(void **state) {
    (void)state;
    vx_world *world = world_of(&(vx_voxel){{{0, -1, 0}}, 1}, 1);
    vx_error error;
    vx_buffer out = {0};
    vx_slice body = guarded_text("[{\"min\":[0,0,0],\"max\":[1,1,1],\"move\":[0,0,0]}]");
    proto_sweeps *sweeps = proto_sweeps_decode(body, (vx_values){0}, &error);
    assert_non_null(sweeps);
    assert_false(proto_sweeps_try(sweeps, world, VX_WAIT, 1, &error));
    assert_int_equal(error.status, VX_TOO_LARGE);
    assert_ok(proto_sweeps_run(sweeps, world, 0, 1, &error), &error);
    assert_ok(proto_sweeps_encode(sweeps, 7, &out, &error), &error);
    assert_written(&out, "{\"revision\":7,\"results\":["
                         "{\"hit\":false,\"moved\":[0,0,0],\"normal\":[0,0,0],\"inside\":false,"
                         "\"grounded\":true,\"voxel\":null,\"value\":null}]}\n");
    proto_sweeps_free(sweeps);
    vx_world_release(world);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranges_run_in_any_order_and_failed_allocations_are_reported),
        cmocka_unit_test(a_body_that_is_cut_short_anywhere_is_refused),
        cmocka_unit_test(a_try_that_has_no_steps_for_the_details_fails),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
