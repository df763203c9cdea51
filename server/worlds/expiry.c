/* Checkpoints trim history, but a world that nobody edits has none. This gives it one. */
#include "log/log.h"
#include "worlds/world.h"

enum {
    SWEEPS_PER_AGE = 8,
    MIN_PERIOD_MS = 1000,
    MAX_PERIOD_MS = 10 * 60 * 1000,
    WORLDS_PER_SWEEP = 256,
};

typedef struct sweep {
    worker_task task;
    world_set *set;
    uint64_t now_ms;
    size_t count;
    char names[WORLDS_PER_SWEEP][WORLD_NAME_MAX_BYTES + 1];
} sweep;

static store_step note_if_expired(void *context, vx_slice key, vx_slice value, vx_error *error) {
    sweep *self = context;
    world_header header;
    if (!header_decode(value, &header, error))
        return STORE_FAIL;
    if (header.exists && history_has_expired(&header, self->set->history, self->now_ms))
        self->count += world_name_parse(key, self->names[self->count]);
    return self->count < WORLDS_PER_SWEEP ? STORE_NEXT : STORE_STOP;
}

static void search_on_worker(worker_task *task) {
    sweep *self = CONTAINER_OF(task, sweep, task);
    vx_error error;
    store_view view;
    bool ok = store_view_begin(self->set->db, &view, &error);
    if (ok) {
        ok = store_scan(&view, (store_range){.table = STORE_WORLDS}, note_if_expired, self, &error);
        store_view_end(&view);
    }
    if (!ok)
        log_failure("cannot look for expired history", &error);
}

static void start_sweep(uv_timer_t *timer);

static void finish_sweep(worker_task *task) {
    sweep *self = CONTAINER_OF(task, sweep, task);
    world_set *set = self->set;
    for (size_t index = 0; index < self->count && !set->closed; index++) {
        vx_error error;
        world *expired = world_acquire(set, self->names[index], &error);
        if (!expired)
            break;
        log_debug("history expired", log_text("world", expired->name));
        expired->expiring = true;
        world_want_upkeep(expired);
        world_drop(expired);
    }
    if (self->count == WORLDS_PER_SWEEP)
        uv_timer_start(&set->expiry_timer, start_sweep, MIN_PERIOD_MS,
                       uv_timer_get_repeat(&set->expiry_timer));
    vx_free(self);
    set->expiring = false;
    worlds_upkeep_soon(set);
}

static void start_sweep(uv_timer_t *timer) {
    world_set *set = CONTAINER_OF(timer, world_set, expiry_timer);
    sweep *self = set->closed || set->expiring ? NULL : vx_alloc(sizeof *self);
    if (!self)
        return;
    *self =
        (sweep){.task = {search_on_worker, finish_sweep}, .set = set, .now_ms = wall_clock_ms()};
    set->expiring = true;
    workers_run(set->workers, LANE_UPKEEP, &self->task);
}

void worlds_start_expiry(world_set *set) {
    uint64_t period_ms = set->history.age_ms / SWEEPS_PER_AGE;
    period_ms = period_ms < MIN_PERIOD_MS ? MIN_PERIOD_MS : period_ms;
    period_ms = period_ms > MAX_PERIOD_MS ? MAX_PERIOD_MS : period_ms;
    uv_timer_start(&set->expiry_timer, start_sweep, MIN_PERIOD_MS, period_ms);
}
