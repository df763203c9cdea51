/*
 * Changing the store. A checkpoint stores the chunks that changed since the last one, and moves the
 * world's records to its history. Encoding a chunk costs about as much as a thousand small edits,
 * which is why edits go to the journal first. A deletion goes straight to the store, so that it
 * needs no space in the journal, and so does a fork, which only names the chunks that are there.
 * The updates that are prepared during one commit share the next.
 */
#include "core/state.h"
#include "voxeld/memory.h"

enum {
    CHECKPOINT_AFTER_QUIET_MS = 3000,
    CHECKPOINT_EVERY_MS = 60000,
    RETRY_DELAY_MS = 2000,
    HELD_GARBAGE_RETRY_MS = 1000,
    /* A deleted world is freed in a moment, and its garbage is held until then. */
    FREEING_MS = 1000,
    FREEING_RETRY_MS = 5,
    MAX_UPDATES = 256, /* checkpoints at once */
    FEW_RECORDS = 256, /* are freed faster than they are handed to the host */
};

/* ---- Starting ---- */

static update_job *start_update(open_world *self, update_kind kind, vx_error *error) {
    core *owner = self->core;
    VX_ASSERT(!self->update);
    update_job *job = vx_alloc(sizeof *job);
    record_list records = {0};
    vx_buffer_append(&records.pointers, self->tail.records.pointers.data,
                     self->tail.durable_count * sizeof(journal_record *));
    if (!job || records.pointers.failed) {
        vx_free(job);
        vx_buffer_free(&records.pointers);
        vx_no_memory(error);
        return NULL;
    }
    *job = (update_job){.public = {.kind = kind,
                                   .name = self->name,
                                   .stored = self->stored,
                                   .header = world_header_of(&self->durable),
                                   .voxels = vx_world_retain(self->durable.voxels),
                                   .records = records,
                                   .limits = owner->limits.history,
                                   .now_ms = owner->now.wall_ms},
                        .world = self,
                        .covered_bytes = self->tail.durable_bytes,
                        .covered_claim = self->claim};
    job->public.header.sequence = owner->journal.extent.last;
    self->update = job;
    owner->store.updates++;
    core_pin(self);
    core_emit(owner, &job->public.action, ACTION_PREPARE);
    return job;
}

static void plan_erasure(store_update *update, const world_write *write) {
    world_header *header = &update->header;
    header->exists = false;
    header->voxels = 0;
    memset(header->entries, 0, sizeof header->entries);
    header->position = write->ordered ? write->ordered->after : (journal_position){0};
    update->snapshot = write->snapshot;
}

/* It is the first checkpoint of a world of which nothing is stored. */
static void plan_fork(update_job *job, const write_action *write) {
    store_update *update = &job->public;
    const world_view *view = &write->output.view;
    uint64_t sequence = update->header.sequence;
    update->header = world_header_of(view);
    update->header.sequence = sequence;
    update->stored = (world_header){.history.floor = view->revision};
    update->voxels = vx_world_retain(view->voxels);
    space_claim_add(&job->covered_claim, write->cost.claim);
    space_claim_add(&job->world->claim, write->cost.claim);
    space_claim_add(&job->world->core->claimed, write->cost.claim);
}

bool world_store_write(open_world *self, write_job *job, vx_error *error) {
    const world_write *write = job->public.write;
    VX_ASSERT(self->state == WORLD_READY && self->pending == 0);
    update_kind kind = write->action == WORLD_FORK     ? UPDATE_FORK
                       : write->action == WORLD_DELETE ? UPDATE_DELETE
                                                       : UPDATE_REPLACE;
    update_job *update = start_update(self, kind, error);
    if (!update)
        return false;
    if (kind == UPDATE_FORK)
        plan_fork(update, &job->public);
    else
        plan_erasure(&update->public, write);
    update->public.weight = write->weight;
    update->write = job;
    job->state = WRITE_STORING;
    self->state = WORLD_STORING;
    return true;
}

