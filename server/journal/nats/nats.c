/* The journal's operations, the tick that drives the followers, and joining and leaving. */
#include "journal/nats/nats.h"

#include <pthread.h>

#include "journal/nats/compaction.h"
#include "journal/nats/listing.h"
#include "journal/nats/seed.h"
#include "journal/nats/sender.h"
#include "log/log.h"
#include "metrics/text.h"
#include "runtime/worlds.h"

enum {
    WORKER_THREADS = 16, /* in each lane */
    TICK_MS = 50,
    PREPARE_RETRY_FOR_MS = 2000,
    READ_RETRY_FOR_MS = 3000,
    AWAITED_REVISION_MS = 50, /* a notice that takes longer has probably been lost */
    MAX_QUEUED_NOTICE_BYTES = 16 << 20,
    REQUEST_BYTES_PER_STORED = 16,
};

/*
 * Whether the streams are known to exist.
 *
 *     UNKNOWN -- a tick --> PREPARING --> READY
 *        ^----- a failure ------'
 */
typedef enum streams_state {
    STREAMS_UNKNOWN,
    STREAMS_PREPARING,
    STREAMS_READY,
} streams_state;

/* Carries notices from libnats's thread to the loop. Any of them may be dropped. */
typedef struct notice_queue {
    nats_node *node;
    uv_async_t signal;
    pthread_mutex_t lock; /* guards the next two */
    vx_buffer notices;    /* of queued_notice */
    size_t size_bytes;
} notice_queue;

typedef struct nats_journal {
    journal base;
    journal *local;
    nats_node node;
    nats_settings settings;
    bool holds_worlds; /* from before it started */
    uv_timer_t ticker;
    uint64_t reconnections;
    notice_queue notices;
    struct {
        streams_state state;
        worker_task task;
        vx_error result;  /* the task's */
        vx_error failure; /* why they are not ready */
    } streams;
    void (*closed)(void *context);
    void *closed_context;
} nats_journal;

static nats_node *node_of(const journal *base) {
    return &CONTAINER_OF(base, nats_journal, base)->node;
}

typedef struct queued_notice {
    char world[WORLD_NAME_MAX_BYTES + 1];
    message *contents;
} queued_notice;

static void receive_notice(void *context, const bus_notice *received) {
    notice_queue *self = context;
    queued_notice entry;
    vx_buffer payload = {0};
    vx_error error;
    if (!subject_world(received->subject, entry.world))
        return;
    vx_buffer_append(&payload, received->payload.data, received->payload.size);
    if (!(entry.contents = message_decode(received->sequence, &payload, &error)))
        return;
    entry.contents->previous = received->previous;
    pthread_mutex_lock(&self->lock);
    bool kept = self->size_bytes < MAX_QUEUED_NOTICE_BYTES &&
                vx_buffer_reserve(&self->notices, sizeof entry);
    if (kept) {
        vx_buffer_append(&self->notices, &entry, sizeof entry);
        self->size_bytes += sizeof(message) + received->payload.size;
    }
    pthread_mutex_unlock(&self->lock);
    if (kept)
        uv_async_send(&self->signal);
    else
        message_free(entry.contents);
}

static void deliver_notices(uv_async_t *signal) {
    notice_queue *self = CONTAINER_OF(signal, notice_queue, signal);
    pthread_mutex_lock(&self->lock);
    vx_buffer taken = vx_buffer_take(&self->notices);
    self->size_bytes = 0;
    pthread_mutex_unlock(&self->lock);
    const queued_notice *notices = (const queued_notice *)taken.data;
    for (size_t index = 0; index < taken.size / sizeof *notices; index++) {
        follower *target = follower_find(self->node, notices[index].world);
        if (target)
            follower_receive(target, notices[index].contents);
        else
            message_free(notices[index].contents);
    }
    vx_buffer_free(&taken);
}

typedef struct waiting_read {
    barrier wait;
    world_read *read;
    /* While NATS is asked for the resume revision. */
    follower *source;
    worker_task task;
    bool answered;
    vx_error error;
} waiting_read;

static bool holds_world(const follower *self) {
    return self->replica && core_durable(self->replica)->voxels;
}

static void read_copy(follower *self, world_read *read) {
    if (self->replica && read->min_revision > core_durable(self->replica)->revision)
        follower_fetch_within(self, AWAITED_REVISION_MS);
    worlds_read(self->node->worlds, self->name, read);
}

static void ask_on_worker(worker_task *task) {
    waiting_read *job = CONTAINER_OF(task, waiting_read, task);
    stream_client client = {job->source->node->connection, READ_RETRY_FOR_MS};
    job->answered = seed_get_resume_revision(client, &job->read->resume_revision, &job->error);
}

static void finish_asking(worker_task *task) {
    waiting_read *job = CONTAINER_OF(task, waiting_read, task);
    if (job->answered)
        read_copy(job->source, job->read);
    else
        job->read->done(job->read, &job->error);
    follower_end_job(job->source);
    vx_free(job);
}

