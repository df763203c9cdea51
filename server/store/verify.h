/* Looking for damage in a store that nobody is writing to. */
#ifndef SERVER_STORE_VERIFY_H
#define SERVER_STORE_VERIFY_H

#include "store/store.h"

typedef struct verify_report {
    /* Hears of each damaged record. The message names the world and the part. */
    void (*on_damage)(const struct verify_report *report, const vx_error *damage);
    /* Called after each record. */
    void (*on_progress)(const struct verify_report *report);
    uint64_t records, records_read;
    uint64_t worlds, chunks, edits; /* decoded so far */
    uint64_t damaged;
    uint64_t erased_chunks; /* that format version 1 left behind, and its upgrade will remove */
    uint64_t leaked_chunks; /* that count more users than they have, as damage can leave them */
} verify_report;

/*
 * Tests every row's checksum. If all pass, it decodes every world's chunks, palette and history,
 * holds them against the journal's `records`, and recounts the users of each chunk. Damage is
 * reported; false means that it could not go on.
 */
bool store_verify(store *db, const record_list *records, verify_report *report, vx_error *error);

#endif
