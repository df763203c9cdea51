/* Times, the body of a revert, and changes as JSON. */
#include "fixtures.h"
#include "proto/changes.h"
#include "proto/revert.h"
#include "proto/timestamp.h"

static void times_are_read_in_any_offset_and_precision(void **state) {
    (void)state;
    static const struct {
        const char *text;
        int64_t time_ms;
    } cases[] = {
        {"1970-01-01T00:00:00Z", 0},
        {"1969-12-31t23:59:59.5z", -500},
        {"1970-01-01 01:30:00.0129999+01:30", 12},
        {"1970-01-01T00:00:00.25-00:01", 60250},
        {"2000-02-29T00:00:00Z", 951782400000},
        {"2016-12-31T23:59:60Z", 1483228800000},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_error error;
        int64_t time_ms = 1;
        assert_ok(proto_parse_time("since", guarded_text(cases[i].text), &time_ms, &error), &error);
        assert_int_equal(time_ms, cases[i].time_ms);
    }
}

static void times_that_are_malformed_or_do_not_exist_are_refused(void **state) {
    (void)state;
    static const char *const cases[] = {
        "",
        "2026-01-01",
        "2026-01-01T00:00:00",
        "2026-01-01T00:00:00.Z",
        "2026-01-01T00:00:00Zx",
        "2026-01-01T00:00:00+0100",
        "2026-01-01T24:00:00Z",
        "2026-00-01T00:00:00Z",
        "2026-01-00T00:00:00Z",
        "2100-02-29T00:00:00Z",
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        vx_error error;
        int64_t time_ms;
        assert_false(proto_parse_time("since", guarded_text(cases[i]), &time_ms, &error));
        assert_error(&error, VX_INVALID, "not an RFC 3339 time");
    }
}

static void a_written_time_reads_back(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int i = 0; i < 1000; i++) {
        int64_t time_ms = test_random_int(&random, -5000000000000, 50000000000000), read_ms = 0;
        vx_buffer out = {0};
        vx_error error;
        proto_json_time(&out, time_ms);
        vx_slice unquoted = {out.data + 1, out.size - 2};
        assert_ok(proto_parse_time("time", unquoted, &read_ms, &error), &error);
        assert_int_equal(read_ms, time_ms);
        vx_buffer_free(&out);
    }
}

static void a_revert_needs_only_since(void **state) {
    (void)state;
    proto_revert revert;
    vx_error error;
    assert_ok(proto_revert_decode(guarded_text("{\"since\":7,\"actor\":null}"), &revert, &error),
              &error);
    assert_int_equal(revert.since_revision, 7);
    assert_false(revert.by_time || revert.actors.size || revert.dry_run);
    assert_true(vx_box_covers(revert.box, vx_box_all()));

    vx_slice full = guarded_text("{\"actor\":\"Zo\\u00eb\",\"since\":\"1970-01-01T00:00:01Z\","
                                 "\"min\":[5,0,-1],\"max\":[1,2,3],\"dry_run\":true}");
    assert_ok(proto_revert_decode(full, &revert, &error), &error);
    assert_true(revert.by_time && revert.dry_run);
    assert_int_equal(revert.since_time_ms, 1000);
    assert_written(&revert.actors, "\4Zo\xc3\xab");
    vx_box box = {{{1, 0, -1}}, {{5, 2, 3}}};
    assert_memory_equal(&revert.box, &box, sizeof box);

    vx_slice list = guarded_text("{\"since\":0,\"actor\":[\"x\",\"yz\"]}");
    assert_ok(proto_revert_decode(list, &revert, &error), &error);
    assert_written(&revert.actors, "\1x\2yz");
}

static void a_bad_revert_names_its_fault(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"{}", "since"},
        {"{\"since\":null}", "since"},
        {"{\"since\":-1}", "since"},
        {"{\"since\":\"yesterday\"}", "RFC 3339"},
        {"{\"since\":0,\"min\":[0,0,0]}", "max is missing"},
        {"{\"since\":0,\"min\":[0,0.5,0],\"max\":[1,1,1]}", "min: y"},
        {"{\"since\":0,\"dry_run\":1}", "dry_run"},
        {"{\"since\":0,\"actor\":[]}", "empty list"},
        {"{\"since\":0,\"actor\":[\"a\",7]}", "actor[1]"},
        {"{\"since\":0,\"dryrun\":true}", "dryrun"},
    };
    proto_revert revert;
    vx_error error;
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        assert_false(proto_revert_decode(guarded_text(cases[i][0]), &revert, &error));
        assert_error(&error, VX_INVALID, cases[i][1]);
        vx_buffer_free(&revert.actors);
    }
    for (int size = PROTO_MAX_ACTOR_BYTES; size <= PROTO_MAX_ACTOR_BYTES + 1; size++) {
        vx_buffer body = {0};
        vx_buffer_printf(&body, "{\"since\":0,\"actor\":\"%0*d\"}", size, 0);
        assert_int_equal(proto_revert_decode(vx_buffer_slice(&body), &revert, &error),
                         size == PROTO_MAX_ACTOR_BYTES);
        vx_buffer_free(&revert.actors);
        vx_buffer_free(&body);
    }
}

static void write_change(vx_buffer *out, uint64_t revision, int64_t time_ms, const char *actor,
                         const vx_change_excerpt *excerpt) {
    proto_json_change(out,
                      &(proto_change){revision, time_ms, vx_slice_of(actor), .excerpt = excerpt});
}

static void a_change_is_one_line_with_voxels_or_chunks(void **state) {
    (void)state;
    vx_buffer out = {0};
    vx_change_excerpt excerpt = {.cut.palette = true};
    write_change(&out, 1, 0, "", &excerpt);
    assert_written(&out, "{\"revision\":1,\"time\":\"1970-01-01T00:00:00.000Z\",\"actor\":null,"
                         "\"changed\":0,\"voxels\":[],\"palette\":true}");
    excerpt = (vx_change_excerpt){.cut.changed = 1};
    vx_buffer_append(&excerpt.cut.voxels, &(vx_voxel){{{1, -2, 3}}, 0}, sizeof(vx_voxel));
    write_change(&out, 2, 1005, "a\nb", &excerpt);
    assert_written(&out, "{\"revision\":2,\"time\":\"1970-01-01T00:00:01.005Z\","
                         "\"actor\":\"a\\nb\",\"changed\":1,\"voxels\":[[1,-2,3,0]]}");
    vx_change_excerpt_free(&excerpt);
    excerpt = (vx_change_excerpt){.cut.changed = VX_CHANGE_MAX_ROWS + 1, .as_chunks = true};
    vx_point places[] = {{{0, 0, -1}}, {{4, 5, 6}}};
    vx_buffer_append(&excerpt.cut.chunks, places, sizeof places);
    write_change(&out, 3, 0, "a", &excerpt);
    assert_written(&out, "{\"revision\":3,\"time\":\"1970-01-01T00:00:00.000Z\",\"actor\":\"a\","
                         "\"changed\":4097,\"chunks\":[[0,0,-1],[4,5,6]]}");
    vx_change_excerpt_free(&excerpt);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(times_are_read_in_any_offset_and_precision),
        cmocka_unit_test(times_that_are_malformed_or_do_not_exist_are_refused),
        cmocka_unit_test(a_written_time_reads_back),
        cmocka_unit_test(a_revert_needs_only_since),
        cmocka_unit_test(a_bad_revert_names_its_fault),
        cmocka_unit_test(a_change_is_one_line_with_voxels_or_chunks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
