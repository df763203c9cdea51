/*
 * A node of a cluster. Writes go to a log in NATS, and reach this node's worlds from there, like
 * those of every other node. Call these on the loop thread; callbacks may come before they return.
 */
#ifndef SERVER_JOURNAL_NATS_CLUSTER_H
#define SERVER_JOURNAL_NATS_CLUSTER_H

#include "journal/nats/bus.h"

typedef struct cluster cluster;

/* Does not wait for NATS. Fails if the store holds a world that was not made in a cluster. */
cluster *cluster_join(uv_loop_t *loop, store *db, world_set *worlds, const nats_settings *settings,
                      vx_error *error);
/* No request may be waiting. Frees the cluster and calls back. */
void cluster_leave(cluster *self, void (*left)(void *context), void *context);

/* A node that has never reached the streams and holds no world has nothing to offer. */
bool cluster_check_ready(const cluster *self, vx_error *error);

/*
 * As worlds_read. A world that is not being followed first catches up, and with `latest` any world
 * does. If NATS is out of reach, the read gets what this node has, unless it asked for `latest`.
 */
void cluster_read(cluster *self, const char *name, world_read *read);

/* As worlds_write, except that the log decides the order. */
void cluster_write(cluster *self, const char *name, world_write *write);

void cluster_list(cluster *self, world_listing *listing);

typedef struct cluster_stats {
    bool connected;
    size_t followed_worlds;
    uint64_t messages_sent, messages_applied, fetches, snapshots_sent, snapshots_loaded;
} cluster_stats;

cluster_stats cluster_statistics(const cluster *self);

#endif
