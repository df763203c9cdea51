/*
 * After each event, the core's actions are taken one by one. Answers and quick actions are carried
 * out at once, and the others go to a worker and come back as events. An event that a callback
 * causes meanwhile only adds to the queue, so no call into the core is ever inside another.
 */
#include "runtime/worlds.h"

#include <time.h>

#include "internal/container.h"
#include "runtime/watchers.h"
#include "store/gaps.h"
#include "store/receipts.h"

enum {
    /*
     * A sync costs about the same however little it holds, so they are spaced if cores are short.
     */
    BUSY_APPEND_INTERVAL_MS = 4,
};

struct world_set {
    core *core;
    storage disk;
    worker_pool *workers;
    uv_timer_t timer;
    uv_prepare_t before_polling;
    uint64_t timer_ms;    /* when the timer is due */
    uint64_t appended_ms; /* when the last append started */
    bool is_taking_actions;
    worlds_stats stats;
    void (*failed)(void *context);
    void *failed_context;
    worlds_closed *closed;
    void *closed_context;
};

static void take_actions(world_set *set);

uint64_t wall_clock_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

core_time worlds_time(uv_loop_t *loop) {
    return (core_time){uv_now(loop), wall_clock_ms()};
}

/* The core, ready for an event. */
static core *core_now(world_set *set) {
    core_set_time(set->core, worlds_time(set->timer.loop));
    return set->core;
}

/* ---- Pins ---- */

open_world *worlds_pin(world_set *set, const char *name) {
    open_world *target = core_find(set->core, name);
    core_pin(target);
    return target;
}

void worlds_unpin(world_set *set, open_world *pinned) {
    if (!pinned)
        return;
    core_now(set);
    core_unpin(pinned);
    take_actions(set);
}

/* ---- Answers ---- */

static void answer_write(world_set *set, write_action *answer) {
    world_write *write = answer->write;
    const vx_error *error = answer->action.failed ? &answer->action.error : NULL;
    if (error && error->status == VX_NO_SPACE)
        stats_note_refusal(&set->stats, error);
    watchers_announce_write(answer);
    write->result = answer->output.result;
    write->done(write, error);
    core_finish(set->core, &answer->action);
}

/* The callback may free the read, which holds the error. */
static void answer_read(world_read *read) {
    open_world *target = read->world;
    if (read->answer.failed) {
        vx_error error = read->answer.error;
        read->done(read, &error);
    } else {
        read->done(read, NULL);
    }
    if (target)
        core_unpin(target);
}

/* ---- Actions ---- */

/* UINT64_MAX if none is wanted. */
static uint64_t append_due_ms(const world_set *set) {
    if (!core_wants_append(set->core))
        return UINT64_MAX;
    bool is_busy =
        workers_backlog(set->workers, LANE_MEDIUM) || workers_backlog(set->workers, LANE_LONG);
    return is_busy ? set->appended_ms + BUSY_APPEND_INTERVAL_MS : 0;
}

static bool append_if_due(world_set *set) {
    uint64_t now_ms = uv_now(set->timer.loop);
    if (append_due_ms(set) > now_ms)
        return false;
    set->appended_ms = now_ms;
    core_append(core_now(set));
    return true;
}

typedef struct action_task {
    worker_task task;
    world_set *set;
    core_action *action;
} action_task;

static void finish_action(world_set *set, core_action *action, uint64_t took_ns) {
    stats_note_result(&set->stats, action, took_ns);
    open_world *reloaded =
        action->kind == ACTION_LOAD ? CONTAINER_OF(action, load_action, action)->world : NULL;
    if (!reloaded || LIST_EMPTY(core_watchers(reloaded))) {
        core_finish(set->core, action);
        return;
    }
    core_pin(reloaded);
    core_finish(set->core, action);
    watchers_announce_reload(reloaded);
    core_unpin(reloaded);
}

static void perform_on_worker(worker_task *task) {
    action_task *job = CONTAINER_OF(task, action_task, task);
    storage_perform(&job->set->disk, job->action, VX_WAIT);
}

static void finish_on_loop(worker_task *task) {
    action_task *job = CONTAINER_OF(task, action_task, task);
    world_set *set = job->set;
    core_now(set);
    bool has_appended = job->action->kind == ACTION_APPEND;
    set->is_taking_actions = true;
    finish_action(set, job->action, task->spent_ns);
    if (has_appended)
        append_if_due(set);
    set->is_taking_actions = false;
    vx_free(job);
    take_actions(set);
    if (set->failed && core_describe(set->core).has_failed) {
        void (*failed)(void *context) = set->failed;
        set->failed = NULL;
        failed(set->failed_context);
    }
}

