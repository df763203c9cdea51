/*
 * A write's way from its arrival to its answer. While one group of records is being synced, the
 * writes of all worlds gather for the next, so that they share the cost of a sync.
 */
#include "core/state.h"

enum {
    /* Writes wait while a checkpoint is this many times overdue, which bounds memory and replay. */
    PAUSE_TIMES = 4,
    /* Others may take the space that was reclaimed for a write, so it gets a second turn. */
    MAX_DEFERRALS = 2,
};

static journal_record *record_of(const write_job *job) {
    return job->public.output.record;
}

/* ---- Answers ---- */

void write_answer(write_job *job, const vx_error *error) {
    open_world *self = job->public.world;
    VX_ASSERT(job->state != WRITE_ANSWERED);
    if (self->next_write == job)
        self->next_write = TAILQ_NEXT(job, in_world);
    TAILQ_REMOVE(&self->writes, job, in_world);
    job->state = WRITE_ANSWERED;
    job->public.action.failed = error != NULL;
    if (error && error != &job->public.action.error)
        job->public.action.error = *error;
    core_emit(self->core, &job->public.action, ACTION_ANSWER_WRITE);
}

void write_finish_answer(write_job *job) {
    open_world *self = job->public.world;
    VX_ASSERT(job->state == WRITE_ANSWERED);
    apply_output_release(&job->public.output);
    vx_free(job);
    core_unpin(self);
}

static void add_to_pending(write_job *job) {
    open_world *self = job->public.world;
    VX_ASSERT(self->next_write == job);
    self->next_write = TAILQ_NEXT(job, in_world);
    self->pending++;
    job->state = WRITE_PENDING;
    STAILQ_INSERT_TAIL(&self->core->journal.pending, job, in_pending);
}

static void answer_as_decided(write_job *job) {
    core_action *action = &job->public.action;
    write_answer(job, action->failed || job->public.output.refused ? &action->error : NULL);
}

/* For a write that changes nothing. Its action holds its error, if it has one. */
static void answer_in_turn(write_job *job) {
    VX_ASSERT(!record_of(job));
    if (job->public.world->pending)
        add_to_pending(job);
    else
        answer_as_decided(job);
}

static void refuse(write_job *job) {
    apply_output_release(&job->public.output);
    job->public.action.failed = true;
    answer_in_turn(job);
}

void world_refuse_queued(open_world *self, const vx_error *error) {
    while (self->next_write)
        write_answer(self->next_write, error);
}

/* ---- Starting ---- */

apply_input core_retry_input(const open_world *target, const world_write *write) {
    apply_input input = {.name = target->name,
                         .write = write,
                         .base = target->durable,
                         .time_ms = target->core->now.wall_ms,
                         .earlier = tail_find_receipt(&target->tail, &write->key),
                         .stored_receipts = target->stored.receipts,
                         .max_keys = target->core->limits.history.keys};
    /* A pending edit has this key, so any stored receipt for it has lapsed. */
    if (input.earlier.revision > target->durable.revision) {
        input.earlier = (key_receipt){0};
        input.stored_receipts = (receipt_extent){0};
    }
    return input;
}

static void start_applying(open_world *self, write_job *job) {
    const world_write *write = job->public.write;
    uint64_t time_ms = write->ordered ? write->ordered->time_ms : self->core->now.wall_ms;
    bool is_new_name = self->head.created_ms == 0;
    job->public.input = (apply_input){
        .name = self->name,
        .write = write,
        .base = world_view_copy(&self->head),
        .time_ms = time_ms > self->head.time_ms ? time_ms : self->head.time_ms,
        .resume_revision = write->ordered && is_new_name ? write->resume_revision
                                                         : world_resume_revision(self, &self->head),
        .earlier = tail_find_receipt(&self->tail, &write->key),
        .stored_receipts = self->stored.receipts,
        .max_keys = self->core->limits.history.keys,
        .forget_through = self->forget_through};
    job->public.claimed_after =
        self->update ? self->update->public.header.revision : self->stored.revision;
    job->rollbacks = self->rollbacks;
    job->state = WRITE_APPLYING;
    self->forget_through = 0;
    self->applying = job;
    self->state = WORLD_APPLYING;
    core_emit(self->core, &job->public.action, ACTION_APPLY);
}