bool world_has_backlog(const open_world *self, unsigned times) {
    const core *owner = self->core;
    return self->tail.size_bytes / times >= owner->limits.tail_bytes ||
           owner->tails_bytes / times >= owner->limits.all_tails_bytes ||
           vx_memory_statistics().dirty_bytes / times >= owner->limits.dirty_bytes;
}

void world_checkpoint_within(open_world *self, uint64_t delay_ms) {
    if (self->core->now.steady_ms + delay_ms < self->checkpoint_due_ms)
        self->checkpoint_due_ms = self->core->now.steady_ms + delay_ms;
    world_want_upkeep(self);
}

void world_note_record(open_world *self) {
    self->edited_ms = self->core->now.steady_ms;
    world_checkpoint_within(self, CHECKPOINT_EVERY_MS);
}

static bool holds_up_reclaiming(const open_world *self) {
    return self->tail.durable_count &&
           record_at(&self->tail.records, 0)->sequence <= self->core->reclaim_through;
}

static bool checkpoint_is_due(const open_world *self) {
    const core *owner = self->core;
    uint64_t now_ms = owner->now.steady_ms;
    if (self->tail.durable_count == 0)
        return now_ms >= self->checkpoint_due_ms;
    return now_ms >= self->checkpoint_due_ms ||
           now_ms - self->edited_ms >= CHECKPOINT_AFTER_QUIET_MS || owner->phase == CORE_CLOSING ||
           holds_up_reclaiming(self) || world_has_backlog(self, 1) || core_is_crowded(owner) ||
           self->tail.size_bytes >= owner->limits.history.size_bytes;
}

static void postpone_checkpoint(open_world *self, const vx_error *error) {
    self->core->store.failure = *error;
    self->retry_ms = self->core->now.steady_ms + RETRY_DELAY_MS;
    world_checkpoint_within(self, RETRY_DELAY_MS);
}

void world_checkpoint_if_due(open_world *self) {
    core *owner = self->core;
    if (self->update || owner->now.steady_ms < self->retry_ms ||
        owner->store.updates >= MAX_UPDATES || owner->store.state == DEVICE_FAILED ||
        !checkpoint_is_due(self))
        return;
    self->checkpoint_due_ms = UINT64_MAX;
    if (!self->durable.voxels && self->tail.durable_count == 0)
        return;
    vx_error error;
    if (!start_update(self, self->damage ? UPDATE_SET_ASIDE : UPDATE_CHECKPOINT, &error))
        postpone_checkpoint(self, &error);
}

/* ---- Reclaiming space ---- */

static bool is_freeing(const core *self) {
    return self->store.deleted_ms && self->now.steady_ms - self->store.deleted_ms < FREEING_MS;
}

void core_reclaim_space(core *self) {
    if (self->reclaim_through)
        return;
    /* Each pending write has at most one record. One more keeps the number above 0. */
    self->reclaim_through = self->journal.extent.last + 1;
    for (write_job *job = STAILQ_FIRST(&self->journal.pending); job;
         job = STAILQ_NEXT(job, in_pending))
        self->reclaim_through++;
    core_tick_within(self, 0);
}

bool core_has_reclaimed(const core *self) {
    uint64_t now_ms = self->now.steady_ms;
    if (core_has_failed(self))
        return true;
    if ((!STAILQ_EMPTY(&self->journal.pending) &&
         self->journal.extent.last < self->reclaim_through) ||
        (self->store.has_garbage && (now_ms >= self->store.garbage_retry_ms || is_freeing(self))))
        return false;
    for (const open_world *each = TAILQ_FIRST(&self->upkeep); each;
         each = TAILQ_NEXT(each, in_upkeep))
        if (holds_up_reclaiming(each) && now_ms >= each->retry_ms)
            return false;
    return true;
}

/* ---- Finishing ---- */

