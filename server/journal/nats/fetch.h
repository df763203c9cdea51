/*
 * Asking a stream's leader what follows a position in a world's log. It waits: call it on a worker.
 */
#ifndef SERVER_JOURNAL_NATS_FETCH_H
#define SERVER_JOURNAL_NATS_FETCH_H

#include "journal/nats/message.h"
#include "journal/nats/snapshot.h"

/* The error's code when the log is not the one that this node's copy was made from. */
#define LOG_DIVERGED "log_diverged"

typedef struct fetch_result {
    uint64_t last_sequence; /* of the log, when the fetch began */
    /*
     * The next messages, with manifests resolved. The one at `start` leads if it has writes left.
     */
    message_queue messages;
    snapshot_load snapshot; /* instead of them, if the log has been trimmed past `start` */
} fetch_result;

/* `result` starts zeroed but for its queue and `snapshot.held`. The caller clears it either way. */
bool fetch_after(stream_client client, const char *world, const journal_position *start,
                 fetch_result *result, vx_error *error);

#endif
