/*
 * A world's tail: its records since its last checkpoint. They stay in memory, so the journal is
 * read only after a crash.
 *
 *     | durable                      | pending, until their group is synced |
 *     0                        durable_count                              count
 */
#ifndef SERVER_CORE_TAIL_H
#define SERVER_CORE_TAIL_H

#include "core/apply.h"

/* {0} is empty. */
typedef struct record_tail {
    record_list records;
    size_t durable_count;
    uint64_t size_bytes, durable_bytes; /* of memory */
    /* An index of the records' idempotency keys; see tail.c. */
    struct key_slot *slots;
    uint32_t slot_count, slots_used;
    uint32_t dropped; /* records, ever, modulo 2^32 */
} record_tail;

/* The memory that a tail counts for a record. */
uint64_t tail_record_bytes(const journal_record *record);

/* Adds a pending record, and retains it. `key` is the record's. A failure changes nothing. */
bool tail_add(record_tail *self, journal_record *record, const retry_key *key, vx_error *error);
/* Makes the first pending record durable. */
void tail_confirm(record_tail *self);
/* Removes the pending records. */
void tail_roll_back(record_tail *self);
/* Removes the first records, which take `size_bytes`. The caller takes over their references. */
void tail_drop(record_tail *self, size_t count, uint64_t size_bytes);
void tail_free(record_tail *self);

/* The receipt of the latest record with this key's digest; its revision is 0 if there is none. */
key_receipt tail_find_receipt(const record_tail *self, const retry_key *key);
/* The index of the first durable record above a revision, or `durable_count`. A binary search. */
size_t tail_find_after(const record_tail *self, uint64_t revision);

#endif
