/* Keeping the process within its memory budget, and giving freed memory back to the system. */
#ifndef SERVER_RUNTIME_HEAP_H
#define SERVER_RUNTIME_HEAP_H

#include "runtime/workers.h"

/* Belongs to the loop thread. */
typedef struct heap_keeper {
    uv_timer_t timer;
    uv_prepare_t before_polling;
    _Atomic bool evicting; /* cleared by the worker */
    worker_pool *workers;
    worker_activity at_last_tick;
    uint64_t bulk_tasks_at_last_trim;
} heap_keeper;

/* Call it before any other thread starts. */
void heap_set_budget(uint64_t size_bytes, unsigned workers);

void heap_keeper_start(heap_keeper *self, uv_loop_t *loop, worker_pool *workers);
/* Call before stopping the workers. `self` must last until the loop has run again. */
void heap_keeper_stop(heap_keeper *self);

#endif
