/* Archiving and expiry, with a clock that the test sets. */
#include "scratch.h"
#include "store/history.h"
#include "store/receipts.h"
#include "support/test.h"

enum {
    HOUR_MS = 3600 * 1000
};

typedef struct ledger {
    store *db;
    world_header header;
    history_limits limits;
} ledger;

static ledger ledger_open(const char *directory, uint64_t age_ms) {
    vx_error error;
    ledger self = {store_open(directory, &error), {.exists = true}, {age_ms, 1 << 20}};
    assert_ok(self.db != NULL, &error);
    return self;
}

static void commit(const ledger *self, store_batch *batch) {
    vx_error error;
    assert_ok(store_commit(self->db, batch, &error), &error);
    vx_buffer_free(&batch->writes);
}

static retry_key key_named(uint8_t name) {
    return (retry_key){.given = true, .digest = {name}};
}

/* Logs one edit and checkpoints it. */
static void edit_at(ledger *self, uint64_t hour, uint8_t key) {
    uint64_t revision = ++self->header.revision;
    self->header.time_ms = hour * HOUR_MS;
    edit_record record = {.revision = revision, .time_ms = hour * HOUR_MS, .key = key_named(key)};
    store_batch batch = {0};
    log_put(&batch, revision, "w", &record);
    commit(self, &batch);
    vx_error error;
    archival plan = {"w", &revision, 1, self->limits, record.time_ms};
    assert_ok(history_archive(self->db, &plan, &self->header, &batch, &error), &error);
    header_put(&batch, "w", &self->header);
    commit(self, &batch);
}

static uint64_t revision_of_key(const ledger *self, uint8_t name) {
    vx_error error;
    store_view view;
    retry_key key = key_named(name);
    receipt found = {0};
    assert_ok(store_view_begin(self->db, &view, &error), &error);
    assert_ok(receipt_get(&view, "w", &key, &found, &error), &error);
    store_view_end(&view);
    return found.revision;
}

static store_step count_edit(void *context, const edit_record *record, vx_error *error) {
    (void)record, (void)error;
    ++*(int *)context;
    return STORE_NEXT;
}

/* -1 if they are gone. */
static int edits_after(const ledger *self, history_origin origin, uint64_t after) {
    vx_error error;
    history_span span = {.db = self->db, .world = "w", .through = self->header.revision};
    int count = 0;
    if (history_read(&span, (history_start){origin, after}, count_edit, &count, &error))
        return count;
    assert_int_equal(error.status, VX_GONE);
    return -1;
}

static void edits_go_at_their_age_and_a_start_among_them_is_gone(void **state) {
    ledger self = ledger_open(*state, 25 * HOUR_MS);
    for (uint64_t hour = 10; hour <= 50; hour += 10)
        edit_at(&self, hour, 0);
    assert_int_equal(edits_after(&self, HISTORY_OLDEST, 0), 3);
    assert_int_equal(edits_after(&self, HISTORY_AFTER_REVISION, 2), 3);
    assert_int_equal(edits_after(&self, HISTORY_AFTER_REVISION, 1), -1);
    assert_int_equal(edits_after(&self, HISTORY_AFTER_TIME, 40 * HOUR_MS), 1);
    assert_int_equal(edits_after(&self, HISTORY_AFTER_TIME, 20 * HOUR_MS), 3);
    assert_int_equal(edits_after(&self, HISTORY_AFTER_TIME, 20 * HOUR_MS - 1), -1);
    assert_false(history_has_expired(&self.header, self.limits, 54 * HOUR_MS));
    assert_true(history_has_expired(&self.header, self.limits, 56 * HOUR_MS));
    store_close(self.db);
}

static void receipts_last_a_day_whatever_the_history_does(void **state) {
    ledger self = ledger_open(*state, 1);
    edit_at(&self, 1, 'a');
    edit_at(&self, 2, 'b');
    edit_at(&self, 25, 'c');
    assert_int_equal(revision_of_key(&self, 'a'), 1);
    edit_at(&self, 27, 'b');
    assert_int_equal(revision_of_key(&self, 'a'), 0);
    assert_int_equal(revision_of_key(&self, 'b'), 4);
    assert_int_equal(revision_of_key(&self, 'c'), 3);
    store_close(self.db);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(edits_go_at_their_age_and_a_start_among_them_is_gone),
        IN_SCRATCH(receipts_last_a_day_whatever_the_history_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
