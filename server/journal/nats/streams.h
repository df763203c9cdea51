/*
 * JetStream: the subjects that hold a world's messages, which docs/internals/cluster.md lists, and
 * requests to each stream's leader. There are no consumers: one may be placed on a replica that
 * lags, and cannot be relied on to start while a server is down.
 *
 * Functions that take a stream_client wait for NATS, so call them on a worker.
 */
#ifndef SERVER_JOURNAL_NATS_STREAMS_H
#define SERVER_JOURNAL_NATS_STREAMS_H

#include "journal/nats/bus.h"
#include "store/keys.h"

/* A stream cannot be made while a NATS server is down, so worlds share a fixed set. */
enum {
    STREAM_COUNT = 8
};

typedef struct subject {
    unsigned stream;
    char text[WORLD_NAME_MAX_BYTES + 64];
} subject;

subject subject_of_log(const char *world);
/* Where the stream publishes a notice of each message that it stores in the log. */
subject subject_of_notices(const char *world);
subject subject_of_snapshot(const char *world, uint64_t sequence, uint64_t id);
/* Where seeding from a restored directory leaves its resume revision, for worlds yet to be made. */
subject subject_of_resume_revision(void);

/* Filters. */
subject subjects_of_snapshots(const char *world);
subject subjects_of_logs(unsigned stream);

/* The world of a log's or a notice's subject. */
bool subject_world(const char *text, char world[WORLD_NAME_MAX_BYTES + 1]);
bool subject_snapshot(const char *text, uint64_t *sequence, uint64_t *id);

/* NATS takes 1 MiB by default, and sends a stored message back a third larger. */
enum {
    STREAM_PART_BYTES = 512 * 1024
};

typedef struct stream_client {
    bus *connection;
    uint64_t retry_for_ms; /* how long a request that fails is tried again */
} stream_client;

/* Creates those that are missing. */
bool streams_prepare(stream_client client, uint32_t replicas, vx_error *error);

typedef struct stream_receipt {
    uint64_t sequence; /* 0 after a failure */
    bool maybe_stored; /* despite the failure */
} stream_receipt;

typedef enum stream_repeats {
    STREAM_AT_MOST_ONCE, /* it is sent again only if it certainly reached nobody */
    STREAM_MAY_REPEAT,
} stream_repeats;

bool stream_append(stream_client client, const subject *to, vx_slice payload,
                   stream_repeats repeats, stream_receipt *receipt, vx_error *error);

/* A sequence of 0 means that there is no such message. The caller frees the payload. */
typedef struct stored_message {
    uint64_t sequence;
    vx_buffer payload;
} stored_message;

/* The first message on a subject from sequence `first` on, and the last one. */
bool stream_next(stream_client client, const subject *on, uint64_t first, stored_message *found,
                 vx_error *error);
bool stream_last(stream_client client, const subject *on, stored_message *found, vx_error *error);

/* Visits the subjects that match and hold a message. */
bool stream_subjects(stream_client client, const subject *filter,
                     void (*visitor)(void *context, const char *text), void *context,
                     vx_error *error);

/*
 * Removes a subject's messages before a sequence, oldest first. They go one by one: when
 * NATS 2.9.10 restarts, it replays a purge of one subject as a purge of the whole stream.
 */
bool stream_trim(stream_client client, const subject *on, uint64_t before, vx_error *error);

#endif
