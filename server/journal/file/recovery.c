#include "journal/file/recovery.h"

#include "log/log.h"
#include "store/directory.h"
#include "store/headers.h"
#include "store/worlds.h"

static bool append(void *segments, append_action *action, uint64_t max_bytes, vx_error *error) {
    return segments_append(segments, action, max_bytes, error);
}

static uint64_t journal_bytes(const void *segments) {
    return segments_size_bytes(segments);
}

storage recovery_storage(store *db, segment_set *segments, uint64_t quota_bytes) {
    return (storage){db, quota_bytes, append, journal_bytes, segments, store_usage(db).file_bytes};
}

typedef struct recovery {
    core *worlds;
    store_view view;
    uint64_t last_in_store; /* the highest sequence in the `log` table */
} recovery;

/* Damage to one world must not keep the others from being served. */
static open_world *load_world(recovery *self, const char *name, vx_error *error) {
    stored_world loaded;
    vx_error damage;
    if (store_load_world(self->view.db, name, &loaded, &damage))
        return core_recover_world(self->worlds, name, &loaded, NULL, error);
    *error = damage;
    if (damage.status != VX_DAMAGED)
        return NULL;
    log_failure("a world is damaged", &damage);
    return core_recover_world(self->worlds, name, &loaded, &damage, error);
}

static bool replay(recovery *self, open_world *target, const char *name, journal_record *record,
                   vx_error *error) {
    store *db = self->view.db;
    const world_view *before = core_durable(target);
    if (!before)
        return core_recover_damage(target, record, NULL, error);
    write_effect effect = record_effect(record);
    world_view after = world_view_copy(before);
    vx_error failure;
    if (world_replay(&after, name, &effect, directory_maker(db), &failure)) {
        write_cost cost =
            store_cost_of(db, before->voxels, after.voxels, record, core_stored(target)->revision);
        return core_recover_record(target, record, &after, cost.claim, error);
    }
    world_view_release(&after);
    *error = failure;
    if (failure.status != VX_DAMAGED)
        return false;
    log_failure("a world is damaged", &failure);
    return core_recover_damage(target, record, &failure, error);
}

static bool recover_record(void *context, journal_record *record, vx_error *error) {
    recovery *self = context;
    char name[WORLD_NAME_MAX_BYTES + 1];
    world_name_parse(record_effect(record).world, name);
    if (record->in_store)
        self->last_in_store = record->sequence;
    open_world *target = core_find(self->worlds, name);
    world_header header;
    /* The journal also holds records that are covered, for as long as it needs any before them. */
    if (target
            ? record->sequence <= core_recovered_sequence(target)
            : header_get(&self->view, name, &header, error) && record->sequence <= header.sequence)
        return true;
    return (target || (target = load_world(self, name, error))) &&
           replay(self, target, name, record, error);
}

static bool begin_anew(store *db, segment_set *segments, journal_extent extent, uint64_t salt,
                       vx_error *error) {
    if (!segments_reset(segments, salt, error))
        return false;
    store_batch batch = {0};
    journal_extent_put(&batch, extent);
    journal_salt_put(&batch, salt);
    return store_commit_and_free(db, &batch, error);
}

bool recovery_run(core *worlds, store *db, segment_set *segments, uint64_t fresh_salt,
                  vx_error *error) {
    recovery self = {.worlds = worlds};
    if (!store_view_begin(db, &self.view, error))
        return false;
    journal_extent extent;
    uint64_t salt;
    bool ok = journal_state_get(&self.view, &extent, &salt, error) &&
              log_table_scan(&self.view, recover_record, &self, error) &&
              (!salt || segments_read(segments, salt, &extent, recover_record, &self, error));
    store_view_end(&self.view);
    if (ok && salt && extent.last >= extent.floor) {
        ok = segments_resume(segments, error);
    } else if (ok) {
        /* A new salt voids whatever the files hold, on the disk or only in the kernel's cache. */
        extent.last = extent.last > self.last_in_store ? extent.last : self.last_in_store;
        extent.floor = extent.last + 1;
        ok = begin_anew(db, segments, extent, fresh_salt, error);
    }
    if (ok)
        core_start(worlds, extent, store_has_garbage(db));
    return ok;
}

bool recovery_finish(store *db, const core_status *last, vx_error *error) {
    if (last->has_failed || last->journal.floor <= last->journal.last)
        return true;
    store_batch batch = {0};
    journal_salt_put(&batch, 0);
    return store_commit_and_free(db, &batch, error);
}

bool recovery_read(store *db, segment_set *segments, record_handler *handler, void *context,
                   vx_error *error) {
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    journal_extent extent;
    uint64_t salt;
    bool ok = journal_state_get(&view, &extent, &salt, error);
    store_view_end(&view);
    return ok && (!salt || segments_read(segments, salt, &extent, handler, context, error));
}
