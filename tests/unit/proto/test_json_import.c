#include <stdio.h>

#include "fixtures.h"

static const vx_voxel sample = {{{1, -2, 1000}}, 0xff102030};
static const char spelled_out[] = "{\"voxels\": [[9,9,9,9], [9,9,9,0],\r\n"
                                  " {\"value\": \"#102030\", \"\\u007a\": 1e3, \"y\": -2.0, \"x\": "
                                  "1}], \"next\": \"é😀\\ud83d\\ude00\\n\"}";

static void every_spelling_gives_the_same_voxel(void **state) {
    (void)state;
    static const char *const bodies[] = {
        spelled_out,
        "[[1,-2,1000,4279246896]]",
        "\xef\xbb\xbf [ [ 1 , -2 , 10.0e2 , \"#102030\" ] ]\n",
        "{\"revision\":3,\"voxels\":[[1,-2,1000,4279246896]],\"next\":null}",
        "{\"next\":\"x\",\"voxels\":[{\"x\":1,\"y\":-2,\"z\":1000,\"color\":\"#102030\"}]}",
        "[[1,-2,1000,\"0xFF102030\"]]",
        "[[1,-2,1000,\" ff102030 \"]]",
        "[[1,-2,1000,16,32,48]]",
        "[1,-2,1000,9]\r\n\r\n{\"x\":1,\"y\":-2,\"z\":1000,\"colour\":\"102030\"}\r\n",
        "[1,-2,1000,9][1,-2,1000,4279246896]",
        "{\n \"color\": [16, 32, 48, 1],\n \"x\" : 1, \"y\": -2, \"z\": 1000\n}",
        "{\"x\":1,\"y\":-2,\"z\":1000,\"r\":0.063,\"g\":0.125,\"blue\":0.188}",
        "{\"x\":1,\"y\":-2,\"z\":1000,\"rgba\":\"#102030ff\"}",
        "{\"x\":1,\"y\":-2,\"z\":1000,\"argb\":\"#ff102030\"}",
    };
    for (size_t i = 0; i < VX_COUNT(bodies); i++)
        assert_world_holds(import_world("json", vx_slice_of(bodies[i]), no_offset), &sample, 1);
}

static void utf16_is_read_in_both_orders_with_or_without_a_mark(void **state) {
    (void)state;
    static const uint16_t text[] = u"\ufeff{\"voxels\":[[1,-2,1000,4279246896]],\"next\":\"é😀\"}";
    for (int form = 0; form < 4; form++) {
        vx_buffer body = {0};
        for (size_t i = form & 1; text[i]; i++) {
            uint16_t unit = form & 2 ? __builtin_bswap16(text[i]) : text[i];
            vx_buffer_append(&body, &unit, sizeof unit);
        }
        vx_error error;
        vx_slice none = {0}, bytes = vx_buffer_slice(&body);
        assert_string_equal(proto_format_choose(none, none, bytes, &error)->name, "json");
        assert_world_holds(import_world("json", bytes, no_offset), &sample, 1);
        for (bytes.size = 0; bytes.size < body.size; bytes.size++)
            assert_false(try_import("json", bytes, no_offset, &error));
        vx_buffer_free(&body);
    }
}

