/* Threads that load, edit and release worlds which share their nodes. */
#include <pthread.h>

#include "lib/model.h"
#include "lib/stored.h"
#include "voxeld/query.h"

enum {
    THREADS = 4,
    CHUNKS = 64,
    ROUNDS = 8,
};

typedef struct worker {
    pthread_t thread;
    pthread_barrier_t *start;
    vx_world *world; /* the worker releases it */
    const model *map;
    uint32_t value;
    size_t faults; /* cmocka's assertions work on the main thread only */
} worker;

static bool holds(const vx_world *world, vx_voxel voxel) {
    vx_error error;
    uint32_t value;
    return vx_world_get(world, voxel.cell, VX_WAIT, &value, &error) && value == voxel.value;
}

static void *edit_a_line_of_revisions(void *context) {
    worker *self = context;
    vx_world *own = vx_world_retain(self->world);
    pthread_barrier_wait(self->start);
    for (size_t i = 0; i < self->map->count && own; i++) {
        vx_error error;
        vx_outcome outcome = {0};
        vx_voxel old = self->map->cells[i], written = {old.cell, self->value};
        vx_edit *edit = edit_of(&written, 1, &error);
        self->faults += !edit || !vx_edit_apply(edit, own, VX_WAIT, &outcome, NULL, &error) ||
                        !holds(outcome.world, written) || !holds(self->world, old);
        vx_world_mark_stored(self->world, vx_chunk_of(old.cell), 1);
        self->faults += vx_world_memory_bytes(self->world) == 0;
        vx_edit_free(edit);
        vx_world_release(own);
        own = outcome.world;
    }
    vx_world_release(own);
    vx_world_release(self->world);
    return NULL;
}

static void every_thread_sees_its_own_edits_and_no_others(void **state) {
    (void)state;
    model map = {0};
    for (int32_t i = 0; i < 2 * CHUNKS; i++)
        model_set(&map, (vx_point){{i * VX_CHUNK_SIDE / 2, 0, 0}}, 1);
    vx_world *contents = world_of(&map);
    pthread_barrier_t start;
    pthread_barrier_init(&start, NULL, THREADS);
    for (int round = 0; round < ROUNDS; round++) {
        stored store = {.contents = contents};
        vx_world *world = stored_open(&store);
        worker workers[THREADS];
        for (uint32_t i = 0; i < THREADS; i++) {
            workers[i] = (worker){
                .start = &start, .world = vx_world_retain(world), .map = &map, .value = 2 + i};
            assert_int_equal(
                pthread_create(&workers[i].thread, NULL, edit_a_line_of_revisions, &workers[i]), 0);
        }
        vx_world_release(world);
        for (int i = 0; i < THREADS; i++)
            pthread_join(workers[i].thread, NULL);
        for (int i = 0; i < THREADS; i++)
            assert_int_equal(workers[i].faults, 0);
        assert_in_range(store.loads, CHUNKS, CHUNKS * THREADS);
        assert_int_equal(store.closes, 1);
    }
    pthread_barrier_destroy(&start);
    vx_world_release(contents);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_thread_sees_its_own_edits_and_no_others),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
