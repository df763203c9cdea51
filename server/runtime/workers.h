/*
 * Threads for work that must stay off the event loop, in the lanes of budget/budget.h. Within a
 * lane clients take turns, and one client's tasks start in order. Queues need no limit of their
 * own: a task belongs to a request or to a world, which have one. Call these on the loop thread.
 */
#ifndef SERVER_RUNTIME_WORKERS_H
#define SERVER_RUNTIME_WORKERS_H

#include <sys/queue.h>
#include <uv.h>

#include "budget/budget.h"
#include "internal/container.h"
#include "voxeld/base.h"

/* Lives in its owner, who leaves it alone from workers_run until `done`. */
typedef struct worker_task {
    void (*run)(struct worker_task *task);  /* on a worker */
    void (*done)(struct worker_task *task); /* afterwards, on the loop */
    uint64_t client;                        /* whose work it is; 0 for the server's own */
    uint64_t spent_ns;                      /* how long its last run took */
    struct turns *waits_in;                 /* the pool's; NULL at first */
    TAILQ_ENTRY(worker_task) link;
} worker_task;

/* Of workers_run. The counts are since the pool started. */
typedef struct worker_activity {
    uint64_t tasks, bulk_tasks;
    size_t tasks_out;
} worker_activity;

typedef struct worker_pool worker_pool;

/*
 * One client may keep `threads` threads busy in each of the short, medium and long lanes, which
 * have one more for the other clients. 0 means one for each core.
 */
worker_pool *workers_start(uv_loop_t *loop, unsigned threads, vx_error *error);
/* The loop stays alive while a task is out. */
void workers_run(worker_pool *pool, worker_lane lane, worker_task *task);
/* Takes back a task if it is waiting for a thread. Neither `run` nor `done` is then called. */
bool workers_withdraw(worker_pool *pool, worker_task *task);
/*
 * Has a worker call `function` ahead of the lane's tasks, and tells nobody when it has. It is for
 * freeing what would take the loop long to free. If memory is short, the call is made here and now.
 */
void workers_hand_off(worker_pool *pool, worker_lane lane, void (*function)(void *argument),
                      void *argument);
/* How many tasks are waiting for one of the lane's threads. */
size_t workers_backlog(worker_pool *pool, worker_lane lane);
worker_activity workers_activity(const worker_pool *pool);
/* How many tasks of one client a lane runs at once. */
unsigned workers_parallelism(const worker_pool *pool);
/* No task may be out. Waits for what was handed off. The pool is freed when the loop next runs. */
void workers_stop(worker_pool *pool);

#endif
