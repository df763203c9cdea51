/*
 * The simulated server: the core's host in place of the event loop and the workers. An action is
 * carried out at one step and comes back at a later one, in any order. The store is the real one.
 * Its commits are whole and durable, so it is given only those faults that LMDB passes on.
 */
#include <stdlib.h>

#include "audit.h"
#include "clients.h"
#include "coverage.h"
#include "disk.h"
#include "internal/container.h"
#include "journal/file/recovery.h"
#include "server/scratch.h"
#include "store/worlds.h"
#include "voxeld/memory.h"

enum {
    STEPS = 1500,
    MAX_TASKS = 512,
    MAX_DRAINING_STEPS = 100000,
    HOUR_MS = 3600 * 1000,
};

typedef struct task {
    core_action *action;
    bool is_done; /* it only has to come back */
} task;

typedef enum server_state {
    SERVER_RUNNING,
    SERVER_STOPPING,
    SERVER_DEAD, /* the core is only being wound up, and nothing that it asks for is done */
} server_state;

typedef struct server {
    sim_context *context;
    clients *users;
    void *directory;
    fake_disk disk;
    core_limits limits;
    uint64_t segment_bytes, quota_bytes, resume_revision;
    unsigned crash_permille;
    bool is_ordered;
    core_time now;

    server_state state;
    core *core;
    bool has_closed;
    segment_set *segments;
    storage storage;
    task tasks[MAX_TASKS];
    size_t task_count;
} server;

/* ---- Actions ---- */

static bool is_time_to_fail(server *self) {
    return sim_chance(self->context, self->context->fault_percent);
}

static void fail_action(core_action *action, vx_status status, const char *code) {
    action->failed = !vx_fail(&action->error, status, code, "a simulated fault");
}

/*
 * How often the engine allocates depends on addresses, so an edit that gets by is failed even so.
 */
static void perform_short_of_memory(server *self, core_action *action) {
    vx_alloc_fail_nth(1 + (uint64_t)sim_pick(self->context, 1 << sim_pick(self->context, 7)));
    storage_perform(&self->storage, action, VX_WAIT);
    if (action->kind == ACTION_APPLY) {
        apply_output_release(&CONTAINER_OF(action, write_action, action)->output);
        fail_action(action, VX_NO_MEMORY, "out_of_memory");
    }
    if (action->failed || !vx_alloc_failure_pending())
        sim_fault(self->context, COUNT_FAILED_ALLOCATIONS);
    vx_alloc_fail_nth(0);
}

static bool stores_fork(const core_action *action) {
    const store_update *update =
        action->kind == ACTION_STORE ? CONTAINER_OF(action, store_action, action)->first : NULL;
    while (update && update->kind != UPDATE_FORK)
        update = update->next;
    return update != NULL;
}

static void perform_badly(server *self, core_action *action) {
    sim_context *context = self->context;
    if (action->kind == ACTION_STORE && sim_chance(context, stores_fork(action) ? 60 : 15)) {
        sim_fault(context, COUNT_UNKNOWN_COMMITS);
        if (sim_chance(context, 50))
            storage_perform(&self->storage, action, VX_WAIT);
        fail_action(action, VX_UNAVAILABLE, "outcome_unknown");
    } else if (action->kind != ACTION_INDEX && sim_chance(context, 50)) {
        perform_short_of_memory(self, action);
    } else {
        sim_fault(context, COUNT_FAILED_ACTIONS);
        fail_action(action, sim_chance(context, 50) ? VX_IO : VX_NO_SPACE, "storage_failure");
    }
}

static void perform(server *self, core_action *action) {
    bool is_ordered_reserve = action->kind == ACTION_RESERVE && self->is_ordered;
    if (self->state == SERVER_DEAD) {
        fail_action(action, VX_IO, "storage_failure");
    } else if (is_time_to_fail(self) || (stores_fork(action) && is_time_to_fail(self))) {
        perform_badly(self, action);
    } else if (action->kind == ACTION_RESERVE && self->disk.is_full && !is_ordered_reserve &&
               sim_chance(self->context, 30)) {
        fail_action(action, VX_NO_SPACE, "disk_full");
    } else {
        storage_perform(&self->storage, action,
                        action->kind == ACTION_APPLY ? VX_NO_WAIT : VX_WAIT);
        if (action->failed && action->error.status == VX_WOULD_BLOCK)
            storage_perform(&self->storage, action, VX_WAIT);
    }
    sim_require(!action->failed || action->error.status != VX_DAMAGED, "%s", action->error.message);
    if (!action->failed)
        coverage_note_action(self->context, action);
}

