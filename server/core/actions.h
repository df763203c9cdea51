/*
 * What the core asks its host to do. The host takes each action with core_next_action, carries it
 * out on any thread, fills in its results or `failed`, and gives it back with core_finish. Any of
 * them may fail. Until then the core leaves the fields here alone.
 */
#ifndef SERVER_CORE_ACTIONS_H
#define SERVER_CORE_ACTIONS_H

#include "core/apply.h"
#include "internal/stored.h"

/* Each names the struct that holds the core_action. */
typedef enum action_kind {
    ACTION_LOAD,         /* load_action: read a world from the store */
    ACTION_APPLY,        /* write_action: run world_apply, and work out its cost */
    ACTION_RESERVE,      /* write_action: make space in the store for `total` */
    ACTION_APPEND,       /* append_action: add records to the journal and sync them */
    ACTION_PREPARE,      /* store_update: work out its rows */
    ACTION_STORE,        /* store_action: commit updates */
    ACTION_INDEX,        /* index_action: build some of a world's ray indexes */
    ACTION_SWEEP,        /* sweep_action: look for worlds with something to expire */
    ACTION_FREE,         /* free_action: release what would take the core long */
    ACTION_ANSWER_WRITE, /* write_action: tell the world's watchers and the caller */
    ACTION_ANSWER_READ,  /* world_read: tell the caller, and give it back with core_unpin instead */
    ACTION_CLOSED,       /* nothing: the core has closed. Give it back, then free the core. */
} action_kind;

typedef struct load_action {
    core_action action;
    struct open_world *world;
    const char *name;
    stored_world loaded; /* result; after a failure the header may be known */
} load_action;

/* What some writes are expected to add to the store. */
typedef struct space_claim {
    uint64_t size_bytes;
    uint64_t leaves; /* pages of the tables that they copy, some perhaps the same */
} space_claim;

static inline void space_claim_add(space_claim *total, space_claim part) {
    total->size_bytes += part.size_bytes;
    total->leaves += part.leaves;
}

static inline void space_claim_subtract(space_claim *total, space_claim part) {
    total->size_bytes -= part.size_bytes;
    total->leaves -= part.leaves;
}

/* What a write will add to its world's next checkpoint. */
typedef struct write_cost {
    space_claim claim;
    uint64_t largest_bytes; /* of the values, each of which needs adjacent pages */
    bool erases;            /* it leaves fewer voxels, cells with data or records */
} write_cost;

typedef struct write_action {
    core_action action;
    struct open_world *world;
    world_write *write;
    apply_input input;
    uint64_t claimed_after; /* chunks changed after this revision have their space already */
    apply_output output;    /* result of ACTION_APPLY; for the answer, what has become durable */
    write_cost cost;        /* result of ACTION_APPLY, if it changes the world */
    write_cost total;       /* of all writes that the store has yet to take, this one included */
} write_action;

/*
 * After a failure none of the records may ever be read back. VX_UNAVAILABLE says that the journal
 * cannot promise this, and the core then takes no more writes.
 */
typedef struct append_action {
    core_action action;
    const journal_record *first; /* of a chain with consecutive sequences; NULL to only trim */
    uint64_t floor;              /* the records before this sequence are no longer needed */
    bool has_ordered;            /* writes, which no quota may refuse */
    bool is_full;                /* result: it failed for lack of space, before writing anything */
    uint64_t live_bytes;         /* result: what the journal holds from the floor on */
} append_action;

/* Rows to be committed together; {0} is empty. Only the store knows what the bytes mean. */
typedef struct store_batch {
    vx_buffer writes;
    struct store_batch *next; /* the batch that follows it in the same commit */
} store_batch;

typedef enum update_kind {
    UPDATE_CHECKPOINT, /* stores `voxels`, and moves `records` to the history */
    UPDATE_FORK,       /* stores a new world, of which the store may have chunks already */
    UPDATE_SET_ASIDE,  /* keeps the `records` of a damaged world, so that the journal can go on */
    UPDATE_DELETE,     /* leaves only `header` */
    UPDATE_REPLACE,    /* by `snapshot` */
} update_kind;

/* A chunk or a page that the store will have. */
typedef struct stored_slot {
    vx_slot *slot; /* borrowed from the update's voxels */
    uint32_t size_bytes;
} stored_slot;

/* One world's change to the store. */
typedef struct store_update {
    core_action action;
    update_kind kind;
    const char *name;
    world_header stored; /* as it is in the store */
    world_header header; /* as it is to be; preparing fills in the extents */
    vx_world *voxels;
    record_list records; /* borrowed from the world's tail */
    const world_snapshot *snapshot;
    history_limits limits;
    uint64_t now_ms; /* since 1970 */
    unsigned weight; /* of the write that it carries out, if any */
    /* Results. */
    store_batch rows;
    vx_buffer slots;           /* of stored_slot: those that it is the first to store */
    size_t chunks;             /* whose rows it writes */
    bool forgot_emptied;       /* chunks that the history no longer mentions */
    uint64_t began_ns;         /* the host's */
    struct store_update *next; /* in its commit */
} store_update;

/* Which records of the journal recovery needs. */
typedef struct journal_extent {
    uint64_t floor; /* the first that no checkpoint covers */
    uint64_t last;  /* the last that is known to be synced */
} journal_extent;

/*
 * All or nothing. VX_UNAVAILABLE says that it is unknown which, and the core takes no more writes.
 */
typedef struct store_action {
    core_action action;
    store_update *first;    /* may be NULL */
    journal_extent journal; /* to be stored with them; its floor becomes 0 if nothing is */
    bool leaves_garbage;    /* it need not look for any to release */
    bool has_garbage;       /* result: chunks are left for later commits to release */
    bool is_garbage_held;   /* result: it found only chunks that worlds in memory still have */
} store_action;

typedef struct index_action {
    core_action action;
    struct open_world *world;
    world_view view;
    bool complete; /* result */
} index_action;

enum {
    SWEEP_MAX_WORLDS = 256
};

typedef struct sweep_action {
    core_action action;
    history_limits limits;
    uint64_t now_ms; /* since 1970 */
    size_t count;    /* result, with the next */
    char names[SWEEP_MAX_WORLDS][WORLD_NAME_MAX_BYTES + 1];
} sweep_action;

/* The host releases both and leaves them empty. The core does so if it has not. */
typedef struct free_action {
    core_action action;
    vx_world *voxels;
    record_list records;
} free_action;

static inline void free_action_release(free_action *self) {
    vx_world_release(self->voxels);
    self->voxels = NULL;
    record_list_free(&self->records);
}

#endif