static void start_on_worker(world_set *set, core_action *action, worker_lane lane) {
    action_task *job = vx_alloc(sizeof *job);
    if (job) {
        *job = (action_task){{.run = perform_on_worker, .done = finish_on_loop}, set, action};
        workers_run(set->workers, lane, &job->task);
    } else {
        action->failed = !vx_no_memory(&action->error);
        finish_action(set, action, 0);
    }
}

static void release_voxels(void *voxels) {
    vx_world_release(voxels);
}

void world_view_discard(world_view *view, worker_pool *workers) {
    if (view->voxels)
        workers_hand_off(workers, LANE_MEDIUM, release_voxels, view->voxels);
    view->voxels = NULL;
}

static void release_discarded(void *discarded) {
    free_action_release(discarded);
    vx_free(discarded);
}

/* This goes ahead of bulk work, so what waits to be freed cannot pile up. */
static void free_on_worker(world_set *set, free_action *request) {
    free_action *taken = vx_alloc(sizeof *taken);
    if (taken) {
        *taken = *request;
        request->voxels = NULL;
        request->records = (record_list){0};
        workers_hand_off(set->workers, LANE_MEDIUM, release_discarded, taken);
    }
    core_finish(set->core, &request->action);
}

static void try_on_loop(world_set *set, write_action *write) {
    core_action *action = &write->action;
    storage_perform(&set->disk, action, VX_NO_WAIT);
    if (action->failed && action->error.status == VX_WOULD_BLOCK)
        start_on_worker(set, action, budget_lane(write->write->weight));
    else
        core_finish(set->core, action);
}

static void prepare_on_worker(world_set *set, store_update *update) {
    update->began_ns = uv_hrtime();
    start_on_worker(set, &update->action,
                    update->kind == UPDATE_DELETE    ? LANE_SHORT
                    : update->kind == UPDATE_FORK    ? budget_lane(update->weight)
                    : update->kind == UPDATE_REPLACE ? LANE_MEDIUM
                                                     : LANE_UPKEEP);
}

static void free_set(uv_handle_t *timer) {
    world_set *set = CONTAINER_OF(timer, world_set, timer);
    core_status last = core_describe(set->core);
    core_free(set->core);
    set->closed(set->closed_context, &last);
    vx_free(set);
}

static void close_timer(uv_handle_t *before_polling) {
    uv_close((uv_handle_t *)&CONTAINER_OF(before_polling, world_set, before_polling)->timer,
             free_set);
}

static void start_action(world_set *set, core_action *action) {
    switch ((action_kind)action->kind) {
    case ACTION_ANSWER_READ:
        answer_read(CONTAINER_OF(action, world_read, answer));
        break;
    case ACTION_ANSWER_WRITE:
        answer_write(set, CONTAINER_OF(action, write_action, action));
        break;
    case ACTION_APPLY:
    case ACTION_RESERVE:
        try_on_loop(set, CONTAINER_OF(action, write_action, action));
        break;
    case ACTION_LOAD:
        start_on_worker(set, action, LANE_SHORT);
        break;
    case ACTION_APPEND:
        start_on_worker(set, action, LANE_JOURNAL);
        break;
    case ACTION_PREPARE:
        prepare_on_worker(set, CONTAINER_OF(action, store_update, action));
        break;
    case ACTION_STORE:
        start_on_worker(set, action, LANE_COMMIT);
        break;
    case ACTION_INDEX:
    case ACTION_SWEEP:
        start_on_worker(set, action, LANE_UPKEEP);
        break;
    case ACTION_FREE:
        free_on_worker(set, CONTAINER_OF(action, free_action, action));
        break;
    case ACTION_CLOSED:
        core_finish(set->core, action);
        uv_close((uv_handle_t *)&set->before_polling, close_timer);
        break;
    }
}

static void tick(uv_timer_t *timer) {
    world_set *set = CONTAINER_OF(timer, world_set, timer);
    set->timer_ms = UINT64_MAX;
    if (core_deadline_ms(set->core) <= uv_now(timer->loop))
        core_tick(core_now(set));
    take_actions(set);
}

static void wake_by(world_set *set, uint64_t due_ms) {
    if (due_ms >= set->timer_ms)
        return;
    uint64_t now_ms = uv_now(set->timer.loop);
    set->timer_ms = due_ms;
    uv_timer_start(&set->timer, tick, due_ms > now_ms ? due_ms - now_ms : 0, 0);
}

