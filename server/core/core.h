/*
 * The life of all worlds, as a state machine. Events go in by the functions here, and actions come
 * out by core_next_action. The core calls nobody, does no I/O and reads no clock, so one order of
 * events always gives the same actions. One thread at a time may use it. state.h draws its states.
 */
#ifndef SERVER_CORE_CORE_H
#define SERVER_CORE_CORE_H

#include "core/actions.h"

typedef struct core core;
typedef struct open_world open_world;

/* Each of the first three starts a checkpoint. At four times as much, writes wait for it. */
typedef struct core_limits {
    uint64_t tail_bytes;      /* of one world's records in memory */
    uint64_t all_tails_bytes; /* of all worlds' */
    uint64_t dirty_bytes;     /* of edited chunks */
    uint64_t journal_bytes;   /* starts a checkpoint of every world that has records there */
    uint64_t group_bytes;     /* of one append, unless it is one record */
    uint64_t open_bytes;      /* of the worlds that are open, without their chunks */
    history_limits history;
} core_limits;

typedef struct core_time {
    uint64_t steady_ms; /* never goes back */
    uint64_t wall_ms;   /* since 1970 */
} core_time;

core *core_new(const core_limits *limits, core_time now, vx_error *error);
/* Call it before the first event, or after ACTION_CLOSED. Accepts NULL. */
void core_free(core *self);

/* ---- Recovery: before core_start, the host hands in what the journal holds ---- */

/* NULL unless the world is open. */
open_world *core_find(core *self, const char *name);
/* Takes what `loaded` holds. `damage` says why that is not the whole world, or is NULL. */
open_world *core_recover_world(core *self, const char *name, stored_world *loaded,
                               const vx_error *damage, vx_error *error);
/* `after` is the world with the record replayed, and is taken. */
bool core_recover_record(open_world *target, journal_record *record, world_view *after,
                         space_claim claim, vx_error *error);
/* For a record that could not be replayed, or with NULL one of a world that is damaged already. */
bool core_recover_damage(open_world *target, journal_record *record, const vx_error *damage,
                         vx_error *error);
/* The world's records up to this sequence have been handed in, or are covered by its checkpoint. */
uint64_t core_recovered_sequence(const open_world *target);
void core_start(core *self, journal_extent journal, bool has_garbage);

/* ---- Events ---- */

/* The time of the events that follow. */
void core_set_time(core *self, core_time now);
/* Has every world, present or future, skip to this revision at its next edit. */
void core_resume_at(core *self, uint64_t revision);

/* One action answers it. */
void core_read(core *self, const char *name, world_read *read);
/* The same, unless this fails. Writes to one world take effect in the order of these calls. */
bool core_write(core *self, const char *name, world_write *write, vx_error *error);

/* NULL if there is none. Answers come in the order in which they became true. */
core_action *core_next_action(core *self);
void core_finish(core *self, core_action *action);

/* Whether writes have gathered for the journal, and it is free. */
bool core_wants_append(const core *self);
/* Starts that append. The longer the host waits with this, the more writes share one sync. */
void core_append(core *self);

/* When core_tick is next due, on the steady clock. */
uint64_t core_deadline_ms(const core *self);
void core_tick(core *self);

/* Checkpoints every world, since that frees disk space. */
void core_reclaim_space(core *self);
/* Finishes the writes that it has, checkpoints every world and ends with ACTION_CLOSED. */
void core_close(core *self);

/* Keeps a world open, whether or not it exists. */
void core_pin(open_world *target);
void core_unpin(open_world *target);

/* ---- Questions, which change nothing. What they lend lasts until the next event. ---- */

/* NULL while the world is being opened, or if it is damaged. */
const world_view *core_durable(const open_world *target);
const world_header *core_stored(const open_world *target);
/* The host's list of who watches the world, each with a pin. It starts empty. */
LIST_HEAD(watcher_list, world_watcher);
struct watcher_list *core_watchers(open_world *target);

/* Locates the durable edits after a revision. The caller frees the span. */
history_span *core_history(const open_world *target, uint64_t after, vx_error *error);
/* The durable revision at a time since the world was made. False if only the store can tell. */
bool core_revision_at(const open_world *target, uint64_t time_ms, uint64_t *revision);
/* What to look for a write's first reply with, among durable edits. Its base is borrowed. */
apply_input core_retry_input(const open_world *target, const world_write *write);

/* Visits the worlds that have durable records which no checkpoint covers, until one fails. */
typedef bool tail_visitor(void *context, const char *name, const record_list *records,
                          size_t count);
bool core_visit_tails(const core *self, tail_visitor *visitor, void *context);

typedef struct core_status {
    size_t open_worlds;
    space_claim claimed;
    uint64_t tails_bytes;
    journal_extent journal; /* its floor is as the store has it */
    bool has_failed;        /* a write's outcome is unknown, and only a restart can tell it */
} core_status;

core_status core_describe(const core *self);

/* Checks every invariant. Linear in the open worlds, their records and their writes. */
bool core_validate(const core *self, vx_error *error);

#endif
