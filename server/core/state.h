/*
 * The core's states, as its files share them.
 *
 * A world has a `head`, to which writes are applied in order, and a `durable` view, which is all
 * that readers see. Between the two lie the pending writes.
 *
 * A world:
 *
 *                  load fails                      a write starts
 *     UNLOADED <--------------- LOADING --> READY ----------------> APPLYING --> READY
 *        |  a request             ^  ^      | ^ ^                      | no space
 *        +------------------------+  |      | | +-- AWAITING_SPACE <---+
 *                           replaced |      v | deleted, forked, or that failed
 *                                    +--- STORING
 *
 * A write:
 *
 *     QUEUED --> APPLYING --> RESERVING --> PENDING --> APPENDING --> ANSWERED
 *       | ^          |            |            |            |            ^
 *       | +----------+------------+------------+------------+            |
 *       |     a write that it built on has failed, or there is no space  |
 *       +--> STORING ----------------------------------------------------+
 *
 * A deletion or a replacement goes from QUEUED to STORING, and a fork from RESERVING.
 *
 * A write that changes nothing, such as a refusal, is answered from QUEUED, APPLYING or RESERVING.
 * If its world has pending writes it waits behind them as PENDING, since it may rest on one.
 *
 * A world's update, of which it has one at a time:
 *
 *     PREPARING --> PREPARED --> STORING
 */
#ifndef SERVER_CORE_STATE_H
#define SERVER_CORE_STATE_H

#include "core/core.h"
#include "core/tail.h"
#include "internal/assert.h"
#include "internal/container.h"

typedef enum world_state {
    WORLD_UNLOADED,
    WORLD_LOADING,
    WORLD_READY,
    WORLD_APPLYING,       /* `applying` is with the host */
    WORLD_AWAITING_SPACE, /* until checkpoints have reclaimed what they can */
    WORLD_STORING,        /* its update deletes, replaces or forks it */
} world_state;

typedef enum write_state {
    WRITE_QUEUED,
    WRITE_APPLYING,
    WRITE_RESERVING,
    WRITE_PENDING,
    WRITE_APPENDING,
    WRITE_STORING,
    WRITE_ANSWERED,
} write_state;

typedef enum update_state {
    UPDATE_PREPARING,
    UPDATE_PREPARED,
    UPDATE_STORING,
} update_state;

/* Of the journal, and of the store. Each takes one action at a time. */
typedef enum device_state {
    DEVICE_IDLE,
    DEVICE_BUSY,
    DEVICE_FAILED, /* it is unknown what the last action left there */
} device_state;

typedef enum core_phase {
    CORE_RECOVERING,
    CORE_SERVING,
    CORE_CLOSING,
    CORE_CLOSED,
} core_phase;

typedef struct write_job {
    write_action public;
    write_state state;
    uint64_t rollbacks; /* its world's when it started; if more have come, its base is void */
    unsigned deferrals; /* the times that it has found no space */
    bool awaits_space;  /* it is to wait for space before it starts again */
    TAILQ_ENTRY(write_job) in_world;
    STAILQ_ENTRY(write_job) in_pending;
} write_job;

typedef struct update_job {
    store_update public;
    update_state state;
    open_world *world;
    write_job *write;       /* that it carries out, or NULL */
    uint64_t covered_bytes; /* of the tail */
    space_claim covered_claim;
} update_job;

struct open_world {
    char name[WORLD_NAME_MAX_BYTES + 1]; /* first, so that a name is a search key */
    core *core;
    world_state state;
    unsigned pins;    /* one for each request, action and watcher that uses it */
    vx_error *damage; /* unless NULL, why it cannot be opened; it can then only be deleted */
    struct watcher_list watchers;

    world_header stored;
    uint64_t recovered_sequence;
    record_tail tail;
    space_claim claim; /* for the checkpoint of its durable records */
    vx_buffer gaps;    /* of revision_gap, up to `durable` */
    world_view durable, head;

    STAILQ_HEAD(, core_action) reads; /* that wait for it to load, or for a revision */
    TAILQ_HEAD(, write_job) writes;   /* all that are unanswered, in the order of their arrival */
    write_job *next_write;            /* the first of them that is not pending */
    write_job *applying;
    size_t pending;
    uint64_t rollbacks;
    uint64_t forget_through; /* unless 0, `head` remembers emptied chunks that the store has not */

    update_job *update;
    index_action *indexing;
    uint64_t indexed_revision;
    uint64_t indexed_rays; /* that had been cast by then, in any world */
    /* On the steady clock. */
    uint64_t edited_ms, idle_since_ms;
    uint64_t checkpoint_due_ms; /* UINT64_MAX if it has nothing to store */
    uint64_t retry_ms;          /* after a checkpoint has failed */

    /* A link's `tqe_prev` is NULL while the world is not in that list. */
    TAILQ_ENTRY(open_world) in_upkeep, in_idle;
};