static void take_actions(world_set *set) {
    if (set->is_taking_actions)
        return;
    set->is_taking_actions = true;
    for (core_action *action; (action = core_next_action(set->core));)
        start_action(set, action);
    set->is_taking_actions = false;
    wake_by(set, core_deadline_ms(set->core));
}

/* Waiting until the loop has nothing else to do lets all the requests of one round share a sync. */
static void end_round(uv_prepare_t *handle) {
    world_set *set = CONTAINER_OF(handle, world_set, before_polling);
    while (append_if_due(set))
        take_actions(set);
    wake_by(set, append_due_ms(set));
}

/* ---- Events ---- */

world_set *worlds_start(uv_loop_t *loop, worker_pool *workers, const storage *disk, core *recovered,
                        vx_error *error) {
    world_set *set = vx_alloc(sizeof *set);
    if (!set) {
        vx_no_memory(error);
        return NULL;
    }
    *set =
        (world_set){.core = recovered, .disk = *disk, .workers = workers, .timer_ms = UINT64_MAX};
    uv_timer_init(loop, &set->timer);
    uv_prepare_init(loop, &set->before_polling);
    uv_prepare_start(&set->before_polling, end_round);
    take_actions(set);
    return set;
}

void worlds_on_failure(world_set *set, void (*failed)(void *context), void *context) {
    set->failed = failed;
    set->failed_context = context;
}

bool worlds_resume_after_restore(world_set *set, vx_error *error) {
    uint64_t revision;
    if (!resume_revision_get(set->disk.db, &revision, error))
        return false;
    core_resume_at(set->core, revision);
    return true;
}

void worlds_close(world_set *set, worlds_closed *closed, void *context) {
    set->closed = closed;
    set->closed_context = context;
    core_close(core_now(set));
    take_actions(set);
}

void worlds_read(world_set *set, const char *name, world_read *read) {
    core_read(core_now(set), name, read);
    take_actions(set);
}

void worlds_write(world_set *set, const char *name, world_write *write) {
    vx_error error;
    if (!core_write(core_now(set), name, write, &error))
        write->done(write, &error);
    take_actions(set);
}

bool worlds_have_space(world_set *set, uint64_t size_bytes, vx_error *error) {
    write_cost cost = store_guess_cost(set->disk.db, size_bytes);
    space_claim_add(&cost.claim, core_describe(set->core).claimed);
    if (storage_reserve(&set->disk, &cost, error))
        return true;
    stats_note_refusal(&set->stats, error);
    core_reclaim_space(core_now(set));
    take_actions(set);
    return false;
}

/* ---- Questions ---- */

history_span *worlds_history(world_set *set, const char *name, uint64_t after, vx_error *error) {
    history_span *span = core_history(core_find(core_now(set), name), after, error);
    if (span)
        span->db = set->disk.db;
    return span;
}

bool worlds_revision_at(world_set *set, const char *name, uint64_t time_ms, uint64_t *revision) {
    return core_revision_at(core_find(set->core, name), time_ms, revision);
}

const world_view *worlds_peek(world_set *set, const char *name) {
    const open_world *target = core_find(set->core, name);
    return target ? core_durable(target) : NULL;
}

bool worlds_find_reply(world_set *set, const char *name, world_write *write, vx_error *error) {
    apply_input input = core_retry_input(core_find(core_now(set), name), write);
    return receipts_find(set->disk.db, &input, error) &&
           receipt_match(&input, &write->result, error);
}

bool worlds_list(world_set *set, const char *first, world_list_visitor *visitor, void *context,
                 vx_error *error) {
    return listing_visit(set->core, set->disk.db, first, visitor, context, error);
}

worlds_stats worlds_statistics(const world_set *set) {
    worlds_stats stats = set->stats;
    stats.core = core_describe(set->core);
    stats.store = store_usage(set->disk.db);
    stats.journal_bytes = set->disk.journal_bytes(set->disk.journal);
    stats.quota_bytes = set->disk.quota_bytes;
    return stats;
}

static bool capture_tail(void *captured, const char *name, const record_list *records,
                         size_t count) {
    (void)name;
    vx_error error;
    for (size_t index = 0; index < count; index++)
        if (!record_list_add(captured, record_at(records, index), &error))
            return false;
    return true;
}

bool worlds_capture(world_set *set, store_moment *moment, vx_error *error) {
    *moment = (store_moment){0};
    return (core_visit_tails(set->core, capture_tail, &moment->records) || vx_no_memory(error)) &&
           store_view_begin(set->disk.db, &moment->view, error);
}
