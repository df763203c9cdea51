/* CSV in every dialect gives the clean file's world, or an error that names the place. */
#include <inttypes.h>

#include "fixtures.h"

enum {
    ROWS = 12,
    DIALECTS = 600
};

typedef enum spelling {
    DECIMAL,
    HASH,
    PREFIXED,
    EIGHT_DIGITS,
    SPELLINGS
} spelling;

typedef struct dialect {
    const char *separator, *newline, *quote, *decimals, *minus;
    bool header, index, notes, title, gaps;
    spelling values;
    int order[4];
} dialect;

#define PICK(random, ...)                                                                          \
    pick(random, (const char *[]){__VA_ARGS__}, VX_COUNT(((const char *[]){__VA_ARGS__})))

static const char *pick(test_random *random, const char **choices, size_t count) {
    return choices[test_random_int(random, 0, (int64_t)count - 1)];
}

static void shuffle(test_random *random, int *order, int count) {
    for (int i = count - 1; i > 0; i--) {
        int other = (int)test_random_int(random, 0, i), kept = order[i];
        order[i] = order[other];
        order[other] = kept;
    }
}

static dialect random_dialect(test_random *random) {
    uint64_t bits = test_random_bits(random);
    dialect form = {.separator = PICK(random, ",", ";", "\t", "|", " ", ", ", " ; "),
                    .newline = PICK(random, "\n", "\r\n", "\r"),
                    .quote = PICK(random, "", "\""),
                    .decimals = PICK(random, "", ".0", ",00"),
                    .minus = PICK(random, "-", "\xe2\x88\x92"),
                    .header = bits & 1,
                    .index = (bits & 3) == 3,
                    .notes = (bits & 5) == 5,
                    .title = bits & 8,
                    .gaps = bits & 16,
                    .values = (spelling)((bits >> 5) % SPELLINGS),
                    .order = {0, 1, 2, 3}};
    if (form.separator[0] == ',' && form.decimals[0] == ',')
        form.quote = "\"";
    if (form.header)
        shuffle(random, form.order, 4);
    return form;
}

/* A NULL voxel stands for the header. */
static void write_row(vx_buffer *out, const dialect *form, const vx_voxel *voxel) {
    static const char *const names[] = {"X", "y", "Pos_Z", "Value"};
    if (form->index)
        vx_buffer_printf(out, "%s%s", voxel ? "7" : "row", form->separator);
    for (int column = 0; column < 4; column++) {
        int role = form->order[column];
        vx_buffer_printf(out, "%s%s", column ? form->separator : "", form->quote);
        int64_t number = !voxel ? 0 : role == 3 ? (int64_t)voxel->value : voxel->cell.v[role];
        if (!voxel)
            vx_buffer_text(out, names[role]);
        else if (role == 3 && form->values == HASH)
            vx_buffer_printf(out, "#%06x", voxel->value & 0xffffff);
        else if (role == 3 && form->values != DECIMAL)
            vx_buffer_printf(out, "%s%08X", form->values == PREFIXED ? "0x" : "", voxel->value);
        else
            vx_buffer_printf(out, "%s%" PRId64 "%s", number < 0 ? form->minus : "",
                             number < 0 ? -number : number, form->decimals);
        vx_buffer_text(out, form->quote);
    }
    if (form->notes)
        vx_buffer_printf(out, "%s%s", form->separator,
                         voxel ? "\"caf\xe9,; \"\"a\"\"\n1,2,3,4\"" : "note");
    vx_buffer_text(out, form->newline);
    if (form->gaps)
        vx_buffer_printf(out, "%s%s# it's \"odd%s", form->separator, form->newline, form->newline);
}

static void write_file(vx_buffer *out, const dialect *form, const vx_voxel *voxels) {
    if (form->title)
        vx_buffer_printf(out, "Castle 2%s%s", form->newline, form->newline);
    if (form->header)
        write_row(out, form, NULL);
    for (size_t i = 0; i < ROWS; i++)
        write_row(out, form, &voxels[i]);
}

