/* The core's queue of actions, the work that time brings, and its own beginning and end. */
#include "core/state.h"
#include "voxeld/ray.h"

enum {
    TICK_MS = 100,
    IDLE_TICK_MS = 1000,
    /* A pause in the edits suggests that an index will not be thrown away at once. */
    INDEX_AFTER_QUIET_MS = 250,
    /* Edits that never pause wear the indexes away, which matters only while rays are cast. */
    INDEX_AFTER_REVISIONS = 128,
    SWEEPS_PER_HISTORY_AGE = 8,
    MIN_SWEEP_PERIOD_MS = 1000,
    MAX_SWEEP_PERIOD_MS = 10 * 60 * 1000,
    SMALL_WORLD_BYTES = 2 << 10,
};

/* ---- Actions ---- */

void core_emit(core *self, core_action *action, action_kind kind) {
    action->kind = kind;
    if (kind != ACTION_ANSWER_READ && kind != ACTION_ANSWER_WRITE)
        action->failed = false;
    self->actions_out += kind != ACTION_ANSWER_READ;
    /* The disk should not wait while the last group is being answered. */
    if (kind == ACTION_APPEND)
        STAILQ_INSERT_HEAD(&self->actions, action, link);
    else
        STAILQ_INSERT_TAIL(&self->actions, action, link);
}

core_action *core_next_action(core *self) {
    core_action *action = STAILQ_FIRST(&self->actions);
    if (action)
        STAILQ_REMOVE_HEAD(&self->actions, link);
    return action;
}

void core_discard(core *self, vx_world *voxels, record_list *records) {
    free_action discarded = {.voxels = voxels};
    if (records)
        discarded.records.pointers = vx_buffer_take(&records->pointers);
    free_action *request = self->phase == CORE_RECOVERING ? NULL : vx_alloc(sizeof *request);
    if (request) {
        *request = discarded;
        core_emit(self, &request->action, ACTION_FREE);
    } else {
        free_action_release(&discarded);
    }
}

/* ---- Ray indexes ---- */

static bool needs_index(const open_world *self) {
    /* An index is not worth keeping a world open for when others need the memory. */
    return self->durable.voxels && self->indexed_revision != self->durable.revision &&
           self->core->phase == CORE_SERVING && !core_is_crowded(self->core);
}

static void index_if_due(open_world *self) {
    uint64_t rays = vx_ray_statistics().rays;
    bool due = self->core->now.steady_ms - self->edited_ms >= INDEX_AFTER_QUIET_MS ||
               (self->durable.revision - self->indexed_revision >= INDEX_AFTER_REVISIONS &&
                rays != self->indexed_rays);
    if (!due || self->indexing || !needs_index(self) ||
        !(self->indexing = vx_alloc(sizeof *self->indexing)))
        return;
    self->indexed_rays = rays;
    *self->indexing = (index_action){.world = self, .view = world_view_copy(&self->durable)};
    core_pin(self);
    core_emit(self->core, &self->indexing->action, ACTION_INDEX);
}

/* After a failure, the rays that need an index build it themselves. */
static void finish_index(core *self, index_action *index) {
    open_world *target = index->world;
    if (!index->action.failed && !index->complete && self->phase == CORE_SERVING &&
        index->view.voxels == target->durable.voxels) {
        core_emit(self, &index->action, ACTION_INDEX);
        return;
    }
    target->indexed_revision = index->view.revision;
    target->indexing = NULL;
    world_view_release(&index->view);
    vx_free(index);
    core_unpin(target);
}

/* ---- Expiry: checkpoints trim the history, so a world that nobody edits is given one ---- */

static void schedule_sweep(core *self, bool soon) {
    uint64_t period_ms = soon ? 0 : self->limits.history.age_ms / SWEEPS_PER_HISTORY_AGE;
    period_ms = period_ms < MIN_SWEEP_PERIOD_MS ? MIN_SWEEP_PERIOD_MS : period_ms;
    period_ms = period_ms > MAX_SWEEP_PERIOD_MS ? MAX_SWEEP_PERIOD_MS : period_ms;
    self->sweep_ms = self->now.steady_ms + period_ms;
    core_tick_within(self, period_ms);
}

static void start_sweep(core *self) {
    sweep_action *sweep = vx_alloc(sizeof *sweep);
    if (!sweep) {
        schedule_sweep(self, true);
        return;
    }
    *sweep = (sweep_action){.limits = self->limits.history, .now_ms = self->now.wall_ms};
    self->sweep_ms = UINT64_MAX;
    core_emit(self, &sweep->action, ACTION_SWEEP);
}

static void finish_sweep(core *self, sweep_action *sweep) {
    for (size_t index = 0; index < sweep->count && self->phase == CORE_SERVING; index++) {
        vx_error error;
        open_world *expired = world_acquire(self, sweep->names[index], &error);
        if (!expired)
            break;
        world_checkpoint_within(expired, 0);
        core_unpin(expired);
    }
    schedule_sweep(self, sweep->count == SWEEP_MAX_WORLDS);
    vx_free(sweep);
}

/* ---- Time ---- */

void core_set_time(core *self, core_time now) {
    VX_ASSERT(now.steady_ms >= self->now.steady_ms);
    self->now = now;
}

uint64_t core_deadline_ms(const core *self) {
    return self->tick_ms;
}

void core_tick_within(core *self, uint64_t delay_ms) {
    if (self->now.steady_ms + delay_ms < self->tick_ms && self->phase != CORE_CLOSED)
        self->tick_ms = self->now.steady_ms + delay_ms;
}

bool core_is_crowded(const core *self) {
    return self->world_count > self->limits.open_bytes / SMALL_WORLD_BYTES;
}

