/*
 * The memory of all replies together, from when they are made until the kernel has them. A request
 * that expects a large reply waits for its share first. Loop thread only, unless noted.
 */
#ifndef SERVER_RUNTIME_REPLIES_H
#define SERVER_RUNTIME_REPLIES_H

#include <sys/queue.h>

#include "http/http.h"

enum {
    /* Like a small body, this much belongs to the connection and is not counted. */
    REPLY_FREE_BYTES = 16 << 10,
    REPLY_SMALL_BYTES = 256 << 10,
};

/* Lives in its request; {0} holds nothing. */
typedef struct reply_claim {
    uint64_t held_bytes;
    uint64_t wanted_bytes; /* while it waits, else 0 */
    uint64_t waiting_since_ms;
    void (*done)(struct reply_claim *claim, const vx_error *error);
    TAILQ_ENTRY(reply_claim) link;
} reply_claim;

typedef struct reply_budget reply_budget;

reply_budget *reply_budget_start(uv_loop_t *loop, vx_error *error);
/* No claim may be waiting. Free it with vx_free once the loop has ended. */
void reply_budget_stop(reply_budget *self);

uint64_t reply_budget_held_bytes(const reply_budget *self);

/*
 * Has the claim hold at least `size_bytes`, and calls `done`, at once if that fits. It fails
 * with VX_UNAVAILABLE if the replies ahead of it are not being read.
 */
void reply_budget_reserve(reply_budget *self, reply_claim *claim, uint64_t size_bytes,
                          void (*done)(reply_claim *claim, const vx_error *error));
/* Sets the claim to the size of a reply that is made. If that does not fit it holds nothing. */
bool reply_budget_settle(reply_budget *self, reply_claim *claim, uint64_t size_bytes);
/* The same for one that cannot be refused any more. */
void reply_budget_hold(reply_budget *self, reply_claim *claim, uint64_t size_bytes);
/*
 * Ends a claim, waiting or not, as its exchange is answered. What it holds is given back once that
 * answer is sent: the application's on_sent must call reply_budget_release.
 */
void reply_budget_finish(reply_budget *self, reply_claim *claim, http_exchange *exchange);
void reply_budget_release(reply_budget *self, uint64_t held_bytes);

#endif