static bool erases(const open_world *self, const world_write *write) {
    vx_error ignored;
    return write->action == WORLD_REPLACE ||
           (write->action == WORLD_DELETE && (self->head.voxels || self->damage) &&
            precondition_check(&write->required, &self->head, true, &ignored));
}

static bool check_writable(const open_world *self, const world_write *write, vx_error *error) {
    const core *owner = self->core;
    if (core_has_failed(owner))
        return vx_fail(error, VX_UNAVAILABLE, "not_ready",
                       "the disk has failed and the server is stopping; the write was not applied");
    if (erases(self, write))
        return write_check_order(write, &self->head, error);
    if (self->damage) {
        if (precondition_check(&write->required, &self->head, true, error))
            *error = *self->damage;
        return false;
    }
    if (self->update || self->retry_ms <= owner->now.steady_ms ||
        !world_has_backlog(self, PAUSE_TIMES))
        return true;
    *error = owner->store.failure;
    return vx_context(error, "too many edits await a checkpoint, which has failed");
}

static void await_space(open_world *self) {
    self->state = WORLD_AWAITING_SPACE;
    world_want_upkeep(self);
    core_reclaim_space(self->core);
}

/* False if the write has to wait for pending writes or for an update. */
static bool start_write(open_world *self, write_job *job) {
    const world_write *write = job->public.write;
    vx_error *error = &job->public.action.error;
    VX_ASSERT(job->state == WRITE_QUEUED);
    if (job->awaits_space) {
        job->awaits_space = false;
        await_space(self);
    } else if (!check_writable(self, write, error)) {
        refuse(job);
    } else if (erases(self, write)) {
        if (self->pending || self->update)
            return false;
        if (!world_store_write(self, job, error))
            refuse(job);
    } else {
        if ((self->update && world_has_backlog(self, PAUSE_TIMES)) ||
            (write->action == WORLD_FORK && !self->head.voxels && (self->pending || self->update)))
            return false;
        start_applying(self, job);
    }
    return true;
}

void world_advance(open_world *self) {
    while (self->state == WORLD_READY && self->next_write && start_write(self, self->next_write))
        continue;
}

bool core_write(core *self, const char *name, world_write *write, vx_error *error) {
    write_job *job = vx_alloc(sizeof *job);
    if (!job)
        return vx_no_memory(error);
    open_world *target = world_acquire(self, name, error);
    if (!target) {
        vx_free(job);
        return false;
    }
    *job = (write_job){.public = {.world = target, .write = write}};
    TAILQ_INSERT_TAIL(&target->writes, job, in_world);
    if (!target->next_write)
        target->next_write = job;
    world_advance(target);
    return true;
}

/* ---- Applying, and reserving space ---- */

static void requeue(write_job *job) {
    apply_output_release(&job->public.output);
    job->state = WRITE_QUEUED;
}

static void end_applying(open_world *self) {
    self->applying = NULL;
    self->state = WORLD_READY;
    world_advance(self);
}

static uint64_t largest_claimed_bytes(const core *self, const write_job *job) {
    uint64_t size_bytes = job->public.cost.largest_bytes;
    size_bytes = self->largest.recent_bytes > size_bytes ? self->largest.recent_bytes : size_bytes;
    return self->largest.earlier_bytes > size_bytes ? self->largest.earlier_bytes : size_bytes;
}