static void every_dialect_gives_the_same_world(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < DIALECTS; round++) {
        vx_voxel voxels[ROWS];
        for (size_t i = 0; i < ROWS; i++) {
            for (int axis = 0; axis < 3; axis++)
                voxels[i].cell.v[axis] = (int32_t)test_random_bits(&random) >> (round % 32);
            voxels[i].value = (uint32_t)test_random_bits(&random) | 0xff000000;
        }
        dialect form = random_dialect(&random);
        vx_buffer file = {0};
        vx_error error;
        write_file(&file, &form, voxels);
        vx_slice body = vx_buffer_slice(&file), none = {0};
        assert_world_holds(import_world("csv", body, no_offset), voxels, ROWS);
        assert_ptr_equal(proto_format_choose(none, none, guarded(body), &error),
                         proto_format_named(vx_slice_of("csv"), PROTO_IMPORT, &error));
        body.size = (size_t)test_random_int(&random, 0, (int64_t)body.size);
        assert_true(try_import("csv", body, no_offset, &error) || error.status == VX_INVALID);
        vx_buffer_free(&file);
    }
}

/* The columns are x, y, z, r, g, b and a, of which the first `count` are written, shuffled. */
static void channels_are_found_in_any_order_and_on_either_scale(void **state) {
    (void)state;
    static const char *const names[][7] = {{"x", "y", "z", "r", "g", "b", "a"},
                                           {"X", "Y", "Z", "Red", "Green", "Blue", "Alpha"}};
    test_random random = test_random_new(2);
    for (int round = 0; round < DIALECTS; round++) {
        uint64_t bits = test_random_bits(&random);
        int count = (int[]){3, 6, 7}[round % 3], order[] = {0, 1, 2, 3, 4, 5, 6};
        shuffle(&random, order, count);
        const char *separator = PICK(&random, ",", " ", "\t", ";");
        vx_buffer file = {0};
        vx_buffer_text(&file, PICK(&random, "", "# ", "//", "# Columns: "));
        for (int i = 0; i < count; i++)
            vx_buffer_printf(&file, "%s%s", names[bits & 1][order[i]],
                             i < count - 1 ? separator : "\n");
        vx_voxel voxels[ROWS];
        for (size_t row = 0; row < ROWS; row++) {
            int numbers[] = {0, 0, 0, 255, 255, 255, 255};
            for (int i = 0; i < count; i++) {
                int role = order[i];
                /* The first row's levels of 1 do not show the scale. */
                int number = numbers[role] = (int)test_random_int(&random, 1, row ? 255 : 1);
                if (role >= 3 && bits & 2)
                    vx_buffer_printf(&file, "%.4f", number / 255.0);
                else
                    vx_buffer_printf(&file, "%d", number);
                vx_buffer_text(&file, i < count - 1 ? separator : "\n");
            }
            voxels[row] =
                (vx_voxel){{{numbers[0], numbers[1], numbers[2]}},
                           (uint32_t)numbers[6] << 24 |
                               (uint32_t)(numbers[3] << 16 | numbers[4] << 8 | numbers[5])};
        }
        assert_world_holds(import_world("csv", vx_buffer_slice(&file), no_offset), voxels, ROWS);
        vx_buffer_free(&file);
    }
}

static void a_later_row_shows_that_eight_digits_were_hexadecimal(void **state) {
    (void)state;
    const vx_voxel voxels[] = {{{{1, 2, 3}}, 0x80112233}, {{{1, 2, 4}}, 0xffff8800}};
    assert_world_holds(
        import_world("csv", vx_slice_of("1,2,3,80112233\n1,2,4,ffff8800\n"), no_offset), voxels, 2);
}

