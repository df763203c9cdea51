#include "log/log.h"
#include "metrics/text.h"
#include "support/test.h"

static void buckets_are_cumulative_and_include_their_bound(void **state) {
    (void)state;
    const histogram_scale scale = {1000, {10, 2500}};
    const uint64_t values_ms[] = {0, 10, 11, 2500, 2501};
    histogram values = {0};
    for (size_t i = 0; i < VX_COUNT(values_ms); i++)
        histogram_add(&values, &scale, values_ms[i]);
    vx_buffer text = {0};
    metrics_histogram(&text, "t", "a=\"b\"", &values, &scale);
    vx_buffer_u8(&text, '\0');
    assert_string_equal((const char *)text.data, "t_bucket{a=\"b\",le=\"0.01\"} 2\n"
                                                 "t_bucket{a=\"b\",le=\"2.5\"} 4\n"
                                                 "t_bucket{a=\"b\",le=\"+Inf\"} 5\n"
                                                 "t_sum{a=\"b\"} 5.022\n"
                                                 "t_count{a=\"b\"} 5\n");
    vx_buffer_free(&text);
}

static void a_throttle_tells_how_many_lines_it_held_back(void **state) {
    (void)state;
    log_throttle throttle = {.next_s = UINT64_MAX};
    uint64_t suppressed;
    for (int i = 0; i < 3; i++)
        assert_false(log_throttle_pass(&throttle, &suppressed));
    for (int round = 0; round < 2; round++) {
        throttle.next_s = 0;
        assert_true(log_throttle_pass(&throttle, &suppressed));
        assert_int_equal(suppressed, round == 0 ? 3 : 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(buckets_are_cumulative_and_include_their_bound),
        cmocka_unit_test(a_throttle_tells_how_many_lines_it_held_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
