/* The core's invariants. They hold between any two events. */
#include <search.h>

#include "core/state.h"

/* Ends a check that has `error` and `subject` at hand. */
#define REQUIRE(condition)                                                                         \
    do {                                                                                           \
        if (!(condition))                                                                          \
            return vx_fail(error, VX_DAMAGED, "invariant", "%s: not true: %s", subject,            \
                           #condition);                                                            \
    } while (0)

/* What the worlds add up to. */
typedef struct totals {
    size_t worlds, pins, pending, updates;
    uint64_t tails_bytes;
    space_claim claimed;
    bool valid;
    vx_error *error;
} totals;

/* Revisions and sequences rise from the stored world, through `durable`, to `head`. */
static bool check_tail(const open_world *self, vx_error *error) {
    const char *subject = self->name;
    const record_tail *tail = &self->tail;
    const journal_extent *journal = &self->core->journal.extent;
    uint64_t revision = self->stored.revision, sequence = self->stored.sequence, size_bytes = 0;
    REQUIRE(tail->durable_count <= record_count(&tail->records));
    for (size_t index = 0; index < record_count(&tail->records); index++) {
        const journal_record *record = record_at(&tail->records, index);
        write_effect effect = record_effect(record);
        REQUIRE(vx_slice_is(effect.world, self->name));
        REQUIRE(self->damage || effect.previous_revision == revision ||
                (effect.creates && effect.previous_revision > revision));
        revision = record->revision;
        size_bytes += tail_record_bytes(record);
        if (index >= tail->durable_count)
            continue;
        REQUIRE(record->sequence > sequence && record->sequence <= journal->last);
        REQUIRE(record->in_store || record->sequence >= journal->floor);
        sequence = record->sequence;
        if (index + 1 == tail->durable_count)
            REQUIRE(size_bytes == tail->durable_bytes &&
                    (self->damage || revision == self->durable.revision));
    }
    REQUIRE(size_bytes == tail->size_bytes);
    REQUIRE(self->damage || revision == self->head.revision);
    REQUIRE(self->damage || tail->durable_count || self->stored.revision == self->durable.revision);
    REQUIRE(tail->durable_count == 0 || self->in_upkeep.tqe_prev);
    return true;
}

static bool check_views(const open_world *self, vx_error *error) {
    const char *subject = self->name;
    const world_view *views[] = {&self->durable, &self->head};
    for (size_t index = 0; index < VX_COUNT(views); index++)
        REQUIRE(!views[index]->voxels ||
                vx_world_describe(views[index]->voxels).revision == views[index]->revision);
    REQUIRE(!self->damage || !self->head.voxels);
    REQUIRE(self->pending || self->head.voxels == self->durable.voxels);
    return true;
}

/* The pending writes come first, each with the next pending record, and end at `head`. */
static bool check_writes(const open_world *self, totals *sum, vx_error *error) {
    const char *subject = self->name;
    size_t index = 0, record_index = self->tail.durable_count;
    const world_view *last = &self->durable;
    const write_job *next = NULL;
    for (const write_job *job = TAILQ_FIRST(&self->writes); job;
         job = TAILQ_NEXT(job, in_world), index++) {
        const write_action *write = &job->public;
        bool is_pending = job->state == WRITE_PENDING || job->state == WRITE_APPENDING;
        bool is_applying = job->state == WRITE_APPLYING || job->state == WRITE_RESERVING;
        REQUIRE(job->state != WRITE_ANSWERED && is_pending == (index < self->pending));
        REQUIRE(is_applying == (job == self->applying));
        REQUIRE((job->state == WRITE_STORING) == (self->update && self->update->write == job));
        next = index == self->pending ? job : next;
        if (is_pending && write->output.record) {
            REQUIRE(record_index < record_count(&self->tail.records));
            REQUIRE(write->output.record == record_at(&self->tail.records, record_index));
            record_index++;
            last = &write->output.view;
        }
        if (job->state == WRITE_RESERVING || (is_pending && write->output.record))
            space_claim_add(&sum->claimed, write->cost.claim);
    }
    REQUIRE(self->next_write == next && self->pins >= index);
    REQUIRE(record_index == record_count(&self->tail.records) && last->voxels == self->head.voxels);
    /* Something is under way that will start the next write. */
    REQUIRE(!next || self->state != WORLD_READY || self->pending || self->update);
    return true;
}

static bool check_state(const open_world *self, vx_error *error) {
    const char *subject = self->name;
    REQUIRE((self->state == WORLD_APPLYING) == (self->applying != NULL));
    REQUIRE((self->state == WORLD_STORING) == (self->update && self->update->write));
    REQUIRE(self->state != WORLD_STORING || self->pending == 0);
    REQUIRE(self->state != WORLD_AWAITING_SPACE ||
            (self->core->reclaim_through && self->in_upkeep.tqe_prev));
    REQUIRE(self->state != WORLD_UNLOADED ||
            (TAILQ_EMPTY(&self->writes) && STAILQ_EMPTY(&self->reads)));
    REQUIRE(world_is_loaded(self) || (!self->update && record_count(&self->tail.records) == 0));
    REQUIRE(!world_is_loaded(self) || STAILQ_EMPTY(&self->reads) || self->in_upkeep.tqe_prev);
    REQUIRE((self->pins == 0) == (self->in_idle.tqe_prev != NULL));
    return true;
}

static void visit_world(const void *node, VISIT order, void *context) {
    totals *sum = context;
    const open_world *self = *(open_world *const *)node;
    if (!sum->valid || (order != postorder && order != leaf))
        return;
    sum->valid = check_state(self, sum->error) && check_views(self, sum->error) &&
                 (!world_is_loaded(self) || check_tail(self, sum->error)) &&
                 check_writes(self, sum, sum->error);
    sum->worlds++;
    sum->pins += self->pins;
    sum->pending += self->pending;
    sum->updates += self->update != NULL;
    sum->tails_bytes += self->tail.size_bytes;
    space_claim_add(&sum->claimed, self->claim);
}

static bool check_journal(const core *self, size_t pending, vx_error *error) {
    const char *subject = "the journal";
    const write_job *first = STAILQ_FIRST(&self->journal.pending);
    uint64_t sequence = self->journal.extent.last;
    bool in_group = self->journal.state == DEVICE_BUSY;
    REQUIRE(self->journal.extent.floor <= sequence + 1);
    REQUIRE(!first || (first->public.output.record && self->journal.state != DEVICE_FAILED));
    for (const write_job *job = first; job; job = STAILQ_NEXT(job, in_pending), pending--) {
        const journal_record *record = job->public.output.record;
        in_group = in_group && (!record || job->state == WRITE_APPENDING);
        sequence += job->state == WRITE_APPENDING;
        REQUIRE(job->state == WRITE_PENDING ||
                (in_group && record && record->sequence == sequence));
    }
    REQUIRE(pending == 0);
    return true;
}

bool core_validate(const core *self, vx_error *error) {
    const char *subject = "the core";
    totals sum = {.valid = true, .error = error};
    twalk_r(self->by_name, visit_world, &sum);
    if (!sum.valid)
        return false;
    REQUIRE(sum.worlds == self->world_count && sum.pins == self->pins);
    REQUIRE(sum.updates == self->store.updates && sum.tails_bytes == self->tails_bytes);
    REQUIRE(sum.claimed.size_bytes == self->claimed.size_bytes &&
            sum.claimed.leaves == self->claimed.leaves);
    REQUIRE(!self->store.prepared || self->store.state == DEVICE_BUSY);
    REQUIRE(self->phase != CORE_SERVING || TAILQ_EMPTY(&self->upkeep) ||
            self->tick_ms != UINT64_MAX);
    return check_journal(self, sum.pending, error);
}