static void odd_spellings_have_their_values(void **state) {
    (void)state;
    static const struct {
        const char *text;
        uint32_t value;
    } cases[] = {
        {"sep=;\n1;2;3;4", 4},
        {",,1,2,3,4\n,,,\n\x1a", 4},
        {"1,2,3,4,stone", 4},
        {"x,y,z,value,0,1,2\n1,2,3,4,5,6,7", 4},
        {",x,y,z,colour\n0,1,2,3,4", 4},
        {"x,y,z,color,value\n1,2,3,red,4", 4},
        {"x (m),y (m),z (m),value\n1,2,3,9\nx,y,z,value\n1,2,3,4", 4},
        {"# value,z,y,x\n4,3,2,1", 4},
        {"1.000,2.000,3.000,4.278190081000000000e+09", 4278190081},
        {"1,2,3,\"4,278,190,081\"", 4278190081},
        {"1;2;3;1.234,00", 1234},
        {"1;2;3;\xc2\xa0"
         "1\xe2\x80\xaf"
         "234\xa0",
         1234},
        {"1;2;3;1'234", 1234},
        {"1,2,3,112233\n", 112233},
        {"# Goxel 0.15\n# One line per voxel\n# X Y Z RRGGBB\n1 2 3 112233\n", 0xff112233},
        {"1 2 3 00e100\n", 0xff00e100},
        {"1 2 3 ff0000\n1 2 3 112233\n", 0xff112233},
        {"x,y,z,color\n1,2,3,ff0000\nx,y,z,color\n1,2,3,112233\n", 0xff112233},
        {"# Columns: x y z value\n1 2 3 ff0000\n", 0xffff0000},
        {"1 2 3", 0xffffffff},
        {",x,y,z\n0,1,2,3\n", 0xffffffff},
        {"1 2 3 255 128 0\n", 0xffff8000},
        {"x,y,z,r,g,b\n1,2,3,1.0,0.0,0.0", 0xffff0000},
        {"x;y;z;r;g;b\n1;2;3;1,000;0,502;0", 0xffff8000},
        {"x,y,z,r,g,b\n1,2,3,2.55e+02,1.0,0", 0xffff0100},
        {"x,y,z,r,g,b\n1,2,3,0,0,0", 0xff000000},
        {"x,y,z,r,g,b,a\n1,2,3,9,8,7,1\n1,2,3,5,5,5,0", 0xff090807},
        {"x,y,z,r,g,b,a\n1,2,3,9,8,7,0.5", 0x80090807},
        {"x,y,z,r,g,b,type\n1,2,3,9,8,7,4", 4},
        {"//X,Y,Z,Rf,Gf,Bf,Nx,Ny,Nz\n1,2,3,1,0.5,0,0,0,-1", 0xffff8000},
        {"1,2,3,0x7", 7},
        {"1,2,3,0Xff8800", 0xff8800},
        {"x,y,z,color\n1,2,3,0x000000", 0xff000000},
        {"x,y,z,argb\n1,2,3,#80ff8800", 0x80ff8800},
        {"rgba,x,y,z\n#ff880080,1,2,3", 0x80ff8800},
        {"x,y,z,argb\n1,2,3,16777215", 16777215},
        {"x,y,z,AARRGGBB\n1,2,3,80112233", 0x80112233},
        {"x,y,z,value,note\n1,2,3,4,[a=1", 4},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++)
        assert_world_holds(import_world("csv", vx_slice_of(cases[i].text), no_offset),
                           &(vx_voxel){{{1, 2, 3}}, cases[i].value}, 1);
}

