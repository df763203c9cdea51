/* An edit that has been encoded and decoded does what the original does. */
#include "internal/data.h"
#include "model.h"
#include "voxeld/revert.h"

static vx_error error;

static void add_batch(vx_edit *edit, test_random *random, vx_box space, bool erases) {
    vx_batch *batch = vx_batch_new(&error);
    int64_t count = test_random_int(random, 0, 3) ? test_random_int(random, 0, 9) : 6000;
    for (int64_t i = 0; i < count; i++) {
        uint32_t value = (uint32_t)test_random_int(random, !erases, 3) * 8192;
        vx_voxel voxel = {random_cell(random, space), value};
        assert_ok(vx_batch_add(batch, &voxel, 1, &error), &error);
    }
    assert_ok(vx_edit_set(edit, batch, &error), &error);
}

static void add_revert(vx_edit *edit, const vx_world *world, const vx_buffer *change) {
    vx_revert *revert = vx_revert_new(vx_box_all(), 1 << 28, &error);
    assert_ok((!change->size || vx_revert_add(revert, vx_buffer_slice(change), true, &error)) &&
                  vx_edit_revert(edit, revert, world, &error),
              &error);
    vx_revert_free(revert);
}

static void add_named_paste(vx_edit *edit, vx_point cell) {
    vx_world *source = vx_world_new(&error);
    world_set(&source, (vx_voxel[]){{{{0, 0, 0}}, 2}}, 1);
    vx_slice names[] = {vx_slice_of("stone"), vx_slice_of("dirt")};
    assert_ok(vx_edit_paste_named(edit, source, cell, names, 2, &error), &error);
    vx_world_release(source);
}

static void add_operation(vx_edit *edit, test_random *random, vx_box space) {
    static const uint32_t REPLACED[] = {0, 8192};
    vx_point cell = random_cell(random, space);
    vx_box box = vx_box_between(cell, random_cell(random, space));
    int64_t listed = test_random_int(random, -1, 2), kind = test_random_int(random, 0, 6);
    vx_brush brush = {(uint32_t)test_random_int(random, 0, 5), listed < 0 ? NULL : REPLACED,
                      listed < 0 ? 0 : (size_t)listed};
    vx_palette_patch patch = {
        {brush.value + 1, 0xff102030, vx_slice_of("named")}, listed == 0, listed == 1};
    if (kind <= 1)
        add_batch(edit, random, space, kind);
    else if (kind == 2)
        add_named_paste(edit, cell);
    else if (kind == 3)
        assert_ok(vx_edit_fill(edit, box, brush, &error), &error);
    else if (kind == 4)
        assert_ok(vx_edit_sphere(edit, cell, test_random_real(random, 0, 9), brush, &error),
                  &error);
    else if (kind == 5)
        assert_ok(vx_edit_copy(edit, box, space.min, &error), &error);
    else
        assert_ok(vx_edit_palette(edit, &patch, 1, &error), &error);
}

static vx_edit *through_bytes(const vx_edit *edit) {
    vx_buffer bytes = {0};
    assert_ok(vx_edit_encode(edit, &bytes, &error), &error);
    vx_edit *decoded = vx_edit_decode(vx_buffer_slice(&bytes), VX_WAIT, &error);
    assert_ok(decoded != NULL, &error);
    vx_buffer_free(&bytes);
    return decoded;
}

static void every_operation_makes_the_same_change(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 6; round++) {
        vx_box space = random_cube(&random, 40);
        vx_world *here = vx_world_new(&error), *there = vx_world_new(&error);
        vx_buffer change = {0}, twin = {0};
        for (int step = 0; step < 12; step++) {
            vx_edit *edit = vx_edit_new(&error);
            if (step % 4 == 0)
                add_revert(edit, here, &change);
            for (int64_t left = test_random_int(&random, 0, 3); left > 0; left--)
                add_operation(edit, &random, space);
            vx_edit *decoded = through_bytes(edit);
            change.size = twin.size = 0;
            assert_int_equal(world_apply(&here, edit, &change),
                             world_apply(&there, decoded, &twin));
            assert_true(vx_slice_equal(vx_buffer_slice(&change), vx_buffer_slice(&twin)));
            vx_edit_free(edit);
            vx_edit_free(decoded);
        }
        vx_world_release(here);
        vx_world_release(there);
        vx_buffer_free(&change);
        vx_buffer_free(&twin);
    }
}

