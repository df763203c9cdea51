/*
 * Left to itself, glibc returns the buffers of one large request just before the next needs them,
 * and faulting them in again costs more than filling them, much of it on the loop. So it is told to
 * keep them, and to give back all that is free once the workers have had nothing to do for a tick.
 */
#include "app/heap.h"

#include <malloc.h>

enum {
    TICK_MS = 1000,
    LARGEST_REUSED_BYTES = 32 << 20, /* the most that glibc accepts */
    MAX_KEPT_BYTES = 128 << 20,      /* at the end of one arena */
};

static void keep_freed_memory(void) {
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES);
    mallopt(M_TRIM_THRESHOLD, MAX_KEPT_BYTES);
#endif
}

static void return_freed_memory(void *unused) {
    (void)unused;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

static void tick(uv_timer_t *timer) {
    heap_keeper *self = CONTAINER_OF(timer, heap_keeper, timer);
    worker_activity now = workers_activity(self->workers);
    bool idle = now.tasks_out == 0 && now.tasks == self->at_last_tick.tasks;
    self->at_last_tick = now;
    if (!idle || now.bulk_tasks == self->bulk_tasks_at_last_trim)
        return;
    self->bulk_tasks_at_last_trim = now.bulk_tasks;
    /* Not at a low priority: trimming holds locks that the loop may need. */
    workers_hand_off(self->workers, LANE_SHORT, return_freed_memory, NULL);
}

void heap_keeper_start(heap_keeper *self, uv_loop_t *loop, worker_pool *workers) {
    *self = (heap_keeper){.workers = workers};
    keep_freed_memory();
    uv_timer_init(loop, &self->timer);
    uv_timer_start(&self->timer, tick, TICK_MS, TICK_MS);
}

void heap_keeper_stop(heap_keeper *self) {
    uv_close((uv_handle_t *)&self->timer, NULL);
}