static void validate(const server *self) {
    vx_error error;
    sim_require(core_validate(self->core, &error), "%s", error.message);
}

/* Call it after each event. Answers are given at once, as the event loop does. */
static void take_actions(server *self) {
    vx_alloc_fail_nth(0);
    validate(self);
    for (core_action *action; (action = core_next_action(self->core));) {
        sim_trace(self->context, action->kind);
        if (action->kind == ACTION_ANSWER_READ) {
            open_world *pinned = CONTAINER_OF(action, world_read, answer)->world;
            clients_take_answer(self->users, action);
            if (pinned)
                core_unpin(pinned);
        } else if (action->kind == ACTION_ANSWER_WRITE) {
            clients_take_answer(self->users, action);
            core_finish(self->core, action);
        } else if (action->kind == ACTION_CLOSED) {
            self->has_closed = true;
            core_finish(self->core, action);
        } else {
            sim_require(self->task_count < MAX_TASKS, "too many actions are out");
            self->tasks[self->task_count++] = (task){action, false};
        }
    }
}

static void maybe_fail_allocation(server *self) {
    if (self->state != SERVER_DEAD && sim_chance(self->context, self->context->fault_percent / 2))
        vx_alloc_fail_nth(1 + (uint64_t)sim_pick(self->context, 2));
}

static void end_event(server *self, bool was_to_fail) {
    if (was_to_fail && !vx_alloc_failure_pending())
        sim_fault(self->context, COUNT_FAILED_ALLOCATIONS);
    take_actions(self);
}

/* Work on the disk is slow beside the rest, so that writes gather and overtake it. */
static void advance_task(server *self) {
    if (self->task_count == 0)
        return;
    task *chosen = &self->tasks[sim_pick(self->context, (int)self->task_count)];
    core_action *action = chosen->action;
    bool is_quick = action->kind == ACTION_APPLY || action->kind == ACTION_RESERVE;
    if (!is_quick && sim_chance(self->context, 50))
        return;
    if (!chosen->is_done) {
        perform(self, action);
        chosen->is_done = true;
        if (self->disk.has_crashed || !sim_chance(self->context, is_quick ? 80 : 20))
            return;
    }
    *chosen = self->tasks[--self->task_count];
    if (action->kind == ACTION_APPLY && self->state != SERVER_DEAD)
        clients_note_attempt(CONTAINER_OF(action, write_action, action));
    maybe_fail_allocation(self);
    bool was_to_fail = vx_alloc_failure_pending();
    core_finish(self->core, action);
    end_event(self, was_to_fail);
}

static void append_if_wanted(server *self) {
    if (!core_wants_append(self->core))
        return;
    core_append(self->core);
    take_actions(self);
}

static void pass_time(server *self, uint64_t delay_ms) {
    self->now.steady_ms += delay_ms;
    self->now.wall_ms += delay_ms;
    core_set_time(self->core, self->now);
    if (self->now.steady_ms < core_deadline_ms(self->core))
        return;
    maybe_fail_allocation(self);
    bool was_to_fail = vx_alloc_failure_pending();
    core_tick(self->core);
    end_event(self, was_to_fail);
}

/* Goes on without new requests. Time passes only when nothing else can happen. */
static void drain(server *self, bool until_closed) {
    for (int steps = 0; until_closed ? !self->has_closed : clients_waiting(self->users) > 0;
         steps++) {
        sim_require(steps < MAX_DRAINING_STEPS, "%zu requests get no answer",
                    clients_waiting(self->users));
        append_if_wanted(self);
        advance_task(self);
        uint64_t due_ms = core_deadline_ms(self->core);
        bool is_stuck = self->task_count == 0 && !core_wants_append(self->core);
        bool must_wait = is_stuck && due_ms != UINT64_MAX && due_ms > self->now.steady_ms;
        pass_time(self, must_wait ? due_ms - self->now.steady_ms : 0);
    }
}

/* ---- Starting and stopping ---- */

static void check_directory(server *self) {
    audit_directory(self->context->db, &self->disk, self->segment_bytes);
}

static void open_store(server *self) {
    vx_error error;
    REQUIRE_OK(self->context->db = store_open(self->directory, &error), &error);
}

/* The next process knows neither the ids that this one held nor those that it handed out. */
static void end_process(server *self, bool may_cut_power) {
    core_free(self->core);
    segments_close(self->segments);
    store_close(self->context->db);
    open_store(self);
    self->disk.has_crashed = false;
    self->disk.calls_until_crash = 0;
    if (may_cut_power && sim_chance(self->context, 50)) {
        sim_fault(self->context, COUNT_POWER_CUTS);
        fake_disk_cut_power(&self->disk);
    } else if (self->state == SERVER_DEAD) {
        sim_fault(self->context, COUNT_KILLS);
    }
}

