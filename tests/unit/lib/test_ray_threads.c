/* Rays, index builds and edits on the same worlds at once. */
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>

#include "ray_model.h"
#include "world/world.h"

enum {
    EDITS = 600,
    COLUMNS = 128, /* along x, so in two chunks */
    READERS = 3,
};

typedef struct stage {
    pthread_mutex_t mutex;
    vx_world *latest;
    atomic_bool over;
    atomic_int wrong, rounds;
} stage;

/* Revision r + 2 puts voxel r on top of a column, so a revision says what every ray must hit. */
static vx_voxel nth_voxel(int32_t n) {
    return (vx_voxel){{{n % COLUMNS, 1 + n / COLUMNS * 20, 0}}, (uint32_t)n + 2};
}

static vx_world *latest_world(stage *shared) {
    pthread_mutex_lock(&shared->mutex);
    vx_world *world = vx_world_retain(shared->latest);
    pthread_mutex_unlock(&shared->mutex);
    return world;
}

static bool columns_are_right(const vx_world *world) {
    vx_ray rays[COLUMNS];
    vx_hit hits[COLUMNS];
    for (int x = 0; x < COLUMNS; x++)
        rays[x] = (vx_ray){{x + .5, 500, .5}, {0, -1, 0}, INFINITY};
    vx_error error;
    bool right = vx_world_cast(world, rays, COLUMNS, NO_VALUES, VX_WAIT, hits, &error);
    int32_t placed = (int32_t)vx_world_describe(world).revision - 1;
    for (int32_t x = 0; right && x < COLUMNS; x++) {
        int32_t top = x + (placed - 1 - x) / COLUMNS * COLUMNS;
        right = hits[x].value == (x < placed ? nth_voxel(top).value : 1);
    }
    return right;
}

static void *cast_and_build(void *context) {
    stage *shared = context;
    while (!shared->over) {
        vx_world *world = latest_world(shared);
        vx_error error;
        bool done;
        shared->wrong += !columns_are_right(world);
        shared->wrong += !vx_world_build_index(world, 1, &done, &error);
        shared->wrong += vx_world_memory_bytes(world) == 0;
        vx_world_release(world);
        shared->rounds++;
    }
    return NULL;
}

static void every_revision_answers_as_itself(void **state) {
    (void)state;
    model map = {0};
    for (int32_t x = 0; x < COLUMNS; x++)
        model_fill(&map, (vx_box){{{x, 0, 0}}, {{x, 0, x % 7}}}, 1);
    stage shared = {.mutex = PTHREAD_MUTEX_INITIALIZER, .latest = world_of(&map)};
    pthread_t readers[READERS];
    for (int i = 0; i < READERS; i++)
        assert_int_equal(pthread_create(&readers[i], NULL, cast_and_build, &shared), 0);
    vx_world *world = latest_world(&shared);
    for (int32_t n = 0; n < EDITS; n++) {
        vx_voxel voxel = nth_voxel(n);
        world_set(&world, &voxel, 1);
        pthread_mutex_lock(&shared.mutex);
        vx_world_release(shared.latest);
        shared.latest = vx_world_retain(world);
        pthread_mutex_unlock(&shared.mutex);
        while (shared.rounds < n)
            sched_yield();
    }
    shared.over = true;
    for (int i = 0; i < READERS; i++)
        pthread_join(readers[i], NULL);
    assert_int_equal(shared.wrong, 0);
    vx_error error;
    assert_ok(vx_world_index_validate(world, &error), &error);
    vx_world_release(shared.latest);
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_revision_answers_as_itself)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
