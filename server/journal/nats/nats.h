/* The journal of a cluster on NATS JetStream. Call this on the loop thread. */
#ifndef SERVER_JOURNAL_NATS_NATS_H
#define SERVER_JOURNAL_NATS_NATS_H

#include "journal/nats/cluster.h"

/* Takes over `local`, this node's own journal, unless it fails. Does not wait for NATS. */
journal *nats_journal_open(uv_loop_t *loop, store *db, journal *local,
                           const cluster_settings *settings, vx_error *error);

#endif
