/* Documents written byte by byte from docs/use/adfs.md: what they mean, and which are refused. */
#include <stdlib.h>
#include <zstd.h>

#include "support/test.h"
#include "voxeld/adfs.h"
#include "voxeld/query.h"

/* Bytes are spelt as runs of adjacent strings. NOLINTBEGIN(bugprone-suspicious-missing-comma) */
#define HEADER "89 41 44 46 53 01 "
#define CHUNK_AT_ORIGIN "01 00 00 00 "
#define NONE "00 00 00 00 00 00 00 00 "
#define FIRST "01 00 00 00 00 00 00 00 "
#define SECOND "02 00 00 00 00 00 00 00 "
#define ALL "ff ff ff ff ff ff ff ff "
#define SEVEN "07 00 00 00 "
#define ONE_MIXED_BRICK FIRST NONE FIRST NONE
#define SIXTEEN(text)                                                                              \
    text text text text text text text text text text text text text text text text
#define SIXTY_THREE(text) SIXTEEN(text text text) FIVE(text text text)
#define FIVE(text) text text text text text

enum {
    STREAMS = 5,
    NO_LIMIT = 1 << 30,
};

/* The example in docs/use/adfs.md. */
static const char EXAMPLE[] = HEADER "01 02 01 00  02 36  08 07 00 00 00 09 00 00 00 "
                                     "20 " FIRST NONE SECOND FIRST "04 01 02 04 01  02 05 01 "
                                     "03 01 02 02  00  31 25 52 33";

static void append_hex(vx_buffer *out, const char *hex) {
    for (char *end;; hex = end) {
        unsigned long byte = strtoul(hex, &end, 16);
        if (end == hex)
            return;
        vx_buffer_u8(out, (uint8_t)byte);
    }
}

static vx_buffer from_hex(const char *hex) {
    vx_buffer bytes = {0};
    append_hex(&bytes, hex);
    return bytes;
}

static vx_buffer sealed(vx_buffer document) {
    vx_buffer_u32(&document, vx_crc32(0, vx_buffer_slice(&document)));
    return document;
}

static vx_buffer payload_of(const char *const streams[STREAMS]) {
    vx_buffer payload = {0};
    for (int i = 0; i < STREAMS; i++) {
        vx_buffer stream = from_hex(streams[i]);
        vx_buffer_sized(&payload, vx_buffer_slice(&stream));
        vx_buffer_free(&stream);
    }
    return payload;
}

static vx_buffer plain_document(const char *const streams[STREAMS]) {
    vx_buffer document = from_hex(HEADER CHUNK_AT_ORIGIN "02"), payload = payload_of(streams);
    vx_buffer_sized(&document, vx_buffer_slice(&payload));
    vx_buffer_u8(&document, 0);
    vx_buffer_free(&payload);
    return sealed(document);
}

static vx_buffer zstd_document(vx_slice payload, uint64_t stated_bytes, const char *after_frame) {
    vx_buffer document = from_hex(HEADER CHUNK_AT_ORIGIN "03"), frame = {0};
    size_t room_bytes = ZSTD_compressBound(payload.size);
    uint8_t *room = vx_buffer_reserve(&frame, room_bytes);
    frame.size = ZSTD_compress(room, room_bytes, payload.data, payload.size, 1);
    append_hex(&frame, after_frame);
    vx_buffer_varint(&document, stated_bytes);
    vx_buffer_sized(&document, vx_buffer_slice(&frame));
    vx_buffer_u8(&document, 0);
    vx_buffer_free(&frame);
    return sealed(document);
}

/* This and expect_refusal free the document. */
static vx_world *decoded(vx_buffer document) {
    vx_error error;
    vx_world *world = vx_adfs_decode(vx_buffer_slice(&document), NO_LIMIT, &error);
    assert_ok(world && vx_world_validate(world, &error), &error);
    vx_buffer_free(&document);
    return world;
}

static void expect_refusal(vx_buffer document, const char *message) {
    vx_error error;
    assert_null(vx_adfs_decode(vx_buffer_slice(&document), NO_LIMIT, &error));
    assert_int_equal(error.status, VX_INVALID);
    if (!strstr(error.message, message))
        fail_msg("\"%s\" lacks \"%s\"", error.message, message);
    vx_buffer_free(&document);
}

static uint32_t value_at(const vx_world *world, int32_t x, int32_t y, int32_t z) {
    vx_error error;
    uint32_t value;
    assert_ok(vx_world_get(world, (vx_point){{x, y, z}}, VX_WAIT, &value, &error), &error);
    return value;
}

