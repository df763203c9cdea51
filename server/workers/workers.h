/* Threads for work that must stay off the event loop. Call these on the loop thread. */
#ifndef SERVER_WORKERS_WORKERS_H
#define SERVER_WORKERS_WORKERS_H

#include <stddef.h>
#include <sys/queue.h>
#include <uv.h>

#include "voxeld/base.h"

/* The struct that holds `pointer` as its `member`. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/*
 * Each lane has its own threads and queue, so that no kind of work waits behind another. Queues
 * need no limit of their own: a task belongs to a connection or to a world, which have one.
 */
typedef enum worker_lane {
    LANE_SHORT,  /* small requests that need a chunk or a world from the store */
    LANE_LONG,   /* big batches and exports, at a lower priority than the loop */
    LANE_UPKEEP, /* checkpoints and ray indexes; one thread, at a lower priority */
    LANE_COMMIT, /* the store's one writer */
    LANE_COUNT,
} worker_lane;

/* Lives in its owner, who leaves it alone from workers_run until `done`. */
typedef struct worker_task {
    void (*run)(struct worker_task *task);  /* on a worker */
    void (*done)(struct worker_task *task); /* afterwards, on the loop */
    STAILQ_ENTRY(worker_task) link;
} worker_task;

/* Of workers_run. The counts are since the pool started. */
typedef struct worker_activity {
    uint64_t tasks, bulk_tasks;
    size_t tasks_out;
} worker_activity;

typedef struct worker_pool worker_pool;

/* Starts `threads` threads in each of the short and the long lane; 0 means one for each core. */
worker_pool *workers_start(uv_loop_t *loop, unsigned threads, vx_error *error);
/* The loop stays alive while a task is out. */
void workers_run(worker_pool *pool, worker_lane lane, worker_task *task);
/*
 * Has a worker call `function`, and tells nobody when it has. It is for freeing what would take the
 * loop long to free. If memory is short, the call is made here and now.
 */
void workers_hand_off(worker_pool *pool, worker_lane lane, void (*function)(void *argument),
                      void *argument);
/* How many tasks are waiting for one of the lane's threads. */
size_t workers_backlog(worker_pool *pool, worker_lane lane);
worker_activity workers_activity(const worker_pool *pool);
/* The threads in the long lane. */
unsigned workers_parallelism(const worker_pool *pool);
/* No task may be out. Waits for what was handed off. The pool is freed when the loop next runs. */
void workers_stop(worker_pool *pool);

#endif
