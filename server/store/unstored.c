#include "store/unstored.h"

#include "store/keys.h"

static const char EXTENT_KEY[] = "journal", SALT_KEY[] = "salt";

void journal_extent_put(store_batch *batch, journal_extent extent) {
    const uint64_t row[] = {extent.floor, extent.last};
    store_put(batch, STORE_META, vx_slice_of(EXTENT_KEY),
              (vx_slice){(const uint8_t *)row, sizeof row});
}

void journal_salt_put(store_batch *batch, uint64_t salt) {
    store_put(batch, STORE_META, vx_slice_of(SALT_KEY),
              (vx_slice){(const uint8_t *)&salt, sizeof salt});
}

bool journal_state_get(const store_view *view, journal_extent *extent, uint64_t *salt,
                       vx_error *error) {
    vx_reader extent_row = {0}, salt_row = {0};
    if (!store_get(view, STORE_META, vx_slice_of(EXTENT_KEY), &extent_row.bytes, error) ||
        !store_get(view, STORE_META, vx_slice_of(SALT_KEY), &salt_row.bytes, error))
        return vx_context(error, "the state of the journal");
    extent->floor = vx_read_u64(&extent_row);
    extent->last = vx_read_u64(&extent_row);
    *salt = vx_read_u64(&salt_row);
    return true;
}

void log_table_put(store_batch *batch, const journal_record *record) {
    store_key key;
    key_of_number(&key, record->sequence);
    store_put(batch, STORE_LOG, key_slice(&key), record_bytes(record));
}

void log_table_delete(store_batch *batch, uint64_t sequence) {
    store_key key;
    key_of_number(&key, sequence);
    store_delete(batch, STORE_LOG, key_slice(&key));
}

typedef struct clearing {
    const char *world;
    store_batch *batch;
} clearing;

static store_step delete_if_of_world(void *context, vx_slice key, vx_slice value, vx_error *error) {
    (void)error;
    const clearing *self = context;
    write_effect effect;
    if (write_effect_decode(value, &effect) && vx_slice_is(effect.world, self->world))
        store_delete(self->batch, STORE_LOG, key);
    return STORE_NEXT;
}

bool log_table_clear(const store_view *view, const char *world, store_batch *batch,
                     vx_error *error) {
    store_range all = {.table = STORE_LOG, .with_damaged = true};
    return store_scan(view, all, delete_if_of_world, &(clearing){world, batch}, error);
}

typedef struct log_walk {
    record_handler *handler;
    void *context;
} log_walk;

static store_step visit_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    const log_walk *walk = context;
    write_effect effect;
    uint64_t sequence;
    if (!value.data || !write_effect_decode(value, &effect) || !key_last_number(key, &sequence) ||
        sequence == 0 || sequence > INT64_MAX) {
        if (value.data)
            store_malformed("record", error);
        (value.data ? key_name_row : key_fail_checksum)(STORE_LOG, key, error);
        return STORE_FAIL;
    }
    journal_record *record = record_copy(value, sequence, error);
    if (!record)
        return STORE_FAIL;
    record->in_store = true;
    bool ok = walk->handler(walk->context, record, error);
    record_release(record);
    return ok ? STORE_NEXT : STORE_FAIL;
}

bool log_table_scan(const store_view *view, record_handler *handler, void *context,
                    vx_error *error) {
    store_range all = {.table = STORE_LOG, .with_damaged = true};
    return store_scan(view, all, visit_row, &(log_walk){handler, context}, error);
}