static bool try_to_start(server *self) {
    sim_context *context = self->context;
    vx_error error;
    bool is_faulty = context->fault_percent > 0;
    if (is_faulty && sim_chance(context, 15))
        self->disk.calls_until_crash = 1 + (unsigned)sim_pick(context, 4);
    else if (is_faulty && sim_chance(context, 10))
        vx_alloc_fail_nth(1 + (uint64_t)sim_pick(context, 100));
    self->segments = NULL;
    bool ok = (self->core = core_new(&self->limits, self->now, &error)) &&
              (self->segments = segments_open(&self->disk.base, self->segment_bytes, &error)) &&
              recovery_run(self->core, self->context->db, self->segments,
                           test_random_bits(&context->random) | 1, &error);
    vx_alloc_fail_nth(0);
    sim_require(ok || (is_faulty && error.status != VX_DAMAGED), "the server does not start: %s",
                error.message);
    self->disk.calls_until_crash = 0;
    return ok && !self->disk.has_crashed;
}

/* Then finds out, without faults, what became of the writes that were in doubt. */
static void start(server *self) {
    sim_context *context = self->context;
    while (!try_to_start(self)) {
        self->state = SERVER_DEAD;
        end_process(self, true);
    }
    self->state = SERVER_RUNNING;
    self->has_closed = false;
    self->storage = recovery_storage(self->context->db, self->segments, self->quota_bytes);
    unsigned fault_percent = context->fault_percent;
    context->fault_percent = 0;
    clients_read_all(self->users, self->core);
    take_actions(self);
    drain(self, false);
    context->fault_percent = fault_percent;
    /* As after a restore. */
    if (!self->is_ordered && sim_chance(context, 10))
        self->resume_revision += 100000;
    core_resume_at(self->core, self->resume_revision);
    clients_resume_at(self->users, self->resume_revision);
}

static void stop(server *self) {
    self->disk.calls_until_crash = 0;
    self->state = SERVER_STOPPING;
    core_close(self->core);
    take_actions(self);
    drain(self, true);
    sim_require(clients_waiting(self->users) == 0, "the server has stopped without answering");
    clients_lose_server(self->users);
    vx_error error;
    core_status last = core_describe(self->core);
    sim_require(recovery_finish(self->context->db, &last, &error), "%s", error.message);
    end_process(self, self->context->fault_percent > 0);
}

static void crash(server *self) {
    clients_lose_server(self->users);
    self->state = SERVER_DEAD;
    core_close(self->core);
    take_actions(self);
    drain(self, true);
    end_process(self, true);
}

static void restart(server *self, void (*end)(server *self)) {
    end(self);
    if (sim_chance(self->context, 10))
        check_directory(self);
    start(self);
}

/* ---- Steps ---- */

static void evict_all(server *self) {
    uint64_t before = vx_memory_statistics().evictions;
    vx_memory_set_budget((vx_budget){.size_bytes = 1});
    vx_memory_evict();
    vx_memory_set_budget((vx_budget){0});
    self->context->counts[COUNT_EVICTIONS] += vx_memory_statistics().evictions - before;
}

static void take_rare_step(server *self) {
    sim_context *context = self->context;
    if (sim_chance(context, 30)) {
        restart(self, stop);
    } else if (sim_chance(context, 30)) {
        drain(self, false);
        /* A write in doubt would not know which day it belongs to. */
        if (!core_describe(self->core).has_failed) {
            clients_pass_a_day(self->users);
            pass_time(self, 25 * (uint64_t)HOUR_MS);
        }
    } else if (context->fault_percent) {
        self->disk.is_full = !self->disk.is_full;
        if (self->disk.is_full)
            sim_fault(context, COUNT_FULL_DISKS);
    }
}

static void take_step(server *self) {
    sim_context *context = self->context;
    int roll = sim_pick(context, 1000);
    if (roll < 120) {
        clients_write(self->users, self->core, self->now.wall_ms);
    } else if (roll < 150) {
        clients_read(self->users, self->core);
    } else if (roll < 185) {
        clients_use_read(self->users, self->core, self->now.wall_ms);
    } else if (roll < 205) {
        evict_all(self);
    } else if (roll < 295) {
        append_if_wanted(self);
    } else if (roll < 350) {
        pass_time(self, (uint64_t)sim_pick(context, sim_chance(context, 10) ? 5000 : 100));
    } else if (roll < 353) {
        self->disk.calls_until_crash = 0;
        take_rare_step(self);
    } else if ((unsigned)roll < 353 + self->crash_permille) {
        if (sim_chance(context, 50))
            restart(self, crash);
        else
            self->disk.calls_until_crash = 1 + (unsigned)sim_pick(context, 4);
    } else {
        advance_task(self);
    }
    take_actions(self);
    if (self->disk.has_crashed)
        restart(self, crash);
    else if (core_describe(self->core).has_failed && sim_chance(context, 10))
        restart(self, sim_chance(context, 50) ? crash : stop);
}

