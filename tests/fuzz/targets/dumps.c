/* Backups and snapshots: their rows go into a real store, which is then checked as restore does. */
#include <stdlib.h>

#include "fuzz.h"
#include "server/scratch.h"
#include "store/directory.h"
#include "store/dump.h"
#include "store/gaps.h"
#include "store/unstored.h"
#include "store/verify.h"
#include "store/worlds.h"

static struct {
    void *directory;
    store *db;
    uint32_t checksum; /* of the dump that it holds */
} scratch;

static void close_store(void) {
    store_close(scratch.db);
    scratch_remove(&scratch.directory);
}

static store_step remove_row(void *removal, vx_slice key, vx_slice value, vx_error *error) {
    (void)value, (void)error;
    for (store_table table = STORE_LOG; table < STORE_TABLE_COUNT; table++)
        store_delete(removal, table, key);
    return STORE_NEXT;
}

static bool empty_store(vx_error *error) {
    store_batch removal = {0};
    store_view view;
    if (!store_view_begin(scratch.db, &view, error))
        return false;
    for (store_table table = STORE_LOG; table < STORE_TABLE_COUNT; table++)
        store_scan(&view, (store_range){table, .keys_only = true}, remove_row, &removal, error);
    store_view_end(&view);
    return store_commit_and_free(scratch.db, &removal, error);
}

static bool pass_row(void *context, store_table table, vx_slice key, vx_slice value,
                     vx_error *error) {
    (void)context, (void)table, (void)key, (void)value, (void)error;
    return true;
}

/* A commit waits for the disk, so the same dump is not loaded twice in a row. */
static bool load(vx_slice dump, vx_error *error) {
    if (!dump_read(dump, pass_row, NULL, error))
        return false;
    uint32_t checksum = vx_crc32(0, (vx_slice){dump.data, dump.size - sizeof checksum});
    uint64_t highest_revision;
    bool ok =
        checksum == scratch.checksum ||
        (empty_store(error) && dump_import_backup(scratch.db, dump, &highest_revision, error));
    scratch.checksum = ok ? checksum : 0;
    return ok;
}

static void on_damage(const verify_report *report, const vx_error *damage) {
    (void)report;
    fuzz_accepted(false, damage);
}

static void on_progress(const verify_report *report) {
    (void)report;
}

/* The check reads pages one by one. A server reads them as tables, and so relies on their order. */
static void read_world(void) {
    vx_error error = {0};
    stored_world loaded;
    if (fuzz_accepted(store_load_world(scratch.db, "w", &loaded, &error), &error)) {
        fuzz_check_world(loaded.voxels);
        vx_buffer_free(&loaded.gaps);
    }
}

static void parse_dump(vx_slice dump) {
    vx_error error = {0};
    verify_report report = {.on_damage = on_damage, .on_progress = on_progress};
    if (fuzz_accepted(load(dump, &error) &&
                          store_verify(scratch.db, &(record_list){0}, &report, &error),
                      &error) &&
        !report.damaged)
        read_world();
}

static bool append(void *dump, vx_slice bytes, vx_error *error) {
    vx_buffer_append(dump, bytes.data, bytes.size);
    return vx_buffer_check(dump, error);
}

/* A world with a row of every kind: its first edit is checkpointed, and its second is not. */
static bool store_sample(vx_error *error) {
    write_effect effect = {
        vx_slice_of("w"), {1, 1, .change = fuzz_change()}, .key.given = true, .creates = true};
    world_view view = {0};
    journal_record *first = record_encode(&effect, error);
    store_update update = {.name = "w", .limits = {INT32_MAX, INT32_MAX, INT32_MAX}, .now_ms = 1};
    bool ok = first && record_list_add(&update.records, first, error) &&
              world_replay(&view, "w", &effect, directory_maker(scratch.db), error);
    update.header = world_header_of(&view);
    update.voxels = view.voxels;
    effect = (write_effect){effect.world, {2, 1, .change = fuzz_change()}, .previous_revision = 1};
    journal_record *second = record_encode(&effect, error);
    if ((ok = ok && second && store_prepare_update(scratch.db, &update, error))) {
        second->sequence = 1;
        log_table_put(&update.rows, second);
        gap_put(&update.rows, "w", (revision_gap){2, 9});
        ok = store_commit_and_free(scratch.db, &update.rows, error);
    }
    record_release(first);
    record_release(second);
    record_list_free(&update.records);
    vx_buffer_free(&update.slots);
    world_view_release(&view);
    return ok;
}

/* Also opens the store, since seeds are made before any input is run. */
static void add_seeds(vx_buffer *seeds) {
    vx_error error = {0};
    vx_buffer dump = {0};
    store_moment moment = {0};
    verify_report report = {.on_damage = on_damage, .on_progress = on_progress};
    fuzz_assert(!scratch.db && scratch_create(&scratch.directory) == 0, "there is one store");
    scratch.db = store_open(scratch.directory, &error);
    atexit(close_store);
    fuzz_assert(scratch.db && store_sample(&error) &&
                    store_view_begin(scratch.db, &moment.view, &error) &&
                    dump_store(&moment, append, &dump, &error) &&
                    store_verify(scratch.db, &(record_list){0}, &report, &error) && !report.damaged,
                error.message);
    store_moment_end(&moment);
    fuzz_seed(seeds, 'd', vx_buffer_slice(&dump));
    vx_buffer_free(&dump);
}

static const fuzz_parser PARSERS[] = {{'d', parse_dump, NULL}};

const fuzz_target fuzz_dumps = {"dumps", PARSERS, VX_COUNT(PARSERS), add_seeds};
