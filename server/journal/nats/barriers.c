/* Waiting until a follower's world has caught up with its log. */
#include "journal/nats/follower_parts.h"

enum {
    FAILING_TIMEOUT_MS = 3000, /* how long a barrier waits while the follower is failing */
    CATCH_UP_TIMEOUT_MS = 15000,
};

void follower_wait(follower *self, barrier *wait) {
    wait->began_ms = follower_now_ms(self);
    wait->fetch_number = self->fetch.count + 1;
    wait->has_target = false;
    STAILQ_INSERT_TAIL(&self->barriers, wait, link);
    if (!follower_is_failing(self))
        follower_fetch_within(self, 0);
    follower_advance(self);
}

void barriers_note_end(follower *self, uint64_t fetch_number, uint64_t last_sequence) {
    barrier *wait;
    STAILQ_FOREACH(wait, &self->barriers, link) {
        if (wait->has_target)
            continue;
        wait->has_target = wait->fetch_number <= fetch_number;
        wait->target = last_sequence;
        if (!wait->has_target)
            follower_fetch_within(self, 0);
    }
}

static bool is_met(const follower *self, const barrier *wait) {
    if (!wait->has_target || !self->replica)
        return false;
    const journal_position *position = &core_durable(self->replica)->position;
    return position->sequence > wait->target ||
           (position->sequence == wait->target && !position->writes_left);
}

/* A fetch reports its own timeouts, so the shorter limit holds only after a failure. */
static bool is_overdue(const follower *self, const barrier *wait, vx_error *error) {
    uint64_t waited_ms = follower_now_ms(self) - wait->began_ms;
    if (follower_is_failing(self) && waited_ms >= FAILING_TIMEOUT_MS) {
        *error = self->failure;
        return true;
    }
    return !wait->no_deadline && waited_ms >= CATCH_UP_TIMEOUT_MS &&
           !vx_fail(error, VX_UNAVAILABLE, "catching_up", "this node is still catching up with %s",
                    self->name);
}

void barriers_review(follower *self, const vx_error *failure) {
    barrier *wait = STAILQ_FIRST(&self->barriers);
    STAILQ_INIT(&self->barriers);
    for (barrier *next; wait; wait = next) {
        next = STAILQ_NEXT(wait, link);
        vx_error overdue;
        if (is_met(self, wait)) {
            self->copy = follower_is_failing(self) ? COPY_UNVERIFIED : COPY_VERIFIED;
            wait->done(wait, self, NULL);
        } else if (failure || is_overdue(self, wait, &overdue)) {
            wait->done(wait, self, failure ? failure : &overdue);
        } else {
            STAILQ_INSERT_TAIL(&self->barriers, wait, link);
        }
    }
}
