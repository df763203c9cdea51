/* Telling a world's watchers of its edits. A change is decoded once for all of them. */
#include "worlds/world.h"

/* Cells times watchers: what the loop may spend on one edit, about a millisecond's worth. */
enum {
    MAX_CELL_TESTS = 1 << 16
};

void worlds_watch(world_set *set, const char *name, world_watcher *watcher) {
    world *self = world_find(set, name);
    world_hold(self);
    watcher->target = self;
    self->watcher_count++;
    LIST_INSERT_HEAD(&self->watchers, watcher, link);
}

void worlds_unwatch(world_watcher *watcher) {
    world *self = watcher->target;
    if (!self)
        return;
    LIST_REMOVE(watcher, link);
    self->watcher_count--;
    watcher->target = NULL;
    world_drop(self);
}

static void tell_watchers(world *self, const world_news *news) {
    for (world_watcher *watcher = LIST_FIRST(&self->watchers), *next; watcher; watcher = next) {
        next = LIST_NEXT(watcher, link);
        watcher->edited(watcher, news);
    }
}

void world_announce(world *self, const edit_record *record) {
    if (self->watcher_count == 0)
        return;
    world_news news = {.record = *record, .voxels = self->durable.voxels};
    vx_change_cut cells = {0};
    vx_error error;
    bool few = record->changed <= VX_CHANGE_MAX_ROWS &&
               record->changed * self->watcher_count <= MAX_CELL_TESTS;
    /* After a failure, too, the watchers read the change from the history. */
    if (few && vx_change_cut_to(record->change, vx_box_all(), &cells, &error))
        news.cells = &cells;
    tell_watchers(self, &news);
    vx_change_cut_free(&cells);
}

void world_announce_deletion(world *self) {
    for (world_watcher *watcher; (watcher = LIST_FIRST(&self->watchers));) {
        worlds_unwatch(watcher);
        watcher->deleted(watcher);
    }
}

void world_announce_leap(world *self, uint64_t old_first_revision) {
    if (self->durable.voxels && self->durable.first_revision == old_first_revision)
        tell_watchers(self,
                      &(world_news){.record.revision = self->durable.revision, .reloaded = true});
    else
        world_announce_deletion(self);
}
