/* Starting and ending the following of a world, and what drives it. */
#include "journal/nats/follower.h"

#include <search.h>

#include "log/log.h"

enum {
    MAX_FOLLOWED_WORLDS = 100000,
    RETRY_DELAY_MS = 1000,
};

follower *follower_find(cluster *owner, const char *name) {
    follower **found = tfind(name, &owner->by_name, world_name_compare);
    return found ? *found : NULL;
}

static follower *start_following(cluster *owner, const char *name, vx_error *error) {
    follower *self = vx_alloc_zeroed(1, sizeof *self);
    if (self)
        memcpy(self->name, name, strlen(name));
    if (!self || !tsearch(self, &owner->by_name, world_name_compare)) {
        vx_free(self);
        vx_no_memory(error);
        return NULL;
    }
    self->owner = owner;
    STAILQ_INIT(&self->inbox);
    STAILQ_INIT(&self->barriers);
    STAILQ_INIT(&self->sent);
    LIST_INSERT_HEAD(&owner->followers, self, link);
    owner->stats.followed_worlds++;
    return self;
}

follower *follower_for(cluster *owner, const char *name, vx_error *error) {
    follower *self = follower_find(owner, name);
    if (!self && owner->stats.followed_worlds >= MAX_FOLLOWED_WORLDS)
        vx_error_set(error, VX_UNAVAILABLE, "too_many_worlds",
                     "this node is following %d worlds, which is the limit", MAX_FOLLOWED_WORLDS);
    else if (!self)
        self = start_following(owner, name, error);
    if (self)
        self->used_ms = follower_now_ms(self);
    return self;
}

void follower_retire_if_idle(follower *self, uint64_t idle_ms) {
    cluster *owner = self->owner;
    bool busy = self->jobs || self->unsent.size || !STAILQ_EMPTY(&self->barriers) ||
                !STAILQ_EMPTY(&self->sent);
    bool wanted = self->wrote_ms || self->fence || (self->copy && replica_is_watched(self->copy)) ||
                  follower_now_ms(self) - self->used_ms < idle_ms;
    if (busy || (wanted && !owner->left))
        return;
    log_debug("no longer following", log_text("world", self->name));
    bus_stop_listening(self->listener);
    replica_unpin(self->copy);
    inbox_clear(self);
    vx_buffer_free(&self->unsent);
    tdelete(self, &owner->by_name, world_name_compare);
    LIST_REMOVE(self, link);
    owner->stats.followed_worlds--;
    vx_free(self);
}

void follower_stall(follower *self, const vx_error *why) {
    if (self->stalled)
        return;
    self->stalled = true;
    self->trouble = *why;
    vx_error_prefix(&self->trouble, "this node cannot keep up with %s", self->name);
    log_failure("following failed; it will start again", &self->trouble);
}

static void finish_opening(world_read *read, const vx_error *error) {
    follower *self = CONTAINER_OF(read, follower, opening);
    self->jobs--;
    if (error) {
        follower_stall(self, error);
    } else {
        self->copy = replica_pin(self->owner->worlds, self->name);
        self->queued = read->view.position;
        world_view_release(&read->view);
    }
    follower_advance(self);
}

/* It listens before its first fetch, so that what the fetch comes too early for is announced. */
static void start_opening(follower *self) {
    vx_error error;
    subject announcements = subject_of_notices(self->name);
    if (!self->listener)
        self->listener = bus_listen(self->owner->connection, announcements.text, &error);
    self->jobs++;
    self->opening = (world_read){.done = finish_opening, .even_missing = true};
    if (self->listener)
        worlds_read(self->owner->worlds, self->name, &self->opening);
    else
        finish_opening(&self->opening, &error);
}

static void recover_from_stall(follower *self) {
    self->stalled = self->verified = false;
    inbox_clear(self);
    if (self->copy)
        self->queued = replica_durable(self->copy)->position;
    self->next_fetch_ms = follower_now_ms(self) + RETRY_DELAY_MS;
    barriers_review(self, &self->trouble);
}

static void take_steps(follower *self) {
    if (self->stalled && self->applying == 0 && !self->fetching)
        recover_from_stall(self);
    if (self->copy)
        inbox_advance(self);
    else if (self->jobs == 0 && !self->stalled && !self->owner->left &&
             follower_now_ms(self) >= self->next_fetch_ms)
        start_opening(self);
    barriers_review(self, NULL);
    append_advance(self);
}

void follower_advance(follower *self) {
    self->must_advance = true;
    if (self->advancing)
        return;
    self->advancing = true;
    while (self->must_advance) {
        self->must_advance = false;
        take_steps(self);
    }
    self->advancing = false;
}
