/* Archiving and expiry, with a clock that the test sets. */
#include <xxhash.h>

#include "scratch.h"
#include "store/headers.h"
#include "store/history.h"
#include "store/receipts.h"
#include "store/worlds.h"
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
    ledger self = {store_open(directory, &error), {.exists = true}, {age_ms, 1 << 20, UINT32_MAX}};
    assert_ok(self.db != NULL, &error);
    return self;
}

/* Key 0 is none. */
static retry_key key_named(uint64_t name) {
    retry_key key = {.given = name != 0, .fingerprint = name};
    XXH128_hash_t digest = XXH3_128bits(&name, sizeof name);
    memcpy(key.digest, &digest, sizeof digest);
    return key;
}

/* Checkpoints edits that change nothing, with the keys from `first_key` on. */
static void edits_at(ledger *self, uint64_t hour, uint64_t first_key, size_t count) {
    vx_error error;
    world_maker maker = directory_maker(self->db);
    store_update update = {
        .name = "w", .stored = self->header, .limits = self->limits, .now_ms = hour * HOUR_MS};
    for (size_t index = 0; index < count; index++) {
        write_effect effect = {.world = vx_slice_of("w"),
                               .previous_revision = self->header.revision,
                               .key = key_named(first_key + index)};
        effect.edit = (edit_record){++self->header.revision, hour * HOUR_MS,
                                    .change = {(const uint8_t *)"\0", 2}};
        journal_record *record = record_encode(&effect, &error);
        assert_ok(record && record_list_add(&update.records, record, &error), &error);
        record_release(record);
    }
    update.header = (world_header){true, self->header.revision, .time_ms = hour * HOUR_MS};
    update.voxels = maker.make(maker.context, "w", self->header.revision, &error);
    assert_ok(store_prepare_update(self->db, &update, &error) &&
                  store_commit_and_free(self->db, &update.rows, &error),
              &error);
    self->header = update.header;
    vx_world_release(update.voxels);
    record_list_free(&update.records);
}

static void edit_at(ledger *self, uint64_t hour, uint64_t key) {
    edits_at(self, hour, key, 1);
}

static uint64_t revision_of_key(const ledger *self, uint64_t name) {
    vx_error error;
    apply_input input = {"w", &(world_write){.key = key_named(name)},
                         .stored_receipts = self->header.receipts};
    assert_ok(receipts_find(self->db, &input, &error), &error);
    return input.earlier.revision;
}

static uint64_t count_rows(const ledger *self) {
    vx_error error;
    store_view view;
    assert_ok(store_view_begin(self->db, &view, &error), &error);
    uint64_t count = store_row_count(&view, STORE_PARTS);
    store_view_end(&view);
    return count;
}

static store_step count_edit(void *context, const edit_record *record, vx_error *error) {
    (void)record, (void)error;
    ++*(int *)context;
    return STORE_NEXT;
}

/* -1 if they are gone. */
static int edits_after(const ledger *self, history_origin origin, uint64_t after) {
    vx_error error;
    history_span span = {.db = self->db,
                         .world = "w",
                         .stored_through = self->header.revision,
                         .through = self->header.revision};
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
    assert_false(history_has_expired(&self.header.history, self.limits, 54 * HOUR_MS));
    assert_true(history_has_expired(&self.header.history, self.limits, 56 * HOUR_MS));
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

static void receipts_are_found_across_generations_and_leave_no_row_behind(void **state) {
    enum {
        ROUNDS = 12,
        KEYS = 1000,
    };
    ledger self = ledger_open(*state, 1);
    self.header.receipts.floor = self.header.receipts.count = (1 << 20) - ROUNDS * KEYS / 2;
    for (size_t round = 0; round < ROUNDS; round++)
        edits_at(&self, 1 + round, 1 + round * KEYS, KEYS);
    for (uint64_t key = 1; key <= 2 * ROUNDS * KEYS; key++)
        assert_int_equal(revision_of_key(&self, key), key <= ROUNDS * KEYS ? key : 0);
    edits_at(&self, 24 + ROUNDS, 0, 0);
    for (uint64_t key = 1; key <= ROUNDS * KEYS; key++)
        assert_int_equal(revision_of_key(&self, key), key > (ROUNDS - 1) * KEYS ? key : 0);
    assert_false(receipts_have_expired(&self.header, (24 + ROUNDS) * (uint64_t)HOUR_MS));
    assert_true(receipts_have_expired(&self.header, (25 + ROUNDS) * (uint64_t)HOUR_MS));
    edits_at(&self, 25 + ROUNDS, 0, 0);
    assert_int_equal(count_rows(&self), 0);
    store_close(self.db);
}

static void the_oldest_receipts_go_when_there_are_too_many(void **state) {
    ledger self = ledger_open(*state, 1);
    self.limits.keys = 3000;
    for (uint64_t first = 1; first < 20000; first += 1000) {
        edits_at(&self, 1, first, 1000);
        assert_true(self.header.receipts.count - self.header.receipts.floor <= self.limits.keys);
    }
    assert_int_equal(revision_of_key(&self, 17000), 0);
    assert_int_equal(revision_of_key(&self, 17001), 17001);
    store_close(self.db);
}

static void receipts_of_format_version_1_are_found_until_their_day_is_over(void **state) {
    ledger self = ledger_open(*state, 1);
    vx_error error;
    vx_buffer row = {0};
    /* It exists, at revision 7. Its last edit, and its oldest receipt, are of the first hour. */
    const uint64_t header[] = {1, 7, 0, 1, 0, HOUR_MS, 7, 0, 0, 0, HOUR_MS, 0};
    for (size_t index = 0; index < VX_COUNT(header); index++)
        vx_buffer_varint(&row, header[index]);
    assert_ok(header_decode(vx_buffer_slice(&row), &self.header, &error), &error);
    retry_key key = key_named('a');
    const uint64_t receipt[] = {7, 0, HOUR_MS};
    row.size = 0;
    vx_buffer_u64(&row, key.fingerprint);
    for (size_t index = 0; index < VX_COUNT(receipt); index++)
        vx_buffer_varint(&row, receipt[index]);
    store_key place;
    key_of_part(&place, "w", PART_V1_RECEIPT);
    key_add_bytes(&place, (vx_slice){key.digest, sizeof key.digest});
    store_batch batch = {0};
    store_put(&batch, STORE_PARTS, key_slice(&place), vx_buffer_slice(&row));
    assert_ok(store_commit_and_free(self.db, &batch, &error), &error);
    vx_buffer_free(&row);

    edit_at(&self, 25, 'b');
    assert_int_equal(revision_of_key(&self, 'a'), 7);
    edit_at(&self, 26, 0);
    assert_int_equal(revision_of_key(&self, 'a'), 0);
    assert_int_equal(revision_of_key(&self, 'b'), 8);
    store_close(self.db);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(edits_go_at_their_age_and_a_start_among_them_is_gone),
        IN_SCRATCH(receipts_last_a_day_whatever_the_history_does),
        IN_SCRATCH(receipts_are_found_across_generations_and_leave_no_row_behind),
        IN_SCRATCH(the_oldest_receipts_go_when_there_are_too_many),
        IN_SCRATCH(receipts_of_format_version_1_are_found_until_their_day_is_over),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