void world_want_upkeep(open_world *self) {
    if (self->in_upkeep.tqe_prev)
        return;
    TAILQ_INSERT_TAIL(&self->core->upkeep, self, in_upkeep);
    core_tick_within(self->core, TICK_MS);
}

static void tend(open_world *self) {
    if (!world_is_loaded(self))
        return;
    world_checkpoint_if_due(self);
    index_if_due(self);
    world_answer_reads(self);
    if (self->checkpoint_due_ms == UINT64_MAX && self->tail.durable_count == 0 &&
        !needs_index(self) && STAILQ_EMPTY(&self->reads) && self->state != WORLD_AWAITING_SPACE) {
        TAILQ_REMOVE(&self->core->upkeep, self, in_upkeep);
        self->in_upkeep.tqe_prev = NULL;
    }
}

static void resume_waiting_worlds(core *self) {
    self->reclaim_through = 0;
    /* One that has to wait again stays where it is in the list. */
    for (open_world *each = TAILQ_FIRST(&self->upkeep); each; each = TAILQ_NEXT(each, in_upkeep)) {
        if (each->state == WORLD_AWAITING_SPACE) {
            each->state = WORLD_READY;
            world_advance(each);
        }
    }
}

void core_tick(core *self) {
    VX_ASSERT(self->phase == CORE_SERVING || self->phase == CORE_CLOSING);
    self->tick_ms = self->phase == CORE_SERVING ? self->sweep_ms : UINT64_MAX;
    for (open_world *each = TAILQ_FIRST(&self->upkeep), *next; each; each = next) {
        next = TAILQ_NEXT(each, in_upkeep);
        tend(each);
    }
    store_commit_if_due(self);
    if (self->reclaim_through && core_has_reclaimed(self))
        resume_waiting_worlds(self);
    if (self->phase == CORE_CLOSING && self->pins == 0 && self->actions_out == 0) {
        self->phase = CORE_CLOSED;
        self->tick_ms = UINT64_MAX;
        core_emit(self, &self->closed, ACTION_CLOSED);
        return;
    }
    if (self->phase == CORE_SERVING) {
        worlds_close_idle(self);
        if (self->now.steady_ms >= self->sweep_ms) {
            self->tick_ms = UINT64_MAX;
            start_sweep(self);
        }
    }
    if (!TAILQ_EMPTY(&self->upkeep) || self->reclaim_through || self->store.has_garbage)
        core_tick_within(self, TICK_MS);
    else if (self->world_count)
        core_tick_within(self, IDLE_TICK_MS);
}

void core_finish(core *self, core_action *action) {
    VX_ASSERT(self->actions_out > 0 && action->kind != ACTION_ANSWER_READ);
    self->actions_out--;
    switch ((action_kind)action->kind) {
    case ACTION_LOAD:
        world_finish_load(CONTAINER_OF(action, load_action, action));
        break;
    case ACTION_APPLY:
        write_finish_apply(CONTAINER_OF(action, write_job, public.action));
        break;
    case ACTION_RESERVE:
        write_finish_reserve(CONTAINER_OF(action, write_job, public.action));
        break;
    case ACTION_ANSWER_WRITE:
        write_finish_answer(CONTAINER_OF(action, write_job, public.action));
        break;
    case ACTION_APPEND:
        journal_finish_append(self);
        break;
    case ACTION_PREPARE:
        update_finish_prepare(CONTAINER_OF(action, update_job, public.action));
        break;
    case ACTION_STORE:
        store_finish_commit(self);
        break;
    case ACTION_INDEX:
        finish_index(self, CONTAINER_OF(action, index_action, action));
        break;
    case ACTION_SWEEP:
        finish_sweep(self, CONTAINER_OF(action, sweep_action, action));
        break;
    case ACTION_FREE:
        free_action_release(CONTAINER_OF(action, free_action, action));
        vx_free(CONTAINER_OF(action, free_action, action));
        break;
    case ACTION_ANSWER_READ:
    case ACTION_CLOSED:
        break;
    }
    if (self->phase == CORE_CLOSING && self->actions_out == 0)
        core_tick_within(self, 0);
}

/* ---- Beginning and end ---- */

core *core_new(const core_limits *limits, core_time now, vx_error *error) {
    core *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (core){.limits = *limits, .now = now, .tick_ms = UINT64_MAX, .sweep_ms = UINT64_MAX};
    STAILQ_INIT(&self->actions);
    TAILQ_INIT(&self->upkeep);
    TAILQ_INIT(&self->idle);
    STAILQ_INIT(&self->journal.pending);
    self->store.prepared_end = &self->store.prepared;
    return self;
}

void core_start(core *self, journal_extent journal, bool has_garbage) {
    VX_ASSERT(self->phase == CORE_RECOVERING && journal.floor <= journal.last + 1);
    self->phase = CORE_SERVING;
    self->journal.extent = journal;
    self->journal.trimmed_floor = journal.floor;
    self->store.has_garbage = has_garbage;
    schedule_sweep(self, true);
}

void core_resume_at(core *self, uint64_t revision) {
    self->resume_revision = revision;
}

void core_close(core *self) {
    VX_ASSERT(self->phase == CORE_SERVING);
    self->phase = CORE_CLOSING;
    core_tick_within(self, 0);
}

void core_free(core *self) {
    if (!self)
        return;
    VX_ASSERT(self->actions_out == 0 && self->pins == 0);
    worlds_free_all(self);
    vx_free(self);
}

core_status core_describe(const core *self) {
    return (core_status){self->world_count, self->claimed, self->tails_bytes, self->journal.extent,
                         core_has_failed(self)};
}