static void the_documented_example_is_read_and_written_exactly(void **state) {
    (void)state;
    vx_world *world = decoded(from_hex(EXAMPLE));
    assert_int_equal(vx_world_describe(world).voxels, 67);
    assert_int_equal(value_at(world, 64, -64, 0), 7);
    assert_int_equal(value_at(world, 67, -61, 3), 7);
    assert_int_equal(value_at(world, 64, -64, 4), 9);
    assert_int_equal(value_at(world, 65, -64, 5), 9);
    assert_int_equal(value_at(world, 64, -64, 5), 7);

    vx_error error;
    vx_chunk *chunk;
    vx_point place = {{1, -1, 0}};
    vx_buffer written = {0}, expected = from_hex(EXAMPLE);
    assert_ok(vx_world_load_chunk(world, place, VX_WAIT, &chunk, &error), &error);
    assert_ok(vx_adfs_encode_chunk(chunk, place, VX_PACK_NONE, &written, &error), &error);
    assert_true(vx_slice_equal(vx_buffer_slice(&written), vx_buffer_slice(&expected)));
    vx_buffer_free(&written);
    vx_buffer_free(&expected);
    vx_chunk_release(chunk);
    vx_world_release(world);
}

static void choices_left_to_a_writer_are_accepted(void **state) {
    (void)state;
    static const char *const SPELLINGS[][STREAMS] = {
        {SEVEN, ONE_MIXED_BRICK, "02 01", "01", "03"},
        {SEVEN, ONE_MIXED_BRICK, "00 03", "ff", "fc ff ff ff ff ff ff ff"},
        {SEVEN SEVEN, ONE_MIXED_BRICK, "02 02 01", "01 01", "01 02"},
        {SEVEN, ONE_MIXED_BRICK, "82 00 01", "01", "03"},
        {SEVEN, ONE_MIXED_BRICK, "01  01 02 00 00 " FIVE(FIVE("00 00 ") "00 00 "), "", ""},
    };
    for (size_t i = 0; i < VX_COUNT(SPELLINGS); i++) {
        vx_world *world = decoded(plain_document(SPELLINGS[i]));
        assert_int_equal(vx_world_describe(world).voxels, 2);
        assert_int_equal(value_at(world, 0, 0, 0), 7);
        assert_int_equal(value_at(world, 0, 0, 1), 7);
        vx_world_release(world);
    }
}

static void a_tree_that_breaks_a_rule_is_refused_with_the_reason(void **state) {
    (void)state;
    static const struct {
        const char *streams[STREAMS], *message;
    } CASES[] = {
        {{"", NONE NONE, "", "", ""}, "chunk is marked mixed"},
        {{SEVEN, NONE ALL, "01 " SIXTY_THREE("02 "), "", ""}, "chunk is marked mixed"},
        {{SEVEN, FIRST FIRST NONE FIRST, "01 02", "", ""}, "both mixed and solid"},
        {{SEVEN, FIRST NONE FIRST FIRST, "01", "", ""}, "block 0: a child is both"},
        {{"", NONE SECOND, "00", "", ""}, "block 1 is marked solid but is empty"},
        {{"", FIRST NONE NONE NONE, "", "", ""}, "block 0: it is marked mixed"},
        {{SEVEN, FIRST NONE NONE ALL, "01 " SIXTY_THREE("02 "), "", ""}, "it is marked mixed"},
        {{SEVEN, FIRST NONE FIRST SECOND, "00 02 01", "01", "01"}, "does not match"},
        {{SEVEN, ONE_MIXED_BRICK, "03", "", ""}, "does not match"},
        {{SEVEN, ONE_MIXED_BRICK, "02 05", "01", "01"}, "does not match"},
        {{"00 00 00 00", ONE_MIXED_BRICK, "02 01", "01", "01"}, "holds the value 0"},
        {{SEVEN, ONE_MIXED_BRICK, "04 01", "01", "01"}, "entry 0 is not yet known"},
        {{SEVEN, ONE_MIXED_BRICK, "02 01", "00", ""}, "block 0: brick 0: a mask is empty"},
        {{SEVEN, ONE_MIXED_BRICK, "02 01", "03", "01 00"}, "lists a byte that is 0"},
        {{SEVEN, ONE_MIXED_BRICK, "02 00 01", "01 01", "03 06"}, "share a cell"},
        {{SEVEN, ONE_MIXED_BRICK, "02 01", "ff", ALL}, "no cell is left"},
        {{"07", ONE_MIXED_BRICK, "02 01", "01", "01"}, "palette stream ends early"},
        {{SEVEN, FIRST NONE, "02 01", "01", "01"}, "nodes stream ends early"},
        {{SEVEN, ONE_MIXED_BRICK, "02", "01 01", "01 02"}, "symbols stream ends early"},
        {{SEVEN, ONE_MIXED_BRICK, "01 01", "", ""}, "symbols stream ends early"},
        {{SEVEN, ONE_MIXED_BRICK, "02 01", "", "01"}, "maps stream ends early"},
        {{SEVEN, ONE_MIXED_BRICK, "02 01", "01", ""}, "cells stream ends early"},
        {{SEVEN SEVEN, ONE_MIXED_BRICK, "02 01", "01", "01"}, "palette stream has bytes left"},
        {{SEVEN, ONE_MIXED_BRICK, "02 01", "01", "01 01"}, "cells stream has bytes left"},
    };
    for (size_t i = 0; i < VX_COUNT(CASES); i++)
        expect_refusal(plain_document(CASES[i].streams), CASES[i].message);
}

