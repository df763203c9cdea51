/*
 * A world that this node follows, as the files of this folder share it. It belongs to the loop.
 *
 *     write -> append.c -> NATS -> announcement, or fetch -> inbox -> apply.c -> the world
 *
 * Announcements are quick but may be lost. Each names the message before it, so a loss shows, and
 * is made good by a fetch; so does a poll now and then, in case the last one was lost.
 */
#ifndef SERVER_JOURNAL_NATS_FOLLOWER_H
#define SERVER_JOURNAL_NATS_FOLLOWER_H

#include "journal/nats/cluster.h"
#include "journal/nats/message.h"
#include "journal/nats/streams.h"
#include "worlds/replica.h"

typedef struct follower follower;

/* Waits until the world holds all that the log held at some moment after the wait began. */
typedef struct barrier {
    void (*done)(struct barrier *self, follower *source, const vx_error *error);
    bool patient; /* it waits for as long as the world is catching up */
    uint64_t began_ms;
    uint64_t fetch_number; /* of the first fetch that may tell it the log's end */
    bool has_target;
    uint64_t target;
    STAILQ_ENTRY(barrier) link;
} barrier;

/* A message of this node's, from being sent until it is applied. */
typedef struct parcel {
    follower *owner;
    message_head head;
    world_view view; /* to try large shapes on */
    uint64_t queued_ns, sent_ms;
    stream_receipt receipt;
    bool sent;
    vx_error error;
    worker_task task;
    STAILQ_ENTRY(parcel) link;
    size_t count;
    world_write *writes[];
} parcel;

struct follower {
    char name[WORLD_NAME_MAX_BYTES + 1]; /* first, so that a name is a search key */
    cluster *owner;
    LIST_ENTRY(follower) link;
    size_t jobs; /* on workers or in the world, which keep it from being freed */
    bool advancing, must_advance;
    uint64_t used_ms;
    bus_listener *listener;
    replica *copy; /* NULL while the world is being opened or replaced */
    world_read opening;

    message_queue inbox;
    size_t inbox_bytes;
    journal_position queued; /* after all that has been handed to the world */
    size_t applying, applying_bytes;
    bool stalled; /* a write failed, and the rest must fail before it starts again */

    bool fetching;
    uint64_t fetches, next_fetch_ms, poll_interval_ms;
    uint64_t known_end; /* the log reaches at least this far */
    STAILQ_HEAD(, barrier) barriers;
    bool level;       /* it has caught up once, so its copy is at most moments behind */
    bool verified;    /* and has done so since the connection to NATS was last made */
    vx_error trouble; /* why it is not following at present, unless VX_OK */

    vx_buffer unsent; /* of world_write pointers */
    barrier before_sending;
    bool awaiting_barrier;
    parcel *sending;
    STAILQ_HEAD(, parcel) sent;
    unsigned own_applying; /* messages */
    bool gathering;        /* its writes wait for the end of the loop's round */
    SLIST_ENTRY(follower) gathering_link;
    unsigned voided; /* parcels in a row */

    uint64_t wrote_ms; /* 0 once the log has the figures after this node's last write */
    uint64_t written_id;
    uint64_t part_seen_ms;
    uint64_t long_log_bytes;
    bool deleted; /* by this node, which should clear the log */
    bool suspect; /* a replica may hold something else in the place of one of its messages */
    bool fence_wanted;
    uint64_t fence; /* this node's, while it owes a snapshot */
    uint64_t next_chore_ms;
    bool snapshotting;
};

struct cluster {
    uv_loop_t *loop;
    store *db;
    world_set *worlds;
    nats_settings settings;
    bus *connection;
    /* Threads that wait for NATS: the short lane sends, and the long one does the rest. */
    worker_pool *waiters;
    void *by_name; /* a tsearch tree */
    LIST_HEAD(, follower) followers;
    size_t polls;                         /* that nobody is waiting for */
    size_t snapshots;                     /* being sent */
    uint64_t unanswered_ms[STREAM_COUNT]; /* when each last left a message unconfirmed */
    uint64_t resumed_ms[STREAM_COUNT];    /* and when it next confirmed one */
    uint64_t reconnections;
    cluster_stats stats;
    uv_timer_t ticker, round_end;
    SLIST_HEAD(, follower) gathering;

    struct heard *heard; /* announcements on their way to the loop */

    worker_task preparing;
    bool is_preparing, prepared, holds_worlds;
    vx_error preparing_error, unprepared;
    void (*left)(void *context); /* set once it is leaving */
    void *left_context;
};

static inline uint64_t follower_now_ms(const follower *self) {
    return uv_now(self->owner->loop);
}

/* heard.c: announcements, from the library's thread to the loop */

struct heard *heard_new(cluster *owner, vx_error *error);
bus_receiver heard_receive;
/* Call it once the bus is closed. Accepts NULL. */
void heard_close(struct heard *self);

/* follower.c */

follower *follower_find(cluster *owner, const char *name);
/* Finds or starts one, and notes that it is in use. */
follower *follower_for(cluster *owner, const char *name, vx_error *error);
/* Does whatever can be done now. Call it after any change. */
void follower_advance(follower *self);
/* Stops applying, to start again from what is durable. */
void follower_stall(follower *self, const vx_error *why);
/* Frees it if it has nothing to do and has not been used for `idle_ms`. */
void follower_retire_if_idle(follower *self, uint64_t idle_ms);

/* inbox.c */

/* Takes the message. */
void inbox_announce(follower *self, message *heard);
/* Applies the messages that follow on, and fetches when that is due. */
void inbox_advance(follower *self);
void inbox_clear(follower *self);
void inbox_fetch_within(follower *self, uint64_t delay_ms);

/* apply.c */

/* Takes a message that follows `queued`, and hands its writes to the world. */
void follower_apply(follower *self, message *next);
/* Empties `rows`. */
void follower_replace(follower *self, store_batch *rows);

/* barrier.c */

void barrier_add(follower *self, barrier *wait);
void barriers_note_end(follower *self, uint64_t fetch_number, uint64_t last_sequence);
/* Ends those that are met or overdue; with a `failure`, all of them. */
void barriers_review(follower *self, const vx_error *failure);

/* parcel.c */

/* Whether its shapes must be tried before it is sent. */
bool parcel_must_try(const world_write *write);
void parcel_send(worker_task *task);

/* append.c */

void append_advance(follower *self);
/* Sends the world's figures, unless something else is being sent. */
bool append_figures(follower *self);
/* Gives the caller this node's parcel with that id, if it is waiting for one. */
parcel *append_claim(follower *self, uint64_t id);
/* Sends the writes of a void closing again, and frees the parcel. */
void append_again(follower *self, parcel *voided);
/* Answers a write that is in the log, and that this node has not been able to apply. */
void append_fail_logged(world_write *write, const vx_error *cause);

/* chores.c */

/* Keeps the log of a world that this node writes to short, and its figures current. */
void chores_review(follower *self);
void chores_note_parcel(follower *self, const parcel *done);

#endif
