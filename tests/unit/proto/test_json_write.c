#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "fixtures.h"
#include "proto/json_write.h"

static void strings_are_escaped_and_made_valid(void **state) {
    (void)state;
#define BAD "\xef\xbf\xbd"
    static const char *const cases[][2] = {
        {"", "\"\""},
        {"a\"b\\\n\t", "\"a\\\"b\\\\\\n\\u0009\""},
        {"é€😀", "\"é€😀\""},
        {"\xc0\x80", "\"" BAD BAD "\""},                 /* overlong */
        {"\xed\xa0\x80", "\"" BAD BAD BAD "\""},         /* a surrogate */
        {"\xf4\x90\x80\x80", "\"" BAD BAD BAD BAD "\""}, /* past U+10FFFF */
        {"x\xe2\x82", "\"x" BAD BAD "\""},               /* cut short */
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_buffer out = {0};
        proto_json_string(&out, guarded_text(cases[i][0]));
        assert_written(&out, cases[i][1]);
    }
}

static void integers_match_printf_around_every_power_of_ten(void **state) {
    (void)state;
    vx_buffer out = {0};
    uint64_t power = 1;
    for (int digits = 0; digits < 20; digits++, power *= 10) {
        for (unsigned long long number = power - 1; number <= power + 1; number++) {
            char expected[32];
            snprintf(expected, sizeof expected, "%llu", number);
            proto_json_unsigned(&out, number);
            assert_written(&out, expected);
        }
    }
    proto_json_int(&out, INT64_MIN);
    assert_written(&out, "-9223372036854775808");
}

static void reals_have_their_usual_spelling(void **state) {
    (void)state;
    static const struct {
        double number;
        const char *text;
    } cases[] = {{9, "9"},
                 {-0.0, "0"},
                 {-0.5, "-0.5"},
                 {0.1 + 0.2, "0.30000000000000004"},
                 {4294967295, "4294967295"},
                 {1e-6, "0.000001"},
                 {1e-7, "1e-07"},
                 {1e300, "1e+300"},
                 {5e-324, "5e-324"},
                 {INFINITY, "null"},
                 {NAN, "null"}};
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_buffer out = {0};
        proto_json_real(&out, cases[i].number);
        assert_written(&out, cases[i].text);
    }
}

static void reals_read_back_and_no_shorter_text_does(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int i = 0; i < 60000; i++) {
        double number = i % 16 ? test_random_real(&random, -1, 1) : 1;
        number = ldexp(number, (int)test_random_int(&random, -24, 60));
        if (i % 3 == 0)
            number = round(number * 1000) / 1000;
        vx_buffer out = {0};
        proto_json_real(&out, number);
        vx_buffer_u8(&out, 0);
        const char *text = (const char *)out.data, *point = strchr(text, '.');
        assert_true(strtod(text, NULL) == number);
        if (point && !strchr(text, 'e')) {
            char shorter[64];
            snprintf(shorter, sizeof shorter, "%.*f", (int)strlen(point) - 2, number);
            assert_true(strtod(shorter, NULL) != number);
        }
        vx_buffer_free(&out);
    }
}

static void boxes_rows_and_errors_have_the_documented_shape(void **state) {
    (void)state;
    vx_buffer out = {0};
    proto_json_box(&out, (vx_box){{{-1, 2, 3}}, {{4, 5, 6}}});
    assert_written(&out, "{\"min\":[-1,2,3],\"max\":[4,5,6]}");
    proto_json_box(&out, vx_box_none());
    assert_written(&out, "null");
    const vx_voxel rows[] = {{{{0, 1, -2}}, 3}, {vx_box_all().min, UINT32_MAX}};
    proto_json_rows(&out, rows, 2);
    assert_written(&out, "[0,1,-2,3],[-2147483648,-2147483648,-2147483648,4294967295]");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(strings_are_escaped_and_made_valid),
        cmocka_unit_test(integers_match_printf_around_every_power_of_ten),
        cmocka_unit_test(reals_have_their_usual_spelling),
        cmocka_unit_test(reals_read_back_and_no_shorter_text_does),
        cmocka_unit_test(boxes_rows_and_errors_have_the_documented_shape),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
