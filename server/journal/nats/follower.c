/* A follower's life: opening its world, taking its steps, stalling, and retiring. */
#include "journal/nats/follower.h"

#include <search.h>

#include "journal/nats/compaction.h"
#include "journal/nats/follower_parts.h"
#include "journal/nats/sender.h"
#include "log/log.h"

enum {
    MAX_FOLLOWED_WORLDS = 100000,
    STALL_RETRY_MS = 1000,
};

void follower_mark_unverified(follower *self) {
    if (self->copy == COPY_VERIFIED)
        self->copy = COPY_UNVERIFIED;
}

void follower_stall(follower *self, const vx_error *why) {
    if (self->apply.stalled)
        return;
    self->apply.stalled = true;
    self->failure = *why;
    vx_error_prefix(&self->failure, "this node cannot keep up with %s", self->name);
    log_failure("following failed; it will start again", &self->failure);
}

static void finish_opening(world_read *read, const vx_error *error) {
    follower *self = CONTAINER_OF(read, follower, opening);
    VX_ASSERT(!self->replica);
    follower_end_job(self);
    if (error) {
        follower_stall(self, error);
    } else {
        self->replica = worlds_pin(self->node->worlds, self->name);
        self->apply.position = read->view.position;
        world_view_release(&read->view);
    }
    follower_advance(self);
}

/* It subscribes before its first fetch, so that messages stored after the fetch bring notices. */
static void start_opening(follower *self) {
    vx_error error;
    subject notices = subject_of_notices(self->name);
    if (!self->inbox.listener)
        self->inbox.listener = bus_listen(self->node->connection, notices.text, &error);
    self->jobs++;
    self->opening = (world_read){.done = finish_opening, .even_missing = true};
    if (self->inbox.listener)
        worlds_read(self->node->worlds, self->name, &self->opening);
    else
        finish_opening(&self->opening, &error);
}

static void recover_from_stall(follower *self) {
    self->apply.stalled = false;
    follower_mark_unverified(self);
    inbox_clear(self);
    if (self->replica)
        self->apply.position = core_durable(self->replica)->position;
    self->fetch.due_ms = follower_now_ms(self) + STALL_RETRY_MS;
    barriers_review(self, &self->failure);
}

static void take_steps(follower *self) {
    if (self->apply.stalled && self->apply.messages == 0 && !self->fetch.running)
        recover_from_stall(self);
    if (self->replica)
        inbox_advance(self);
    else if (self->jobs == 0 && !self->apply.stalled && !self->node->closing &&
             follower_now_ms(self) >= self->fetch.due_ms)
        start_opening(self);
    barriers_review(self, NULL);
    sender_advance(self->sender);
}

void follower_advance_again(follower *self) {
    if (self->advance == ADVANCE_RUNNING)
        self->advance = ADVANCE_AGAIN;
}

void follower_advance(follower *self) {
    if (self->advance != ADVANCE_IDLE) {
        self->advance = ADVANCE_AGAIN;
        return;
    }
    do {
        self->advance = ADVANCE_RUNNING;
        take_steps(self);
    } while (self->advance == ADVANCE_AGAIN);
    self->advance = ADVANCE_IDLE;
}

follower *follower_find(nats_node *node, const char *name) {
    follower **found = tfind(name, &node->by_name, world_name_compare);
    return found ? *found : NULL;
}

static void free_follower(follower *self) {
    sender_free(self->sender);
    compactor_free(self->compactor);
    vx_free(self);
}

static follower *start_following(nats_node *node, const char *name, vx_error *error) {
    follower *self = vx_alloc_zeroed(1, sizeof *self);
    if (self)
        memcpy(self->name, name, strlen(name));
    if (!self || !(self->sender = sender_new(self)) || !(self->compactor = compactor_new(self)) ||
        !tsearch(self, &node->by_name, world_name_compare)) {
        if (self)
            free_follower(self);
        vx_no_memory(error);
        return NULL;
    }
    self->node = node;
    STAILQ_INIT(&self->inbox.messages);
    STAILQ_INIT(&self->barriers);
    LIST_INSERT_HEAD(&node->followers, self, link);
    node->followed_worlds++;
    return self;
}

follower *follower_get(nats_node *node, const char *name, vx_error *error) {
    follower *self = follower_find(node, name);
    if (!self && node->followed_worlds >= MAX_FOLLOWED_WORLDS)
        vx_error_set(error, VX_UNAVAILABLE, "too_many_worlds",
                     "this node is following %d worlds, which is the limit", MAX_FOLLOWED_WORLDS);
    else if (!self)
        self = start_following(node, name, error);
    if (self)
        self->used_ms = follower_now_ms(self);
    return self;
}

void follower_retire_if_idle(follower *self, uint64_t idle_ms) {
    nats_node *node = self->node;
    bool busy = self->jobs || sender_has_writes(self->sender) || !STAILQ_EMPTY(&self->barriers);
    bool wanted = compactor_has_work(self->compactor) ||
                  (self->replica && !LIST_EMPTY(core_watchers(self->replica))) ||
                  follower_now_ms(self) - self->used_ms < idle_ms;
    if (busy || (wanted && !node->closing))
        return;
    VX_ASSERT(self->advance == ADVANCE_IDLE && !self->fetch.running && !self->apply.messages);
    log_debug("no longer following", log_text("world", self->name));
    bus_stop_listening(self->inbox.listener);
    worlds_unpin(self->node->worlds, self->replica);
    inbox_clear(self);
    tdelete(self, &node->by_name, world_name_compare);
    LIST_REMOVE(self, link);
    node->followed_worlds--;
    free_follower(self);
}
