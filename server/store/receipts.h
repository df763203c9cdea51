/*
 * Receipts: the replies to edits that carried an Idempotency-Key. They are kept apart from the
 * history, whose limits must not shorten the promise made to a client that retries. Any thread.
 */
#ifndef SERVER_STORE_RECEIPTS_H
#define SERVER_STORE_RECEIPTS_H

#include "store/records.h"

enum {
    RECEIPT_AGE_MS = 24 * 60 * 60 * 1000
};

typedef struct receipt {
    retry_key key;
    uint64_t revision; /* 0 for no receipt */
    uint64_t changed;
    uint64_t time_ms;
} receipt;

static inline receipt receipt_of(const edit_record *record) {
    return (receipt){record->key, record->revision, record->changed, record->time_ms};
}

/* The stored receipt for a key's digest, however old. */
bool receipt_get(const store_view *view, const char *world, const retry_key *key, receipt *found,
                 vx_error *error);

/* One checkpoint's work on receipts: expire, add any number, finish. */
typedef struct receipt_writer {
    const char *world;
    store_batch *batch;
    uint64_t *oldest_ms; /* the header's, which is kept up to date */
    vx_buffer digests;
    uint64_t last_revision, last_ms;
} receipt_writer;

bool receipts_expire(receipt_writer *writer, const store_view *view, uint64_t now_ms,
                     vx_error *error);
/* Does nothing for a record without a key. */
void receipt_add(receipt_writer *writer, const edit_record *record);
void receipts_finish(receipt_writer *writer);

#endif
