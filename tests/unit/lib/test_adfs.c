/* Round trips against the model, and what damage, limits and a lack of memory do to them. */
#include "adfs/body.h"
#include "lib/model.h"

enum {
    NO_LIMIT = 1 << 30,
    CHECKSUM_BYTES = 4,
};

static const vx_packing PACKINGS[] = {VX_PACK_NONE, VX_PACK_FAST, VX_PACK_SMALL};
static const vx_point ORIGIN = {{0, 0, 0}};

static bool write_all(const vx_world *world, vx_box box, vx_packing packing, size_t piece_bytes,
                      vx_buffer *out, vx_error *error) {
    vx_adfs_writer *writer = vx_adfs_writer_new(world, box, packing, error);
    bool ok = writer != NULL, done = false;
    while (ok && !done)
        ok = vx_adfs_writer_next(writer, piece_bytes, out, &done, error);
    vx_adfs_writer_free(writer);
    return ok;
}

static vx_buffer document_of(const vx_world *world, vx_box box, vx_packing packing,
                             size_t piece_bytes) {
    vx_error error;
    vx_buffer document = {0};
    assert_ok(write_all(world, box, packing, piece_bytes, &document, &error), &error);
    return document;
}

static void assert_decodes_to(const vx_buffer *document, const model *map) {
    vx_error error;
    vx_world *world = vx_adfs_decode(vx_buffer_slice(document), NO_LIMIT, &error);
    assert_ok(world != NULL, &error);
    assert_world_matches(world, map);
    vx_world_release(world);
}

static void assert_round_trips(const model *map) {
    vx_world *world = world_of(map);
    for (size_t i = 0; i < VX_COUNT(PACKINGS); i++) {
        vx_buffer document = document_of(world, vx_box_all(), PACKINGS[i], SIZE_MAX);
        assert_decodes_to(&document, map);
        vx_buffer_free(&document);
    }
    vx_world_release(world);
}

static model part_of(const model *map, vx_box box) {
    model part = {0};
    for (size_t i = 0; i < map->count; i++)
        if (vx_box_contains(box, map->cells[i].cell))
            model_set(&part, map->cells[i].cell, map->cells[i].value);
    return part;
}

/* Three chunks with solid, mixed and raw bricks and a solid block, in under a kilobyte. */
static model small_model(void) {
    model map = {0};
    model_fill(&map, (vx_box){{{-3, 0, 0}}, {{18, 15, 15}}}, 7);
    for (int32_t i = 0; i < 14; i++)
        model_set(&map, (vx_point){{20, i / 4, i % 4}}, 100 + (uint32_t)i);
    model_set(&map, (vx_point){{INT32_MIN, INT32_MAX, 5}}, UINT32_MAX);
    return map;
}

static vx_buffer small_document(vx_packing packing) {
    model map = small_model();
    vx_world *world = world_of(&map);
    vx_buffer document = document_of(world, vx_box_all(), packing, SIZE_MAX);
    vx_world_release(world);
    model_free(&map);
    return document;
}

/* Decodes a copy of exactly `size` bytes, so that a sanitizer sees any read past its end. */
static vx_world *decode_copy(const uint8_t *bytes, size_t size, bool repair_checksum) {
    uint8_t *copy = vx_alloc(size);
    memcpy(copy, bytes, size);
    if (repair_checksum && size >= CHECKSUM_BYTES) {
        uint32_t crc = vx_crc32(0, (vx_slice){copy, size - CHECKSUM_BYTES});
        memcpy(copy + size - CHECKSUM_BYTES, &crc, CHECKSUM_BYTES);
    }
    vx_error error;
    vx_world *world = vx_adfs_decode((vx_slice){copy, size}, NO_LIMIT, &error);
    if (world)
        assert_ok(vx_world_validate(world, &error), &error);
    else
        assert_int_equal(error.status, VX_INVALID);
    vx_free(copy);
    return world;
}

static void random_worlds_survive_every_packing(void **state) {
    (void)state;
    static const uint32_t VALUES[] = {1, 3, 12, 300, 1000000};
    test_random random = test_random_new(1);
    for (size_t round = 0; round < 4 * VX_COUNT(VALUES); round++) {
        model map = {0};
        for (int32_t side = 6; side <= 48; side *= 2)
            model_scribble(&map, &random, random_cube(&random, side),
                           VALUES[round % VX_COUNT(VALUES)]);
        assert_round_trips(&map);
        model_free(&map);
    }
}

