/* The memory budget: counting, evicting, and what older revisions keep. */
#include <math.h>
#include <pthread.h>

#include "lib/model.h"
#include "lib/stored.h"
#include "voxeld/memory.h"
#include "voxeld/query.h"
#include "voxeld/ray.h"

enum {
    CHUNKS = 48,
    CELLS_PER_CHUNK = 40,
    THREADS = 4,
    STEPS = 400,
    NEW_VALUE = 1000,
};

typedef struct fixture {
    model map;
    vx_world *contents;
    stored store;
    vx_world *world;
} fixture;

/* A row of chunks, in which no cell is above another. */
static int set_up(void **state) {
    static fixture self;
    self = (fixture){0};
    test_random random = test_random_new(1);
    for (int32_t chunk = 0; chunk < CHUNKS; chunk++) {
        for (int32_t i = 0; i < CELLS_PER_CHUNK; i++) {
            vx_point cell = {{chunk * VX_CHUNK_SIDE + i, (int32_t)test_random_int(&random, 0, 63),
                              (int32_t)test_random_int(&random, 0, 63)}};
            model_set(&self.map, cell, (uint32_t)test_random_int(&random, 1, 99));
        }
    }
    self.store.contents = self.contents = world_of(&self.map);
    self.world = stored_open(&self.store);
    /* So small that every chunk which may go does. */
    vx_memory_set_budget((vx_budget){.size_bytes = 16});
    *state = &self;
    return 0;
}

static int tear_down(void **state) {
    fixture *self = *state;
    vx_world_release(self->world);
    vx_world_release(self->contents);
    model_free(&self->map);
    vx_memory_set_budget((vx_budget){0});
    return vx_memory_statistics().dirty_bytes != 0;
}

static bool holds(const vx_world *world, vx_voxel voxel, vx_wait wait) {
    vx_error error;
    uint32_t value;
    return vx_world_get(world, voxel.cell, wait, &value, &error) && value == voxel.value;
}

static bool survives_eviction(const vx_world *world, vx_voxel voxel) {
    vx_memory_evict();
    return holds(world, voxel, VX_NO_WAIT);
}

/* A budget that the heap exceeds, but of which a few chunks are a small part. */
static void *crowd_the_heap(void) {
    const size_t budget_bytes = 32 << 10;
    vx_memory_set_budget((vx_budget){.size_bytes = budget_bytes});
    return vx_alloc(budget_bytes);
}

static void read_everything(const fixture *self, const vx_world *world) {
    for (size_t i = CELLS_PER_CHUNK; i < self->map.count; i += CELLS_PER_CHUNK)
        assert_true(holds(world, self->map.cells[i], VX_WAIT));
}

static vx_world *edited(const vx_world *base, vx_voxel voxel) {
    vx_world *world = vx_world_retain(base);
    world_set(&world, &voxel, 1);
    return world;
}

static void the_heap_figure_follows_allocations(void **state) {
    (void)state;
    const size_t size_bytes = 1 << 20;
    uint64_t before = vx_memory_statistics().heap_bytes;
    void *memory = vx_realloc(vx_alloc_zeroed(1, 100), size_bytes);
    assert_in_range(vx_memory_statistics().heap_bytes - before, size_bytes, size_bytes + 8192);
    vx_free(memory);
    assert_int_equal(vx_memory_statistics().heap_bytes, before);
}

static void an_evicted_chunk_loads_again(void **state) {
    fixture *self = *state;
    vx_memory_stats before = vx_memory_statistics();
    assert_true(holds(self->world, self->map.cells[0], VX_WAIT));
    assert_false(survives_eviction(self->world, self->map.cells[0]));
    assert_int_equal(vx_memory_statistics().loads, before.loads + 1);
    assert_int_equal(vx_memory_statistics().evictions, before.evictions + 1);
    assert_world_matches(self->world, &self->map);
}

static void nothing_is_evicted_within_the_budget(void **state) {
    fixture *self = *state;
    vx_memory_set_budget((vx_budget){.size_bytes = 1 << 30});
    assert_true(holds(self->world, self->map.cells[0], VX_WAIT));
    assert_true(survives_eviction(self->world, self->map.cells[0]));
}

static void an_edited_chunk_stays_until_it_is_stored(void **state) {
    fixture *self = *state;
    vx_voxel written = {self->map.cells[0].cell, NEW_VALUE};
    vx_world *next = edited(self->world, written);
    assert_true(survives_eviction(next, written));
    assert_true(vx_memory_statistics().dirty_bytes > 0);
    vx_world_mark_stored(next, vx_chunk_of(written.cell), 1);
    assert_int_equal(vx_memory_statistics().dirty_bytes, 0);
    assert_false(survives_eviction(next, written));
    vx_world_release(next);
}

static void a_replaced_chunk_stays_for_older_worlds(void **state) {
    fixture *self = *state;
    void *ballast = crowd_the_heap();
    vx_voxel first = self->map.cells[0], second = {first.cell, NEW_VALUE};
    vx_world *middle = edited(self->world, second);
    vx_world *last = edited(middle, (vx_voxel){first.cell, 0});
    vx_world_settle(middle);
    vx_world_settle(last);
    vx_world_release(last);
    vx_world_mark_stored(middle, vx_chunk_of(first.cell), 1);
    read_everything(self, middle);
    assert_true(survives_eviction(self->world, first));
    assert_true(survives_eviction(middle, second));
    vx_world_release(middle);
    vx_free(ballast);
}

