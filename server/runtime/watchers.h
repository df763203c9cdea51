/* Telling those who watch a world what becomes of it. Call these on the loop thread. */
#ifndef SERVER_RUNTIME_WATCHERS_H
#define SERVER_RUNTIME_WATCHERS_H

#include "internal/change.h"
#include "runtime/worlds.h"

/* An edit that has just become durable. It lasts for the call. */
typedef struct world_news {
    edit_record record;
    bool reloaded; /* it stands for all edits up to `record.revision`, and says no more of them */
    const vx_world *voxels;         /* after it */
    const vx_change_excerpt *whole; /* NULL if there is too much to go through on the loop */
} world_news;

/* Lives in the caller until it is removed. A callback may remove its own watcher, and no other. */
typedef struct world_watcher {
    void (*edited)(struct world_watcher *watcher, const world_news *news);
    /* The watcher has been removed already. */
    void (*deleted)(struct world_watcher *watcher);
    world_set *set;
    open_world *target; /* NULL when it is not watching */
    uint64_t first_revision;
    LIST_ENTRY(world_watcher) link;
} world_watcher;

/* The watcher hears of every edit after the view of the read from whose `done` this is called. */
void worlds_watch(world_set *set, const char *name, world_watcher *watcher);
/* Does nothing if it is not watching. */
void worlds_unwatch(world_watcher *watcher);

/* For a write that is being answered. */
void watchers_announce_write(const write_action *answer);
/* A world that is watched is loaded again only after a snapshot has replaced it. */
void watchers_announce_reload(open_world *target);

#endif