void write_finish_apply(write_job *job) {
    open_world *self = job->public.world;
    core *owner = self->core;
    VX_ASSERT(job->state == WRITE_APPLYING && self->applying == job);
    world_view_release(&job->public.input.base);
    if (job->rollbacks != self->rollbacks) {
        requeue(job);
    } else if (!record_of(job) && !job->public.output.forks) {
        answer_in_turn(job);
    } else {
        space_claim_add(&owner->claimed, job->public.cost.claim);
        job->public.total = (write_cost){owner->claimed, largest_claimed_bytes(owner, job),
                                         job->public.cost.erases};
        job->state = WRITE_RESERVING;
        core_emit(owner, &job->public.action, ACTION_RESERVE);
        return;
    }
    end_applying(self);
}

/* Claims are generous, and deleted chunks leave late, so what did not fit may fit afterwards. */
static bool may_defer(const core *self, const write_job *job) {
    return job->deferrals < MAX_DEFERRALS &&
           (self->claimed.size_bytes || self->store.has_garbage || self->store.updates);
}

static void defer(write_job *job) {
    job->deferrals++;
    job->awaits_space = true;
    requeue(job);
}

/* A checkpoint may have started meanwhile. The world is then forked anew after it. */
static void store_fork(open_world *self, write_job *job) {
    self->applying = NULL;
    self->state = WORLD_READY;
    if (self->update)
        requeue(job);
    else if (!world_store_write(self, job, &job->public.action.error))
        refuse(job);
    world_advance(self);
}

void write_finish_reserve(write_job *job) {
    open_world *self = job->public.world;
    core *owner = self->core;
    write_action *reserve = &job->public;
    VX_ASSERT(job->state == WRITE_RESERVING && self->applying == job);
    space_claim_subtract(&owner->claimed, reserve->cost.claim);
    if (job->rollbacks != self->rollbacks || core_has_failed(owner)) {
        requeue(job);
    } else if (reserve->action.failed && may_defer(owner, job)) {
        defer(job);
    } else if (!reserve->action.failed && reserve->output.forks) {
        store_fork(self, job);
        return;
    } else if (reserve->action.failed ||
               !world_add_record(self, record_of(job), &reserve->action.error)) {
        refuse(job);
    } else {
        space_claim_add(&owner->claimed, reserve->cost.claim);
        if (reserve->cost.largest_bytes > owner->largest.recent_bytes)
            owner->largest.recent_bytes = reserve->cost.largest_bytes;
        world_view_release(&self->head);
        self->head = world_view_copy(&reserve->output.view);
        add_to_pending(job);
    }
    end_applying(self);
}

/* ---- The journal ---- */

bool core_wants_append(const core *self) {
    return self->journal.state == DEVICE_IDLE && self->phase != CORE_CLOSED &&
           (!STAILQ_EMPTY(&self->journal.pending) ||
            self->journal.trimmed_floor < self->journal.extent.floor);
}

void core_append(core *self) {
    VX_ASSERT(core_wants_append(self));
    journal_record *first = NULL, **end = &first;
    bool has_ordered = false;
    uint64_t sequence = self->journal.extent.last, size_bytes = 0;
    for (write_job *job = STAILQ_FIRST(&self->journal.pending); job;
         job = STAILQ_NEXT(job, in_pending)) {
        journal_record *record = record_of(job);
        if (!record)
            continue;
        size_bytes += record->size_bytes;
        if (first && size_bytes > self->limits.group_bytes)
            break;
        record->sequence = ++sequence;
        *end = record;
        end = &record->next;
        has_ordered |= job->public.write->ordered != NULL;
        job->state = WRITE_APPENDING;
    }
    self->journal.append = (append_action){
        .first = first, .floor = self->journal.extent.floor, .has_ordered = has_ordered};
    self->journal.trimmed_floor = self->journal.extent.floor;
    self->journal.state = DEVICE_BUSY;
    core_emit(self, &self->journal.append.action, ACTION_APPEND);
}

