/* The journal of one machine. Call this on the loop thread. */
#ifndef SERVER_JOURNAL_FILE_FILE_H
#define SERVER_JOURNAL_FILE_FILE_H

#include "journal/journal.h"

typedef struct file_journal_settings {
    const char *directory; /* that the store has locked */
    uint64_t quota_bytes;  /* of the store and the journal together; 0 for none */
    history_limits history;
} file_journal_settings;

/* Recovers the worlds. The store and the workers must outlive the journal. */
journal *file_journal_open(uv_loop_t *loop, worker_pool *workers, store *db,
                           const file_journal_settings *settings, vx_error *error);

#endif
