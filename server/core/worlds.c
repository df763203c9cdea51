/* Which worlds are open, what is durable in each, and giving that to readers. */
#include <inttypes.h>
#include <search.h>

#include "core/state.h"
#include "voxeld/memory.h"

enum {
    REVISION_WAIT_MS = 2000,
    CLOSE_AFTER_MS = 10 * 60 * 1000,
    /* A large request leaves memory short for a moment; that should not close a busy world. */
    CLOSE_WHEN_SHORT_AFTER_MS = 1000,
    CLOSE_WHEN_CROWDED_MS = 10,
    MAX_CLOSED_PER_TICK = 2048,
    FEW_CHUNKS = 16, /* are freed faster than they are handed to the host */
};

/* ---- The open worlds ---- */

open_world *core_find(core *self, const char *name) {
    open_world **found = tfind(name, &self->by_name, world_name_compare);
    return found ? *found : NULL;
}

static void begin_idling(open_world *self) {
    self->idle_since_ms = self->core->now.steady_ms;
    TAILQ_INSERT_TAIL(&self->core->idle, self, in_idle);
}

static void end_idling(open_world *self) {
    if (self->in_idle.tqe_prev)
        TAILQ_REMOVE(&self->core->idle, self, in_idle);
    self->in_idle.tqe_prev = NULL;
}

static open_world *add_world(core *owner, const char *name, vx_error *error) {
    open_world *self = vx_alloc(sizeof *self);
    if (self) {
        *self = (open_world){.core = owner, .checkpoint_due_ms = UINT64_MAX};
        memcpy(self->name, name, strlen(name) + 1);
    }
    if (!self || !tsearch(self, &owner->by_name, world_name_compare)) {
        vx_free(self);
        vx_no_memory(error);
        return NULL;
    }
    STAILQ_INIT(&self->reads);
    TAILQ_INIT(&self->writes);
    begin_idling(self);
    owner->world_count++;
    core_tick_within(owner,
                     core_is_crowded(owner) ? CLOSE_WHEN_CROWDED_MS : CLOSE_WHEN_SHORT_AFTER_MS);
    return self;
}

static void free_world(void *pointer) {
    open_world *self = pointer;
    self->core->world_count--;
    end_idling(self);
    if (self->in_upkeep.tqe_prev)
        TAILQ_REMOVE(&self->core->upkeep, self, in_upkeep);
    world_view_release(&self->durable);
    world_view_release(&self->head);
    tail_free(&self->tail);
    vx_buffer_free(&self->gaps);
    vx_free(self->damage);
    vx_free(self);
}

static void remove_world(open_world *self) {
    VX_ASSERT(self->pins == 0 && record_count(&self->tail.records) == 0);
    tdelete(self, &self->core->by_name, world_name_compare);
    free_world(self);
}

void worlds_free_all(core *self) {
    tdestroy(self->by_name, free_world);
    self->by_name = NULL;
}

void core_pin(open_world *target) {
    end_idling(target);
    target->pins++;
    target->core->pins++;
}

/* A name with no world behind it is not kept, so asking for missing worlds costs no memory. */
void core_unpin(open_world *target) {
    core *owner = target->core;
    VX_ASSERT(target->pins > 0);
    if (--owner->pins == 0 && owner->phase == CORE_CLOSING)
        core_tick_within(owner, 0);
    if (--target->pins > 0)
        return;
    if (target->state == WORLD_UNLOADED ||
        (!target->durable.voxels && !target->damage && target->tail.durable_count == 0))
        remove_world(target);
    else
        begin_idling(target);
}

static bool may_close(const open_world *self) {
    return !self->damage && !self->in_upkeep.tqe_prev;
}

static bool should_close(const open_world *self) {
    uint64_t idle_ms = self->core->now.steady_ms - self->idle_since_ms;
    return core_is_crowded(self->core) || idle_ms >= CLOSE_AFTER_MS ||
           (idle_ms >= CLOSE_WHEN_SHORT_AFTER_MS && vx_memory_is_short());
}

static void discard_voxels(open_world *self) {
    world_view_release(&self->head);
    if (self->durable.voxels && vx_world_describe(self->durable.voxels).chunks > FEW_CHUNKS)
        core_discard(self->core, vx_world_retain(self->durable.voxels), NULL);
    world_view_release(&self->durable);
}

