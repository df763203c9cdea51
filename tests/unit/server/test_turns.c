#include "runtime/turns.h"
#include "support/test.h"

enum {
    TASKS = 64,
    HEAVY = 1, /* two clients */
    LIGHT = 2,
};

static turns queue;
static worker_task tasks[2 * TASKS];

static void add(worker_task *first, size_t count, uint64_t client, uint64_t cost_ns) {
    for (worker_task *task = first; task < first + count; task++) {
        *task = (worker_task){.client = client, .spent_ns = cost_ns};
        turns_add(&queue, task);
    }
}

/* Runs tasks one after another, and counts those of HEAVY. */
static size_t run(size_t count) {
    size_t heavy = 0;
    while (count--) {
        worker_task *task = turns_take(&queue);
        assert_non_null(task);
        heavy += task->client == HEAVY;
        turns_finish(&queue, task);
    }
    return heavy;
}

static void a_client_s_tasks_start_in_order_without_those_removed(void **state) {
    (void)state;
    turns_init(&queue, TASKS);
    add(tasks, 3, HEAVY, 1);
    turns_remove(&queue, &tasks[1]);
    assert_ptr_equal(turns_take(&queue), &tasks[0]);
    assert_ptr_equal(turns_take(&queue), &tasks[2]);
    assert_null(turns_take(&queue));
}

static void clients_get_equal_time_and_not_equal_turns(void **state) {
    (void)state;
    turns_init(&queue, 1);
    add(tasks, TASKS, HEAVY, 10);
    add(tasks + TASKS, TASKS, LIGHT, 1);
    assert_int_equal(run(55), 5);
}

static void a_client_that_was_away_has_saved_nothing_up(void **state) {
    (void)state;
    turns_init(&queue, 1);
    add(tasks, TASKS, HEAVY, 1);
    run(TASKS / 2);
    add(tasks + TASKS, TASKS, LIGHT, 1);
    assert_in_range(run(20), 9, 11);
}

static void one_client_cannot_take_every_thread(void **state) {
    (void)state;
    turns_init(&queue, 2);
    add(tasks, 3, HEAVY, 1);
    assert_non_null(turns_take(&queue));
    assert_non_null(turns_take(&queue));
    assert_null(turns_take(&queue));
    add(tasks + TASKS, 1, LIGHT, 1);
    assert_ptr_equal(turns_take(&queue), &tasks[TASKS]);
    turns_finish(&queue, &tasks[0]);
    assert_ptr_equal(turns_take(&queue), &tasks[2]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_client_s_tasks_start_in_order_without_those_removed),
        cmocka_unit_test(clients_get_equal_time_and_not_equal_turns),
        cmocka_unit_test(a_client_that_was_away_has_saved_nothing_up),
        cmocka_unit_test(one_client_cannot_take_every_thread),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
