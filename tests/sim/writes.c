/* Sending writes, and judging their answers. */
#include <inttypes.h>
#include <stdlib.h>

#include "client_state.h"
#include "edits.h"
#include "internal/container.h"

client_write *write_new(client_world *target, plan_kind kind) {
    client_write *self = clients_allocate(sizeof *self);
    self->target = target;
    self->model.kind = kind;
    self->model.key = -1;
    memset(self->model.values, UNTOUCHED, sizeof self->model.values);
    return self;
}

/* A write in doubt outlives its server, and no world in memory may. */
static void release_source(client_write *self) {
    vx_world_release((vx_world *)self->source.voxels);
    self->source.voxels = NULL;
}

static void free_write(client_write *self) {
    TAILQ_REMOVE(&self->target->open_writes, self, link);
    record_release(self->record);
    vx_edit_free(self->write.edit);
    vx_buffer_free(&self->encoded);
    release_source(self);
    free(self);
}

/* After a write that was not applied, a follower starts again from what is durable. */
static void order_write(client_write *self, uint64_t now_ms) {
    client_world *target = self->target;
    vx_error error;
    if (self->write.edit)
        REQUIRE_OK(vx_edit_encode(self->write.edit, &self->encoded, &error), &error);
    if (TAILQ_EMPTY(&target->open_writes))
        target->sent_sequence = target->settled_sequence;
    self->ordered = (ordered_write){.before.sequence = target->sent_sequence,
                                    .after.sequence = target->sent_sequence + 1,
                                    .time_ms = now_ms,
                                    .edit = vx_buffer_slice(&self->encoded)};
    target->sent_sequence++;
    self->write.ordered = &self->ordered;
}

void write_send(clients *self, core *server, client_write *next, uint64_t now_ms) {
    static const world_action ACTIONS[] = {WORLD_EDIT, WORLD_CREATE, WORLD_DELETE, WORLD_FORK};
    const plan *model = &next->model;
    world_write *write = &next->write;
    write->action = ACTIONS[model->kind];
    write->actor = (vx_slice){(const uint8_t *)&model->actor, 1};
    write->key = (retry_key){model->key >= 0, {(uint8_t)model->key}, model->fingerprint};
    write->required.if_match.kind = model->must_exist ? TAGS_ANY : TAGS_NOT_GIVEN;
    write->required.if_none_match.kind = model->must_not_exist ? TAGS_ANY : TAGS_NOT_GIVEN;
    write->weight = (unsigned)sim_pick(self->context, 2);
    if (self->habits.ordered)
        order_write(next, now_ms);
    TAILQ_INSERT_TAIL(&next->target->open_writes, next, link);
    vx_error error;
    clients_maybe_fail_allocation(self);
    if (core_write(server, next->target->name, write, &error))
        self->waiting++;
    else
        free_write(next);
    vx_alloc_fail_nth(0);
}

void clients_write(clients *self, core *server, uint64_t now_ms) {
    sim_context *context = self->context;
    if (self->waiting >= MAX_WAITING)
        return;
    plan_kind kind = sim_chance(context, self->habits.delete_percent) ? PLAN_DELETE
                     : sim_chance(context, 4)                         ? PLAN_CREATE
                                                                      : PLAN_EDIT;
    client_world *target = clients_pick_world(self);
    /* Otherwise hardly a fork would find a name that was never used. */
    if (target == &self->worlds[MAX_WORLDS - 1] && !target->model.lives &&
        self->habits.fork_percent)
        target = &self->worlds[0];
    client_write *next = write_new(target, kind);
    next->model.must_exist = sim_chance(context, 5);
    next->model.must_not_exist = sim_chance(context, 3);
    if (kind == PLAN_EDIT) {
        edit_choose(context, &self->habits, &target->model, &next->model);
        next->write.edit = edit_build(&next->model);
    }
    write_send(self, server, next, now_ms);
}

void clients_delete_all(clients *self, core *server, uint64_t now_ms) {
    for (int index = 0; index < self->habits.worlds; index++)
        if (self->worlds[index].model.latest)
            write_send(self, server, write_new(&self->worlds[index], PLAN_DELETE), now_ms);
}

/* ---- Judging writes ---- */

static outcome apply_to_model(client_write *self) {
    self->target->settled_sequence = self->ordered.after.sequence;
    return model_apply(&self->target->model, &self->model);
}

