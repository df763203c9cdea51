/* Receipts are found by key. Each checkpoint also lists its keys in one row, to expire them by. */
#include "store/receipts.h"

static void key_of_receipt(store_key *row, const char *world, const retry_key *key) {
    key_of_part(row, world, PART_RECEIPT);
    key_add_bytes(row, (vx_slice){key->digest, sizeof key->digest});
}

bool receipt_get(const store_view *view, const char *world, const retry_key *key, receipt *found,
                 vx_error *error) {
    store_key row;
    key_of_receipt(&row, world, key);
    vx_slice value;
    *found = (receipt){.key = *key};
    if (!store_get(view, STORE_PARTS, key_slice(&row), &value, error))
        return vx_context(error, "world %s, the receipt of an Idempotency-Key", world);
    if (!value.data)
        return true;
    vx_reader reader = vx_reader_of(value);
    found->key.fingerprint = vx_read_u64(&reader);
    found->revision = vx_read_varint(&reader);
    found->changed = vx_read_varint(&reader);
    found->time_ms = vx_read_varint(&reader);
    return !reader.failed || record_malformed("receipt", error);
}

typedef struct expiry {
    receipt_writer *writer;
    const store_view *view;
    uint64_t now_ms;
} expiry;

static store_step expire_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    const expiry *self = context;
    receipt_writer *writer = self->writer;
    vx_reader reader = vx_reader_of(value);
    uint64_t last_ms = vx_read_varint(&reader);
    if (last_ms + RECEIPT_AGE_MS >= self->now_ms) {
        *writer->oldest_ms = last_ms;
        return STORE_STOP;
    }
    for (retry_key listed; vx_reader_left(&reader) >= sizeof listed.digest;) {
        vx_read_into(&reader, listed.digest, sizeof listed.digest);
        receipt found;
        bool readable = receipt_get(self->view, writer->world, &listed, &found, error);
        if (!readable && error->status != VX_DAMAGED)
            return STORE_FAIL;
        /* A key may have been used again since its first receipt lapsed. */
        if (readable && found.time_ms > last_ms)
            continue;
        store_key row;
        key_of_receipt(&row, writer->world, &listed);
        store_delete(writer->batch, STORE_PARTS, key_slice(&row));
    }
    store_delete(writer->batch, STORE_PARTS, key);
    return STORE_NEXT;
}

bool receipts_expire(receipt_writer *writer, const store_view *view, uint64_t now_ms,
                     vx_error *error) {
    store_key prefix;
    key_of_part(&prefix, writer->world, PART_EXPIRY);
    *writer->oldest_ms = 0;
    /* A damaged list only keeps receipts for longer, which is no reason to fail a checkpoint. */
    return store_scan(view,
                      (store_range){STORE_PARTS, key_slice(&prefix), .prefix_bytes = prefix.size},
                      expire_row, &(expiry){writer, view, now_ms}, error) ||
           error->status == VX_DAMAGED;
}

void receipt_add(receipt_writer *writer, const edit_record *record) {
    if (!record->key.given)
        return;
    store_key row;
    key_of_receipt(&row, writer->world, &record->key);
    size_t mark;
    vx_buffer *out = store_put_begin(writer->batch, STORE_PARTS, key_slice(&row), &mark);
    vx_buffer_u64(out, record->key.fingerprint);
    vx_buffer_varint(out, record->revision);
    vx_buffer_varint(out, record->changed);
    vx_buffer_varint(out, record->time_ms);
    store_put_end(writer->batch, mark);
    vx_buffer_append(&writer->digests, record->key.digest, sizeof record->key.digest);
    writer->last_revision = record->revision;
    writer->last_ms = record->time_ms;
}

void receipts_finish(receipt_writer *writer) {
    if (writer->last_revision) {
        store_key row;
        key_of_revision(&row, writer->world, PART_EXPIRY, writer->last_revision);
        size_t mark;
        vx_buffer *out = store_put_begin(writer->batch, STORE_PARTS, key_slice(&row), &mark);
        vx_buffer_varint(out, writer->last_ms);
        vx_buffer_append(out, writer->digests.data, writer->digests.size);
        out->failed |= writer->digests.failed;
        store_put_end(writer->batch, mark);
        if (!*writer->oldest_ms)
            *writer->oldest_ms = writer->last_ms;
    }
    vx_buffer_free(&writer->digests);
}