static void drop_covered_records(open_world *self, update_job *job) {
    record_list *records = &job->public.records;
    tail_drop(&self->tail, record_count(records), job->covered_bytes);
    self->core->tails_bytes -= job->covered_bytes;
    space_claim_subtract(&self->claim, job->covered_claim);
    space_claim_subtract(&self->core->claimed, job->covered_claim);
    if (record_count(records) > FEW_RECORDS)
        core_discard(self->core, NULL, records);
    else
        record_list_free(records);
}

static void mark_stored(const store_update *update) {
    const stored_slot *slots = (const stored_slot *)update->slots.data;
    for (size_t index = 0; index < update->slots.size / sizeof *slots; index++)
        vx_slot_mark_stored(slots[index].slot, slots[index].size_bytes);
}

static void finish_checkpoint(open_world *self, const store_update *update) {
    mark_stored(update);
    self->stored = update->header;
    if (update->forgot_emptied)
        self->forget_through = self->stored.history.floor;
}

static void finish_fork(open_world *self, update_job *job, const vx_error *error) {
    write_action *write = &job->write->public;
    if (error) {
        space_claim_subtract(&self->claim, write->cost.claim);
        space_claim_subtract(&self->core->claimed, write->cost.claim);
        apply_output_release(&write->output);
        return;
    }
    mark_stored(&job->public);
    world_adopt(self,
                &(stored_world){job->public.header, .voxels = vx_world_retain(job->public.voxels)});
    world_answer_reads(self);
}

static void finish_erasing(open_world *self, update_job *job) {
    self->core->store.deleted_ms = self->core->now.steady_ms;
    /* The world still holds the voxels, and knows how to let go of many. */
    vx_world_release(job->public.voxels);
    job->public.voxels = NULL;
    if (job->public.kind == UPDATE_DELETE) {
        world_adopt(self, &(stored_world){.header = job->public.header});
        world_answer_reads(self);
        return;
    }
    vx_error failure;
    self->state = WORLD_UNLOADED;
    if (!world_load(self, &failure)) {
        world_refuse_reads(self, &failure);
        world_refuse_queued(self, &failure);
    }
}

static void finish_write(open_world *self, update_job *job, const vx_error *error) {
    job->write->public.output.result.settled = !error;
    write_answer(job->write, error);
    self->state = WORLD_READY;
    if (!error) {
        self->checkpoint_due_ms = UINT64_MAX;
        self->retry_ms = 0;
    }
    if (job->public.kind == UPDATE_FORK)
        finish_fork(self, job, error);
    else if (!error)
        finish_erasing(self, job);
}

static void finish_update(update_job *job, const vx_error *error) {
    open_world *self = job->world;
    store_update *update = &job->public;
    VX_ASSERT(self->update == job);
    self->update = NULL;
    self->core->store.updates--;
    if (!error)
        drop_covered_records(self, job);
    if (job->write)
        finish_write(self, job, error);
    else if (error)
        postpone_checkpoint(self, error);
    else if (update->kind == UPDATE_CHECKPOINT)
        finish_checkpoint(self, update);
    vx_world_release(update->voxels);
    vx_buffer_free(&update->records.pointers);
    vx_buffer_free(&update->rows.writes);
    vx_buffer_free(&update->slots);
    vx_free(job);
    world_advance(self);
    core_tick_within(self->core, 0);
    core_unpin(self);
}

static void finish_updates(store_update *first, const vx_error *error) {
    for (store_update *next; first; first = next) {
        next = first->next;
        finish_update(CONTAINER_OF(first, update_job, public), error);
    }
}

/* ---- Commits ---- */

