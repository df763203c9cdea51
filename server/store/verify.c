#include "store/verify.h"

#include <inttypes.h>
#include <stdlib.h>

#include "internal/data.h"
#include "store/headers.h"
#include "store/history.h"
#include "store/pages.h"
#include "store/unstored.h"
#include "store/upgrade.h"
#include "store/users.h"
#include "store/worlds.h"
#include "voxeld/change.h"

typedef struct verifier {
    store_view view;
    verify_report *report;
    store_table table;
    vx_buffer uses; /* of chunk_use, by id */
    size_t uses_passed;
    record_list records; /* of the `log` table and of the journal */
    vx_world *blank;     /* to replay changes on */
    const char *world;
} verifier;

/* Turns damage into a report. False for any other failure. */
static bool survive(verifier *self, bool ok, const vx_error *error) {
    if (!ok && error->status != VX_DAMAGED)
        return false;
    if (!ok) {
        self->report->damaged++;
        self->report->on_damage(self->report, error);
    }
    self->report->on_progress(self->report);
    return true;
}

/* ---- Checksums ---- */

/* The first use of the chunk with this key, or NULL. Call it with rising keys. */
static const chunk_use *find_use(verifier *self, vx_slice key) {
    const chunk_use *uses = (const chunk_use *)self->uses.data;
    size_t count = self->uses.size / sizeof *uses;
    uint64_t id = 0;
    key_last_number(key, &id);
    while (self->uses_passed < count && uses[self->uses_passed].id < id)
        self->uses_passed++;
    return self->uses_passed < count && uses[self->uses_passed].id == id ? &uses[self->uses_passed]
                                                                         : NULL;
}

static store_step test_checksum(void *context, vx_slice key, vx_slice value, vx_error *error) {
    verifier *self = context;
    self->report->records_read++;
    bool ok = value.data || key_fail_checksum(self->table, key, error);
    const chunk_use *use = !ok && self->table == STORE_CHUNKS ? find_use(self, key) : NULL;
    survive(self, ok || (use && chunk_use_name(use, error)), error);
    return STORE_NEXT;
}

static bool test_checksums(verifier *self, vx_error *error) {
    for (store_table table = 0; table < STORE_TABLE_COUNT; table++)
        self->report->records += store_row_count(&self->view, table);
    for (self->table = 0; self->table < STORE_TABLE_COUNT; self->table++) {
        store_range all = {.table = self->table, .with_damaged = true};
        if (!survive(self, store_scan(&self->view, all, test_checksum, self, error), error))
            return false;
    }
    const verify_report *report = self->report;
    return survive(self,
                   report->records_read == report->records ||
                       vx_fail(error, VX_DAMAGED, "damaged",
                               "only %" PRIu64 " of %" PRIu64 " records can be reached",
                               report->records_read, report->records),
                   error);
}

/* ---- The users of chunks ---- */

static bool collect_uses(verifier *self, vx_error *error) {
    bool ok =
        chunk_uses_collect(&self->view, (store_range){.table = STORE_PARTS}, &self->uses, error) &&
        chunk_uses_collect(&self->view, (store_range){.table = STORE_GARBAGE}, &self->uses, error);
    chunk_uses_sort(&self->uses);
    return ok;
}

/* A count that is too low would free a chunk that is in use. One that is too high wastes space. */
static bool verify_count(verifier *self, const chunk_use *first, size_t users, vx_error *error) {
    store_key key;
    key_of_number(&key, first->id);
    vx_reader row = {0};
    if (!store_get(&self->view, STORE_USERS, key_slice(&key), &row.bytes, error))
        return false;
    uint32_t counted = vx_read_u32(&row);
    self->report->leaked_chunks += counted > users;
    return counted >= users ||
           vx_fail(error, VX_DAMAGED, "damaged",
                   "its stored chunk counts %" PRIu32 " users, and has %zu", counted, users) ||
           chunk_use_name(first, error);
}

static store_step count_if_unused(void *context, vx_slice key, vx_slice value, vx_error *error) {
    (void)value, (void)error;
    verifier *self = context;
    self->report->leaked_chunks += !find_use(self, key);
    return STORE_NEXT;
}

static bool verify_users(verifier *self, vx_error *error) {
    const chunk_use *uses = (const chunk_use *)self->uses.data;
    size_t count = self->uses.size / sizeof *uses;
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && uses[end].id == uses[first].id)
            end++;
        if (!survive(self, verify_count(self, &uses[first], end - first, error), error))
            return false;
    }
    self->uses_passed = 0;
    return store_scan(&self->view, (store_range){STORE_CHUNKS, .keys_only = true}, count_if_unused,
                      self, error) &&
           store_count_erased(self->view.db, &self->report->erased_chunks, error);
}

/* ---- Worlds ---- */

static store_step verify_chunk(void *context, vx_slice key, vx_slice value, vx_error *error) {
    verifier *self = context;
    vx_stored_chunk entry;
    if (!directory_decode(key, value, &entry, error))
        return STORE_FAIL;
    self->report->chunks += entry.info.voxels > 0;
    bool ok =
        !entry.info.voxels ||
        survive(self, directory_verify_chunk(self->view.db, self->world, &entry, error), error);
    return ok ? STORE_NEXT : STORE_FAIL;
}

static bool stop_visit(void *context, const vx_chunk_info *chunk) {
    (void)context, (void)chunk;
    return false;
}