static const char *const refusals[][2] = {
    {"[[0,0,0,1],[0,1.5,0,1]]", "voxels[1]: y is 1.5, not an integer"},
    {"[[2147483648,0,0,1]]", "voxels[0]: x is 2147483648, outside"},
    {"[[0,0,-2147483649,1]]", "z is -2147483649, outside"},
    {"[[0,0,12345678901,1]]", "z is 12345678901, outside"},
    {"[[0,0,0,4294967296]]", "value is 4294967296, outside 0 to 4294967295"},
    {"[[0,0,0,-1]]", "value is -1, outside"},
    {"[[0,0,0,\"#12345\"]]", "not a colour"},
    {"[[0,\"1\",0,1]]", "y is a string, not a number"},
    {"[[0,0,0,true]]", "value is true"},
    {"[[0,0]]", "z is missing"},
    {"[[0,0,0,1,1]]", "5 items"},
    {"[[0,0,0,1,]]", "no comma before"},
    {"[null]", "voxels[0]: the row is null"},
    {"[[0,0,0,1],2]", "the row is a number"},
    {"[[[[[[[[[[", "x is an array"},
    {"[[01,0,0,1]]", "line 1, column 3"},
    {"[[1.,0,0,1]]", "column 3"},
    {"[[-,0,0,1]]", "column 3"},
    {"[[+1,0,0,1]]", "column 3"},
    {"[[0,0,0,1],\n  ]", "line 2, column 3"},
    {"[[0,0,0,1] [0,0,0,1]]", "expected `,` or `]`"},
    {"[] x", "nothing after the document"},
    {"7", "the body is a number"},
    {"{}", "\"voxels\" is missing"},
    {"{voxels:[]}", "double quotes"},
    {"{\"voxel\":[]}", "unknown field \"voxel\"; the fields are voxels"},
    {"{\"voxels\":[],\"voxels\":[]}", "given twice"},
    {"[{\"x\":0,\"y\":0,\"value\":1}]", "voxels[0]: field \"z\" is missing"},
    {"{\"\\ud83d\":1}", "a valid escape"},
    {"{\"\xff\":1}", "UTF-8"},
    {"[[0,0,0,1],[0,0,0]]", "voxels[1]: the row has no value, but the first row has a number"},
    {"[{\"x\":0,\"y\":0,\"z\":0},[0,0,0,1]]", "but the first row has no value"},
    {"[{\"x\":0,\"y\":0,\"z\":0,\"weight\":1}]", "unknown field \"weight\""},
    {"[{\"x\":0,\"y\":0,\"z\":0,\"color\":null}]", "color is null"},
    {"[{\"x\":0,\"y\":0,\"z\":0,\"color\":\"red\"}]", "not a colour"},
    {"[{\"x\":0,\"y\":0,\"z\":0,\"color\":[9,9]}]", "neither [r,g,b]"},
    {"[{\"x\":0,\"y\":0,\"z\":0,\"color\":[9,9,9,9,9]}]", "neither [r,g,b]"},
    {"[{\"x\":0,\"y\":0,\"z\":0,\"r\":9,\"g\":9,\"a\":9}]", "field \"b\" is missing"},
    {"[{\"r\":9,\"red\":9}]", "channel r is given twice"},
    {"[{\"r\":9,\"value\":9}]", "\"r\" and \"value\" both give"},
    {"[{\"block\":\"stone\",\"g\":9}]", "\"block\" and \"g\" both give"},
    {"[[0,0,0,\"#ff880080\"]]", "alpha may be first or last"},
    {"[[0,0,0,\"112233\"]]", "not a colour"},
    {"[[0,0,0,\"stone\"]]", "or a block like"},
    {"[[0,0,0,\"#102030\",1]]", "more than 4"},
    {"[[0,0,0,0.6,0.8,0]]", "a colour or a normal"},
    {"[[0,0,0,9,9,9,9]]", "more than 6"},
    {"{\"points\":[{\"x\":0}]}", "the fields are voxels"},
    {"[0,0,0,1]\r\n\r\n[0,0.5,0,1]", "line 3: y is 0.5"},
    {"[0,0,0,1]\n[0,0,0,1],\n", "line 2, column 10"},
    {"[0,0,0,1]\n[0,0,0,1\n[0,0,0,1]", "line 2: line 3, column 1"},
    {"{\"x\":0,\"y\":0,\"z\":0}\n{\"x\":0,\"y\":0}", "line 2: field \"z\" is missing"},
};

/* Padding puts the row far enough from the end for the plain-row path to try it. */
static void bad_bodies_are_refused_with_cause_and_place(void **state) {
    (void)state;
    for (size_t i = 0; i < VX_COUNT(refusals); i++) {
        for (int padding = 0; padding <= 80; padding += 80) {
            char body[200];
            snprintf(body, sizeof body, "%s%*s", refusals[i][0], padding, "");
            vx_error error;
            assert_false(try_import("json", vx_slice_of(body), no_offset, &error));
            assert_error(&error, VX_INVALID, refusals[i][1]);
        }
    }
}

