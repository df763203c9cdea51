#include "store/worlds.h"

#include "store/dump.h"
#include "store/gaps.h"
#include "store/history.h"
#include "store/pages.h"
#include "store/receipts.h"
#include "store/unstored.h"
#include "store/users.h"

bool store_load_world(store *db, const char *name, stored_world *loaded, vx_error *error) {
    *loaded = (stored_world){0};
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    bool ok = header_get(&view, name, &loaded->header, error);
    if (ok && loaded->header.exists)
        ok = gaps_load(&view, name, &loaded->gaps, error) &&
             (loaded->voxels = directory_open(&view, name, &loaded->header, error));
    store_view_end(&view);
    if (!ok)
        vx_buffer_free(&loaded->gaps);
    return ok;
}

/* A name without a world has records too, if a shared journal has moved its position. */
static bool prepare_checkpoint(const store_view *view, store_update *update,
                               chunk_releases *releases, vx_error *error) {
    directory_writer chunks = {view, update, releases, .error = error};
    bool ok = !update->voxels ||
              (directory_write_chunks(&chunks) && history_archive(&chunks, error) &&
               directory_finish(&chunks) && pages_write(view, update, releases, error) &&
               receipts_archive(view, update, error));
    directory_writer_free(&chunks);
    const record_list *records = &update->records;
    for (size_t index = 0; index < record_count(records) && record_at(records, index)->in_store;
         index++)
        log_table_delete(&update->rows, record_at(records, index)->sequence);
    header_put(&update->rows, update->name, &update->header);
    return ok;
}

/* The chunks of a damaged row stay. */
static store_step release_row(void *releases, vx_slice key, vx_slice value, vx_error *error) {
    (void)error;
    chunks_release(releases, row_chunk_ids(STORE_PARTS, key, value));
    return STORE_NEXT;
}

/* Removes all that is stored of a world but its header. */
static bool prepare_erasure(const store_view *view, store_update *update, chunk_releases *releases,
                            vx_error *error) {
    static const part_kind NAMING_CHUNKS[] = {PART_DATA_PAGE, PART_RECORD_PAGE, PART_DIRECTORY,
                                              PART_HISTORY};
    store_key prefix;
    for (size_t index = 0; index < VX_COUNT(NAMING_CHUNKS); index++) {
        key_of_part(&prefix, update->name, NAMING_CHUNKS[index]);
        store_range rows = key_range(&prefix);
        rows.with_damaged = true;
        if (!store_scan(view, rows, release_row, releases, error))
            return false;
    }
    key_of_parts(&prefix, update->name);
    store_delete_prefix(&update->rows, STORE_PARTS, key_slice(&prefix));
    return log_table_clear(view, update->name, &update->rows, error);
}

static bool prepare_rows(const store_view *view, store_update *update, chunk_releases *releases,
                         vx_error *error) {
    switch (update->kind) {
    case UPDATE_CHECKPOINT:
    case UPDATE_FORK:
        return prepare_checkpoint(view, update, releases, error);
    case UPDATE_SET_ASIDE:
        for (size_t index = 0; index < record_count(&update->records); index++)
            log_table_put(&update->rows, record_at(&update->records, index));
        return true;
    case UPDATE_DELETE:
        header_put(&update->rows, update->name, &update->header);
        return prepare_erasure(view, update, releases, error);
    case UPDATE_REPLACE:
        return prepare_erasure(view, update, releases, error) &&
               dump_import_snapshot(view->db, update, error);
    }
    return false;
}

bool store_prepare_update(store *db, store_update *update, vx_error *error) {
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    chunk_releases releases = {.db = db, .batch = &update->rows};
    bool ok = prepare_rows(&view, update, &releases, error);
    chunks_finish_releasing(&releases);
    store_view_end(&view);
    return ok && vx_buffer_check(&update->rows.writes, error);
}

bool store_has_garbage(store *db) {
    store_view view;
    vx_error error;
    if (!store_view_begin(db, &view, &error))
        return true;
    bool has_garbage = store_row_count(&view, STORE_GARBAGE) > 0;
    store_view_end(&view);
    return has_garbage;
}

bool store_commit_updates(store *db, store_action *commit, vx_error *error) {
    store_batch own = {.next = commit->first ? &commit->first->rows : NULL};
    for (store_update *update = commit->first; update; update = update->next)
        update->rows.next = update->next ? &update->next->rows : NULL;
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    bool ok = commit->leaves_garbage || chunks_collect_garbage(&view, &own, error);
    store_view_end(&view);
    commit->is_garbage_held =
        ok && !commit->leaves_garbage && !own.writes.size && !own.writes.failed;
    if (commit->is_garbage_held && !commit->first) {
        commit->journal.floor = 0;
        commit->has_garbage = store_has_garbage(db);
        return true;
    }
    journal_extent_put(&own, commit->journal);
    ok = ok && store_commit(db, &own, error);
    vx_buffer_free(&own.writes);
    commit->has_garbage = store_has_garbage(db);
    return ok;
}

static store_step note_if_expired(void *context, const char *world, const world_header *header,
                                  vx_error *error) {
    (void)error;
    sweep_action *sweep = context;
    if (header && header->exists &&
        (history_has_expired(&header->history, sweep->limits, sweep->now_ms) ||
         receipts_have_expired(header, sweep->now_ms)))
        memcpy(sweep->names[sweep->count++], world, strlen(world) + 1);
    return sweep->count < SWEEP_MAX_WORLDS ? STORE_NEXT : STORE_STOP;
}

bool store_find_expired(store *db, sweep_action *sweep, vx_error *error) {
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    bool ok = headers_scan(&view, "", note_if_expired, sweep, error);
    store_view_end(&view);
    return ok;
}
