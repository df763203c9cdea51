/* gzip and zstd, and the headers that choose them. */
#include "fixtures.h"
#include "proto/coding.h"

static bool pack(proto_coding coding, vx_slice plain, vx_buffer *out, vx_error *error) {
    proto_deflater *deflater = proto_deflater_new(coding, error);
    size_t half = plain.size / 2;
    bool ok =
        deflater && proto_deflate(deflater, (vx_slice){plain.data, half}, false, out, error) &&
        proto_deflate(deflater, (vx_slice){0}, false, out, error) &&
        proto_deflate(deflater, (vx_slice){plain.data + half, plain.size - half}, true, out, error);
    proto_deflater_free(deflater);
    return ok;
}

static bool unpack(proto_coding coding, vx_slice packed, vx_buffer *out, vx_error *error) {
    proto_inflater *inflater = proto_inflater_new(coding, guarded(packed), error);
    bool ok = inflater, done = false;
    for (size_t limit = 1; ok && !done; limit *= 2) {
        ok = proto_inflate(inflater, limit, out, &done, error);
        assert_true(out->size <= limit + 1);
    }
    proto_inflater_free(inflater);
    return ok;
}

static void joined_streams_come_back_within_each_limit(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 18; round++) {
        proto_coding coding = round % 2 ? PROTO_GZIP : PROTO_ZSTD;
        vx_buffer plain = {0}, packed = {0}, back = {0};
        vx_error error;
        for (int i = 0; i < 2 << round; i++)
            vx_buffer_u8(&plain, (uint8_t)test_random_int(&random, 0, round % 3 ? 255 : 1));
        for (int copy = 0; copy < 2; copy++)
            assert_ok(pack(coding, vx_buffer_slice(&plain), &packed, &error), &error);
        assert_ok(unpack(coding, vx_buffer_slice(&packed), &back, &error), &error);
        assert_int_equal(back.size, 2 * plain.size);
        assert_memory_equal(back.data, plain.data, plain.size);
        assert_memory_equal(back.data + plain.size, plain.data, plain.size);
        vx_buffer_free(&plain);
        vx_buffer_free(&packed);
        vx_buffer_free(&back);
    }
}

static void cut_and_padded_streams_are_refused(void **state) {
    (void)state;
    for (proto_coding coding = PROTO_GZIP; coding <= PROTO_ZSTD; coding++) {
        vx_buffer packed = {0};
        vx_error error;
        assert_ok(pack(coding, vx_slice_of("1,2,3,4\n1,2,3,5\n"), &packed, &error), &error);
        assert_int_equal(proto_coding_of_file(vx_buffer_slice(&packed)), coding);
        size_t whole = packed.size;
        vx_buffer_text(&packed, "garbage");
        for (size_t size = 0; size <= packed.size; size++) {
            vx_buffer back = {0};
            bool ok = unpack(coding, (vx_slice){packed.data, size}, &back, &error);
            assert_int_equal(ok, size == whole);
            if (!ok)
                assert_error(&error, VX_INVALID, proto_coding_name(coding));
            vx_buffer_free(&back);
        }
        vx_buffer_free(&packed);
    }
}

static void a_huge_window_is_refused(void **state) {
    (void)state;
    static const uint8_t frame[] = {0x28, 0xb5, 0x2f, 0xfd, 0, (27 - 10) << 3, 1, 0, 0};
    vx_buffer back = {0};
    vx_error error;
    assert_false(unpack(PROTO_ZSTD, (vx_slice){frame, sizeof frame}, &back, &error));
    assert_error(&error, VX_TOO_LARGE, "32 MiB");
    vx_buffer_free(&back);
}

static void gzipped_nbt_is_left_to_its_format(void **state) {
    (void)state;
    vx_buffer packed = {0};
    vx_error error;
    vx_slice nbt = {(const uint8_t *)"\n\0\tSchematic", 12};
    assert_ok(pack(PROTO_GZIP, nbt, &packed, &error), &error);
    assert_int_equal(proto_coding_of_file(vx_buffer_slice(&packed)), PROTO_IDENTITY);
    vx_buffer_free(&packed);
}

static void the_heaviest_accepted_coding_wins(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"", "identity"},         {"br", "identity"},     {"gzip, deflate, br, zstd", "zstd"},
        {"GZIP", "gzip"},         {"*", "gzip"},          {"zstd;q=0.5, gzip ; q=0.6", "gzip"},
        {"gzip;q=0", "identity"}, {"gzip;q=0,*", "zstd"}, {"gzip;q=0.5,identity", "identity"},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++)
        assert_string_equal(proto_coding_name(proto_coding_accepted(guarded_text(cases[i][0]))),
                            cases[i][1]);
}

static bool round_trip(void *coding, vx_error *error) {
    vx_buffer packed = {0}, back = {0};
    bool ok = pack(*(proto_coding *)coding, vx_slice_of("some text"), &packed, error) &&
              unpack(*(proto_coding *)coding, vx_buffer_slice(&packed), &back, error);
    vx_buffer_free(&packed);
    vx_buffer_free(&back);
    return ok;
}

static void lack_of_memory_is_reported(void **state) {
    (void)state;
    for (proto_coding coding = PROTO_GZIP; coding <= PROTO_ZSTD; coding++)
        assert_reports_no_memory(round_trip, &coding);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(joined_streams_come_back_within_each_limit),
        cmocka_unit_test(cut_and_padded_streams_are_refused),
        cmocka_unit_test(a_huge_window_is_refused),
        cmocka_unit_test(gzipped_nbt_is_left_to_its_format),
        cmocka_unit_test(the_heaviest_accepted_coding_wins),
        cmocka_unit_test(lack_of_memory_is_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