/* An open world takes memory that no eviction frees: its state here, and a leaf for each chunk. */
void worlds_close_idle(core *self) {
    size_t turns =
        self->world_count < MAX_CLOSED_PER_TICK ? self->world_count : MAX_CLOSED_PER_TICK;
    for (open_world *oldest;
         turns > 0 && (oldest = TAILQ_FIRST(&self->idle)) && should_close(oldest); turns--) {
        end_idling(oldest);
        if (may_close(oldest)) {
            discard_voxels(oldest);
            remove_world(oldest);
        } else {
            begin_idling(oldest);
        }
    }
}

/* ---- Loading ---- */

bool world_load(open_world *self, vx_error *error) {
    VX_ASSERT(self->state == WORLD_UNLOADED);
    load_action *load = vx_alloc(sizeof *load);
    if (!load)
        return vx_no_memory(error);
    *load = (load_action){.world = self, .name = self->name};
    self->state = WORLD_LOADING;
    core_pin(self);
    core_emit(self->core, &load->action, ACTION_LOAD);
    return true;
}

open_world *world_acquire(core *self, const char *name, vx_error *error) {
    VX_ASSERT(self->phase == CORE_SERVING || self->phase == CORE_CLOSING);
    open_world *target = core_find(self, name);
    if (!target && !(target = add_world(self, name, error)))
        return NULL;
    core_pin(target);
    if (target->state != WORLD_UNLOADED || world_load(target, error))
        return target;
    core_unpin(target);
    return NULL;
}

void world_adopt(open_world *self, stored_world *loaded) {
    VX_ASSERT(record_count(&self->tail.records) == 0);
    discard_voxels(self);
    vx_buffer_free(&self->gaps);
    vx_free(self->damage);
    self->damage = NULL;
    self->stored = loaded->header;
    self->durable = world_view_of(&loaded->header, loaded->voxels);
    self->head = world_view_copy(&self->durable);
    self->gaps = vx_buffer_take(&loaded->gaps);
    self->indexed_revision = loaded->header.revision;
    self->forget_through = 0;
    self->state = WORLD_READY;
    loaded->voxels = NULL;
}

static bool mark_damaged(open_world *self, const vx_error *damage, vx_error *error) {
    if (self->damage)
        return true;
    if (!(self->damage = vx_alloc(sizeof *self->damage)))
        return vx_no_memory(error);
    *self->damage = *damage;
    discard_voxels(self);
    return true;
}

void world_refuse_reads(open_world *self, const vx_error *error) {
    for (core_action *waiting; (waiting = STAILQ_FIRST(&self->reads));) {
        STAILQ_REMOVE_HEAD(&self->reads, link);
        waiting->failed = true;
        waiting->error = *error;
        core_emit(self->core, waiting, ACTION_ANSWER_READ);
    }
}

void world_finish_load(load_action *load) {
    open_world *self = load->world;
    vx_error *error = &load->action.error;
    VX_ASSERT(self->state == WORLD_LOADING);
    bool failed = load->action.failed;
    bool damaged = failed && error->status == VX_DAMAGED && load->loaded.header.exists;
    if (!failed || damaged)
        world_adopt(self, &load->loaded);
    if (!failed || (damaged && mark_damaged(self, error, error))) {
        world_answer_reads(self);
        world_advance(self);
    } else {
        self->state = WORLD_UNLOADED;
        world_refuse_reads(self, error);
        world_refuse_queued(self, error);
    }
    vx_free(load);
    core_unpin(self);
}

/* ---- Records ---- */

bool world_add_record(open_world *self, journal_record *record, vx_error *error) {
    write_effect effect = record_effect(record);
    if (write_effect_skips(&effect) && !vx_buffer_reserve(&self->gaps, sizeof(revision_gap))) {
        self->gaps.failed = false;
        return vx_no_memory(error);
    }
    if (!tail_add(&self->tail, record, &effect.key, error))
        return false;
    self->core->tails_bytes += tail_record_bytes(record);
    return true;
}