static void an_empty_world_and_dense_noise_survive(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    model map = {0};
    assert_round_trips(&map);
    for (int32_t i = 0; i < 32 * 32 * 32; i++)
        model_set(&map, (vx_point){{i >> 10, i >> 5 & 31, i & 31}},
                  (uint32_t)test_random_bits(&random) >> (i >> 10));
    assert_round_trips(&map);
    model_free(&map);
}

static void values_that_collide_in_the_encoder_survive(void **state) {
    (void)state;
    const uint32_t inverse_of_hash = 0x0e8b2f51;
    model map = {0};
    for (int32_t i = 0; i < 512; i++)
        model_set(&map, (vx_point){{i >> 6, i >> 3 & 7, i & 7}},
                  (uint32_t)(1 + i % 100) * inverse_of_hash);
    assert_round_trips(&map);
    model_free(&map);
}

static void a_document_holds_its_box_and_is_the_same_in_pieces(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    for (int round = 0; round < 8; round++) {
        model map = {0};
        vx_box cube = random_cube(&random, 40);
        model_scribble(&map, &random, cube, 5);
        vx_world *world = world_of(&map);
        for (size_t i = 0; i < 6; i++) {
            vx_box box = vx_box_between(random_cell(&random, cube),
                                        random_cell(&random, i % 2 ? cube : vx_box_all()));
            vx_packing packing = PACKINGS[i % VX_COUNT(PACKINGS)];
            vx_buffer whole = document_of(world, box, packing, SIZE_MAX);
            vx_buffer pieces = document_of(world, box, packing, 100 * i);
            assert_true(vx_slice_equal(vx_buffer_slice(&whole), vx_buffer_slice(&pieces)));
            model part = part_of(&map, box);
            assert_decodes_to(&whole, &part);
            model_free(&part);
            vx_buffer_free(&whole);
            vx_buffer_free(&pieces);
        }
        vx_world_release(world);
        model_free(&map);
    }
}

static void a_piece_ends_with_the_chunk_that_fills_it(void **state) {
    (void)state;
    model map = {0};
    for (int32_t x = -10; x < 10; x++)
        model_set(&map, (vx_point){{x * VX_CHUNK_SIDE, 0, 0}}, 1);
    vx_error error;
    vx_world *world = world_of(&map);
    vx_adfs_writer *writer = vx_adfs_writer_new(world, vx_box_all(), VX_PACK_NONE, &error);
    vx_world_release(world);
    vx_buffer document = {0};
    for (bool done = false; !done;) {
        vx_buffer piece = {0};
        assert_ok(vx_adfs_writer_next(writer, 100, &piece, &done, &error), &error);
        assert_in_range(piece.size, done ? 1 : 100, 160);
        vx_buffer_append(&document, piece.data, piece.size);
        vx_buffer_free(&piece);
    }
    assert_decodes_to(&document, &map);
    vx_buffer_free(&document);
    vx_adfs_writer_free(writer);
    model_free(&map);
}

static void bodies_delimit_themselves_and_simple_ones_are_short(void **state) {
    (void)state;
    static const uint8_t EMPTY_THEN_SOLID[] = {0, 1, 9, 0, 0, 0};
    vx_error error;
    model map = small_model();
    vx_world *world = world_of(&map);
    vx_chunk *chunk;
    vx_buffer first = {0}, second = {0};
    vx_buffer_append(&first, EMPTY_THEN_SOLID, sizeof EMPTY_THEN_SOLID);
    assert_ok(vx_world_load_chunk(world, ORIGIN, VX_WAIT, &chunk, &error), &error);
    assert_ok(vx_adfs_encode_body(chunk, VX_PACK_FAST, &first, &error), &error);
    vx_chunk_release(chunk);

    vx_reader reader = vx_reader_of(vx_buffer_slice(&first));
    for (int i = 0; i < 3; i++) {
        assert_ok(vx_adfs_decode_body(&reader, &chunk, &error), &error);
        assert_int_equal(chunk == NULL, i == 0);
        assert_ok(vx_adfs_encode_body(chunk, VX_PACK_FAST, &second, &error), &error);
        assert_int_equal(reader.offset, second.size);
        vx_chunk_release(chunk);
    }
    assert_true(vx_slice_equal(vx_buffer_slice(&first), vx_buffer_slice(&second)));
    assert_false(vx_adfs_decode_body(&reader, &chunk, &error));
    vx_buffer_free(&first);
    vx_buffer_free(&second);
    vx_world_release(world);
    model_free(&map);
}

