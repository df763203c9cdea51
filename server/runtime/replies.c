#include "runtime/replies.h"

#include "budget/budget.h"
#include "internal/container.h"

enum {
    /* A queue that stands still for this long is behind clients that do not read. */
    PATIENCE_MS = 5000,
    REVIEW_EVERY_MS = 250,
};

typedef enum reply_size {
    REPLY_SMALL, /* may also use a spare part, so that large replies cannot shut it out */
    REPLY_LARGE,
    REPLY_OVERSIZE, /* larger than the whole budget; one at a time, beside the others */
    REPLY_SIZE_COUNT,
} reply_size;

struct reply_budget {
    uint64_t limit_bytes, spare_bytes;
    uint64_t held_bytes[REPLY_SIZE_COUNT];
    TAILQ_HEAD(reply_queue, reply_claim) waiting[REPLY_SIZE_COUNT];
    uint64_t moved_ms[REPLY_SIZE_COUNT]; /* when each queue last let one through */
    uv_timer_t timer;
};

static reply_size size_of(const reply_budget *self, uint64_t size_bytes) {
    if (size_bytes > self->limit_bytes)
        return REPLY_OVERSIZE;
    return size_bytes > REPLY_SMALL_BYTES || size_bytes > self->spare_bytes ? REPLY_LARGE
                                                                            : REPLY_SMALL;
}

static uint64_t *total_of(reply_budget *self, uint64_t size_bytes) {
    return &self->held_bytes[size_of(self, size_bytes)];
}

uint64_t reply_budget_held_bytes(const reply_budget *self) {
    const uint64_t *held = self->held_bytes;
    return held[REPLY_SMALL] + held[REPLY_LARGE] + held[REPLY_OVERSIZE];
}

static bool fits(const reply_budget *self, uint64_t size_bytes) {
    reply_size size = size_of(self, size_bytes);
    uint64_t large_bytes = self->held_bytes[REPLY_LARGE];
    /* What a socket leaves of an oversize event counts as large, whether or not that fits. */
    if (size == REPLY_OVERSIZE)
        return self->held_bytes[REPLY_OVERSIZE] == 0 && large_bytes <= self->limit_bytes;
    uint64_t left_bytes = large_bytes < self->limit_bytes ? self->limit_bytes - large_bytes : 0;
    return self->held_bytes[REPLY_SMALL] + size_bytes <=
           left_bytes + (size == REPLY_SMALL ? self->spare_bytes : 0);
}

static bool has_waiters(const reply_budget *self) {
    for (reply_size size = 0; size < REPLY_SIZE_COUNT; size++)
        if (!TAILQ_EMPTY(&self->waiting[size]))
            return true;
    return false;
}

static void review_queue(reply_budget *self, reply_size size) {
    uint64_t now_ms = uv_now(self->timer.loop);
    for (reply_claim *claim; (claim = TAILQ_FIRST(&self->waiting[size]));) {
        bool granted = fits(self, claim->wanted_bytes);
        if (!granted && (now_ms - self->moved_ms[size] < PATIENCE_MS ||
                         now_ms - claim->waiting_since_ms < PATIENCE_MS))
            return;
        TAILQ_REMOVE(&self->waiting[size], claim, link);
        vx_error error;
        if (granted) {
            self->moved_ms[size] = now_ms;
            reply_budget_hold(self, claim, claim->wanted_bytes);
        } else {
            vx_error_set(&error, VX_UNAVAILABLE, "too_many_replies",
                         "replies that other clients have not read fill their part of the "
                         "memory budget");
        }
        claim->wanted_bytes = 0;
        claim->done(claim, granted ? NULL : &error);
    }
}

static void review(uv_timer_t *timer) {
    reply_budget *self = CONTAINER_OF(timer, reply_budget, timer);
    for (reply_size size = 0; size < REPLY_SIZE_COUNT; size++)
        review_queue(self, size);
    if (!has_waiters(self))
        uv_timer_stop(timer);
}

void reply_budget_release(reply_budget *self, uint64_t held_bytes) {
    if (held_bytes == 0)
        return;
    *total_of(self, held_bytes) -= held_bytes;
    if (has_waiters(self))
        uv_timer_start(&self->timer, review, 0, REVIEW_EVERY_MS);
}

void reply_budget_hold(reply_budget *self, reply_claim *claim, uint64_t size_bytes) {
    reply_budget_release(self, claim->held_bytes);
    claim->held_bytes = size_bytes > REPLY_FREE_BYTES ? size_bytes : 0;
    *total_of(self, claim->held_bytes) += claim->held_bytes;
}

bool reply_budget_settle(reply_budget *self, reply_claim *claim, uint64_t size_bytes) {
    uint64_t granted_bytes =
        claim->held_bytes > REPLY_FREE_BYTES ? claim->held_bytes : REPLY_FREE_BYTES;
    reply_budget_hold(self, claim, 0);
    if (size_bytes > granted_bytes && !fits(self, size_bytes))
        return false;
    reply_budget_hold(self, claim, size_bytes);
    return true;
}

void reply_budget_reserve(reply_budget *self, reply_claim *claim, uint64_t size_bytes,
                          void (*done)(reply_claim *claim, const vx_error *error)) {
    if (size_bytes <= REPLY_FREE_BYTES || size_bytes <= claim->held_bytes) {
        done(claim, NULL);
        return;
    }
    /* Claims that held something while they waited could keep each other waiting. */
    reply_budget_hold(self, claim, 0);
    struct reply_queue *queue = &self->waiting[size_of(self, size_bytes)];
    if (TAILQ_EMPTY(queue) && fits(self, size_bytes)) {
        reply_budget_hold(self, claim, size_bytes);
        done(claim, NULL);
        return;
    }
    claim->wanted_bytes = size_bytes;
    claim->waiting_since_ms = uv_now(self->timer.loop);
    claim->done = done;
    TAILQ_INSERT_TAIL(queue, claim, link);
    if (!uv_is_active((uv_handle_t *)&self->timer))
        uv_timer_start(&self->timer, review, REVIEW_EVERY_MS, REVIEW_EVERY_MS);
}

void reply_budget_finish(reply_budget *self, reply_claim *claim, http_exchange *exchange) {
    if (claim->wanted_bytes)
        TAILQ_REMOVE(&self->waiting[size_of(self, claim->wanted_bytes)], claim, link);
    if (claim->held_bytes && !http_tell_when_sent(exchange, claim->held_bytes))
        reply_budget_release(self, claim->held_bytes);
    claim->wanted_bytes = claim->held_bytes = 0;
}

reply_budget *reply_budget_start(uv_loop_t *loop, vx_error *error) {
    reply_budget *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (reply_budget){.limit_bytes = budget_bytes(SHARE_REPLIES),
                           .spare_bytes = budget_bytes(SHARE_SMALL_REPLIES)};
    for (reply_size size = 0; size < REPLY_SIZE_COUNT; size++)
        TAILQ_INIT(&self->waiting[size]);
    uv_timer_init(loop, &self->timer);
    return self;
}

void reply_budget_stop(reply_budget *self) {
    uv_close((uv_handle_t *)&self->timer, NULL);
}
