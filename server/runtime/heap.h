/* Keeping the process within its memory budget, and giving freed memory back to the system. */
#ifndef SERVER_RUNTIME_HEAP_H
#define SERVER_RUNTIME_HEAP_H

#include "runtime/workers.h"

/* Belongs to the loop thread. */
typedef struct heap_keeper heap_keeper;

/* Call it before any other thread starts. */
void heap_set_budget(uint64_t size_bytes, unsigned workers);

heap_keeper *heap_keeper_start(uv_loop_t *loop, worker_pool *workers, vx_error *error);
/* Call before stopping the workers. Free it with vx_free once the loop has ended. */
void heap_keeper_stop(heap_keeper *self);

#endif