void world_publish(open_world *self, const world_view *after, space_claim claim) {
    const journal_record *record = record_at(&self->tail.records, self->tail.durable_count);
    VX_ASSERT(record->revision == after->revision && after->revision >= self->durable.revision);
    if (after->revision > self->durable.revision + 1) {
        write_effect effect = record_effect(record);
        revision_gap gap = {effect.previous_revision, after->revision};
        if (write_effect_skips(&effect))
            vx_buffer_append(&self->gaps, &gap, sizeof gap);
    }
    if (after->voxels != self->durable.voxels)
        vx_world_settle(after->voxels);
    world_view_release(&self->durable);
    self->durable = world_view_copy(after);
    space_claim_add(&self->claim, claim);
    tail_confirm(&self->tail);
    world_note_record(self);
}

open_world *core_recover_world(core *self, const char *name, stored_world *loaded,
                               const vx_error *damage, vx_error *error) {
    VX_ASSERT(self->phase == CORE_RECOVERING);
    open_world *target = add_world(self, name, error);
    if (!target) {
        vx_world_release(loaded->voxels);
        vx_buffer_free(&loaded->gaps);
        return NULL;
    }
    world_adopt(target, loaded);
    target->recovered_sequence = target->stored.sequence;
    return !damage || mark_damaged(target, damage, error) ? target : NULL;
}

bool core_recover_record(open_world *target, journal_record *record, world_view *after,
                         space_claim claim, vx_error *error) {
    VX_ASSERT(target->core->phase == CORE_RECOVERING && !target->damage);
    target->recovered_sequence = record->sequence;
    record->key_number = after->key_count;
    if (!world_add_record(target, record, error)) {
        world_view_release(after);
        return false;
    }
    world_publish(target, after, claim);
    space_claim_add(&target->core->claimed, claim);
    world_view_release(&target->head);
    target->head = *after;
    return true;
}

bool core_recover_damage(open_world *target, journal_record *record, const vx_error *damage,
                         vx_error *error) {
    VX_ASSERT(target->core->phase == CORE_RECOVERING);
    if (!mark_damaged(target, damage, error))
        return false;
    target->recovered_sequence = record->sequence;
    /* Once it is deleted, a world of this name must go on from here. */
    if (record->revision >= target->durable.revision) {
        target->durable.revision = record->revision;
        target->durable.created_ms = record_effect(record).edit.time_ms;
        target->head = target->durable;
    }
    if (record->in_store)
        return true;
    if (!world_add_record(target, record, error))
        return false;
    tail_confirm(&target->tail);
    world_note_record(target);
    return true;
}

uint64_t core_recovered_sequence(const open_world *target) {
    return target->recovered_sequence;
}

/* ---- Reads ---- */

/* Whether the world's next edit will skip this revision of the reader's. */
static bool will_be_skipped(const open_world *self, const world_read *read, uint64_t revision) {
    return revision > self->durable.revision &&
           (revision < world_resume_revision(self, &self->durable) ||
            revision < read->resume_revision);
}

static bool was_skipped(const open_world *self, uint64_t revision) {
    const revision_gap *gaps = (const revision_gap *)self->gaps.data;
    for (size_t index = 0; index < self->gaps.size / sizeof *gaps; index++)
        if (gaps[index].before < revision && revision < gaps[index].after)
            return true;
    return false;
}

static bool check_read(const open_world *self, const world_read *read, vx_error *error) {
    if (self->damage) {
        *error = *self->damage;
        return false;
    }
    if (self->durable.voxels &&
        (will_be_skipped(self, read, read->at) || was_skipped(self, read->at)))
        return vx_fail(error, VX_GONE, "history_gone",
                       "at: revision %" PRIu64 " of %s was lost when a backup was restored",
                       read->at, self->name);
    if (will_be_skipped(self, read, read->since) || was_skipped(self, read->since))
        return vx_fail(error, VX_GONE, "history_gone",
                       "since: revision %" PRIu64 " of %s was lost when a backup was restored; "
                       "read the world again",
                       read->since, self->name);
    if (self->durable.revision < read->min_revision)
        return vx_fail(error, VX_UNAVAILABLE, "revision_not_reached",
                       "min_revision is %" PRIu64 ", but %s is still at revision %" PRIu64,
                       read->min_revision, self->name, self->durable.revision);
    return self->durable.voxels || read->even_missing || world_missing(self->name, error);
}