static void conditions_travel_with_the_edit(void **state) {
    (void)state;
    vx_world *world = vx_world_new(&error);
    for (int failing = 0; failing < 3; failing++) {
        vx_edit *edit = vx_edit_new(&error);
        vx_edit_expect_revision(edit, failing == 1);
        assert_ok(vx_edit_expect(edit, (vx_voxel){{{1, 2, 3}}, failing == 2}, &error), &error);
        vx_edit *decoded = through_bytes(edit);
        vx_outcome outcome;
        assert_int_equal(vx_edit_apply(decoded, world, VX_WAIT, &outcome, NULL, &error), !failing);
        vx_world_release(outcome.world);
        vx_edit_free(edit);
        vx_edit_free(decoded);
    }
    vx_world_release(world);
}

static void a_missing_world_has_its_last_revision_only_for_the_older_condition(void **state) {
    (void)state;
    vx_world *world = vx_world_open((vx_source){0}, 5, NULL, 0, &error);
    vx_world_mark_missing(world);
    vx_edit *asked = vx_edit_new(&error);
    vx_edit_expect_revision(asked, 5);
    vx_edit *older = vx_edit_decode(vx_slice_of("\1\5"), VX_WAIT, &error);
    vx_edit *edits[] = {asked, through_bytes(asked), older, through_bytes(older)};
    for (size_t i = 0; i < VX_COUNT(edits); i++) {
        vx_outcome outcome;
        assert_int_equal(vx_edit_apply(edits[i], world, VX_WAIT, &outcome, NULL, &error), i >= 2);
        vx_world_release(outcome.world);
        vx_edit_free(edits[i]);
    }
    vx_world_release(world);
}

static void an_edit_that_cannot_be_decoded_is_never_a_mere_refusal(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    for (int round = 0; round < 300; round++) {
        vx_edit *edit = vx_edit_new(&error);
        vx_buffer bytes = {0};
        add_operation(edit, &random, random_cube(&random, 8));
        assert_ok(vx_edit_encode(edit, &bytes, &error), &error);
        vx_edit_free(edit);
        assert_null(vx_edit_decode((vx_slice){bytes.data, bytes.size - 1}, VX_WAIT, &error));
        assert_int_equal(error.status, VX_DAMAGED);
        vx_alloc_fail_nth((uint64_t)test_random_int(&random, 1, 4));
        bytes.data[test_random_int(&random, 0, (int64_t)bytes.size - 1)] ^= 1 << round % 8;
        edit = vx_edit_decode(vx_buffer_slice(&bytes), VX_WAIT, &error);
        vx_alloc_fail_nth(0);
        assert_true(edit || error.status == VX_DAMAGED || error.status == VX_NO_MEMORY);
        vx_edit_free(edit);
        vx_buffer_free(&bytes);
    }
}

static void bulk_data_is_one_operation_on_both_sides(void **state) {
    (void)state;
    const int32_t count = VX_EDIT_MAX_OPERATIONS + 1;
    vx_edit *edit = vx_edit_new(&error);
    assert_true(
        vx_edit_fill(edit, (vx_box){.max = {{count, 0, 0}}}, (vx_brush){.value = 1}, &error));
    for (int32_t x = 0; x < count; x++)
        assert_ok(vx_edit_bulk_data(edit, (vx_point){{x, 0, 0}}, vx_slice_of("1"), &error), &error);
    vx_buffer bytes = {0};
    assert_ok(vx_edit_encode(edit, &bytes, &error), &error);
    vx_edit *decoded = vx_edit_decode(vx_buffer_slice(&bytes), VX_WAIT, &error);
    vx_world *empty = vx_world_new(&error);
    vx_outcome outcome = {0};
    assert_ok(decoded && vx_edit_apply(decoded, empty, VX_WAIT, &outcome, NULL, &error), &error);
    assert_int_equal(vx_world_count_entries(outcome.world, VX_TABLE_DATA), count);
    vx_world_release(outcome.world);
    vx_world_release(empty);
    vx_edit_free(decoded);
    vx_edit_free(edit);
    vx_buffer_free(&bytes);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_operation_makes_the_same_change),
        cmocka_unit_test(bulk_data_is_one_operation_on_both_sides),
        cmocka_unit_test(conditions_travel_with_the_edit),
        cmocka_unit_test(a_missing_world_has_its_last_revision_only_for_the_older_condition),
        cmocka_unit_test(an_edit_that_cannot_be_decoded_is_never_a_mere_refusal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
