/*
 * What the clients' files share. Answers come in the order in which they became true, so the model
 * takes each write as it is answered, and every read must then show the model's latest revision
 * exactly.
 */
#ifndef TEST_SIM_CLIENT_STATE_H
#define TEST_SIM_CLIENT_STATE_H

#include "clients.h"
#include "model.h"

enum {
    MAX_WORLDS = 4,
    MAX_WAITING = 12,
    MAX_KEPT_READS = 4,
};

typedef struct client_write {
    world_write write;
    struct client_world *target;
    plan model;
    fork_source source; /* with a reference to its voxels, until the answer */
    ordered_write ordered;
    vx_buffer encoded;
    journal_record *record; /* that its latest attempt has made */
    bool is_answered;       /* as of unknown outcome */
    TAILQ_ENTRY(client_write) link;
} client_write;

typedef struct client_world {
    char name[2];
    model_world model;
    TAILQ_HEAD(, client_write) open_writes; /* waiting or in doubt, in the order of their sending */
    bool is_in_doubt;
    /* In a shared journal. */
    uint64_t settled_sequence, sent_sequence;
} client_world;

typedef struct client_read {
    world_read read;
    client_world *target;
    const model_revision *seen, *since;
    history_span *span; /* from `since` to `seen` */
    vx_world *past;     /* all of the world at `since`, once it has been asked for */
} client_read;

struct clients {
    sim_context *context;
    client_habits habits;
    bool is_deaf;
    size_t waiting;
    client_world worlds[MAX_WORLDS];
    client_read *kept[MAX_KEPT_READS];
};

/* ---- clients.c ---- */

/* Zeroed, and out of reach of the failures that are meant for the core. */
void *clients_allocate(size_t size_bytes);
/* Has one of the core's next allocations fail, or none. */
void clients_maybe_fail_allocation(clients *self);
client_world *clients_pick_world(clients *self);
/* Whether a fault may explain this status. */
bool is_failure(vx_status status);

/* ---- writes.c ---- */

client_write *write_new(client_world *target, plan_kind kind);
/* Takes the write. */
void write_send(clients *self, core *server, client_write *next, uint64_t now_ms);
void write_take_answer(clients *self, const write_action *answer);
/* `view` is the first that a new server has given of the world. */
void writes_settle_doubt(clients *self, client_world *target, const world_view *view);
/*
 * A commit of unknown outcome may show before a restart, if its world is closed and opened again.
 */
void writes_settle_commit(clients *self, client_world *target, const world_view *view);

/* ---- reads.c ---- */

void read_take_answer(clients *self, client_read *done);
/* Whether the world that it has read is gone. */
bool read_is_orphaned(const client_read *self);
/* Ends the run unless the error explains why its history cannot be read. */
void read_excuse_history(const clients *self, const client_read *read, const vx_error *error);

/* ---- What is done with a kept read: feeds.c, pasts.c and forks.c ---- */

/* Judges its span of history, and may revert a part of that. */
void feed_follow(clients *self, core *server, const client_read *read, uint64_t now_ms);
/* Judges some or all of the world at `since`. */
void past_read(clients *self, client_read *read);
/* Fills `past` if need be. False if the history is gone. */
bool past_keep(clients *self, client_read *read);
/* Forks what it has read, or its past. */
void fork_send(clients *self, core *server, client_read *read, uint64_t now_ms);

#endif
