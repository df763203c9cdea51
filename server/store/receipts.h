/*
 * Stored receipts: the replies to edits that carried an idempotency key. They are kept apart from
 * the history, whose limits must not shorten the promise made to a client that retries. Any thread.
 */
#ifndef SERVER_STORE_RECEIPTS_H
#define SERVER_STORE_RECEIPTS_H

#include "store/keys.h"

/* Fills in `input->earlier` from the store, unless it is known or the write has no key. */
bool receipts_find(store *db, apply_input *input, vx_error *error);

/*
 * Adds those of a checkpoint's records to its rows, drops those that have lapsed, and sets its
 * extent.
 */
bool receipts_archive(const store_view *view, store_update *update, vx_error *error);

/* Whether a checkpoint would drop some for their age. */
bool receipts_have_expired(const world_header *header, uint64_t now_ms);

#endif
