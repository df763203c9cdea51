#include "journal/nats/nats.h"

#include "journal/nats/cluster.h"
#include "metrics/text.h"
#include "worlds/room.h"

enum {
    REQUEST_BYTES_PER_STORED = 16
};

typedef struct nats_journal {
    journal base;
    journal *local;
    cluster *node;
    void (*closed)(void *context);
    void *closed_context;
} nats_journal;

static cluster *cluster_of(const journal *base) {
    return CONTAINER_OF(base, nats_journal, base)->node;
}

/* A client may come from a node that is ahead of this one, with a `since` from there. */
static void read_world(journal *base, const char *name, world_read *read) {
    if (!read->latest && read->since > read->min_revision)
        read->min_revision = read->since;
    cluster_read(cluster_of(base), name, read);
}

typedef struct possible_retry {
    world_read read;
    world_set *worlds;
    const char *name;
    world_write *write;
    vx_error refusal;
} possible_retry;

static void replay_or_refuse(world_read *read, const vx_error *error) {
    possible_retry *self = CONTAINER_OF(read, possible_retry, read);
    if (!error) {
        bool ok = worlds_find_reply(self->worlds, self->name, self->write, &self->refusal);
        error = ok && self->write->result.replayed ? NULL : &self->refusal;
        world_view_release(&read->view);
    }
    self->write->done(self->write, error);
    vx_free(self);
}

/* Once an edit is in the log it must be applied, so its size has to be guessed before. */
static void write_world(journal *base, const char *name, world_write *write) {
    vx_error error;
    if (write->action == WORLD_DELETE ||
        worlds_have_room(base->worlds, write->request_bytes / REQUEST_BYTES_PER_STORED, &error)) {
        cluster_write(cluster_of(base), name, write);
        return;
    }
    /* A retry needs no space. */
    possible_retry *retry = write->key.given ? vx_alloc(sizeof *retry) : NULL;
    if (!retry) {
        if (write->key.given)
            vx_no_memory(&error);
        write->done(write, &error);
        return;
    }
    *retry = (possible_retry){{.done = replay_or_refuse, .latest = true, .even_missing = true},
                              base->worlds,
                              name,
                              write,
                              error};
    cluster_read(cluster_of(base), name, &retry->read);
}

static void list_worlds(journal *base, world_listing *listing) {
    cluster_list(cluster_of(base), listing);
}

static bool check_ready(const journal *base, vx_error *error) {
    return cluster_check_ready(cluster_of(base), error);
}

static void write_metrics(const journal *base, vx_buffer *out) {
    cluster_stats node = cluster_statistics(cluster_of(base));
    metrics_gauge(out, "voxeld_cluster_connected", node.connected, "1 while connected to NATS.");
    metrics_gauge(out, "voxeld_cluster_followed_worlds", node.followed_worlds,
                  "Worlds that this node keeps up to date.");
    metrics_counter(out, "voxeld_cluster_messages_sent_total", node.messages_sent,
                    "Messages appended to the log.");
    metrics_counter(out, "voxeld_cluster_messages_applied_total", node.messages_applied,
                    "Messages applied from the log.");
    metrics_counter(out, "voxeld_cluster_fetches_total", node.fetches,
                    "Times that this node asked the log for what it lacked.");
    metrics_counter(out, "voxeld_cluster_snapshots_sent_total", node.snapshots_sent,
                    "Snapshots published.");
    metrics_counter(out, "voxeld_cluster_snapshots_loaded_total", node.snapshots_loaded,
                    "Snapshots caught up from.");
}

static void close_local(void *context) {
    nats_journal *self = context;
    self->local->close(self->local, self->closed, self->closed_context);
    vx_free(self);
}

static void close_journal(journal *base, void (*closed)(void *context), void *context) {
    nats_journal *self = CONTAINER_OF(base, nats_journal, base);
    self->closed = closed;
    self->closed_context = context;
    cluster_leave(self->node, close_local, self);
}

journal *nats_journal_open(uv_loop_t *loop, store *db, journal *local,
                           const nats_settings *settings, vx_error *error) {
    nats_journal *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (nats_journal){{local->worlds, write_world, read_world, list_worlds, check_ready,
                            write_metrics, close_journal},
                           local,
                           .node = cluster_join(loop, db, local->worlds, settings, error)};
    if (self->node)
        return &self->base;
    vx_free(self);
    return NULL;
}
