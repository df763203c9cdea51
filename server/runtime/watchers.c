#include "runtime/watchers.h"

/* Cells times watchers: what the loop may spend on one edit, about a millisecond's worth. */
enum {
    MAX_CELL_TESTS = 1 << 16,
    MIN_ENTRY_BYTES = 16, /* of a cell's data in a change */
};

void worlds_watch(world_set *set, const char *name, world_watcher *watcher) {
    watcher->set = set;
    watcher->target = worlds_pin(set, name);
    watcher->first_revision = core_durable(watcher->target)->first_revision;
    LIST_INSERT_HEAD(core_watchers(watcher->target), watcher, link);
}

void worlds_unwatch(world_watcher *watcher) {
    open_world *target = watcher->target;
    if (!target)
        return;
    LIST_REMOVE(watcher, link);
    watcher->target = NULL;
    worlds_unpin(watcher->set, target);
}

/*
 * Those who watch another world of this name than `view`, which may be NULL, are told that it is
 * gone.
 */
static void tell_watchers(open_world *target, const world_view *view, const world_news *news) {
    for (world_watcher *watcher = LIST_FIRST(core_watchers(target)), *next; watcher;
         watcher = next) {
        next = LIST_NEXT(watcher, link);
        if (view && view->voxels && view->first_revision == watcher->first_revision) {
            watcher->edited(watcher, news);
        } else {
            worlds_unwatch(watcher);
            watcher->deleted(watcher);
        }
    }
}

/* A change is decoded once for all watchers. */
static void announce_edit(open_world *target, const apply_output *output) {
    world_news news = {.record = record_effect(output->record).edit, .voxels = output->view.voxels};
    if (news.record.change.size == 0)
        return;
    uint64_t tests = 0;
    for (world_watcher *each = LIST_FIRST(core_watchers(target)); each;
         each = LIST_NEXT(each, link))
        tests += news.record.changed + news.record.change.size / MIN_ENTRY_BYTES;
    vx_change_excerpt whole = {0};
    vx_excerpt_query all = {vx_box_all(), .with_records = true};
    vx_error error;
    /* After a failure, too, the watchers read the change from the history. */
    if (news.record.changed <= VX_CHANGE_MAX_ROWS && tests <= MAX_CELL_TESTS &&
        vx_change_excerpt_of(news.record.change, &all, &whole, &error) && !whole.as_chunks)
        news.whole = &whole;
    tell_watchers(target, &output->view, &news);
    vx_change_excerpt_free(&whole);
}

void watchers_announce_write(const write_action *answer) {
    if (LIST_EMPTY(core_watchers(answer->world)))
        return;
    if (!answer->action.failed && answer->write->action == WORLD_DELETE)
        tell_watchers(answer->world, NULL, NULL);
    else if (answer->output.record)
        announce_edit(answer->world, &answer->output);
}

void watchers_announce_reload(open_world *target) {
    const world_view *view = core_durable(target);
    world_news news = {.record.revision = view ? view->revision : 0, .reloaded = true};
    tell_watchers(target, view, &news);
}
