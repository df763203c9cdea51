/* Palettes: merging, replay, colours, and pasting by name. */
#include "internal/name_color.h"
#include "lib/model.h"
#include "voxeld/change.h"

static vx_error error;

static vx_palette_patch naming(uint32_t value, const char *name) {
    return (vx_palette_patch){.entry = {.value = value, .name = vx_slice_of(name)}};
}

/*
 * Applies and frees the edit, but goes on from the replay of its change. Returns that one's size.
 */
static size_t apply_and_replay(vx_world **world, vx_edit *edit) {
    vx_buffer change = {0}, difference = {0};
    vx_world *applied = vx_world_retain(*world);
    world_apply(&applied, edit, &change);
    vx_world *replayed = vx_change_replay(*world, vx_buffer_slice(&change), &error);
    assert_ok(replayed != NULL, &error);
    const vx_palette *a = vx_world_palette(applied), *b = vx_world_palette(replayed);
    vx_palette_encode(a, b, &difference);
    assert_int_equal(difference.size, 0);
    assert_int_equal(vx_palette_revision(a), vx_palette_revision(b));
    size_t size_bytes = change.size;
    vx_buffer_free(&change);
    vx_edit_free(edit);
    vx_world_release(applied);
    vx_world_release(*world);
    *world = replayed;
    return size_bytes;
}

static size_t merge(vx_world **world, const vx_palette_patch *patches, size_t count) {
    vx_edit *edit = vx_edit_new(&error);
    assert_ok(vx_edit_palette(edit, patches, count, &error), &error);
    return apply_and_replay(world, edit);
}

enum {
    MODEL_VALUES = 6
};

/* Patches a plain table as well. True if that changes it. */
static bool random_patch(test_random *random, vx_palette_entry *entry, vx_palette_patch *patch) {
    static const char *const names[] = {"", "", "stone", "oak log"};
    *patch = naming(entry->value, names[test_random_int(random, 0, 3)]);
    patch->entry.color = test_random_int(random, 0, 1) ? 0xff102030 : 0;
    patch->keeps_name = test_random_int(random, 0, 1);
    patch->keeps_color = test_random_int(random, 0, 1);
    vx_palette_entry old = *entry;
    entry->name = patch->keeps_name ? old.name : patch->entry.name;
    entry->color = patch->keeps_color ? old.color : patch->entry.color;
    return entry->color != old.color || !vx_slice_equal(entry->name, old.name);
}

static void assert_palette_matches(const vx_palette *palette, const vx_palette_entry *table) {
    size_t size = 0;
    for (const vx_palette_entry *entry = table; entry < table + MODEL_VALUES; entry++) {
        const vx_palette_entry *found = vx_palette_find(palette, entry->value);
        assert_int_equal(found != NULL, entry->color || entry->name.size);
        assert_true(!found ||
                    (found->color == entry->color && vx_slice_equal(found->name, entry->name)));
        size += found != NULL;
    }
    assert_int_equal(vx_palette_size(palette), size);
}

static void merges_match_a_plain_table_and_only_a_change_moves_the_revision(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    vx_palette_entry table[MODEL_VALUES] = {{.value = 300}, {.value = UINT32_MAX}, {.value = 1},
                                            {.value = 2},   {.value = 1U << 31},   {.value = 7}};
    vx_world *world = vx_world_new(&error);
    for (uint64_t revision = 1, changed_at = 0; revision < 500; revision++) {
        vx_palette_patch patches[MODEL_VALUES];
        size_t count = 0;
        for (size_t i = 0; i < MODEL_VALUES; i++)
            if (!test_random_int(&random, 0, 2) &&
                random_patch(&random, &table[i], &patches[count++]))
                changed_at = revision;
        merge(&world, patches, count);
        assert_palette_matches(vx_world_palette(world), table);
        assert_int_equal(vx_palette_revision(vx_world_palette(world)), changed_at);
    }
    const vx_palette *palette = vx_world_palette(world);
    world_set(&world, &(vx_voxel){.value = 1}, 1);
    assert_ptr_equal(vx_world_palette(world), palette);
    vx_world_release(world);
}

