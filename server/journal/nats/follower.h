/*
 * A follower keeps this node's copy of one world up to date with the world's log in NATS.
 *
 *     write -> sender -> NATS -> notice or fetch -> inbox -> the world -> reply
 *
 * Notices are quick but may be lost. Each names the message before it, so a loss shows as a gap,
 * which a fetch from the stream's leader fills. A poll is a fetch that nobody waits for, made now
 * and then in case the last notice was lost. Call these on the loop thread.
 */
#ifndef SERVER_JOURNAL_NATS_FOLLOWER_H
#define SERVER_JOURNAL_NATS_FOLLOWER_H

#include "internal/assert.h"
#include "journal/nats/message.h"
#include "journal/nats/streams.h"
#include "runtime/worlds.h"

typedef struct follower follower;

/* When a stream last left a message unconfirmed, and when it next confirmed one. */
typedef struct stream_outage {
    uint64_t failed_ms, resumed_ms;
} stream_outage;

/* What the followers of one server share. */
typedef struct nats_node {
    uv_loop_t *loop;
    store *db;
    world_set *worlds;
    bus *connection;
    worker_pool *workers; /* they wait for NATS: the short lane sends, the long one does the rest */
    bool closing;

    void *by_name; /* a tsearch tree of the followers */
    LIST_HEAD(, follower) followers;
    size_t followed_worlds;
    size_t polls, snapshots; /* under way */

    /* Senders that hold their writes until the loop's next iteration, so that more can join. */
    SLIST_HEAD(, sender) deferred;
    uv_timer_t flush_timer;

    stream_outage outages[STREAM_COUNT];
    struct {
        uint64_t messages_sent, messages_applied, fetches, snapshots_sent, snapshots_loaded;
    } stats;
} nats_node;

/* Waits until the world holds all that the log held at some moment after the wait began. */
typedef struct barrier {
    void (*done)(struct barrier *self, follower *source, const vx_error *error);
    bool no_deadline; /* it waits for as long as the world is catching up */
    /* The rest is the follower's. */
    uint64_t began_ms;
    uint64_t fetch_number; /* of the first fetch that may tell it the log's end */
    bool has_target;
    uint64_t target; /* the log's last sequence, as that fetch found it */
    STAILQ_ENTRY(barrier) link;
} barrier;

/*
 * How far the copy can be trusted.
 *
 *              a barrier is met               a reconnection, a failed fetch or a stall
 *     UNKNOWN ------------------> VERIFIED -----------------------------------------> UNVERIFIED
 *                                     ^---------------- a barrier is met -----------------'
 *
 * A barrier that is met while the follower is failing leads to UNVERIFIED from any state.
 */
typedef enum copy_state {
    COPY_UNKNOWN,    /* it may be any distance behind, so reads first catch up */
    COPY_VERIFIED,   /* it is known to come from this log, so writes may be sent */
    COPY_UNVERIFIED, /* reads use it, but writes first wait for a barrier */
} copy_state;

/*
 * Callbacks may call follower_advance from inside itself. That only asks for another pass.
 *
 *     IDLE <--> RUNNING <--> AGAIN
 */
typedef enum advance_state {
    ADVANCE_IDLE,
    ADVANCE_RUNNING,
    ADVANCE_AGAIN,
} advance_state;

struct follower {
    char name[WORLD_NAME_MAX_BYTES + 1]; /* first, so that a name is a search key */
    nats_node *node;
    LIST_ENTRY(follower) link;
    size_t jobs; /* on workers or in the world, which keep it from being freed */
    uint64_t used_ms;
    advance_state advance;

    open_world *replica; /* NULL while the world is being opened or replaced */
    world_read opening;
    copy_state copy;
    vx_error failure; /* why it is not following at present, unless VX_OK */
    STAILQ_HEAD(, barrier) barriers;

    struct {
        bus_listener *listener;
        message_queue messages; /* there may be gaps and repeats among them */
        size_t size_bytes;
    } inbox;

    struct {
        bool running;   /* nothing is taken from the inbox meanwhile */
        uint64_t count; /* of those started */
        uint64_t due_ms, poll_interval_ms;
        uint64_t known_end; /* the log reaches at least this sequence */
    } fetch;

    /* What has been handed to the world and is not yet durable. */
    struct {
        journal_position position; /* after all of it */
        size_t messages, own_messages, size_bytes;
        bool stalled; /* a write failed, and the rest must fail before it starts again */
    } apply;

    struct sender *sender;
    struct compactor *compactor;
};

static inline uint64_t follower_now_ms(const follower *self) {
    return uv_now(self->node->loop);
}

static inline bool follower_is_failing(const follower *self) {
    return self->failure.status != VX_OK;
}

static inline void follower_end_job(follower *self) {
    VX_ASSERT(self->jobs > 0);
    self->jobs--;
}

follower *follower_find(nats_node *node, const char *name);
/* Finds or starts one, and notes that it is in use. */
follower *follower_get(nats_node *node, const char *name, vx_error *error);
/* Frees it if it has nothing to do and has not been used for `idle_ms`. */
void follower_retire_if_idle(follower *self, uint64_t idle_ms);

/* Does whatever can be done now. Call it after any change. */
void follower_advance(follower *self);
/* Asks for another pass, if follower_advance is under way. */
void follower_advance_again(follower *self);

/* Takes the message that a notice brought. */
void follower_receive(follower *self, message *notice);
void follower_fetch_within(follower *self, uint64_t delay_ms);
void follower_note_reconnection(follower *self);
/* The barrier lives in the caller until its `done`, which may come before this returns. */
void follower_wait(follower *self, barrier *wait);

#endif
