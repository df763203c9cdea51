/*
 * Snapshots: a world's dump, in parts, on a subject of its own that names its log position.
 * These wait for NATS, so call them on a worker.
 */
#ifndef SERVER_JOURNAL_NATS_SNAPSHOT_H
#define SERVER_JOURNAL_NATS_SNAPSHOT_H

#include "journal/nats/streams.h"
#include "store/headers.h"

/* Uploads a world as of its last checkpoint. A seed has the sequence 0. */
bool snapshot_upload(stream_client client, const store_view *view, const char *world,
                     uint64_t sequence, uint64_t id, vx_error *error);

/* Once a snapshot at `position` is whole: removes earlier ones, and the log before its fence. */
bool snapshot_trim(stream_client client, const char *world, const journal_position *position,
                   vx_error *error);

/* The position of a world that has applied only the seed message with this sequence and id. */
journal_position snapshot_seed_position(uint64_t sequence, uint64_t id);

/* It starts zeroed but for `held`. The caller frees the dump. */
typedef struct snapshot_load {
    world_header held;         /* the world as this node has it */
    vx_buffer dump;            /* of the world that replaces it */
    journal_position position; /* the sequence is 0 if there is no snapshot */
    bool forked;               /* the snapshot shows that it does not descend from `held` */
} snapshot_load;

/* Loads the latest whole snapshot. A seed counts only if it is `seed`, which may be NULL. */
bool snapshot_download(stream_client client, const char *world, const journal_position *seed,
                       snapshot_load *load, vx_error *error);

#endif
