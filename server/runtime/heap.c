/*
 * Left to itself, glibc returns the buffers of one large request just before the next needs them,
 * and faulting them in again costs more than filling them, much of it on the loop. So it is told to
 * keep them, and to give back all that is free once the workers have had nothing to do for a tick.
 * What it keeps is resident all the same, so under a small budget it keeps less, and gives back at
 * once when the process is over.
 */
#include "runtime/heap.h"

#include <malloc.h>
#include <stdatomic.h>

#include "budget/budget.h"
#include "metrics/process.h"
#include "voxeld/memory.h"

enum {
    TICK_MS = 1000,
    /* Trimming takes at most one part in this many of the time. */
    TRIM_REST_TIMES = 4,
    RESIDENT_CHECK_EVERY_NS = 500000,
};

struct heap_keeper {
    uv_timer_t timer;
    uv_prepare_t before_polling;
    _Atomic bool evicting; /* cleared by the worker */
    worker_pool *workers;
    worker_activity at_last_tick;
    uint64_t bulk_tasks_at_last_trim;
};

static void tune_malloc(void) {
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, (int)budget_bytes(SHARE_MALLOC_BLOCK));
    mallopt(M_TRIM_THRESHOLD, (int)budget_bytes(SHARE_MALLOC_SPARE));
    mallopt(M_ARENA_MAX, (int)budget_malloc_arenas());
#endif
}

static void return_freed_memory(void *unused) {
    (void)unused;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

/* Small allocations reuse the memory of evicted chunks, but a large buffer is mapped beside it. */
static void trim_if_over_budget(void) {
    static _Atomic uint64_t not_before_ns;
    uint64_t began_ns = uv_hrtime(), due_ns = not_before_ns;
    if (began_ns < due_ns || !atomic_compare_exchange_strong(&not_before_ns, &due_ns, UINT64_MAX))
        return;
    if (process_memory_now().anonymous_bytes > vx_memory_statistics().budget_bytes)
        return_freed_memory(NULL);
    not_before_ns = began_ns + (uv_hrtime() - began_ns) * TRIM_REST_TIMES + RESIDENT_CHECK_EVERY_NS;
}

void heap_set_budget(uint64_t size_bytes, unsigned workers) {
    vx_memory_set_budget((vx_budget){size_bytes, workers, trim_if_over_budget});
    tune_malloc();
}

static void evict_on_worker(void *context) {
    vx_memory_evict();
    ((heap_keeper *)context)->evicting = false;
}

/* Workers evict chunks as they allocate. The loop has one do that for it. */
static void evict_if_needed(uv_prepare_t *handle) {
    heap_keeper *self = CONTAINER_OF(handle, heap_keeper, before_polling);
    if (self->evicting || !vx_memory_wants_eviction())
        return;
    self->evicting = true;
    workers_hand_off(self->workers, LANE_SHORT, evict_on_worker, self);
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

heap_keeper *heap_keeper_start(uv_loop_t *loop, worker_pool *workers, vx_error *error) {
    heap_keeper *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (heap_keeper){.workers = workers};
    uv_prepare_init(loop, &self->before_polling);
    uv_prepare_start(&self->before_polling, evict_if_needed);
    uv_timer_init(loop, &self->timer);
    uv_timer_start(&self->timer, tick, TICK_MS, TICK_MS);
    return self;
}

void heap_keeper_stop(heap_keeper *self) {
    uv_close((uv_handle_t *)&self->timer, NULL);
    uv_close((uv_handle_t *)&self->before_polling, NULL);
}
