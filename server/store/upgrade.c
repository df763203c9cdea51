/*
 * Format version 1 kept each chunk under its world and place. The upgrade moves those to the table
 * of shared chunks, and version 2 reads all other rows as they are. Each commit moves a few, frees
 * their old pages for the next ones, and notes how far it has come. So the upgrade needs little
 * more space than the reserve, and the store is whole wherever it stops.
 */
#include "store/upgrade.h"

#include <time.h>

#include "log/log.h"
#include "store/directory.h"
#include "store/headers.h"
#include "store/lmdb.h"
#include "store/space.h"

/*
 * While an upgrade is under way, this row has the key of the first part that is still to be seen.
 */
static const char PROGRESS_KEY[] = "upgrade";

enum {
    /* A commit's old pages can be used again by the second commit after it. */
    COMMITS_IN_RESERVE = 8,
    MAX_COMMIT_BYTES = 8 << 20,
    REPORT_EVERY_S = 2,
};

typedef struct upgrade {
    store_view view;
    store_batch batch;
    uint64_t commit_bytes; /* 0 to change nothing */
    store_key next;        /* empty once all parts are seen */
    uint64_t rows, rows_seen, moved, erased;
    char sound_world[WORLD_NAME_MAX_BYTES + 1]; /* the last whose directory was found whole */
} upgrade;

/* A damaged directory may lack chunks that can still be saved, so its world loses none. */
static bool check_sound(upgrade *self, const char *world, vx_error *error) {
    if (strcmp(self->sound_world, world) == 0)
        return true;
    world_header header;
    vx_world *voxels = header_get(&self->view, world, &header, error)
                           ? directory_open(&self->view, world, &header, error)
                           : NULL;
    if (voxels)
        memcpy(self->sound_world, world, strlen(world) + 1);
    vx_world_release(voxels);
    return voxels != NULL;
}

static bool upgrade_chunk(upgrade *self, const char *world, vx_slice key, vx_error *error) {
    vx_point place;
    vx_stored_chunk entry;
    if (!key_last_place(key, &place))
        return true;
    if (!directory_get(&self->view, world, place, &entry, error) ||
        (!entry.info.voxels && !check_sound(self, world, error)))
        return false;
    self->erased += !entry.info.voxels;
    if (!self->commit_bytes)
        return true;
    if (entry.info.voxels) {
        vx_reader row = {0};
        if (!store_get(&self->view, STORE_PARTS, key, &row.bytes, error))
            return false;
        if (entry.id || vx_read_varint(&row) != entry.info.revision)
            return true;
        entry.id =
            chunk_put(self->view.db, &self->batch, vx_read_slice(&row, vx_reader_left(&row)));
        directory_put(&self->batch, world, &entry);
        self->moved++;
    }
    store_delete(&self->batch, STORE_PARTS, key);
    return true;
}

/* What is damaged stays as it is, and is reported when it is read. */
static store_step upgrade_part(void *context, vx_slice key, vx_slice value, vx_error *error) {
    (void)value;
    upgrade *self = context;
    if (self->commit_bytes && self->batch.writes.size >= self->commit_bytes &&
        key.size <= sizeof self->next.bytes) {
        key_add_bytes(&self->next, key);
        return STORE_STOP;
    }
    self->rows_seen++;
    char world[WORLD_NAME_MAX_BYTES + 1];
    part_kind kind;
    bool ok = !key_parse_part(key, world, &kind) || kind != PART_V1_CHUNK ||
              upgrade_chunk(self, world, key, error) || error->status == VX_DAMAGED;
    return ok && vx_buffer_check(&self->batch.writes, error) ? STORE_NEXT : STORE_FAIL;
}

static bool scan_parts(store *db, upgrade *self, vx_error *error) {
    if (!store_view_begin(db, &self->view, error))
        return false;
    store_key first = self->next;
    self->next.size = 0;
    if (!self->rows)
        self->rows = store_row_count(&self->view, STORE_PARTS);
    bool ok =
        store_scan(&self->view, (store_range){STORE_PARTS, key_slice(&first), .keys_only = true},
                   upgrade_part, self, error);
    store_view_end(&self->view);
    return ok;
}

bool store_count_erased(store *db, uint64_t *count, vx_error *error) {
    upgrade self = {0};
    bool ok = scan_parts(db, &self, error);
    *count = self.erased;
    return ok;
}

static bool read_progress(store *db, store_key *next, bool *under_way, vx_error *error) {
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    vx_slice value;
    bool ok = store_get(&view, STORE_META, vx_slice_of(PROGRESS_KEY), &value, error);
    *under_way = ok && value.data;
    if (*under_way && value.size <= sizeof next->bytes)
        key_add_bytes(next, value);
    store_view_end(&view);
    return ok;
}

/* From this commit on, the earlier release refuses the store. */
static bool begin(store *db, vx_error *error) {
    const uint32_t version = STORE_FORMAT_VERSION;
    store_batch batch = {0};
    store_put(&batch, STORE_META, vx_slice_of(STORE_FORMAT_KEY),
              (vx_slice){(const uint8_t *)&version, sizeof version});
    store_put(&batch, STORE_META, vx_slice_of(PROGRESS_KEY), (vx_slice){0});
    db->format_version = version;
    return store_commit_and_free(db, &batch, error) && store_add_tables(db, error);
}

static bool move_chunks(store *db, upgrade *self, vx_error *error) {
    time_t report_s = time(NULL) + REPORT_EVERY_S;
    do {
        if (!scan_parts(db, self, error))
            return false;
        if (self->next.size)
            store_put(&self->batch, STORE_META, vx_slice_of(PROGRESS_KEY), key_slice(&self->next));
        else
            store_delete(&self->batch, STORE_META, vx_slice_of(PROGRESS_KEY));
        if (!store_commit_and_free(db, &self->batch, error))
            return false;
        if (time(NULL) >= report_s) {
            log_info("still upgrading", log_number("rows_seen", self->rows_seen),
                     log_number("rows", self->rows), log_number("moved_chunks", self->moved));
            report_s = time(NULL) + REPORT_EVERY_S;
        }
    } while (self->next.size);
    return true;
}

bool store_upgrade(store *db, vx_error *error) {
    uint64_t commit_bytes = store_usage(db).reserve_bytes / COMMITS_IN_RESERVE;
    upgrade self = {.commit_bytes =
                        commit_bytes < MAX_COMMIT_BYTES ? commit_bytes : MAX_COMMIT_BYTES};
    bool under_way, has_tables = db->table_count == STORE_TABLE_COUNT;
    if (!read_progress(db, &self.next, &under_way, error))
        return false;
    if (has_tables && !under_way)
        return true;
    log_info(under_way ? "going on with the upgrade of the data directory"
                       : "upgrading the data directory",
             log_number("to", STORE_FORMAT_VERSION));
    bool ok = (has_tables || begin(db, error)) && move_chunks(db, &self, error);
    vx_buffer_free(&self.batch.writes);
    if (!ok)
        return vx_context(error,
                          "upgrading to format version %d, which the next start goes on with",
                          STORE_FORMAT_VERSION);
    log_info("upgraded the data directory", log_number("moved_chunks", self.moved),
             log_number("erased_chunks", self.erased));
    return true;
}
