#include "fixtures.h"
#include "proto/params.h"

static const char form[] = "application/x-www-form-urlencoded";
static const char *const exported[] = {"json", "bin", "adfs"};

static const proto_format *named(const char *name) {
    vx_error error;
    return proto_format_named(vx_slice_of(name), PROTO_IMPORT, &error);
}

static const proto_format *choose(const char *name, const char *type, const char *body,
                                  vx_error *error) {
    return proto_format_choose(vx_slice_of(name), vx_slice_of(type), guarded_text(body), error);
}

static void the_name_wins_then_the_content_type_then_the_body(void **state) {
    (void)state;
    vx_error error;
    assert_ptr_equal(choose("bin", "application/json", "VOX ", &error), named("bin"));
    assert_ptr_equal(choose("", "Application/JSON ; charset=utf-8", "VOX ", &error), named("json"));
    assert_ptr_equal(choose("", "application/octet-stream", "VOX ", &error), named("vox"));
    assert_ptr_equal(choose("", form, " \n[", &error), named("json"));
    assert_null(choose("", "application/octet-stream", "\1\2\3", &error));
    assert_error(&error, VX_INVALID, "no format that voxeld recognises");
    assert_null(choose("obj", "", "[]", &error));
    assert_error(&error, VX_INVALID, "format is \"obj\", not one of");
}

static bool advises(const char *type, vx_slice body) {
    vx_error error = {VX_INVALID, "bad", "bad"};
    proto_explain_damage(vx_slice_of(type), body, &error);
    return strstr(error.message, "--data-binary") != NULL;
}

static void only_bodies_that_curl_may_have_stripped_get_advice(void **state) {
    (void)state;
    assert_true(advises(form, guarded_text("VOX \x96")));
    assert_false(advises(form, guarded((vx_slice){(const uint8_t *)"VOX \0", 5})));
    assert_false(advises(form, guarded_text("[[1,2")));
    assert_false(advises("application/octet-stream", guarded_text("VOX \x96")));
    vx_error error;
    assert_null(choose("bin", form, "", &error));
    assert_error(&error, VX_INVALID, "--data-binary");
    assert_ptr_equal(choose("bin", "application/octet-stream", "", &error), named("bin"));
}

static void only_small_bodies_that_cannot_inflate_are_quick(void **state) {
    (void)state;
    vx_slice small = {NULL, 16}, large = {NULL, 1 << 20};
    assert_true(proto_import_is_quick(named("bin"), small));
    assert_true(proto_import_is_quick(named("json"), small));
    assert_false(proto_import_is_quick(named("json"), large));
    assert_false(proto_import_is_quick(named("adfs"), small));
    assert_false(proto_import_is_quick(named("vox"), small));
}