static void count_fork(clients *self, const client_write *sent) {
    uint64_t *counts = self->context->counts;
    const model_revision *source = sent->model.source;
    const model_revision *latest = self->worlds[sent->source.name[0] - 'a'].model.latest;
    bool is_gone = !latest || latest->life != source->life;
    counts[COUNT_FORKS]++;
    counts[COUNT_FORKS_OF_PASTS] += source->revision != sent->model.source_revision;
    counts[COUNT_FORKS_OF_FORKS] += source->is_forked;
    counts[COUNT_FORKS_OF_DELETED] += is_gone;
    counts[COUNT_FORKS_OF_EDITED] += !is_gone && latest->revision != sent->model.source_revision;
    counts[COUNT_FORKS_ONTO_DELETED] += sent->target->model.lives > 1;
}

static void judge_outcome(clients *self, client_write *sent, const vx_error *error,
                          world_result result) {
    vx_status status = error ? error->status : VX_OK;
    const char *name = sent->target->name;
    outcome expected = apply_to_model(sent);
    sim_require(status == expected.status, "%s: a write got status %d, and should have got %d",
                name, status, expected.status);
    sim_require(!error || !expected.code || strcmp(error->code, expected.code) == 0,
                "%s: a write got %s, and should have got %s", name, error->code, expected.code);
    sim_require(result.settled || !sent->write.ordered,
                "%s: an ordered write was answered unsettled", name);
    self->context->counts[status == VX_OK ? COUNT_WRITES_ACKNOWLEDGED : COUNT_WRITES_REFUSED]++;
    if (status != VX_OK)
        return;
    sim_require(result.revision == expected.revision && result.changed == expected.changed &&
                    result.created == expected.created && result.replayed == expected.replayed,
                "%s: a write got revision %" PRIu64 " with %" PRIu64
                " changed, and should have got %" PRIu64 " with %" PRIu64,
                name, result.revision, result.changed, expected.revision, expected.changed);
    self->context->counts[COUNT_REPLAYS] += result.replayed;
    self->context->counts[COUNT_REVERTS] += sent->model.reverted && result.changed;
    self->context->counts[COUNT_DELETIONS] += sent->model.kind == PLAN_DELETE;
    self->context->counts[COUNT_DROPPED_DATA] += expected.dropped;
    if (sent->model.kind == PLAN_FORK)
        count_fork(self, sent);
}

void write_take_answer(clients *self, const write_action *answer) {
    client_write *sent = CONTAINER_OF(answer->write, client_write, write);
    const vx_error *error = &answer->action.error;
    vx_status status = answer->action.failed ? error->status : VX_OK;
    sim_require(!sent->is_answered, "a write was answered twice");
    sim_trace(self->context, status + answer->output.result.revision);
    if (self->is_deaf ||
        (status == VX_UNAVAILABLE && strcmp(error->code, "outcome_unknown") == 0)) {
        sent->is_answered = true;
        release_source(sent);
        return;
    }
    if (is_failure(status)) {
        sim_require(self->context->may_fail, "a write failed without a fault: %s", error->message);
        self->context->counts[COUNT_WRITES_FAILED]++;
    } else {
        judge_outcome(self, sent, answer->action.failed ? error : NULL, answer->output.result);
    }
    free_write(sent);
}

void clients_note_attempt(const write_action *applied) {
    client_write *sent = CONTAINER_OF(applied->write, client_write, write);
    record_release(sent->record);
    sent->record = applied->output.record ? record_retain(applied->output.record) : NULL;
}

/* ---- Writes in doubt ---- */

static bool skips_journal(const client_write *self) {
    return self->model.kind == PLAN_DELETE || self->model.kind == PLAN_FORK;
}

static bool has_reached(const client_world *target, const world_view *view) {
    return target->model.revision == view->revision && !target->model.latest == !view->voxels &&
           target->settled_sequence == view->position.sequence;
}

static void settle(clients *self, client_write *sent, bool has_applied) {
    bool has_created = has_applied && apply_to_model(sent).created;
    self->context->counts[COUNT_FORKS_FOUND] += has_created && sent->model.kind == PLAN_FORK;
    self->context->counts[COUNT_WRITES_IN_DOUBT]++;
    free_write(sent);
}

/*
 * Of the writes that had set out for the disk, the first few have applied and the others have not.
 */
void writes_settle_doubt(clients *self, client_world *target, const world_view *view) {
    bool is_first = true;
    for (client_write *first = TAILQ_FIRST(&target->open_writes), *next; first; first = next) {
        next = TAILQ_NEXT(first, link);
        bool had_set_out =
            first->record ? first->record->sequence != 0 : skips_journal(first) && is_first;
        is_first = false;
        settle(self, first, had_set_out && !has_reached(target, view));
    }
    target->is_in_doubt = false;
}

void writes_settle_commit(clients *self, client_world *target, const world_view *view) {
    client_write *first = TAILQ_FIRST(&target->open_writes);
    if (first && first->is_answered && skips_journal(first) && !has_reached(target, view))
        settle(self, first, true);
}