static void an_edit_that_is_thrown_away_pins_nothing(void **state) {
    fixture *self = *state;
    void *ballast = crowd_the_heap();
    vx_voxel old = self->map.cells[0];
    vx_world *trial = edited(self->world, (vx_voxel){old.cell, NEW_VALUE});
    read_everything(self, self->world);
    assert_true(survives_eviction(self->world, old));
    vx_world_release(trial);
    read_everything(self, self->world);
    assert_false(survives_eviction(self->world, old));
    vx_free(ballast);
}

static void older_worlds_cannot_keep_the_whole_budget(void **state) {
    fixture *self = *state;
    vx_voxel old = self->map.cells[0];
    vx_world *next = edited(self->world, (vx_voxel){old.cell, NEW_VALUE});
    vx_world_settle(next);
    assert_false(survives_eviction(self->world, old));
    vx_world_release(next);
}

static void evict_before_load(stored *store) {
    (void)store;
    vx_memory_evict();
}

/* Rays that held both chunks throughout would load each once. */
static void rays_let_go_of_chunks_that_need_no_tree(void **state) {
    (void)state;
    vx_voxel voxels[] = {{{{0, 0, 0}}, 1}, {{{VX_CHUNK_SIDE, 0, 0}}, 2}};
    model map = {0};
    for (size_t i = 0; i < VX_COUNT(voxels); i++)
        model_set(&map, voxels[i].cell, voxels[i].value);
    vx_world *contents = world_of(&map);
    stored store = {.contents = contents, .before_load = evict_before_load};
    vx_world *world = stored_open(&store);
    vx_ray rays[STEPS];
    vx_hit hits[STEPS];
    for (size_t i = 0; i < STEPS; i++)
        rays[i] = (vx_ray){{voxels[i % 2].cell.v[0] + 0.5, 100, 0.5}, {0, -1, 0}, INFINITY};
    vx_error error;
    assert_true(vx_world_cast(world, rays, STEPS, (vx_values){0}, VX_WAIT, hits, &error));
    for (size_t i = 0; i < STEPS; i++)
        assert_int_equal(hits[i].value, voxels[i % 2].value);
    assert_true(store.loads > 2);
    vx_world_release(world);
    vx_world_release(contents);
    model_free(&map);
}

typedef struct worker {
    pthread_t thread;
    const fixture *shared;
    test_random random;
    size_t faults; /* cmocka's assertions work on the main thread only */
} worker;

static vx_voxel any_voxel(worker *self) {
    const model *map = &self->shared->map;
    return map->cells[test_random_int(&self->random, 0, (int64_t)map->count - 1)];
}

static bool rays_find_their_voxels(worker *self) {
    vx_voxel targets[4];
    vx_ray rays[VX_COUNT(targets)];
    vx_hit hits[VX_COUNT(targets)];
    for (size_t i = 0; i < VX_COUNT(targets); i++) {
        targets[i] = any_voxel(self);
        const int32_t *cell = targets[i].cell.v;
        rays[i] = (vx_ray){{cell[0] + 0.5, 100, cell[2] + 0.5}, {0, -1, 0}, INFINITY};
    }
    vx_error error;
    bool ok = vx_world_cast(self->shared->world, rays, VX_COUNT(rays), (vx_values){0}, VX_WAIT,
                            hits, &error);
    for (size_t i = 0; ok && i < VX_COUNT(targets); i++)
        ok = vx_point_equal(hits[i].cell, targets[i].cell) && hits[i].value == targets[i].value;
    return ok;
}

static void *read_cast_edit_and_evict(void *context) {
    worker *self = context;
    const vx_world *world = self->shared->world;
    for (int step = 0; step < STEPS; step++) {
        vx_error error;
        vx_outcome outcome = {0};
        vx_voxel old = any_voxel(self), written = {old.cell, NEW_VALUE};
        vx_edit *edit = edit_of(&written, 1, &error);
        self->faults += !edit || !vx_edit_apply(edit, world, VX_WAIT, &outcome, NULL, &error) ||
                        !rays_find_their_voxels(self) ||
                        !survives_eviction(outcome.world, written) || !holds(world, old, VX_WAIT);
        if (outcome.world && step % 64 == 0)
            vx_world_settle(outcome.world);
        vx_edit_free(edit);
        vx_world_release(outcome.world);
    }
    return NULL;
}

static void eviction_changes_no_answer_on_any_thread(void **state) {
    worker workers[THREADS];
    uint64_t evictions = vx_memory_statistics().evictions;
    for (int i = 0; i < THREADS; i++) {
        workers[i] = (worker){.shared = *state, .random = test_random_new(2 + i)};
        assert_int_equal(
            pthread_create(&workers[i].thread, NULL, read_cast_edit_and_evict, &workers[i]), 0);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(workers[i].thread, NULL);
    for (int i = 0; i < THREADS; i++)
        assert_int_equal(workers[i].faults, 0);
    assert_true(vx_memory_statistics().evictions > evictions + STEPS);
}

#define WITH_WORLD(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_heap_figure_follows_allocations),
        WITH_WORLD(an_evicted_chunk_loads_again),
        WITH_WORLD(nothing_is_evicted_within_the_budget),
        WITH_WORLD(an_edited_chunk_stays_until_it_is_stored),
        WITH_WORLD(a_replaced_chunk_stays_for_older_worlds),
        WITH_WORLD(an_edit_that_is_thrown_away_pins_nothing),
        WITH_WORLD(older_worlds_cannot_keep_the_whole_budget),
        WITH_WORLD(rays_let_go_of_chunks_that_need_no_tree),
        WITH_WORLD(eviction_changes_no_answer_on_any_thread),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
