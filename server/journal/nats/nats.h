/*
 * The journal of a cluster on NATS JetStream. Writes go to a log in NATS, and reach this node's
 * worlds from there, like those of every other node. The folder's other headers are private to it.
 */
#ifndef SERVER_JOURNAL_NATS_NATS_H
#define SERVER_JOURNAL_NATS_NATS_H

#include <limits.h>

#include "journal/journal.h"

/* Empty text is a setting that was not given. */
typedef struct nats_settings {
    char urls[PATH_MAX]; /* with commas between them; they may hold passwords */
    char credentials_file[PATH_MAX];
    char ca_file[PATH_MAX], certificate_file[PATH_MAX], key_file[PATH_MAX];
    uint32_t replicas;
    uint64_t follow_timeout_ms;
} nats_settings;

/*
 * Takes over `local`, this node's own journal, unless it fails, as it does if the store holds a
 * world that was not made in a cluster. Does not wait for NATS. Call it on the loop thread.
 */
journal *nats_journal_open(uv_loop_t *loop, store *db, journal *local,
                           const nats_settings *settings, vx_error *error);

/*
 * Uploads each world that the cluster lacks, prints its name, and marks it as the cluster's. The
 * store's log must be empty. If the cluster has another world of the same name, nothing is
 * uploaded. It waits for NATS, and may be run again after an interruption.
 */
bool nats_seed(store *db, const nats_settings *settings, vx_error *error);

#endif
