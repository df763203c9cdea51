/*
 * The worlds of one data directory: reading their durable state and editing them.
 * Unless a function says otherwise, call it on the loop thread; callbacks come there too, and may
 * come before the function returns.
 */
#ifndef SERVER_WORLDS_WORLDS_H
#define SERVER_WORLDS_WORLDS_H

#include "store/records.h"
#include "voxeld/edit.h"
#include "workers/workers.h"

typedef struct world_set world_set;

/* Replays the edit log. The store and the workers must outlive the set. */
world_set *worlds_open(uv_loop_t *loop, store *db, worker_pool *workers, vx_error *error);

/* Finishes accepted edits, checkpoints every world, frees the set and calls back. */
void worlds_close(world_set *set, void (*closed)(void *context), void *context);

/* One world at one revision. Any thread may read it, and release it. */
typedef struct world_view {
    vx_world *voxels; /* NULL if the world does not exist */
    uint64_t revision;
    uint64_t time_ms; /* of its last edit */
    uint64_t created_ms;
    uint64_t first_revision;
    uint64_t history_floor; /* the oldest `since` that it can answer; set for reads only */
} world_view;

world_view world_view_copy(const world_view *view);
void world_view_release(world_view *view);

/* A request for a world's latest durable revision. It lives in the caller until `done`. */
typedef struct world_read {
    /* Unless there is an error, `view` is now the caller's to release. */
    void (*done)(struct world_read *read, const vx_error *error);
    world_view view;
    STAILQ_ENTRY(world_read) link;
} world_read;

void worlds_read(world_set *set, const char *name, world_read *read);

typedef enum world_action {
    WORLD_EDIT, /* creates the world if need be */
    WORLD_CREATE,
    WORLD_DELETE,
} world_action;

typedef struct world_result {
    uint64_t revision;
    uint64_t changed;
    bool created;
} world_result;

/* A request to change a world. It lives in the caller, with all it points to, until `done`. */
typedef struct world_write {
    world_action action;
    vx_edit *edit; /* for WORLD_EDIT; only read */
    bool bulk;     /* it may take long, and should not hold up small requests */
    /* Without an error the write is synced, and every later read sees it. */
    void (*done)(struct world_write *write, const vx_error *error);
    world_result result;
} world_write;

/* Writes to one world take effect in the order of these calls. */
void worlds_write(world_set *set, const char *name, world_write *write);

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