static void finish_waiting(barrier *wait, follower *source, const vx_error *error) {
    waiting_read *job = CONTAINER_OF(wait, waiting_read, wait);
    world_read *read = job->read;
    /* A `since` in a world that was never made may name a revision that a restore has lost. */
    if (!error && read->since && core_durable(source->replica)->created_ms == 0) {
        job->source = source;
        job->task = (worker_task){.run = ask_on_worker, .done = finish_asking};
        source->jobs++;
        workers_run(source->node->workers, LANE_LONG, &job->task);
        return;
    }
    vx_free(job);
    if (error && (read->latest || !holds_world(source) || !follower_is_failing(source)))
        read->done(read, error);
    else
        read_copy(source, read);
}

/*
 * As worlds_read. A world that is not being followed first catches up, and with `latest` any world
 * does. If NATS is out of reach, the read gets what this node has, unless it asked for `latest`.
 */
static void start_read(nats_node *node, const char *name, world_read *read) {
    vx_error error;
    follower *source = follower_get(node, name, &error);
    /* A world that is missing here may just have been made elsewhere, so NATS is asked. */
    if (source && !read->latest && holds_world(source) &&
        (source->copy != COPY_UNKNOWN || follower_is_failing(source))) {
        read_copy(source, read);
        return;
    }
    waiting_read *job = source ? vx_alloc(sizeof *job) : NULL;
    if (!job) {
        if (source)
            vx_no_memory(&error);
        read->done(read, &error);
        return;
    }
    *job = (waiting_read){.wait.done = finish_waiting, .read = read};
    follower_wait(source, &job->wait);
}

/* A client may come from a node that is ahead of this one, with a `since` from there. */
static void read_world(journal *base, const char *name, world_read *read) {
    if (!read->latest && read->since > read->min_revision)
        read->min_revision = read->since;
    start_read(node_of(base), name, read);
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
        worlds_have_space(base->worlds, write->request_bytes / REQUEST_BYTES_PER_STORED, &error)) {
        follower *target = follower_get(node_of(base), name, &error);
        if (target)
            sender_write(target->sender, write);
        else
            write->done(write, &error);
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
    start_read(node_of(base), name, &retry->read);
}

static void list_worlds(journal *base, world_listing *listing) {
    listing_start(node_of(base), listing);
}

/* A node that has never reached the streams and holds no world has nothing to offer. */
static bool check_ready(const journal *base, vx_error *error) {
    const nats_journal *self = CONTAINER_OF(base, nats_journal, base);
    return self->local->check_ready(self->local, error) &&
           (self->streams.state == STREAMS_READY || self->holds_worlds ||
            vx_fail(error, VX_UNAVAILABLE, "cluster_unavailable", "%s",
                    self->streams.failure.message));
}

static void write_metrics(const journal *base, vx_buffer *out) {
    const nats_node *node = node_of(base);
    metrics_gauge(out, "voxeld_cluster_connected", bus_is_connected(node->connection),
                  "1 while connected to NATS.");
    metrics_gauge(out, "voxeld_cluster_followed_worlds", node->followed_worlds,
                  "Worlds that this node keeps up to date.");
    metrics_counter(out, "voxeld_cluster_messages_sent_total", node->stats.messages_sent,
                    "Messages appended to the log.");
    metrics_counter(out, "voxeld_cluster_messages_applied_total", node->stats.messages_applied,
                    "Messages applied from the log.");
    metrics_counter(out, "voxeld_cluster_fetches_total", node->stats.fetches,
                    "Times that this node asked the log for what it lacked.");
    metrics_counter(out, "voxeld_cluster_snapshots_sent_total", node->stats.snapshots_sent,
                    "Snapshots published.");
    metrics_counter(out, "voxeld_cluster_snapshots_loaded_total", node->stats.snapshots_loaded,
                    "Snapshots caught up from.");
}

static void prepare_on_worker(worker_task *task) {
    nats_journal *self = CONTAINER_OF(task, nats_journal, streams.task);
    stream_client client = {self->node.connection, PREPARE_RETRY_FOR_MS};
    if (streams_prepare(client, self->settings.replicas, &self->streams.result))
        self->streams.result.status = VX_OK;
}

static void finish_preparing(worker_task *task) {
    nats_journal *self = CONTAINER_OF(task, nats_journal, streams.task);
    const vx_error *error = &self->streams.result;
    if (error->status == VX_OK) {
        self->streams.state = STREAMS_READY;
        log_info("joined the cluster");
        return;
    }
    self->streams.state = STREAMS_UNKNOWN;
    if (!self->node.closing && strcmp(error->message, self->streams.failure.message) != 0)
        log_warn("waiting for the cluster's streams", log_text("error", error->message));
    self->streams.failure = *error;
}