static void a_header_that_names_the_axes_is_followed_and_prose_is_not(void **state) {
    (void)state;
    static const char *const files[] = {
        "# z y x density\n3 2 1 7",
        "z y x density\n3 2 1 7",
        "z,y,x,density\n3,2,1,7\nz,y,x,density\n",
        "# z y x density\n3,2,1,7",
        "# z,y,x,density\n,,3,2,1,7",
        "% z y x density\n3 2 1 7",
        "## z y x density\n# a castle\n3 2 1 7",
        "# made by us, columns: (z, y, x and density)\n3 2 1 7",
        "# z [m] y [m] x [m] density\n3 2 1 7",
        "# iz iy ix density note\n3 2 1 7 a long note",
        "# id x y z value\n9 1 2 3 7",
        "# x y z id\n1 2 3 7",
        "# x,y,z\n1,2,3,7",
        "## x y z\n1 2 3 7",
        "# x y z density\n1 2 3 7 note",
        "# the cells as x y z value\n1 2 3 7",
        "# Z up, X east, Y north\n1,2,3,7",
        "# sorted by z, y, x\n1,2,3,7",
        "# size x 3 y 4 z 5\n1,2,3,7",
        "id,x,y,z,value\n# x y z are metres\n9,1,2,3,7",
    };
    for (size_t i = 0; i < VX_COUNT(files); i++)
        assert_world_holds(import_world("csv", vx_slice_of(files[i]), no_offset),
                           &(vx_voxel){{{1, 2, 3}}, 7}, 1);
}

static void what_could_be_misread_is_refused(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"1,2,x,4\n5,6,7,8", "line 1, \"1,2,x,4\", is neither"},
        {"l,2,3,4\n5,6,7,8", "line 1"},
        {"1;2;3\n5,6,7,8", "line 2, column 1"},
        {"1,2\n5,6,7,8", "line 1"},
        {"#N/A,2,3,4\n5,6,7,8", "line 1"},
        {"5,6,7,8\n#REF!,2,3,4", "line 2, column 1"},
        {"d,c,b,a\n5,6,7,8", "nor a header"},
        {"1,2,3,45,6,7,8", "line 1 has 7 columns"},
        {"x,y,z,value1,2,3,45,6,7,8", "line breaks"},
        {"x,y,z,weight,age\n1,2,3,4,5", "no column named value"},
        {"x,y,z,color,note1,2,3,#ff0000,a", "line breaks"},
        {"x,y,z,value,note1,2,3,4,a5,6,7,8,b", "line breaks"},
        {"# Goxel# X Y Z RRGGBB1 2 3 ff0000", "neither a header"},
        {"1 2 3 112233\n", "line 1, column 4: \"112233\" is ambiguous"},
        {"1,2,3,4\n1,2,3,00e100", "looks like a colour"},
        {"1,2,3,4.278E+09", "may have rounded"},
        {"1;2;3;1.000", "ambiguous"},
        {"1,2,3,\"1,000\"", "ambiguous"},
        {"x,y,z,value\n1,0,2,0,3,0,4,0", "line 2 has 8 columns"},
        {"x,y,z,X,value\n", "twice"},
        {"1,2,3,4\n1,2.5,3,4", "line 2, column 2: y is 2.5, not an integer"},
        {"1,2,3,4\n2147483648,2,3,4\n", "outside"},
        {"1,2,3,4\n1,2,3,-4\n", "outside"},
        {"1,2,3,4\n1,2,3,\"4\n", "line 2, column 4: the quote is never closed"},
        {"1,,2,3,4\n1,9,2,3,4", "line 2 has 5 columns"},
        {"1,2,3,4\n# z,y,x,value\n3,2,1,4", "line 2 names the columns"},
        {",2,3,4,5\n1,2,3,4,5", "line 2, column 1"},
        {"tag,x,y,z,value\n#1,1,2,3,4", "a comment or a row"},
        {"# id x y z\n9 1 2 3", "line 1, column 1: \"id\" may or may not be the value"},
        {"id,x,y,z\n9,1,2,3", "may or may not be the value"},
        {"# t,x,y,z,note\n9,1,2,3", "may or may not be the value"},
        {"# t x y z\n9 1 2 3 note", "may or may not be the value"},
        {"# the columns are id x y z\n9 1 2 3", "does not fit the columns"},
        {"# z y x\n3 2 1 7", "line 1, \"z y x\", names the axes but does not fit"},
        {"\"x\" \"y\" \"z\"\n\"1\" 1 2 3", "line 2 has 4 columns, but the header has 3"},
        {"1 2 3 4\n# z y x density\n3 2 1 7", "line 2 names the columns"},
        {"1 2 3 4\n# id x y z\n9 1 2 3", "line 2 names the columns"},
        {"1,2,3,4\n1,2,3\n", "line 2, column 4: value is missing"},
        {"1,2,3\n1,2,3,4\n", "line 2 has 4 columns, but the first row has 3"},
        {"x,y,z\n1,2,3,4\n", "line 2 has 4 columns"},
        {"x,y,z,weight\n1,2,3\n", "value is missing"},
        {"x,y,z,note\n1,2,3,tower\n", "name the column block"},
        {"x,y,z,r,g\n1,2,3,4,5\n", "nor r, g and b"},
        {"x,y,z,r,g,b\n1,2,3,4,5\n", "line 2, column 6: b is missing"},
        {"x,y,z,r,g,b\n1,2,3,65535,0,0\n", "16-bit"},
        {"x,y,z,r,g,b\n1,2,3,0,-1,0\n", "column 5: g is -1, neither"},
        {"x,y,z,r,g,b\n1,2,3,127.5,0,0\n", "r is 127.5, neither"},
        {"x,y,z,r,g,b\n1,2,3,0.5,0,0\n1,2,3,2,0,0\n", "line 3: some channels"},
        {"x,y,z,r,g,b\n1,2,3,1,0,0\n", "every r, g and b is 0 or 1"},
        {"1 2 3 0.0 0.0 1.0\n", "every r, g and b is 0 or 1"},
        {"1 2 3 0.6 0.8 0\n", "a colour or a normal"},
        {"1,2,3,#ff880080", "alpha may be first or last"},
        {"x,y,z,color\n1,2,3,008800ff", "alpha may be first or last"},
        {"1,2,3,7\n1,2,3,ffff8800", "line 1, column 4: value is \"7\", not a colour"},
        {"x,y,z,rgb\n1,2,3,\"255,128,100\"", "a number or three channels"},
        {"1,2,3,0x", "one to eight"},
        {"1,2,3,0x123456789", "one to eight"},
        {"x,y,z,block\n1,2,3,4\n1,2,3,stone", "line 3: the row has a block name"},
        {"x,y,z,block\n1,2,3,N/A", "not a number"},
        {"x,y,z,block\n1,2,3,35:14", "not a number"},
        {"x,y,z,block\n1,2,3,a:b[c=1,d=2", "not a number"},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_error error;
        assert_false(try_import("csv", vx_slice_of(cases[i][0]), no_offset, &error));
        assert_error(&error, VX_INVALID, cases[i][1]);
    }
}

