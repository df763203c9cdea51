#include "audit.h"

#include "journal/file/recovery.h"
#include "store/verify.h"

static void fail_on_damage(const verify_report *report, const vx_error *damage) {
    (void)report;
    sim_require(false, "the check finds damage: %s", damage->message);
}

static void ignore_progress(const verify_report *report) {
    (void)report;
}

void audit_directory(store *db, fake_disk *disk, uint64_t segment_bytes) {
    vx_error error;
    record_list records = {0};
    verify_report report = {.on_damage = fail_on_damage, .on_progress = ignore_progress};
    segment_set *segments = segments_open(&disk->base, segment_bytes, &error);
    sim_require(segments && recovery_read(db, segments, record_list_collect, &records, &error) &&
                    store_verify(db, &records, &report, &error),
                "%s", error.message);
    sim_require(report.leaked_chunks == 0, "a stored chunk will never be freed");
    segments_close(segments);
    record_list_free(&records);
}

void audit_no_chunk_is_left(store *db) {
    vx_error error;
    store_view view;
    REQUIRE_OK(store_view_begin(db, &view, &error), &error);
    sim_require(store_row_count(&view, STORE_CHUNKS) + store_row_count(&view, STORE_USERS) == 0,
                "a chunk is left when no world is");
    store_view_end(&view);
}
