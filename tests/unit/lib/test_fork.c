/* Encoded worlds and the sources of encoded edits: what is shared, and what is too large. */
#include "internal/copy.h"
#include "internal/data.h"
#include "internal/fork.h"
#include "internal/stored.h"
#include "lib/model.h"
#include "voxeld/query.h"
#include "world/world.h"

static vx_error error;
static const vx_point ORIGIN = {{0, 0, 0}}, FAR = {{6400, 0, 0}};

static vx_edit *edit_of_two_voxels(uint32_t value, vx_slice data) {
    vx_edit *edit = vx_edit_new(&error);
    assert_ok(vx_edit_fill(edit, (vx_box){ORIGIN, ORIGIN}, (vx_brush){.value = value}, &error) &&
                  vx_edit_fill(edit, (vx_box){FAR, FAR}, (vx_brush){.value = 1}, &error) &&
                  vx_edit_data(edit, ORIGIN, data, &error) &&
                  vx_edit_record(edit, vx_slice_of("key"), vx_slice_of("1"), &error),
              &error);
    return edit;
}

/* At revision 1. Only the origin differs between them. */
static vx_world *source_of(uint32_t value, vx_slice data) {
    vx_world *world = vx_world_new(&error);
    vx_edit *edit = edit_of_two_voxels(value, data);
    world_apply(&world, edit, NULL);
    vx_edit_free(edit);
    return world;
}

static vx_world *source_with_most_data(void) {
    static uint8_t digits[VX_DATA_MAX_BYTES];
    memset(digits, '1', sizeof digits);
    return source_of(1, (vx_slice){digits, sizeof digits});
}

static bool assert_is_nine(void *visits, vx_point cell, const vx_entry *entry) {
    assert_true(vx_point_equal(cell, ORIGIN) && vx_slice_is(entry->data, "9"));
    ++*(int *)visits;
    return true;
}

static void a_relative_from_another_history_shares_only_what_is_equal(void **state) {
    (void)state;
    vx_world *source = source_of(9, vx_slice_of("9")), *relative = source_of(7, vx_slice_of("7"));
    vx_world *fork = vx_world_open_stored((vx_stored_source){0}, 2, NULL, 0, &error);
    vx_buffer bytes = {0};
    uint32_t value = 0;
    int visits = 0;
    assert_ok(
        vx_world_encode(source, UINT64_MAX, &bytes, &error) &&
            vx_world_fill_encoded(fork, vx_buffer_slice(&bytes), relative, &error) &&
            vx_world_get(fork, ORIGIN, VX_WAIT, &value, &error) &&
            vx_world_visit_data(fork, vx_box_all(), NULL, VX_WAIT, assert_is_nine, &visits, &error),
        &error);
    assert_int_equal(value, 9);
    assert_int_equal(visits, 1);
    assert_ptr_equal(vx_world_find_leaf(fork, vx_chunk_of(FAR)),
                     vx_world_find_leaf(relative, vx_chunk_of(FAR)));
    assert_ptr_equal(fork->tables[VX_TABLE_RECORDS], relative->tables[VX_TABLE_RECORDS]);
    vx_buffer_free(&bytes);
    vx_world_release(fork);
    vx_world_release(relative);
    vx_world_release(source);
}

static void a_world_is_too_large_by_its_memory_however_well_it_compresses(void **state) {
    (void)state;
    vx_world *source = source_with_most_data();
    vx_buffer bytes = {0};
    assert_false(vx_world_encode(source, VX_DATA_MAX_BYTES, &bytes, &error));
    assert_int_equal(error.status, VX_TOO_LARGE);
    assert_ok(vx_world_encode(source, VX_DATA_MAX_BYTES + 4096, &bytes, &error), &error);
    assert_in_range(bytes.size, 1, 1024);
    vx_buffer_free(&bytes);
    vx_world_release(source);
}

/* With a `source`, they read that. */
static vx_edit *copies_of_origin(unsigned count, const vx_world *source) {
    vx_edit *edit = vx_edit_new(&error);
    vx_copy_plan plan = {{ORIGIN, ORIGIN}, FAR, vx_unturned(), .source = source != NULL};
    for (unsigned i = 0; i < count; i++)
        assert_ok(vx_edit_copy_planned(edit, &plan, &error), &error);
    assert_ok(!source || vx_edit_bind_source(edit, source, true, &error), &error);
    return edit;
}

static void the_sources_of_all_copies_in_an_encoded_edit_count_together(void **state) {
    (void)state;
    vx_world *source = source_with_most_data();
    vx_edit *few = copies_of_origin(2, source);
    vx_edit *many = copies_of_origin(VX_EDIT_MAX_SOURCE_BYTES / VX_DATA_MAX_BYTES, source);
    vx_buffer bytes = {0};
    assert_ok(vx_edit_encode(few, &bytes, &error), &error);
    assert_false(vx_edit_encode(many, &bytes, &error));
    assert_string_equal(error.code, "edit_too_large");
    vx_buffer_free(&bytes);
    vx_edit_free(few);
    vx_edit_free(many);
    vx_world_release(source);
}

static void a_copy_that_may_not_wait_gives_up_before_it_takes_much_data(void **state) {
    (void)state;
    vx_world *world = source_with_most_data();
    for (int32_t side = 1; side < 32; side *= 2) {
        vx_edit *doubling = vx_edit_new(&error);
        vx_box row = {ORIGIN, {{side - 1, 0, 0}}};
        assert_ok(vx_edit_copy(doubling, row, (vx_point){{side, 0, 0}}, &error), &error);
        world_apply(&world, doubling, NULL);
        vx_edit_free(doubling);
    }
    vx_edit *edit = vx_edit_new(&error);
    assert_ok(vx_edit_copy(edit, (vx_box){ORIGIN, {{31, 0, 0}}}, FAR, &error), &error);
    vx_outcome outcome = {0};
    /* Its list would grow once for each doubling of the data taken, and meet this failure. */
    vx_alloc_fail_nth(5);
    assert_false(vx_edit_apply(edit, world, VX_NO_WAIT, &outcome, NULL, &error));
    vx_alloc_fail_nth(0);
    assert_int_equal(error.status, VX_WOULD_BLOCK);
    vx_edit_free(edit);
    vx_world_release(world);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_relative_from_another_history_shares_only_what_is_equal),
        cmocka_unit_test(a_world_is_too_large_by_its_memory_however_well_it_compresses),
        cmocka_unit_test(the_sources_of_all_copies_in_an_encoded_edit_count_together),
        cmocka_unit_test(a_copy_that_may_not_wait_gives_up_before_it_takes_much_data),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