static void every_truncation_is_refused_even_with_a_fresh_checksum(void **state) {
    (void)state;
    for (size_t i = 0; i < VX_COUNT(PACKINGS); i++) {
        vx_buffer document = small_document(PACKINGS[i]);
        for (size_t size = 0; size < document.size; size++) {
            assert_null(decode_copy(document.data, size, false));
            assert_null(decode_copy(document.data, size, true));
        }
        vx_buffer_free(&document);
    }
}

static void a_flipped_bit_is_refused_or_with_a_fresh_checksum_gives_a_sound_world(void **state) {
    (void)state;
    for (vx_packing packing = VX_PACK_NONE; packing <= VX_PACK_FAST; packing++) {
        vx_buffer document = small_document(packing);
        for (size_t bit = 0; bit < 8 * document.size; bit++) {
            document.data[bit / 8] ^= 1U << bit % 8;
            assert_null(decode_copy(document.data, document.size, false));
            vx_world_release(decode_copy(document.data, document.size, true));
            document.data[bit / 8] ^= 1U << bit % 8;
        }
        vx_buffer_free(&document);
    }
}

static void decoding_never_takes_more_memory_than_allowed(void **state) {
    (void)state;
    test_random random = test_random_new(4);
    model map = {0};
    for (int i = 0; i < 500; i++)
        model_set(&map, random_cell(&random, vx_box_all()), 1);
    vx_error error;
    vx_world *world = world_of(&map);
    uint64_t memory_bytes = vx_world_memory_bytes(world);
    vx_buffer document = document_of(world, vx_box_all(), VX_PACK_FAST, SIZE_MAX);
    vx_world_release(world);

    assert_null(vx_adfs_decode(vx_buffer_slice(&document), memory_bytes - 1, &error));
    assert_int_equal(error.status, VX_TOO_LARGE);
    world = vx_adfs_decode(vx_buffer_slice(&document), 2 * memory_bytes, &error);
    assert_ok(world != NULL, &error);
    vx_world_release(world);
    vx_buffer_free(&document);
    model_free(&map);
}

static void any_failed_allocation_is_reported_and_leaks_nothing(void **state) {
    (void)state;
    model map = small_model();
    vx_world *world = world_of(&map);
    vx_box box = {{{INT32_MIN, 0, 0}}, {{INT32_MAX, INT32_MAX, 14}}};
    bool failed = true;
    for (uint64_t nth = 1; failed; nth++) {
        vx_error error;
        vx_buffer document = {0};
        vx_world *copy = NULL;
        vx_alloc_fail_nth(nth);
        if (write_all(world, box, VX_PACK_FAST, 1, &document, &error))
            copy = vx_adfs_decode(vx_buffer_slice(&document), NO_LIMIT, &error);
        failed = !vx_alloc_failure_pending();
        vx_alloc_fail_nth(0);
        assert_int_equal(copy == NULL, failed);
        if (failed)
            assert_int_equal(error.status, VX_NO_MEMORY);
        vx_world_release(copy);
        vx_buffer_free(&document);
    }
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_worlds_survive_every_packing),
        cmocka_unit_test(an_empty_world_and_dense_noise_survive),
        cmocka_unit_test(values_that_collide_in_the_encoder_survive),
        cmocka_unit_test(a_document_holds_its_box_and_is_the_same_in_pieces),
        cmocka_unit_test(a_piece_ends_with_the_chunk_that_fills_it),
        cmocka_unit_test(bodies_delimit_themselves_and_simple_ones_are_short),
        cmocka_unit_test(every_truncation_is_refused_even_with_a_fresh_checksum),
        cmocka_unit_test(a_flipped_bit_is_refused_or_with_a_fresh_checksum_gives_a_sound_world),
        cmocka_unit_test(decoding_never_takes_more_memory_than_allowed),
        cmocka_unit_test(any_failed_allocation_is_reported_and_leaks_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
