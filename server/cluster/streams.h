/*
 * JetStream, as requests to each stream's leader. There are no consumers: one may be placed on a
 * replica that lags, and cannot be relied on to start while a server is down.
 *
 * These wait for NATS, so call them on a worker. Each tries again for `patience_ms`.
 */
#ifndef SERVER_CLUSTER_STREAMS_H
#define SERVER_CLUSTER_STREAMS_H

#include "cluster/bus.h"
#include "cluster/subjects.h"

/* NATS takes 1 MiB by default, and sends a stored message back a third larger. */
enum {
    STREAM_PART_BYTES = 512 * 1024
};

typedef struct stream_client {
    bus *connection;
    uint64_t patience_ms;
} stream_client;

/* Creates those that are missing. */
bool streams_prepare(stream_client client, uint32_t replicas, vx_error *error);

/* Stores a message once, however often it has to be sent. After a failure `sequence` is 0. */
typedef struct stream_receipt {
    uint64_t sequence;
    bool maybe_stored; /* despite the failure */
} stream_receipt;

bool stream_append(stream_client client, const subject *to, uint64_t id, vx_slice payload,
                   stream_receipt *receipt, vx_error *error);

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

/* Removes a subject's messages before a sequence, or all of them for 0. */
bool stream_purge(stream_client client, const subject *on, uint64_t before, vx_error *error);

#endif
