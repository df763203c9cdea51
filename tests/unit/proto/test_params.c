#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "fixtures.h"
#include "proto/params.h"

static void integers_are_read_exactly_in_any_spelling(void **state) {
    (void)state;
    static const struct {
        const char *text;
        uint64_t number;
    } cases[] = {
        {"0", 0},
        {"-0.0", 0},
        {"0e999999999999", 0},
        {"+007", 7},
        {" 2.0 ", 2},
        {"1e3", 1000},
        {"12500E-2", 125},
        {"9007199254740993", 9007199254740993},
        {"18446744073709551615", UINT64_MAX},
        {"1.8446744073709551615e19", UINT64_MAX},
        {"5.000000000000000000000000000000", 5},
        {"1000000000000000000000000e-24", 1},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_error error;
        uint64_t number;
        vx_slice text = guarded_text(cases[i].text);
        assert_ok(proto_parse_unsigned("n", text, 0, UINT64_MAX, &number, &error), &error);
        assert_int_equal(number, cases[i].number);
    }
}

static void bad_integers_are_refused_by_name(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"", "limit is \"\", not a number"},
        {"1e", "not a number"},
        {".", "not a number"},
        {"0x10", "not a number"},
        {"1\n2", "\"1?2\""},
        {"1.5", "limit is 1.5, not an integer"},
        {"1.00000000000000000000000001", "not an integer"},
        {"1e-999999", "not an integer"},
        {"0", "limit is 0, outside 1 to 100"},
        {"-1", "outside"},
        {"101", "outside"},
        {"18446744073709551617", "outside"},
        {"1e999999999999", "outside"},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_error error;
        uint64_t number;
        assert_false(
            proto_parse_unsigned("limit", guarded_text(cases[i][0]), 1, 100, &number, &error));
        assert_error(&error, VX_INVALID, cases[i][1]);
    }
}

static void assert_reads_as_strtod(const char *text) {
    vx_error error;
    double number, expected = strtod(text, NULL);
    assert_ok(proto_parse_real("n", guarded_text(text), &number, &error), &error);
    if (number != expected)
        fail_msg("%s read as %.17g", text, number);
}

static void reals_round_as_strtod_does(void **state) {
    (void)state;
    static const char *const cases[] = {"inf",
                                        "Infinity",
                                        "1e400",
                                        "1e-400",
                                        ".5",
                                        "5.",
                                        "4503599627370496.5",
                                        "4503599627370497.5",
                                        "9007199254740993",
                                        "9007199254740993.00000000000000001"};
    for (size_t i = 0; i < VX_COUNT(cases); i++)
        assert_reads_as_strtod(cases[i]);
    test_random random = test_random_new(1);
    for (int i = 0; i < 100000; i++) {
        char text[64];
        unsigned long long digits = test_random_bits(&random) >> test_random_int(&random, 0, 63);
        snprintf(text, sizeof text, "%s%llue%d", i % 2 ? "-" : "", digits,
                 (int)test_random_int(&random, -32, 4));
        assert_reads_as_strtod(text);
    }
}

static void cells_cover_int32_and_no_more(void **state) {
    (void)state;
    vx_error error;
    vx_point cell;
    assert_ok(proto_parse_cell("min", guarded_text("-2147483648, 2.0,2147483647"), &cell, &error),
              &error);
    assert_true(vx_point_equal(cell, (vx_point){{INT32_MIN, 2, INT32_MAX}}));
    static const char *const cases[][2] = {
        {"", "min is \"\", not three"},
        {"1,2", "not three"},
        {"1,2,3,", "not three"},
        {"1,,3", "min: y is \"\""},
        {"1,2,", "min: z is \"\""},
        {"2147483648,0,0", "min: x is 2147483648, outside -2147483648 to 2147483647"},
        {"0,0,-2147483649", "min: z is"},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        assert_false(proto_parse_cell("min", guarded_text(cases[i][0]), &cell, &error));
        assert_error(&error, VX_INVALID, cases[i][1]);
    }
}

static void vectors_are_finite(void **state) {
    (void)state;
    vx_error error;
    double vector[3];
    assert_ok(proto_parse_vector("to", guarded_text("-.5,1e2,3"), vector, &error), &error);
    assert_true(vector[0] == -0.5 && vector[1] == 100 && vector[2] == 3);
    static const char *const cases[] = {"nan,0,0", "inf,0,0", "1e999,0,0"};
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        assert_false(proto_parse_vector("to", guarded_text(cases[i]), vector, &error));
        assert_error(&error, VX_INVALID, "to: x is");
    }
}

static void value_lists_take_colours_and_have_a_limit(void **state) {
    (void)state;
    vx_error error;
    proto_values list;
    assert_ok(proto_parse_values("ignore", guarded_text(""), &list, &error), &error);
    assert_int_equal(list.count, 0);
    assert_ok(proto_parse_values("ignore", guarded_text("7, #0aB0c0"), &list, &error), &error);
    assert_true(list.count == 2 && list.values[0] == 7 && list.values[1] == 0xff0ab0c0);
    assert_false(proto_parse_values("ignore", guarded_text("7,"), &list, &error));
    assert_error(&error, VX_INVALID, "ignore[1]");

    vx_buffer text = {0};
    for (int i = 0; i < PROTO_MAX_VALUES; i++)
        vx_buffer_text(&text, i ? ",1" : "1");
    assert_ok(proto_parse_values("ignore", vx_buffer_slice(&text), &list, &error), &error);
    vx_buffer_text(&text, ",1");
    assert_false(proto_parse_values("ignore", vx_buffer_slice(&text), &list, &error));
    assert_error(&error, VX_INVALID, "more than 256");
    vx_buffer_free(&text);
}

static void cursors_round_trip_and_damaged_ones_are_refused(void **state) {
    (void)state;
    vx_error error;
    vx_point position = {{INT32_MIN, -1, INT32_MAX}}, decoded;
    char text[PROTO_CURSOR_BYTES];
    proto_cursor_encode(position, text);
    assert_ok(proto_parse_cursor("cursor", guarded_text(text), &decoded, &error), &error);
    assert_true(vx_point_equal(position, decoded));
    text[PROTO_CURSOR_BYTES - 2] = 'g';
    for (size_t size = 0; size < PROTO_CURSOR_BYTES; size++) {
        vx_slice damaged = guarded((vx_slice){(const uint8_t *)text, size});
        assert_false(proto_parse_cursor("cursor", damaged, &decoded, &error));
        assert_error(&error, VX_INVALID, "cursor is");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(integers_are_read_exactly_in_any_spelling),
        cmocka_unit_test(bad_integers_are_refused_by_name),
        cmocka_unit_test(reals_round_as_strtod_does),
        cmocka_unit_test(cells_cover_int32_and_no_more),
        cmocka_unit_test(vectors_are_finite),
        cmocka_unit_test(value_lists_take_colours_and_have_a_limit),
        cmocka_unit_test(cursors_round_trip_and_damaged_ones_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