static void publish(write_job *job) {
    open_world *self = job->public.world;
    const world_write *write = job->public.write;
    VX_ASSERT(record_of(job)->sequence == self->core->journal.extent.last + 1);
    VX_ASSERT(record_of(job) == record_at(&self->tail.records, self->tail.durable_count));
    self->core->journal.extent.last++;
    if (write->weight && self->durable.voxels)
        core_discard(self->core, vx_world_retain(self->durable.voxels), NULL);
    world_publish(self, &job->public.output.view, job->public.cost.claim);
    if (write->wants_checkpoint)
        world_checkpoint_within(self, 0);
    job->public.output.result.settled = true;
    job->public.output.result.record = record_of(job);
}

/*
 * A checkpoint says that it covers its world up to the journal's last record, and a reader is told
 * of every edit after its view. So neither may start until the whole group is published.
 */
static void publish_group(core *self) {
    write_job *first = STAILQ_FIRST(&self->journal.pending), *job;
    while ((job = STAILQ_FIRST(&self->journal.pending)) &&
           (job->state == WRITE_APPENDING || !record_of(job))) {
        STAILQ_REMOVE_HEAD(&self->journal.pending, in_pending);
        job->public.world->pending--;
        if (record_of(job))
            publish(job);
        answer_as_decided(job);
    }
    for (write_job *done = first, *end = job; done != end; done = STAILQ_NEXT(done, in_pending)) {
        open_world *target = done->public.world;
        world_answer_reads(target);
        world_advance(target);
        if (world_has_backlog(target, 1) || core_is_crowded(self))
            world_checkpoint_if_due(target);
    }
}

static void roll_back(open_world *self) {
    self->core->tails_bytes -= self->tail.size_bytes - self->tail.durable_bytes;
    tail_roll_back(&self->tail);
    world_view_release(&self->head);
    self->head = world_view_copy(&self->durable);
    self->pending = 0;
    self->rollbacks++;
    self->next_write = TAILQ_FIRST(&self->writes);
}

static size_t largest_record_bytes(const append_action *append) {
    size_t largest_bytes = 0;
    for (const journal_record *record = append->first; record; record = record->next)
        largest_bytes = record->size_bytes > largest_bytes ? record->size_bytes : largest_bytes;
    return largest_bytes;
}

/*
 * Every world falls back to what is durable before any write starts again. The writes of the group
 * fail. Those behind it may have built on them, and are applied anew.
 */
static void abandon_pending(core *self) {
    const append_action *append = &self->journal.append;
    size_t largest_bytes = append->is_full ? largest_record_bytes(append) : 0;
    write_job *first = STAILQ_FIRST(&self->journal.pending);
    STAILQ_INIT(&self->journal.pending);
    for (write_job *job = first; job; job = STAILQ_NEXT(job, in_pending)) {
        if (record_of(job))
            space_claim_subtract(&self->claimed, job->public.cost.claim);
        if (job->public.world->pending)
            roll_back(job->public.world);
    }
    for (write_job *job = first; job; job = STAILQ_NEXT(job, in_pending)) {
        bool in_group = job->state == WRITE_APPENDING;
        if (in_group && append->is_full && append->live_bytes && job->deferrals < MAX_DEFERRALS) {
            defer(job);
        } else if (in_group && 2 * record_of(job)->size_bytes > largest_bytes) {
            /* In a full journal, the small writes beside a large one may fit without it. */
            apply_output_release(&job->public.output);
            write_answer(job, &append->action.error);
        } else {
            requeue(job);
        }
    }
    for (write_job *job = first; job; job = STAILQ_NEXT(job, in_pending))
        world_advance(job->public.world);
}

void journal_finish_append(core *self) {
    const append_action *append = &self->journal.append;
    VX_ASSERT(self->journal.state == DEVICE_BUSY);
    bool failed = append->action.failed && append->first;
    bool is_unknown = failed && append->action.error.status == VX_UNAVAILABLE;
    self->journal.state = is_unknown ? DEVICE_FAILED : DEVICE_IDLE;
    if (failed)
        abandon_pending(self);
    else
        publish_group(self);
    if (append->live_bytes >= self->limits.journal_bytes)
        core_reclaim_space(self);
    if (self->reclaim_through)
        core_tick_within(self, 0);
}