static bool must_wait(const open_world *self, const world_read *read) {
    return !world_is_loaded(self) || (self->durable.revision < read->min_revision &&
                                      !self->damage && !will_be_skipped(self, read, read->since) &&
                                      self->core->now.steady_ms < read->deadline_ms);
}

static void answer_or_wait(open_world *self, world_read *read) {
    if (must_wait(self, read)) {
        STAILQ_INSERT_TAIL(&self->reads, &read->answer, link);
        if (world_is_loaded(self))
            world_want_upkeep(self);
        return;
    }
    read->answer.failed = !check_read(self, read, &read->answer.error);
    if (!read->answer.failed) {
        uint64_t floor = self->stored.history.floor, first = self->durable.first_revision;
        read->view = world_view_copy(&self->durable);
        read->view.history_floor = floor > first ? floor : first;
    }
    core_emit(self->core, &read->answer, ACTION_ANSWER_READ);
}

void world_answer_reads(open_world *self) {
    core_action *waiting = STAILQ_FIRST(&self->reads);
    STAILQ_INIT(&self->reads);
    for (core_action *next; waiting; waiting = next) {
        next = STAILQ_NEXT(waiting, link);
        answer_or_wait(self, CONTAINER_OF(waiting, world_read, answer));
    }
}

void core_read(core *self, const char *name, world_read *read) {
    read->deadline_ms = self->now.steady_ms + REVISION_WAIT_MS;
    read->world = world_acquire(self, name, &read->answer.error);
    read->answer.failed = !read->world;
    if (read->world)
        answer_or_wait(read->world, read);
    else
        core_emit(self, &read->answer, ACTION_ANSWER_READ);
}

/* ---- Questions ---- */

const world_view *core_durable(const open_world *target) {
    return world_is_loaded(target) && !target->damage ? &target->durable : NULL;
}

const world_header *core_stored(const open_world *target) {
    return &target->stored;
}

struct watcher_list *core_watchers(open_world *target) {
    return &target->watchers;
}

history_span *core_history(const open_world *target, uint64_t after, vx_error *error) {
    history_span *span = vx_alloc(sizeof *span);
    if (!span) {
        vx_no_memory(error);
        return NULL;
    }
    uint64_t now_ms = target->core->now.wall_ms, age_ms = target->core->limits.history.age_ms;
    *span = (history_span){.first_revision = target->durable.first_revision,
                           .stored_through = target->stored.exists ? target->stored.revision : 0,
                           .through = target->durable.revision,
                           .expired_ms = now_ms > age_ms ? now_ms - age_ms : 0};
    memcpy(span->world, target->name, sizeof span->world);
    /* Once a snapshot has replaced the world, all that there is of it is in the store. */
    if (!world_is_loaded(target))
        span->stored_through = span->through;
    const record_tail *tail = &target->tail;
    for (size_t index = tail_find_after(tail, after); index < tail->durable_count; index++) {
        if (!record_list_add(&span->records, record_at(&tail->records, index), error)) {
            history_span_free(span);
            return NULL;
        }
    }
    return span;
}

bool core_revision_at(const open_world *target, uint64_t time_ms, uint64_t *revision) {
    const record_tail *tail = &target->tail;
    size_t later = 0; /* the first record after that time */
    for (size_t end = tail->durable_count; later < end;) {
        size_t middle = later + (end - later) / 2;
        if (record_effect(record_at(&tail->records, middle)).edit.time_ms <= time_ms)
            later = middle + 1;
        else
            end = middle;
    }
    *revision = later ? record_at(&tail->records, later - 1)->revision : target->stored.revision;
    return later || target->stored.time_ms <= time_ms;
}

bool core_visit_tails(const core *self, tail_visitor *visitor, void *context) {
    for (const open_world *each = TAILQ_FIRST(&self->upkeep); each;
         each = TAILQ_NEXT(each, in_upkeep))
        if (each->tail.durable_count &&
            !visitor(context, each->name, &each->tail.records, each->tail.durable_count))
            return false;
    return true;
}