static bool import_utf16(void *context, vx_error *error) {
    (void)context;
    static const uint8_t text[] = {'1', 0, ';', 0, '2', 0, ';', 0, '3', 0, ';', 0, '4', 0};
    return try_import("csv", (vx_slice){text, sizeof text}, no_offset, error);
}

static bool import_text(void *text, vx_error *error) {
    return try_import("csv", vx_slice_of(text), no_offset, error);
}

static void lack_of_memory_is_reported(void **state) {
    (void)state;
    assert_reports_no_memory(import_utf16, NULL);
    assert_reports_no_memory(import_text, (char[]){"1,2,3,80112233\n1,2,4,ffff8800\n"});
    assert_reports_no_memory(import_text, (char[]){"1,2,3,a:b\n1,2,4,a:c\n"});
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_dialect_gives_the_same_world),
        cmocka_unit_test(channels_are_found_in_any_order_and_on_either_scale),
        cmocka_unit_test(a_later_row_shows_that_eight_digits_were_hexadecimal),
        cmocka_unit_test(a_header_that_names_the_axes_is_followed_and_prose_is_not),
        cmocka_unit_test(odd_spellings_have_their_values),
        cmocka_unit_test(what_could_be_misread_is_refused),
        cmocka_unit_test(lack_of_memory_is_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
