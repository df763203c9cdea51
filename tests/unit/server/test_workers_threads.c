#include <sched.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <unistd.h>

#include "runtime/workers.h"
#include "support/test.h"

enum {
    CALLS = 1000,
    NICEST = 19
};

typedef struct rig {
    uv_loop_t loop;
    worker_pool *pool;
} rig;

static void start(rig *self) {
    vx_error error;
    assert_int_equal(uv_loop_init(&self->loop), 0);
    self->pool = workers_start(&self->loop, 2, &error);
    assert_non_null(self->pool);
}

static void stop(rig *self) {
    workers_stop(self->pool);
    uv_run(&self->loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&self->loop), 0);
}

static void count_call(void *calls) {
    atomic_fetch_add((atomic_int *)calls, 1);
}

static void stopping_waits_for_what_was_handed_off(void **state) {
    (void)state;
    rig self;
    atomic_int calls = 0;
    start(&self);
    for (int i = 0; i < CALLS; i++)
        workers_hand_off(self.pool, LANE_LONG, count_call, &calls);
    stop(&self);
    assert_int_equal(calls, CALLS);
}

static void a_hand_off_without_memory_is_made_at_once(void **state) {
    (void)state;
    rig self;
    atomic_int calls = 0;
    start(&self);
    vx_alloc_fail_nth(1);
    workers_hand_off(self.pool, LANE_LONG, count_call, &calls);
    assert_int_equal(calls, 1);
    stop(&self);
}

static void read_niceness(void *niceness) {
    *(int *)niceness = getpriority(PRIO_PROCESS, (id_t)gettid());
}

static void only_bulk_lanes_give_way(void **state) {
    (void)state;
    rig self;
    int ours, niceness[LANE_COUNT];
    read_niceness(&ours);
    if (ours == NICEST || sched_getscheduler(0) != SCHED_OTHER)
        skip();
    start(&self);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        workers_hand_off(self.pool, lane, read_niceness, &niceness[lane]);
    stop(&self);
    assert_int_equal(niceness[LANE_SHORT], ours);
    assert_int_equal(niceness[LANE_COMMIT], ours);
    assert_int_equal(niceness[LANE_JOURNAL], ours);
    assert_true(niceness[LANE_MEDIUM] > ours);
    assert_true(niceness[LANE_LONG] > ours);
    assert_true(niceness[LANE_UPKEEP] > ours);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stopping_waits_for_what_was_handed_off),
        cmocka_unit_test(a_hand_off_without_memory_is_made_at_once),
        cmocka_unit_test(only_bulk_lanes_give_way),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