static void an_endless_number_is_refused(void **state) {
    (void)state;
    char body[600];
    snprintf(body, sizeof body, "[[1.%0500d,0,0,1]]", 0);
    vx_error error;
    assert_false(try_import("json", vx_slice_of(body), no_offset, &error));
    assert_error(&error, VX_INVALID, "a shorter number");
}

static void every_truncation_is_refused(void **state) {
    (void)state;
    static const char widest[] = "[[ -2147483648, -2147483648, -2147483648, 4294967295],[ "
                                 "-2147483648, -2147483648, -2147483648, -0]]";
    const char *const bodies[] = {spelled_out, widest};
    for (size_t i = 0; i < VX_COUNT(bodies); i++) {
        vx_error error;
        assert_ok(try_import("json", vx_slice_of(bodies[i]), no_offset, &error), &error);
        for (vx_slice body = vx_slice_of(bodies[i]); body.size--;) {
            assert_false(try_import("json", body, no_offset, &error));
            assert_int_equal(error.status, VX_INVALID);
        }
    }
}

static void random_rows_in_mixed_styles_are_read_in_order(void **state) {
    (void)state;
    static vx_voxel voxels[3000];
    test_random random = test_random_new(1);
    vx_buffer body = {0}, lines = {0};
    for (size_t i = 0; i < VX_COUNT(voxels); i++) {
        int32_t *cell = voxels[i].cell.v, span = i % 50 ? 5 : INT32_MAX;
        for (int axis = 0; axis < 3; axis++)
            cell[axis] = (int32_t)test_random_int(&random, -span - 1, span);
        uint32_t value = voxels[i].value = (uint32_t)(test_random_bits(&random) >> 32 >> i % 33);
        vx_buffer_u8(&body, i ? ',' : '[');
        size_t start = body.size;
        if (i % 7 == 0)
            vx_buffer_printf(&body, "{\"z\":%d,\"y\":%d.0,\"x\":%de0,\"value\":%u}", cell[2],
                             cell[1], cell[0], value);
        else
            vx_buffer_printf(&body, "[%d,%*s%d, %d,%u]", cell[0], (int)(i % 3), "", cell[1],
                             cell[2], value);
        vx_buffer_append(&lines, body.data + start, body.size - start);
        vx_buffer_text(&lines, i % 5 ? "\n" : "\r\n\r\n");
    }
    vx_buffer_u8(&body, ']');
    assert_world_holds(import_world("json", vx_buffer_slice(&body), no_offset), voxels,
                       VX_COUNT(voxels));
    assert_world_holds(import_world("json", vx_buffer_slice(&lines), no_offset), voxels,
                       VX_COUNT(voxels));
    vx_buffer_free(&body);
    vx_buffer_free(&lines);
}

static void rows_without_values_are_white(void **state) {
    (void)state;
    const vx_voxel white[] = {{{{1, 2, 3}}, 0xffffffff}, {{{4, 5, 6}}, 0xffffffff}};
    vx_slice body = vx_slice_of("[[1,2,3],{\"x\":4,\"y\":5,\"z\":6}]");
    assert_world_holds(import_world("json", body, no_offset), white, VX_COUNT(white));
}

static bool import_sample(void *context, vx_error *error) {
    (void)context;
    return try_import("json", vx_slice_of(spelled_out), no_offset, error);
}

static void failed_allocations_are_reported(void **state) {
    (void)state;
    assert_reports_no_memory(import_sample, NULL);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_spelling_gives_the_same_voxel),
        cmocka_unit_test(utf16_is_read_in_both_orders_with_or_without_a_mark),
        cmocka_unit_test(bad_bodies_are_refused_with_cause_and_place),
        cmocka_unit_test(an_endless_number_is_refused),
        cmocka_unit_test(every_truncation_is_refused),
        cmocka_unit_test(random_rows_in_mixed_styles_are_read_in_order),
        cmocka_unit_test(rows_without_values_are_white),
        cmocka_unit_test(failed_allocations_are_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
