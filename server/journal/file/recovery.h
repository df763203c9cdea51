/* Start-up and shutdown: bringing the store, the journal and the core into step. */
#ifndef SERVER_JOURNAL_FILE_RECOVERY_H
#define SERVER_JOURNAL_FILE_RECOVERY_H

#include "journal/file/segments.h"
#include "runtime/storage.h"

/* The store with this journal beside it. */
storage recovery_storage(store *db, segment_set *segments, uint64_t quota_bytes);

/*
 * Brings every world from its last checkpoint to its last acknowledged write, and starts the core.
 * `fresh_salt` is a random number other than 0.
 */
bool recovery_run(core *worlds, store *db, segment_set *segments, uint64_t fresh_salt,
                  vx_error *error);

/* Once the core has closed: notes in the store that it needs no journal, if that is so. */
bool recovery_finish(store *db, const core_status *last, vx_error *error);

/* Visits the journal's records as recovery would, and changes nothing. */
bool recovery_read(store *db, segment_set *segments, record_handler *handler, void *context,
                   vx_error *error);

#endif