static void prepare_streams(nats_journal *self) {
    if (self->streams.state != STREAMS_UNKNOWN || self->node.closing)
        return;
    self->streams.state = STREAMS_PREPARING;
    self->streams.task = (worker_task){.run = prepare_on_worker, .done = finish_preparing};
    workers_run(self->node.workers, LANE_UPKEEP, &self->streams.task);
}

/* A journal that failed to open is not `closing`, and leaves the local one to its caller. */
static void free_journal(uv_handle_t *ticker) {
    nats_journal *self = CONTAINER_OF(ticker, nats_journal, ticker);
    pthread_mutex_destroy(&self->notices.lock);
    if (self->node.closing)
        self->local->close(self->local, self->closed, self->closed_context);
    vx_free(self);
}

/* The handles closed before this one are done by the time that the ticker is. */
static void close_ticker(uv_handle_t *flush_timer) {
    nats_journal *self = CONTAINER_OF(flush_timer, nats_journal, node.flush_timer);
    uv_close((uv_handle_t *)&self->ticker, free_journal);
}

static void close_parts(nats_journal *self) {
    nats_node *node = &self->node;
    VX_ASSERT(!node->followed_worlds && !node->polls && !node->snapshots);
    if (node->workers)
        workers_stop(node->workers);
    bus_close(node->connection);
    deliver_notices(&self->notices.signal); /* frees them, as no follower is left */
    uv_close((uv_handle_t *)&self->notices.signal, NULL);
    uv_timer_stop(&self->ticker);
    uv_close((uv_handle_t *)&node->flush_timer, close_ticker);
}

static void tick(uv_timer_t *timer) {
    nats_journal *self = CONTAINER_OF(timer, nats_journal, ticker);
    nats_node *node = &self->node;
    uint64_t reconnections = bus_reconnections(node->connection);
    bool reconnected = reconnections != self->reconnections;
    self->reconnections = reconnections;
    prepare_streams(self);
    for (follower *each = LIST_FIRST(&node->followers), *next; each; each = next) {
        next = LIST_NEXT(each, link);
        if (reconnected)
            follower_note_reconnection(each);
        follower_advance(each);
        if (!node->closing)
            compactor_tick(each->compactor);
        follower_retire_if_idle(each, self->settings.follow_timeout_ms);
    }
    if (node->closing && LIST_EMPTY(&node->followers) && self->streams.state != STREAMS_PREPARING)
        close_parts(self);
}

/* The tick finishes closing, once the last follower has retired. */
static void close_journal(journal *base, void (*closed)(void *context), void *context) {
    nats_journal *self = CONTAINER_OF(base, nats_journal, base);
    self->closed = closed;
    self->closed_context = context;
    self->node.closing = true;
    bus_shut(self->node.connection);
}

typedef struct admission {
    nats_journal *journal;
    bool has_unshared;
    vx_error *error;
} admission;

static bool admit_world(void *context, const char *name, const world_header *header) {
    admission *self = context;
    self->journal->holds_worlds |= header->exists;
    self->has_unshared = !header->position.sequence;
    return !self->has_unshared ||
           vx_fail(self->error, VX_CONFLICT, "unshared_world",
                   "the world %s was made, edited or deleted outside a cluster; bring it in "
                   "with `voxeld seed DIR --nats URL`, or join with an empty data directory",
                   name);
}

static bool check_worlds(nats_journal *self, vx_error *error) {
    admission found = {self, .error = error};
    return worlds_list(self->node.worlds, "", admit_world, &found, error) && !found.has_unshared;
}

journal *nats_journal_open(uv_loop_t *loop, store *db, journal *local,
                           const nats_settings *settings, vx_error *error) {
    nats_journal *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (nats_journal){
        .base = {local->worlds, write_world, read_world, list_worlds, check_ready, write_metrics,
                 close_journal},
        .local = local,
        .node = {.loop = loop, .db = db, .worlds = local->worlds},
        .settings = *settings,
        .notices = {.node = &self->node, .lock = PTHREAD_MUTEX_INITIALIZER},
    };
    nats_node *node = &self->node;
    vx_error_set(&self->streams.failure, VX_UNAVAILABLE, "cluster_unavailable",
                 "NATS has not answered yet");
    if (uv_async_init(loop, &self->notices.signal, deliver_notices) != 0) {
        vx_free(self);
        vx_no_memory(error);
        return NULL;
    }
    uv_timer_init(loop, &self->ticker);
    uv_timer_init(loop, &node->flush_timer);
    if (check_worlds(self, error) &&
        (node->connection = bus_open(settings, receive_notice, &self->notices, error)) &&
        (node->workers = workers_start(loop, WORKER_THREADS, error))) {
        uv_timer_start(&self->ticker, tick, 0, TICK_MS);
        return &self->base;
    }
    close_parts(self);
    return NULL;
}
