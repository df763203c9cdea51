/* New names must get the same values whether or not the world is read to find them. */
#include <stdio.h>

#include "lib/model.h"
#include "lib/stored.h"
#include "voxeld/edit.h"
#include "voxeld/query.h"

enum {
    VALUES = 12,
    CELLS = 6,
};

static vx_error error;

static vx_point cell_number(int64_t number) {
    return (vx_point){{(int32_t)number * 20, 0, 0}};
}

static void apply(vx_world **world, vx_edit *edit) {
    vx_outcome outcome;
    assert_ok(vx_edit_apply(edit, *world, VX_WAIT, &outcome, NULL, &error), &error);
    vx_edit_free(edit);
    vx_world_release(*world);
    *world = outcome.world;
}

static void set_entry(vx_edit *edit, uint32_t value, const char *name) {
    vx_palette_patch patch = {.entry = {value, .name = vx_slice_of(name)}};
    assert_ok(vx_edit_palette(edit, &patch, 1, &error), &error);
}

static uint32_t value_at(const vx_world *world, vx_point cell) {
    uint32_t value;
    assert_ok(vx_world_get(world, cell, VX_WAIT, &value, &error), &error);
    return value;
}

/* Ends the edit by pasting a name that no world has yet, and gives the value that it gets. */
static uint32_t paste_new_name(vx_world **world, vx_edit *edit, vx_point cell) {
    static unsigned count;
    char text[16];
    snprintf(text, sizeof text, "%u", count++);
    vx_slice name = vx_slice_of(text);
    model one = {0};
    model_set(&one, cell, 1);
    vx_world *source = world_of(&one);
    assert_ok(vx_edit_paste_named(edit, source, (vx_point){{0}}, &name, 1, &error), &error);
    apply(world, edit);
    vx_world_release(source);
    model_free(&one);
    return value_at(*world, cell);
}

static uint32_t lowest_free_value(const vx_world *world, uint32_t unnamed) {
    for (uint32_t value = 1;; value++) {
        bool is_used = value != unnamed && vx_palette_find(vx_world_palette(world), value);
        for (int number = 0; number < CELLS; number++)
            is_used |= value_at(world, cell_number(number)) == value;
        if (!is_used)
            return value;
    }
}

static void a_new_name_takes_the_lowest_free_value_after_any_edits(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 200; round++) {
        vx_world *world = vx_world_new(&error);
        for (int step = 0; step < 20; step++) {
            vx_edit *edit = vx_edit_new(&error);
            vx_point cell = cell_number(test_random_int(&random, 0, CELLS - 1));
            uint32_t value = (uint32_t)test_random_int(&random, 1, VALUES);
            int64_t kind = test_random_int(&random, 0, 7);
            if (kind < 3)
                set_entry(edit, value, kind == 2 ? "named" : "");
            if (kind == 3 || kind == 4)
                vx_edit_fill(edit, (vx_box){cell, cell}, (vx_brush){.value = kind == 3 ? value : 0},
                             &error);
            if (kind >= 1 && kind <= 4) {
                apply(&world, edit);
                continue;
            }
            uint32_t expected = lowest_free_value(world, kind == 0 ? value : 0);
            assert_int_equal(paste_new_name(&world, edit, cell), expected);
        }
        vx_world_release(world);
    }
}

static void a_world_whose_values_all_have_entries_is_read_once(void **state) {
    (void)state;
    model far = {0};
    model_set(&far, (vx_point){{-900, 0, 0}}, 1);
    vx_world *contents = world_of(&far);
    stored store = {.contents = contents};
    vx_world *world = stored_open(&store);
    vx_edit *naming = vx_edit_new(&error);
    set_entry(naming, 1, "stone");
    apply(&world, naming);
    for (uint32_t value = 2; value < 5; value++) {
        assert_int_equal(paste_new_name(&world, vx_edit_new(&error), cell_number(value)), value);
        assert_int_equal(store.loads, 1);
        evict_all();
    }
    assert_int_equal(value_at(world, (vx_point){{-900, 0, 0}}), 1);
    assert_int_equal(store.loads, 2);
    vx_world_release(world);
    vx_world_release(contents);
    model_free(&far);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_name_takes_the_lowest_free_value_after_any_edits),
        cmocka_unit_test(a_world_whose_values_all_have_entries_is_read_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