/* Each seed has its own mixture, since some faults hide others. */
static client_habits choose_settings(server *self) {
    sim_context *context = self->context;
    static const unsigned FAULT_PERCENTS[] = {0, 2, 5, 10, 10, 25},
                          CRASH_PERMILLES[] = {0, 2, 10, 20};
    context->fault_percent = FAULT_PERCENTS[sim_pick(context, VX_COUNT(FAULT_PERCENTS))];
    self->crash_permille =
        context->fault_percent ? CRASH_PERMILLES[sim_pick(context, VX_COUNT(CRASH_PERMILLES))] : 0;
    self->segment_bytes = UINT64_C(512) << sim_pick(context, 4);
    self->quota_bytes =
        sim_chance(context, 20) ? (uint64_t)(800 + sim_pick(context, 400)) << 10 : 0;
    context->may_fail = self->quota_bytes > 0;
    self->is_ordered = sim_chance(context, 20);
    client_habits habits = {.worlds = 1 + sim_pick(context, 4), .ordered = self->is_ordered};
    habits.bulk_percent = 5 * (unsigned)sim_pick(context, 4);
    habits.delete_percent = 2 * (unsigned)sim_pick(context, 4);
    habits.entry_percent = 25 * (unsigned)sim_pick(context, 4);
    habits.page_percent = sim_chance(context, 50) ? 10 * (unsigned)(1 + sim_pick(context, 3)) : 0;
    habits.fork_percent = 20 * (unsigned)sim_pick(context, 4);
    habits.keeps_history = sim_chance(context, 50);
    habits.max_keys = sim_chance(context, 50) ? 3 : 1000;
    core_limits *limits = &self->limits;
    limits->tail_bytes = UINT64_C(512) << sim_pick(context, 8);
    limits->all_tails_bytes = 2 * limits->tail_bytes;
    limits->dirty_bytes = UINT64_C(8192) << sim_pick(context, 8);
    limits->journal_bytes = 4 * self->segment_bytes << sim_pick(context, 4);
    limits->group_bytes = self->segment_bytes >> sim_pick(context, 4);
    limits->open_bytes = sim_chance(context, 20) ? 2048 : 1 << 20;
    limits->history = (history_limits){UINT64_C(10000) * HOUR_MS, 1 << 30, habits.max_keys};
    if (!habits.keeps_history) {
        limits->history.age_ms = UINT64_C(2000) << sim_pick(context, 10);
        limits->history.size_bytes = UINT64_C(64) << sim_pick(context, 10);
    }
    return habits;
}

/* Readers hold on to the worlds while they are deleted. Only then may the last chunks go. */
static void delete_everything(server *self) {
    clients_read_all(self->users, self->core);
    take_actions(self);
    drain(self, false);
    clients_delete_all(self->users, self->core, self->now.wall_ms);
    take_actions(self);
    drain(self, false);
    evict_all(self);
    clients_finish_reads(self->users);
    for (int steps = 0; store_has_garbage(self->context->db); steps++) {
        sim_require(steps < MAX_DRAINING_STEPS, "garbage is never collected");
        advance_task(self);
        pass_time(self, self->task_count ? 0 : 1000);
    }
    audit_no_chunk_is_left(self->context->db);
}

void sim_run(sim_context *context) {
    server *self = calloc(1, sizeof *self);
    sim_require(self && scratch_create(&self->directory) == 0, "there is no place for a store");
    self->context = context;
    self->now = (core_time){1, UINT64_C(1800000000000)};
    open_store(self);
    fake_disk_init(&self->disk, context);
    self->users = clients_new(context, choose_settings(self));
    start(self);
    for (; context->counts[COUNT_STEPS] < STEPS; context->counts[COUNT_STEPS]++)
        take_step(self);

    /* Once faults stop, every request is answered. */
    context->fault_percent = 0;
    self->disk.is_full = false;
    self->disk.calls_until_crash = 0;
    drain(self, false);
    stop(self);
    check_directory(self);
    start(self);
    delete_everything(self);
    stop(self);
    check_directory(self);
    clients_free(self->users);
    fake_disk_free(&self->disk);
    store_close(context->db);
    scratch_remove(&self->directory);
    free(self);
}
