/* Running out of memory, or into the limit on chunks. The sanitizer finds what leaks. */
#include "edit/draft.h"
#include "lib/model.h"
#include "lib/stored.h"
#include "voxeld/change.h"

typedef struct scene {
    model map, strokes;
    vx_world *base;
    vx_buffer chunks; /* of the base */
} scene;

/* Sets and pastes. A failure must leave the change as it was. */
static vx_world *apply(const scene *given, const vx_world *base, vx_buffer *change,
                       vx_error *error) {
    vx_outcome outcome = {0};
    vx_edit *edit = edit_of(given->strokes.cells, given->strokes.count, error);
    if (!edit || !vx_edit_paste(edit, base, (vx_point){{1, 0, 62}}, error) ||
        !vx_edit_apply(edit, base, VX_WAIT, &outcome, change, error))
        assert_int_equal(change->size, 0);
    vx_edit_free(edit);
    return outcome.world;
}

/* Opens the base, edits it, replays that edit and forgets the chunk that it emptied. */
static vx_world *run_everything(const scene *given, stored *store, vx_error *error) {
    vx_buffer change = {0};
    vx_world *opened = vx_world_open(stored_source(store), 1, (vx_chunk_info *)given->chunks.data,
                                     given->chunks.size / sizeof(vx_chunk_info), error);
    vx_world *applied = opened ? apply(given, opened, &change, error) : NULL;
    vx_world *replayed = applied ? vx_change_replay(opened, vx_buffer_slice(&change), error) : NULL;
    vx_world *pruned = replayed ? vx_world_forget_emptied(replayed, 2, error) : NULL;
    vx_world_release(replayed);
    vx_world_release(applied);
    vx_world_release(opened);
    vx_buffer_free(&change);
    return pruned;
}

static void fail_each_allocation(const scene *given) {
    bool pending = false;
    uint64_t nth = 0;
    while (!pending) {
        vx_error error;
        stored store = {.contents = given->base};
        vx_alloc_fail_nth(++nth);
        vx_world *world = run_everything(given, &store, &error);
        pending = vx_alloc_failure_pending();
        vx_alloc_fail_nth(0);
        if (world)
            assert_ok(vx_world_validate(world, &error), &error);
        else
            assert_true(!pending && error.status == VX_NO_MEMORY);
        vx_world_release(world);
        assert_int_equal(store.closes, 1);
    }
    assert_true(nth > 50);
    assert_world_matches(given->base, &given->map);
}

static void any_allocation_may_fail_and_the_base_stays_whole(void **state) {
    (void)state;
    for (int32_t side = 2; side <= 17; side += 15) {
        scene given = {0};
        model_fill(&given.map, (vx_box){{{-2, 0, 0}}, {{17, 2, 2}}}, 1);
        model_set(&given.map, (vx_point){{9000, 0, 9}}, 2);
        model_set(&given.strokes, (vx_point){{9000, 0, 9}}, 0);
        model_fill(&given.strokes, (vx_box){.max = {{side, side, side}}}, 3);
        given.base = world_of(&given.map);
        given.chunks = list_chunks(given.base, (vx_chunk_filter){.box = vx_box_all()});
        fail_each_allocation(&given);
        vx_buffer_free(&given.chunks);
        vx_world_release(given.base);
        model_free(&given.strokes);
        model_free(&given.map);
    }
}

static void the_map_behind_batches_and_edits_stops_at_the_stated_limit(void **state) {
    (void)state;
    vx_error error;
    vx_point_map map = {.record_bytes = sizeof(vx_point)};
    for (int32_t x = 0;
         x <= VX_EDIT_MAX_CHUNKS && vx_edit_map_add(&map, (vx_point){{x, 0, 0}}, &error); x++) {
    }
    assert_int_equal(map.count, VX_EDIT_MAX_CHUNKS);
    assert_int_equal(error.status, VX_TOO_LARGE);
    assert_ptr_equal(vx_point_map_find(&map, (vx_point){{12345, 0, 0}}),
                     vx_point_map_at(&map, 12345));
    vx_point_map_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_allocation_may_fail_and_the_base_stays_whole),
        cmocka_unit_test(the_map_behind_batches_and_edits_stops_at_the_stated_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