static void a_document_that_breaks_a_rule_is_refused_with_the_reason(void **state) {
    (void)state;
    static const char *const CASES[][2] = {
        {"41 44 46 53 01 00", "not an ADFS document"},
        {"89 41 44 46 53 03 00", "version 3 is unknown"},
        {HEADER, "cut short"},
        {HEADER CHUNK_AT_ORIGIN "01 " SEVEN, "byte 15: the ADFS document has no end mark"},
        {HEADER "00 00", "bytes follow the end mark"},
        {HEADER "02 00", "2 is not a kind of record"},
        {HEADER "01 00", "place is cut short"},
        {HEADER "01 80 80 80 20 00 00 01 " SEVEN "00", "x is 33554432"},
        {HEADER "01 00 00 81 80 80 20 01 " SEVEN "00", "z is -33554433"},
        {HEADER CHUNK_AT_ORIGIN "00 00", "empty chunk"},
        {HEADER CHUNK_AT_ORIGIN "04 00", "byte 6: chunk 0,0,0: 4 is not a kind of body"},
        {HEADER CHUNK_AT_ORIGIN "01 00 00 00 00 00", "solid chunk has the value 0"},
        {HEADER CHUNK_AT_ORIGIN "02 7f 00", "body is cut short"},
        {HEADER CHUNK_AT_ORIGIN "02 06 00 00 00 00 00 00 00", "do not add up"},
        {HEADER CHUNK_AT_ORIGIN "03 05 02 01 02 00", "not one zstd frame"},
        {HEADER CHUNK_AT_ORIGIN "01 " SEVEN "01 02 00 00 01 " SEVEN CHUNK_AT_ORIGIN "01 " SEVEN
                                "00",
         "chunk 0,0,0 comes twice"},
    };
    for (size_t i = 0; i < VX_COUNT(CASES); i++)
        expect_refusal(sealed(from_hex(CASES[i][0])), CASES[i][1]);
    expect_refusal(from_hex(HEADER "00 01 02 03 04"), "wrong checksum");
}

static void a_zstd_frame_must_hold_exactly_the_stated_payload(void **state) {
    (void)state;
    static const char *const ONE_VOXEL[STREAMS] = {SEVEN, ONE_MIXED_BRICK, "02 01", "01", "01"};
    vx_buffer payload = payload_of(ONE_VOXEL);
    vx_slice bytes = vx_buffer_slice(&payload);
    vx_world *world = decoded(zstd_document(bytes, bytes.size, ""));
    assert_int_equal(value_at(world, 0, 0, 0), 7);
    vx_world_release(world);
    expect_refusal(zstd_document(bytes, bytes.size - 1, ""), "does not hold the stated");
    expect_refusal(zstd_document(bytes, bytes.size + 1, ""), "does not hold the stated");
    expect_refusal(zstd_document(bytes, bytes.size, "00"), "not one zstd frame");
    vx_buffer_free(&payload);

    size_t zero_bytes = (4 << 20) + 1;
    uint8_t *zeros = vx_alloc_zeroed(zero_bytes, 1);
    expect_refusal(zstd_document((vx_slice){zeros, zero_bytes}, zero_bytes, ""), "past the limit");
    expect_refusal(zstd_document((vx_slice){zeros, zero_bytes}, 100, ""), "does not hold");
    vx_free(zeros);
}

static void a_chunk_is_decoded_only_from_a_document_of_exactly_that_chunk(void **state) {
    (void)state;
    static const char *const DOCUMENTS[] = {
        HEADER CHUNK_AT_ORIGIN "01 " SEVEN "00",
        HEADER "00",
        HEADER "01 00 02 00 01 " SEVEN "00",
        HEADER CHUNK_AT_ORIGIN "01 " SEVEN "01 00 02 00 01 " SEVEN "00",
    };
    for (size_t i = 0; i < VX_COUNT(DOCUMENTS); i++) {
        vx_error error;
        vx_chunk *chunk;
        vx_buffer document = sealed(from_hex(DOCUMENTS[i]));
        bool ok = vx_adfs_decode_chunk(vx_buffer_slice(&document), (vx_point){0}, &chunk, &error);
        assert_int_equal(ok, i == 0);
        assert_int_equal(chunk != NULL, i == 0);
        vx_chunk_release(chunk);
        vx_buffer_free(&document);
    }
}

/* NOLINTEND(bugprone-suspicious-missing-comma) */

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_documented_example_is_read_and_written_exactly),
        cmocka_unit_test(choices_left_to_a_writer_are_accepted),
        cmocka_unit_test(a_tree_that_breaks_a_rule_is_refused_with_the_reason),
        cmocka_unit_test(a_document_that_breaks_a_rule_is_refused_with_the_reason),
        cmocka_unit_test(a_zstd_frame_must_hold_exactly_the_stated_payload),
        cmocka_unit_test(a_chunk_is_decoded_only_from_a_document_of_exactly_that_chunk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
