/*
 * What the store knows of edits that no checkpoint covers yet. Most are in the journal, and the
 * store says which part of that is needed. The `log` table holds the rest: those of a restored
 * backup or of format version 1, and those of a damaged world. Any thread may call these.
 */
#ifndef SERVER_STORE_UNSTORED_H
#define SERVER_STORE_UNSTORED_H

#include "store/store.h"

void journal_extent_put(store_batch *batch, journal_extent extent);
/* The salt is a secret number that marks the journal's groups; 0 says that it is not in use. */
void journal_salt_put(store_batch *batch, uint64_t salt);
/* Both are zeros in a store that has had no journal. */
bool journal_state_get(const store_view *view, journal_extent *extent, uint64_t *salt,
                       vx_error *error);

void log_table_put(store_batch *batch, const journal_record *record);
void log_table_delete(store_batch *batch, uint64_t sequence);
/* Deletes all of one world's records. */
bool log_table_clear(const store_view *view, const char *world, store_batch *batch,
                     vx_error *error);

/* Visits the whole table, oldest first, until the handler fails. */
bool log_table_scan(const store_view *view, record_handler *handler, void *context,
                    vx_error *error);

#endif