/* Entity tags and `since` would miss the next edits of a part that is dated after its world. */
static bool verify_dates(const verifier *self, const vx_world *world, vx_error *error) {
    uint64_t revision = vx_world_describe(world).revision;
    vx_chunk_filter later = {.box = vx_box_all(), .since = revision, .with_emptied = true};
    bool ok = vx_palette_revision(vx_world_palette(world)) <= revision &&
              vx_world_visit_chunks(world, &later, stop_visit, NULL);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        ok = ok && vx_world_table_revision(world, kind) <= revision;
    return ok || vx_fail(error, VX_DAMAGED, "damaged",
                         "world %s is at revision %" PRIu64 ", and a part of it at a later one",
                         self->world, revision);
}

/* The world is let go first, since it would keep every chunk that is loaded. */
static bool verify_chunks(verifier *self, vx_error *error) {
    stored_world loaded;
    bool ok = store_load_world(self->view.db, self->world, &loaded, error) &&
              verify_dates(self, loaded.voxels, error);
    vx_world_release(loaded.voxels);
    vx_buffer_free(&loaded.gaps);
    store_key directory;
    key_of_part(&directory, self->world, PART_DIRECTORY);
    return ok && store_scan(&self->view, key_range(&directory), verify_chunk, self, error) &&
           pages_verify(&self->view, self->world, directory_maker(self->view.db), error);
}

static store_step verify_edit(void *context, const edit_record *record, vx_error *error) {
    verifier *self = context;
    vx_world *replayed = vx_change_replay(self->blank, record->change, error);
    vx_world_release(replayed);
    self->report->edits++;
    self->report->on_progress(self->report);
    return replayed ? STORE_NEXT : STORE_FAIL;
}

static store_step verify_world(void *context, const char *world, const world_header *header,
                               vx_error *error) {
    verifier *self = context;
    if (!header || !header->exists)
        return survive(self, header != NULL, error) ? STORE_NEXT : STORE_FAIL;
    self->world = world;
    self->report->worlds++;
    /* Reading the history to its end shows that no revision is missing from it. */
    history_span span = {.db = self->view.db,
                         .first_revision = header->first_revision,
                         .stored_through = header->revision,
                         .through = header->revision};
    memcpy(span.world, world, strlen(world));
    bool ok = survive(self, verify_chunks(self, error), error) &&
              survive(self,
                      history_read(&span, (history_start){.origin = HISTORY_OLDEST}, verify_edit,
                                   self, error),
                      error);
    return ok ? STORE_NEXT : STORE_FAIL;
}

/* ---- Records that no checkpoint covers ---- */

static int compare_worlds(const journal_record *a, const journal_record *b) {
    vx_slice first = record_effect(a).world, second = record_effect(b).world;
    return first.size != second.size ? (int)first.size - (int)second.size
                                     : memcmp(first.data, second.data, first.size);
}

static int compare_records(const void *a, const void *b) {
    const journal_record *first = *(journal_record *const *)a,
                         *second = *(journal_record *const *)b;
    int order = compare_worlds(first, second);
    return order ? order
                 : (first->sequence > second->sequence) - (first->sequence < second->sequence);
}

/* The records from `first` on and before `end` are those of one world. */
static bool verify_tail(verifier *self, size_t first, size_t end, vx_error *error) {
    char world[WORLD_NAME_MAX_BYTES + 1];
    world_name_parse(record_effect(record_at(&self->records, first)).world, world);
    world_header header;
    if (!header_get(&self->view, world, &header, error))
        return false;
    for (size_t index = first; index < end; index++) {
        const journal_record *record = record_at(&self->records, index);
        write_effect effect = record_effect(record);
        if (record->sequence <= header.sequence)
            continue;
        if (!write_effect_check_follows(&effect, header.exists, header.revision, error) ||
            (effect.edit.change.size && verify_edit(self, &effect.edit, error) == STORE_FAIL))
            return vx_context(error, "world %s", world);
        self->report->worlds += effect.creates;
        header.exists |= effect.creates;
        header.revision = effect.edit.revision;
        header.sequence = record->sequence;
    }
    return true;
}

static bool verify_records(verifier *self, const record_list *journal, vx_error *error) {
    record_list *records = &self->records;
    bool ok = log_table_scan(&self->view, record_list_collect, records, error);
    for (size_t index = 0; ok && index < record_count(journal); index++)
        ok = record_list_add(records, record_at(journal, index), error);
    size_t count = record_count(records);
    if (count)
        qsort(records->pointers.data, count, sizeof(journal_record *), compare_records);
    for (size_t first = 0, end = 0; ok && first < count; first = end) {
        while (end < count &&
               compare_worlds(record_at(records, first), record_at(records, end)) == 0)
            end++;
        ok = survive(self, verify_tail(self, first, end, error), error);
    }
    return ok;
}

static bool verify_contents(verifier *self, const record_list *journal, vx_error *error) {
    return (self->blank = vx_world_new(error)) &&
           headers_scan(&self->view, "", verify_world, self, error) &&
           verify_records(self, journal, error) && verify_users(self, error);
}

bool store_verify(store *db, const record_list *records, verify_report *report, vx_error *error) {
    verifier self = {.report = report};
    if (!store_view_begin(db, &self.view, error))
        return false;
    bool ok = survive(&self, collect_uses(&self, error), error) && test_checksums(&self, error) &&
              (report->damaged || survive(&self, verify_contents(&self, records, error), error));
    store_view_end(&self.view);
    vx_world_release(self.blank);
    vx_buffer_free(&self.uses);
    record_list_free(&self.records);
    return ok;
}