static void a_full_palette_logs_only_what_changes_and_takes_no_more(void **state) {
    (void)state;
    static vx_palette_patch patches[VX_PALETTE_MAX_ENTRIES];
    for (uint32_t i = 0; i < VX_COUNT(patches); i++)
        patches[i] = naming(i + 1, "stone");
    vx_world *world = vx_world_new(&error);
    merge(&world, patches, VX_COUNT(patches));
    patches[0] = naming(9, "sand");
    assert_int_equal(merge(&world, patches, 1), 20);

    vx_edit *edit = vx_edit_new(&error);
    patches[0] = naming(UINT32_MAX, "one more");
    assert_ok(vx_edit_palette(edit, patches, 1, &error), &error);
    vx_outcome outcome;
    assert_false(vx_edit_apply(edit, world, VX_WAIT, &outcome, NULL, &error));
    assert_int_equal(error.status, VX_TOO_LARGE);
    vx_edit_free(edit);
    vx_world_release(world);
}

static void a_change_with_malformed_entries_is_damaged(void **state) {
    (void)state;
    static const uint8_t changes[][6] = {
        {1, 0, 9, 1, 0, 0}, {1, 0, 3, 0, 1, 0}, {1, 0, 3, 1, 0, 5}};
    vx_world *world = vx_world_new(&error);
    for (size_t i = 0; i < VX_COUNT(changes); i++) {
        assert_null(vx_change_replay(world, (vx_slice){changes[i], sizeof changes[i]}, &error));
        assert_string_equal(error.code, "damaged_change");
    }
    vx_world_release(world);
}

static void a_color_is_the_palettes_else_the_values_own_else_derived(void **state) {
    (void)state;
    vx_world *world = vx_world_new(&error);
    vx_palette_patch patches[] = {{.entry = {0x80000001, 0xff7d7d7d, {0}}}, naming(5, "gizmo")};
    merge(&world, patches, VX_COUNT(patches));
    const vx_palette *palette = vx_world_palette(world);
    assert_int_equal(vx_palette_color(palette, 0x80000001), 0xff7d7d7d);
    assert_int_equal(vx_palette_color(palette, 0x80000002), 0x80000002);
    assert_int_equal(vx_palette_color(palette, 5), vx_palette_color(NULL, 5));
    for (uint32_t value = 1; value < 256; value++) {
        assert_int_equal(vx_palette_color(NULL, value) >> 24, 0xff);
        for (uint32_t other = 1; other < value; other++)
            assert_int_not_equal(vx_palette_color(NULL, value), vx_palette_color(NULL, other));
    }
    vx_world_release(world);
}

static void a_name_colors_a_value_that_has_no_other_color_and_is_not_stored(void **state) {
    (void)state;
    vx_world *world = vx_world_new(&error);
    vx_palette_patch patches[] = {naming(1, "sand"),
                                  {.entry = {2, 0xff010203, vx_slice_of("dirt")}},
                                  naming(0x80000003, "lava")};
    merge(&world, patches, VX_COUNT(patches));
    vx_world *before = vx_world_retain(world);
    const vx_palette *palette = vx_world_palette(before);
    assert_int_equal(vx_palette_color(palette, 1), vx_name_color(vx_slice_of("sand")));
    assert_int_equal(vx_palette_color(palette, 2), 0xff010203);
    assert_int_equal(vx_palette_color(palette, 0x80000003), 0x80000003);
    assert_int_equal(vx_palette_find(palette, 1)->color, 0);

    vx_palette_patch renaming = naming(1, "water");
    merge(&world, &renaming, 1);
    assert_int_equal(vx_palette_color(vx_world_palette(world), 1),
                     vx_name_color(vx_slice_of("water")));
    assert_int_equal(vx_palette_color(palette, 1), vx_name_color(vx_slice_of("sand")));
    vx_world_release(before);
    vx_world_release(world);
}

typedef struct scene {
    model source_cells, cells;
    vx_world *source, *world;
} scene;

/* The source's values are 1 to 5. The world's voxels use 1 and 3, and its palette 2, 7 and 9. */
static scene scene_new(void) {
    scene made = {0};
    for (int32_t i = 0; i < 5; i++)
        model_fill(&made.source_cells, (vx_box){{{20 * i, 0, 0}}, {{20 * i + 21, 2, 2}}}, i + 1);
    model_set(&made.cells, (vx_point){{-900, 0, 0}}, 1);
    model_set(&made.cells, (vx_point){{8, 1, 0}}, 3);
    made.source = world_of(&made.source_cells);
    made.world = world_of(&made.cells);
    vx_palette_patch patches[] = {naming(9, "stone"), naming(7, "stone"), naming(2, "water")};
    merge(&made.world, patches, VX_COUNT(patches));
    return made;
}