static void a_small_list_of_names_is_not_quick(void **state) {
    (void)state;
    vx_error error;
    vx_edit *edit = vx_edit_new(&error);
    const proto_import_options quick = {.must_be_quick = true};
    assert_true(proto_import(named("json"), guarded_text("[[1,2,3,4]]"), &quick, edit, &error));
    assert_false(proto_import(named("csv"), guarded_text("1,2,3,a:b\n"), &quick, edit, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    vx_edit_free(edit);
}

static bool export_box(const char *name, const vx_world *world, vx_box box, vx_buffer *out,
                       vx_error *error) {
    proto_export_options options = {.box = box, .has_box = true};
    proto_exporter *exporter = proto_exporter_new(named(name), world, &options, error);
    bool ok = exporter != NULL;
    for (bool done = false; ok && !done;)
        ok = proto_exporter_next(exporter, 1000, out, &done, error);
    proto_exporter_free(exporter);
    return ok;
}

enum {
    SCATTERED = 12000
};

static void scatter(vx_voxel voxels[SCATTERED]) {
    test_random random = test_random_new(1);
    for (size_t i = 0; i < SCATTERED; i++) {
        for (int axis = 0; axis < 3; axis++)
            voxels[i].cell.v[axis] = (int32_t)test_random_int(&random, -70, 70);
        voxels[i].value = (uint32_t)test_random_bits(&random);
    }
}

static void a_box_survives_export_and_a_moved_import(void **state) {
    (void)state;
    static vx_voxel voxels[SCATTERED], expected[SCATTERED];
    const vx_box boxes[] = {
        vx_box_all(), {{{-9, -65, 3}}, {{64, 10, 50}}}, {{{99, 0, 0}}, {{99, 0, 0}}}};
    const vx_point offset = {{5, -2000000000, 64}};
    scatter(voxels);
    vx_world *world = world_of(voxels, SCATTERED);
    for (size_t b = 0; b < VX_COUNT(boxes); b++) {
        size_t count = 0;
        for (size_t i = 0; i < SCATTERED; i++) {
            expected[count] = voxels[i];
            for (int axis = 0; axis < 3; axis++)
                expected[count].cell.v[axis] += offset.v[axis];
            count += vx_box_contains(boxes[b], voxels[i].cell);
        }
        for (size_t f = 0; f < VX_COUNT(exported); f++) {
            vx_error error;
            vx_buffer out = {0};
            assert_ok(export_box(exported[f], world, boxes[b], &out, &error), &error);
            assert_world_holds(import_world(exported[f], vx_buffer_slice(&out), offset), expected,
                               count);
            vx_buffer_free(&out);
        }
    }
    vx_world_release(world);
}

static void cut_bodies_and_offsets_past_int32_are_refused(void **state) {
    (void)state;
    vx_world *world = world_of(&(vx_voxel){{{1, -1, 0}}, 7}, 1);
    for (size_t f = 0; f < VX_COUNT(exported); f++) {
        vx_error error;
        vx_buffer out = {0};
        assert_ok(export_box(exported[f], world, vx_box_all(), &out, &error), &error);
        vx_slice body = vx_buffer_slice(&out);
        assert_ok(
            try_import(exported[f], body, (vx_point){{INT32_MAX - 1, INT32_MIN + 1, 0}}, &error),
            &error);
        assert_false(try_import(exported[f], body, (vx_point){{INT32_MAX, 0, 0}}, &error));
        assert_false(try_import(exported[f], body, (vx_point){{0, INT32_MIN, 0}}, &error));
        assert_int_equal(error.status, VX_INVALID);
        /* From two bytes short, since JSON does not need its last newline. */
        for (body.size -= 2; body.size; body.size--)
            assert_false(try_import(exported[f], body, no_offset, &error));
        vx_buffer_free(&out);
    }
    vx_world_release(world);
}

/* Adds a page's rows to `rows`, and moves the page on. False after the last. */
static bool take_page(const vx_world *world, proto_page *page, vx_buffer *rows) {
    vx_error error;
    vx_buffer out = {0};
    assert_ok(proto_region_page(world, page, VX_WAIT, &out, &error), &error);
    vx_world *part = import_world("json", vx_buffer_slice(&out), no_offset);
    assert_ok(export_box("bin", part, vx_box_all(), rows, &error), &error);
    vx_buffer_u8(&out, 0);
    const char *cursor = strstr((const char *)out.data, "\"next\":\"");
    page->has_cursor = cursor != NULL;
    if (cursor) {
        vx_slice text = {(const uint8_t *)cursor + strlen("\"next\":\""), PROTO_CURSOR_BYTES - 1};
        assert_ok(proto_parse_cursor("cursor", text, &page->cursor, &error), &error);
        assert_int_equal(vx_world_describe(part).voxels, page->limit);
    }
    vx_world_release(part);
    vx_buffer_free(&out);
    return page->has_cursor;
}

static void pages_list_every_voxel_once(void **state) {
    (void)state;
    static vx_voxel voxels[SCATTERED];
    scatter(voxels);
    vx_world *world = world_of(voxels, SCATTERED);
    proto_page page = {.box = vx_box_all(), .limit = PROTO_QUICK_PAGE_VOXELS + 1};
    vx_buffer rows = {0};
    while (take_page(world, &page, &rows))
        continue;
    assert_int_equal(rows.size / sizeof(vx_voxel), vx_world_describe(world).voxels);

    vx_error error;
    vx_buffer out = {0};
    assert_false(proto_region_page(world, &page, VX_NO_WAIT, &out, &error));
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    assert_written(&out, "");
    assert_world_holds(world, (const vx_voxel *)rows.data, rows.size / sizeof(vx_voxel));
    vx_buffer_free(&rows);
}

static void a_full_last_page_has_no_cursor(void **state) {
    (void)state;
    vx_world *world = world_of(&(vx_voxel){{{1, -1, 0}}, 7}, 1);
    vx_error error;
    vx_buffer out = {0};
    proto_page page = {.box = vx_box_all(), .limit = 1};
    assert_ok(proto_region_page(world, &page, VX_NO_WAIT, &out, &error), &error);
    assert_written(&out, "{\"revision\":1,\"voxels\":[[1,-1,0,7]],\"next\":null}\n");
    vx_world_release(world);
}

static bool round_trip(void *world, vx_error *error) {
    bool ok = true;
    for (size_t f = 0; ok && f < VX_COUNT(exported); f++) {
        vx_buffer out = {0};
        ok = export_box(exported[f], world, vx_box_all(), &out, error) &&
             try_import(exported[f], vx_buffer_slice(&out), no_offset, error);
        vx_buffer_free(&out);
    }
    return ok;
}

static void failed_allocations_are_reported(void **state) {
    (void)state;
    const vx_voxel voxels[] = {{{{1, -1, 0}}, 7}, {{{900, 0, 0}}, 8}};
    vx_world *world = world_of(voxels, VX_COUNT(voxels));
    assert_reports_no_memory(round_trip, world);
    vx_world_release(world);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_name_wins_then_the_content_type_then_the_body),
        cmocka_unit_test(only_bodies_that_curl_may_have_stripped_get_advice),
        cmocka_unit_test(only_small_bodies_that_cannot_inflate_are_quick),
        cmocka_unit_test(a_small_list_of_names_is_not_quick),
        cmocka_unit_test(a_box_survives_export_and_a_moved_import),
        cmocka_unit_test(cut_bodies_and_offsets_past_int32_are_refused),
        cmocka_unit_test(pages_list_every_voxel_once),
        cmocka_unit_test(a_full_last_page_has_no_cursor),
        cmocka_unit_test(failed_allocations_are_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