struct core {
    core_phase phase;
    core_limits limits;
    core_time now;
    uint64_t resume_revision; /* of all worlds, whatever their headers say */
    STAILQ_HEAD(, core_action) actions;
    size_t actions_out; /* queued there or with the host, other than the answers to reads */

    void *by_name; /* a tsearch tree of the open worlds */
    size_t world_count, pins;
    TAILQ_HEAD(, open_world) upkeep; /* worlds that core_tick has to look at */
    TAILQ_HEAD(, open_world) idle;   /* worlds without a pin, longest idle first */
    uint64_t tails_bytes;
    space_claim claimed; /* by the worlds, and by the writes from RESERVING to APPENDING */
    /*
     * The largest value claimed since one record, and before that. Each period ends once it is
     * stored.
     */
    struct {
        uint64_t recent_bytes, earlier_bytes;
        uint64_t since_sequence;
    } largest;

    struct {
        device_state state;
        journal_extent extent;
        uint64_t trimmed_floor;           /* the floor that it was last told */
        STAILQ_HEAD(, write_job) pending; /* of all worlds; those being appended come first */
        append_action append;
    } journal;

    struct {
        device_state state;
        store_update *prepared, **prepared_end;
        size_t updates; /* in any state */
        bool has_garbage;
        uint64_t garbage_retry_ms;
        uint64_t deleted_ms; /* when a world last was, or 0 */
        vx_error failure;    /* of the last checkpoint that failed */
        store_action commit;
    } store;

    /* Unless 0, all records up to this sequence are being checkpointed to free space. */
    uint64_t reclaim_through;
    uint64_t tick_ms, sweep_ms; /* when each is due; UINT64_MAX while a sweep is out */
    core_action closed;
};

static inline bool world_is_loaded(const open_world *self) {
    return self->state != WORLD_UNLOADED && self->state != WORLD_LOADING;
}

static inline bool core_has_failed(const core *self) {
    return self->journal.state == DEVICE_FAILED || self->store.state == DEVICE_FAILED;
}

static inline uint64_t world_resume_revision(const open_world *self, const world_view *view) {
    uint64_t of_all = self->core->resume_revision;
    return view->resume_revision > of_all ? view->resume_revision : of_all;
}

/* core.c: actions and time */

void core_emit(core *self, core_action *action, action_kind kind);
/* Has the host release these, which it takes. Either may be NULL. */
void core_discard(core *self, vx_world *voxels, record_list *records);
void core_tick_within(core *self, uint64_t delay_ms);
void world_want_upkeep(open_world *self);
/* Whether more worlds are open than the memory budget allows. */
bool core_is_crowded(const core *self);

/* worlds.c: opening and closing worlds, and reads */

/* Finds a world or adds it, starts to load it if need be, and pins it. */
open_world *world_acquire(core *self, const char *name, vx_error *error);
/* Reads it from the store again. After a failure the next request does. */
bool world_load(open_world *self, vx_error *error);
void world_finish_load(load_action *load);
/* Makes `loaded`, which it takes, the whole of a world that has no records. */
void world_adopt(open_world *self, stored_world *loaded);
/* Adds a pending record to the tail. After that, publishing it cannot fail. */
bool world_add_record(open_world *self, journal_record *record, vx_error *error);
/* Makes the first pending record durable, and `after` the world that readers see. */
void world_publish(open_world *self, const world_view *after, space_claim claim);
void world_answer_reads(open_world *self);
void world_refuse_reads(open_world *self, const vx_error *error);
void worlds_close_idle(core *self);
void worlds_free_all(core *self);

/* writes.c: from a write's arrival to its answer */

/* Starts as many queued writes as can start now. */
void world_advance(open_world *self);
void world_refuse_queued(open_world *self, const vx_error *error);
/* `error` is NULL for success. */
void write_answer(write_job *job, const vx_error *error);
void write_finish_apply(write_job *job);
void write_finish_reserve(write_job *job);
void write_finish_answer(write_job *job);
void journal_finish_append(core *self);

/* updates.c: checkpoints, deletions, forks and their commits */

/* Whether what awaits a checkpoint is `times` as much as starts one. */
bool world_has_backlog(const open_world *self, unsigned times);
/* Starts a checkpoint if one is due and can start. */
void world_checkpoint_if_due(open_world *self);
void world_checkpoint_within(open_world *self, uint64_t delay_ms);
/* Sees that a record which has just become durable gets a checkpoint. */
void world_note_record(open_world *self);
/* Deletes, replaces or forks a world that has no pending write and no update. */
bool world_store_write(open_world *self, write_job *job, vx_error *error);
void update_finish_prepare(update_job *job);
void store_commit_if_due(core *self);
void store_finish_commit(core *self);
/* Whether checkpoints have freed all the space that they can, since core_reclaim_space. */
bool core_has_reclaimed(const core *self);

#endif