static void scene_free(scene *given) {
    model_free(&given->source_cells);
    model_free(&given->cells);
    vx_world_release(given->source);
    vx_world_release(given->world);
}

static vx_edit *named_paste(const scene *given, size_t name_count) {
    const vx_slice names[] = {vx_slice_of("sand"), vx_slice_of("stone"), vx_slice_of("log"),
                              vx_slice_of("log"), vx_slice_of("water")};
    vx_edit *edit = vx_edit_new(&error);
    if (edit &&
        vx_edit_paste_named(edit, given->source, (vx_point){{0, 1, 0}}, names, name_count, &error))
        return edit;
    vx_edit_free(edit);
    return NULL;
}

static void pasted_names_take_their_value_or_one_that_nothing_uses(void **state) {
    (void)state;
    static const uint32_t values[] = {4, 7, 5, 5, 2};
    scene given = scene_new();
    for (size_t i = 0; i < given.source_cells.count; i++) {
        vx_voxel voxel = given.source_cells.cells[i];
        voxel.cell.v[1]++;
        model_set(&given.cells, voxel.cell, values[voxel.value - 1]);
    }
    for (int time = 0; time < 2; time++) {
        apply_and_replay(&given.world, named_paste(&given, 5));
        assert_world_matches(given.world, &given.cells);
        const vx_palette *palette = vx_world_palette(given.world);
        assert_int_equal(vx_palette_size(palette), 5);
        assert_int_equal(vx_palette_revision(palette), 3);
        assert_true(vx_slice_is(vx_palette_find(palette, 4)->name, "sand"));
        assert_true(vx_slice_is(vx_palette_find(palette, 5)->name, "log"));
    }
    scene_free(&given);
}

static void a_pasted_value_without_a_name_is_refused(void **state) {
    (void)state;
    scene given = scene_new();
    vx_edit *edit = named_paste(&given, 4);
    vx_outcome outcome;
    assert_false(vx_edit_apply(edit, given.world, VX_WAIT, &outcome, NULL, &error));
    assert_string_equal(error.message, "value 5 has no name");
    vx_edit_free(edit);
    scene_free(&given);
}

static void any_allocation_for_a_palette_may_fail(void **state) {
    (void)state;
    scene given = scene_new();
    const vx_palette_patch patch = naming(2, "lava");
    for (uint64_t nth = 1, pending = false; !pending; nth++) {
        vx_outcome outcome = {0};
        vx_buffer change = {0};
        vx_world *replayed = NULL;
        vx_alloc_fail_nth(nth);
        vx_edit *edit = named_paste(&given, 5);
        if (edit && vx_edit_palette(edit, &patch, 1, &error) &&
            vx_edit_apply(edit, given.world, VX_WAIT, &outcome, &change, &error))
            replayed = vx_change_replay(given.world, vx_buffer_slice(&change), &error);
        pending = vx_alloc_failure_pending();
        vx_alloc_fail_nth(0);
        if (replayed)
            assert_int_equal(vx_palette_size(vx_world_palette(replayed)), 5);
        else
            assert_true(!pending && error.status == VX_NO_MEMORY);
        vx_world_release(replayed);
        vx_world_release(outcome.world);
        vx_buffer_free(&change);
        vx_edit_free(edit);
    }
    assert_true(vx_slice_is(vx_palette_find(vx_world_palette(given.world), 2)->name, "water"));
    scene_free(&given);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(merges_match_a_plain_table_and_only_a_change_moves_the_revision),
        cmocka_unit_test(a_full_palette_logs_only_what_changes_and_takes_no_more),
        cmocka_unit_test(a_change_with_malformed_entries_is_damaged),
        cmocka_unit_test(a_color_is_the_palettes_else_the_values_own_else_derived),
        cmocka_unit_test(a_name_colors_a_value_that_has_no_other_color_and_is_not_stored),
        cmocka_unit_test(pasted_names_take_their_value_or_one_that_nothing_uses),
        cmocka_unit_test(a_pasted_value_without_a_name_is_refused),
        cmocka_unit_test(any_allocation_for_a_palette_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