/* The first record that recovery will need, once the updates that are being stored are. */
static uint64_t journal_floor(const core *self) {
    uint64_t floor = self->journal.extent.last + 1;
    for (const open_world *each = TAILQ_FIRST(&self->upkeep); each;
         each = TAILQ_NEXT(each, in_upkeep)) {
        bool is_storing = each->update && each->update->state == UPDATE_STORING;
        size_t first = is_storing ? record_count(&each->update->public.records) : 0;
        if (first < each->tail.durable_count &&
            record_at(&each->tail.records, first)->sequence < floor)
            floor = record_at(&each->tail.records, first)->sequence;
    }
    /* Records from the store's own table may be older than the journal. */
    return floor > self->journal.extent.floor ? floor : self->journal.extent.floor;
}

static store_update *take_prepared(core *self) {
    store_update *first = self->store.prepared;
    self->store.prepared = NULL;
    self->store.prepared_end = &self->store.prepared;
    return first;
}

void store_commit_if_due(core *self) {
    if (self->store.state == DEVICE_FAILED) {
        vx_error error;
        vx_error_set(&error, VX_UNAVAILABLE, "not_ready",
                     "the disk has failed and the server is stopping");
        finish_updates(take_prepared(self), &error);
        return;
    }
    bool collects = self->store.has_garbage &&
                    self->now.steady_ms >= self->store.garbage_retry_ms &&
                    (self->phase == CORE_SERVING || self->reclaim_through);
    if (self->store.state == DEVICE_BUSY || (!self->store.prepared && !collects))
        return;
    store_update *first = take_prepared(self);
    for (store_update *each = first; each; each = each->next)
        CONTAINER_OF(each, update_job, public)->state = UPDATE_STORING;
    self->store.commit = (store_action){.first = first,
                                        .journal = {journal_floor(self), self->journal.extent.last},
                                        .leaves_garbage = !collects};
    self->store.state = DEVICE_BUSY;
    core_emit(self, &self->store.commit.action, ACTION_STORE);
}

void update_finish_prepare(update_job *job) {
    core *owner = job->world->core;
    VX_ASSERT(job->state == UPDATE_PREPARING);
    if (job->public.action.failed) {
        finish_update(job, &job->public.action.error);
        return;
    }
    job->state = UPDATE_PREPARED;
    *owner->store.prepared_end = &job->public;
    owner->store.prepared_end = &job->public.next;
    store_commit_if_due(owner);
}

static void forget_largest_claims(core *self) {
    bool has_claims = self->claimed.size_bytes > 0;
    if (has_claims && self->journal.extent.floor <= self->largest.since_sequence)
        return;
    self->largest.earlier_bytes = has_claims ? self->largest.recent_bytes : 0;
    self->largest.recent_bytes = 0;
    self->largest.since_sequence = self->journal.extent.last;
}

/* An update may have added garbage that can go at once. */
static void note_garbage(core *self, const store_action *commit) {
    self->store.has_garbage = commit->has_garbage;
    if (commit->first) {
        self->store.garbage_retry_ms = 0;
    } else if (commit->is_garbage_held) {
        uint64_t delay_ms = is_freeing(self) ? FREEING_RETRY_MS : HELD_GARBAGE_RETRY_MS;
        self->store.garbage_retry_ms = self->now.steady_ms + delay_ms;
    }
}

void store_finish_commit(core *self) {
    const store_action *commit = &self->store.commit;
    const vx_error *error = commit->action.failed ? &commit->action.error : NULL;
    VX_ASSERT(self->store.state == DEVICE_BUSY);
    self->store.state = error && error->status == VX_UNAVAILABLE ? DEVICE_FAILED : DEVICE_IDLE;
    if (error) {
        self->store.garbage_retry_ms = self->now.steady_ms + RETRY_DELAY_MS;
    } else {
        if (commit->journal.floor)
            self->journal.extent.floor = commit->journal.floor;
        note_garbage(self, commit);
    }
    bool awaits_freeing = commit->is_garbage_held && is_freeing(self);
    finish_updates(commit->first, error);
    forget_largest_claims(self);
    store_commit_if_due(self);
    core_tick_within(self, awaits_freeing ? FREEING_RETRY_MS : 0);
}
