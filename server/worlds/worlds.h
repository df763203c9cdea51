/*
 * The worlds of one data directory: reading their durable state and editing them.
 * Unless a function says otherwise, call it on the loop thread; callbacks come there too, and may
 * come before the function returns.
 */
#ifndef SERVER_WORLDS_WORLDS_H
#define SERVER_WORLDS_WORLDS_H

#include "runtime/workers.h"
#include "store/history.h"
#include "voxeld/change.h"
#include "voxeld/edit.h"
#include "worlds/committer.h"
#include "worlds/precondition.h"

typedef struct world_set world_set;

/* Replays the edit log. The store and the workers must outlive the set. */
world_set *worlds_open(uv_loop_t *loop, store *db, worker_pool *workers, history_limits history,
                       vx_error *error);

/*
 * Has every world, present or future, resume where a restore of this store said. A cluster's node
 * must not: the log that it follows has lost nothing, unless `voxeld seed` has said so there.
 */
bool worlds_resume_after_restore(world_set *set, vx_error *error);

/* Finishes accepted edits, checkpoints every world, frees the set and calls back. */
void worlds_close(world_set *set, void (*closed)(void *context), void *context);

typedef struct worlds_stats {
    size_t open;
    commit_stats commits;
    histogram checkpoint_ns;
    uint64_t checkpoint_chunks, checkpoint_failures;
} worlds_stats;

worlds_stats worlds_statistics(const world_set *set);

/* Milliseconds since 1970. Any thread. */
uint64_t wall_clock_ms(void);

/* One world at one revision. Any thread may read it, and release it. */
typedef struct world_view {
    vx_world *voxels; /* NULL if the world does not exist */
    uint64_t revision;
    uint64_t time_ms; /* of its last edit */
    uint64_t created_ms;
    uint64_t first_revision;
    journal_position position;
    uint64_t resume_revision; /* as in its header */
    uint64_t history_floor;   /* the oldest `since` that it can answer; set for reads only */
} world_view;

/* Without its history's extent. */
world_header world_header_of(const world_view *view);
world_view world_view_copy(const world_view *view);
void world_view_release(world_view *view);
/* The same on the loop, for a view that may be the last to hold much: a worker frees that. */
void world_view_discard(world_view *view, worker_pool *workers);

/* A request for a world's latest durable revision. It lives in the caller until `done`. */
typedef struct world_read {
    /* Unless there is an error, `view` is now the caller's to release. */
    void (*done)(struct world_read *read, const vx_error *error);
    uint64_t min_revision; /* waits a little for this, and then fails with VX_UNAVAILABLE */
    uint64_t since;        /* a `since` of the client's, or 0; VX_GONE if a restore has lost it */
    uint64_t resume_revision; /* in a cluster, for a name that was never used: see store/gaps.h */
    bool latest;       /* in a cluster: it must see every edit that any node has acknowledged */
    bool even_missing; /* a world that does not exist is a view without voxels, not an error */
    world_view view;
    uint64_t deadline_ms;
    STAILQ_ENTRY(world_read) link;
} world_read;

void worlds_read(world_set *set, const char *name, world_read *read);

/*
 * Locates the edits after revision `after`, up to the latest durable one. Call it only from the
 * `done` of a read, or while watching the world. The caller frees the span with vx_free.
 */
history_span *worlds_history(world_set *set, const char *name, uint64_t after, vx_error *error);

/* An edit that has just become durable. It lasts for the call. */
typedef struct world_news {
    edit_record record;
    bool reloaded; /* it stands for all edits up to `record.revision`, and says no more of them */
    const vx_world *voxels;     /* after it */
    const vx_change_cut *cells; /* NULL if there are too many to go through on the loop */
} world_news;

/* Lives in the caller until it is removed. A callback may remove its own watcher, and no other. */
typedef struct world_watcher {
    void (*edited)(struct world_watcher *watcher, const world_news *news);
    /* The watcher has been removed already. */
    void (*deleted)(struct world_watcher *watcher);
    struct world *target; /* NULL when it is not watching */
    LIST_ENTRY(world_watcher) link;
} world_watcher;

/* Call it from the `done` of a read. The watcher hears of every edit after that read's view. */
void worlds_watch(world_set *set, const char *name, world_watcher *watcher);
/* Does nothing if it is not watching. */
void worlds_unwatch(world_watcher *watcher);

/* A cluster's log holds the numbers of the first three. */
typedef enum world_action {
    WORLD_EDIT, /* creates the world if need be */
    WORLD_CREATE,
    WORLD_DELETE,
    WORLD_ADVANCE, /* only moves its place in a cluster's log */
    WORLD_REPLACE, /* by `rows` */
} world_action;

typedef struct world_result {
    uint64_t revision;
    uint64_t changed;
    bool created;
    bool replayed; /* it is the reply to an earlier request with the same key */
    bool settled;  /* a replicated write has had its effect, which may be a refusal */
} world_result;

/* A write from a cluster's log. Its outcome depends on this and the world alone. */
typedef struct ordered_write {
    journal_position before; /* it fails with VX_UNAVAILABLE unless the world is there */
    journal_position after;
    uint64_t time_ms;
    vx_slice edit; /* encoded */
} ordered_write;

/* A request to change a world. It lives in the caller, with all it points to, until `done`. */
typedef struct world_write {
    world_action action;
    vx_edit *edit;                /* for WORLD_EDIT; only read */
    const ordered_write *ordered; /* in place of `edit` */
    store_batch *rows; /* for WORLD_REPLACE: parts_delete, then the new rows; it is emptied */
    vx_slice actor;
    retry_key key;
    uint64_t resume_revision; /* in a cluster, for a name that was never used: see store/gaps.h */
    precondition required;    /* not tested for a retry that has its first reply */
    bool same_world;          /* refuse it if the world has been deleted since `first_revision` */
    uint64_t first_revision;
    size_t request_bytes; /* of the body that it was decoded from */
    bool bulk;            /* it may take long, and should not hold up small requests */
    bool heavy;           /* it may take seconds */
    /* Without an error the write is synced, and every later read sees it. */
    void (*done)(struct world_write *write, const vx_error *error);
    world_result result;
} world_write;

/* Writes to one world take effect in the order of these calls. */
void worlds_write(world_set *set, const char *name, world_write *write);

/*
 * Fills in `write->result` if a durable edit had the same key; VX_CONFLICT if that was another
 * request. Call it only from the `done` of a read.
 */
bool worlds_find_reply(world_set *set, const char *name, world_write *write, vx_error *error);

typedef struct world_summary {
    char name[WORLD_NAME_MAX_BYTES + 1];
    uint64_t revision;
    uint64_t voxels;
} world_summary;

/* Returns false to stop the listing. */
typedef bool world_list_visitor(void *context, const world_summary *summary);

/* Visits the worlds in the order of their names, from `first` on, and opens none. */
bool worlds_list(world_set *set, const char *first, world_list_visitor *visitor, void *context,
                 vx_error *error);

#endif
