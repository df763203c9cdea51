/* The write path on a real store and real workers, against an array. */
#include "internal/container.h"
#include "journal/file/file.h"
#include "scratch.h"
#include "support/test.h"
#include "voxeld/query.h"

enum {
    CELLS = 40,
    CELL_SPACING = 23, /* spreads the cells over several chunks */
    WRITES_PER_ROUND = 12,
};

static const history_limits SHORT_HISTORY = {.age_ms = 3600000, .size_bytes = 1000, .keys = 1};

typedef struct node {
    uv_loop_t loop;
    store *db;
    worker_pool *workers;
    journal *journal;
    world_set *worlds;
    size_t pending;
} node;

typedef struct model {
    bool exists;
    uint64_t revision;
    uint32_t values[CELLS];
} model;

static void node_start(node *self, const char *directory) {
    vx_error error;
    *self = (node){0};
    uv_loop_init(&self->loop);
    assert_ok((self->db = store_open(directory, &error)) != NULL, &error);
    assert_ok((self->workers = workers_start(&self->loop, 2, &error)) != NULL, &error);
    file_journal_settings settings = {directory, .history = SHORT_HISTORY};
    self->journal = file_journal_open(&self->loop, self->workers, self->db, &settings, &error);
    assert_ok(self->journal != NULL, &error);
    self->worlds = self->journal->worlds;
}

static void stop_workers(void *context) {
    workers_stop(((node *)context)->workers);
}

static void node_stop(node *self) {
    self->journal->close(self->journal, stop_workers, self);
    uv_run(&self->loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&self->loop), 0);
    store_close(self->db);
}

static void node_settle(node *self) {
    while (self->pending)
        uv_run(&self->loop, UV_RUN_ONCE);
}

static vx_point cell_at(size_t index) {
    return (vx_point){{((int32_t)index - CELLS / 2) * CELL_SPACING, 0, 0}};
}

typedef struct attempt {
    world_write write;
    node *owner;
    model *expected;
    size_t cell;
    uint32_t value;
} attempt;

/* Replies come in the order in which the writes took effect, so the model follows them. */
static void follow_write(world_write *write, const vx_error *error) {
    attempt *self = CONTAINER_OF(write, attempt, write);
    model *expected = self->expected;
    self->owner->pending--;
    if (error) {
        bool missing = write->action == WORLD_DELETE && !expected->exists;
        assert_true(error->status == VX_NO_MEMORY || (missing && error->status == VX_NOT_FOUND));
    } else if (write->action == WORLD_DELETE) {
        assert_true(expected->exists);
        *expected = (model){.revision = expected->revision};
    } else {
        assert_int_equal(write->result.revision, ++expected->revision);
        assert_int_equal(write->result.changed, expected->values[self->cell] != self->value);
        expected->values[self->cell] = self->value;
        expected->exists = true;
    }
}

static void prepare_write(attempt *self, test_random *random) {
    self->write = (world_write){.done = follow_write, .action = WORLD_DELETE};
    if (test_random_int(random, 0, 40) == 0)
        return;
    self->cell = (size_t)test_random_int(random, 0, CELLS - 1);
    self->value = (uint32_t)test_random_int(random, 0, 3);
    vx_error error;
    vx_voxel voxel = {cell_at(self->cell), self->value};
    vx_batch *batch = vx_batch_new(&error);
    self->write.action = WORLD_EDIT;
    self->write.edit = vx_edit_new(&error);
    assert_ok(vx_batch_add(batch, &voxel, 1, &error) &&
                  vx_edit_set(self->write.edit, batch, &error),
              &error);
}

static void write_round(node *server, model *expected, test_random *random, uint64_t failing) {
    attempt attempts[WRITES_PER_ROUND];
    for (size_t index = 0; index < WRITES_PER_ROUND; index++) {
        attempts[index] = (attempt){.owner = server, .expected = expected};
        prepare_write(&attempts[index], random);
    }
    vx_alloc_fail_nth(failing);
    for (size_t index = 0; index < WRITES_PER_ROUND; index++) {
        server->pending++;
        worlds_write(server->worlds, "w", &attempts[index].write);
        if (test_random_int(random, 0, 2) == 0)
            uv_run(&server->loop, UV_RUN_NOWAIT);
    }
    node_settle(server);
    vx_alloc_fail_nth(0);
    for (size_t index = 0; index < WRITES_PER_ROUND; index++)
        vx_edit_free(attempts[index].write.edit);
}

typedef struct lookup {
    world_read read;
    node *owner;
    vx_status status;
} lookup;

static void note_read(world_read *read, const vx_error *error) {
    lookup *self = CONTAINER_OF(read, lookup, read);
    self->status = error ? error->status : VX_OK;
    self->owner->pending--;
}

static void assert_world_is(node *server, const model *expected) {
    lookup found = {.read.done = note_read, .owner = server};
    server->pending++;
    worlds_read(server->worlds, "w", &found.read);
    node_settle(server);
    assert_int_equal(found.status, expected->exists ? VX_OK : VX_NOT_FOUND);
    if (!expected->exists)
        return;
    assert_int_equal(found.read.view.revision, expected->revision);
    for (size_t index = 0; index < CELLS; index++) {
        vx_error error;
        uint32_t value;
        assert_ok(vx_world_get(found.read.view.voxels, cell_at(index), VX_WAIT, &value, &error),
                  &error);
        assert_int_equal(value, expected->values[index]);
    }
    world_view_release(&found.read.view);
}

static void simulate(const char *directory, size_t rounds, int64_t latest_failure) {
    test_random random = test_random_new((uint64_t)latest_failure);
    model expected = {0};
    node server;
    node_start(&server, directory);
    for (size_t round = 0; round < rounds; round++) {
        uint64_t failing = (uint64_t)test_random_int(&random, 0, latest_failure);
        write_round(&server, &expected, &random, failing);
        if (test_random_int(&random, 0, 9) == 0) {
            node_stop(&server);
            node_start(&server, directory);
        }
        /* Reading loads every chunk, which would leave none for the edits to load. */
        if (test_random_int(&random, 0, 1) == 0)
            assert_world_is(&server, &expected);
    }
    assert_world_is(&server, &expected);
    node_stop(&server);
}

static void overlapping_writes_take_effect_in_order_across_restarts(void **state) {
    simulate(*state, 60, 0);
}

static void a_write_that_runs_out_of_memory_leaves_no_trace(void **state) {
    simulate(*state, 200, 160);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(overlapping_writes_take_effect_in_order_across_restarts),
        IN_SCRATCH(a_write_that_runs_out_of_memory_leaves_no_trace),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
