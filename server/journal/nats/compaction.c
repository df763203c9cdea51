#include "journal/nats/compaction.h"

#include "journal/nats/sender.h"
#include "journal/nats/snapshot.h"
#include "log/log.h"

enum {
    MIN_LONG_LOG_BYTES = 1 << 20,
    SUMMARY_AFTER_QUIET_MS = 2000,
    /* Followers that are a moment behind should not need the snapshot. */
    SNAPSHOT_AFTER_FENCE_MS = 1000,
    RETRY_DELAY_MS = 3000,
    RETRY_FOR_MS = 10000,
    SUSPECT_MS = 500, /* see note_suspect */
    MAX_SUSPECT_BYTES = 64 << 20,
    MAX_SNAPSHOTS = 6, /* at once, which leaves threads for fetches */
    /* A fence aborts writes sent in parts, so it waits for a pause unless the log is overdue. */
    PART_PAUSE_MS = 1000,
    OVERDUE_TIMES = 4,
};

/*
 *     FENCE_WANTED <-- the log is long ---- IDLE -- a checkpoint includes `fence` --> SNAPSHOTTING
 *          '------ the sender takes it ---->    <------- it succeeds or fails -------------'
 *
 * `fence` is not a state: NATS may confirm a fence in any of these.
 */
typedef enum compaction_state {
    COMPACTION_IDLE,
    COMPACTION_FENCE_WANTED,
    COMPACTION_SNAPSHOTTING,
} compaction_state;

struct compactor {
    follower *owner;
    compaction_state state;
    uint64_t fence; /* the sequence of this node's fence, until a snapshot has followed it */
    uint64_t not_before_ms;
    uint64_t wrote_ms;   /* 0 once no summary is needed after this node's last write */
    uint64_t written_id; /* of this node's last message, summaries apart */
    uint64_t part_seen_ms;
    uint64_t long_log_bytes; /* the size of a snapshot, when that was last worked out */
    bool deleted, suspect;   /* reasons to compact a short log */
};

compactor *compactor_new(follower *owner) {
    compactor *self = vx_alloc(sizeof *self);
    if (self)
        *self = (compactor){.owner = owner};
    return self;
}

bool compactor_has_work(const compactor *self) {
    return self->wrote_ms || self->fence;
}

void compactor_free(compactor *self) {
    VX_ASSERT(!self || self->state != COMPACTION_SNAPSHOTTING);
    vx_free(self);
}

typedef struct snapshot_job {
    worker_task task;
    follower *owner;
    uint64_t id;
    bool succeeded;
    vx_error error;
} snapshot_job;

static void snapshot_on_worker(worker_task *task) {
    snapshot_job *job = CONTAINER_OF(task, snapshot_job, task);
    const char *name = job->owner->name;
    const nats_node *node = job->owner->node;
    stream_client client = {node->connection, RETRY_FOR_MS};
    store_view view;
    if (!store_view_begin(node->db, &view, &job->error))
        return;
    world_header header;
    bool ok = header_get(&view, name, &header, &job->error) &&
              (header.position.fence ||
               vx_fail(&job->error, VX_UNAVAILABLE, "not_ready", "it has just been made again")) &&
              snapshot_upload(client, &view, name, header.position.sequence, job->id, &job->error);
    store_view_end(&view);
    job->succeeded = ok && snapshot_trim(client, name, &header.position, &job->error);
}

static void finish_snapshot(worker_task *task) {
    snapshot_job *job = CONTAINER_OF(task, snapshot_job, task);
    compactor *self = job->owner->compactor;
    VX_ASSERT(self->state == COMPACTION_SNAPSHOTTING);
    follower_end_job(self->owner);
    self->state = COMPACTION_IDLE;
    self->owner->node->snapshots--;
    if (job->succeeded) {
        self->fence = 0;
        self->owner->node->stats.snapshots_sent++;
        log_info("sent a snapshot and trimmed the log", log_text("world", self->owner->name));
    } else {
        self->not_before_ms = follower_now_ms(self->owner) + RETRY_DELAY_MS;
        log_warn("a snapshot failed; it will be tried again", log_text("world", self->owner->name),
                 log_text("error", job->error.message));
    }
    vx_free(job);
}

static void start_snapshot(compactor *self) {
    snapshot_job *job = vx_alloc(sizeof *job);
    if (!job)
        return;
    *job = (snapshot_job){.task = {snapshot_on_worker, finish_snapshot},
                          .owner = self->owner,
                          .id = message_new_id()};
    self->owner->jobs++;
    self->state = COMPACTION_SNAPSHOTTING;
    self->owner->node->snapshots++;
    workers_run(self->owner->node->workers, LANE_LONG, &job->task);
}

void compactor_note_write(compactor *self) {
    self->wrote_ms = follower_now_ms(self->owner);
}

void compactor_note_deletion(compactor *self) {
    self->deleted = true;
}

void compactor_note_part(compactor *self) {
    self->part_seen_ms = follower_now_ms(self->owner);
}

static stream_outage *outage_of(const compactor *self) {
    return &self->owner->node->outages[subject_of_log(self->owner->name).stream];
}

void compactor_note_unconfirmed(compactor *self) {
    outage_of(self)->failed_ms = follower_now_ms(self->owner);
}

/*
 * A NATS 2.9 leader that hangs may, on waking, store messages that it never confirmed under
 * sequences that the new leader has since given to others. That shows only if it leads again. So a
 * message stored within SUSPECT_MS of a stream's recovery is suspect, and its log is compacted
 * early, which deletes that sequence on every server.
 */
static void note_suspect(compactor *self) {
    uint64_t now_ms = follower_now_ms(self->owner);
    stream_outage *outage = outage_of(self);
    if (outage->failed_ms == 0)
        return;
    if (outage->resumed_ms < outage->failed_ms)
        outage->resumed_ms = now_ms;
    if (now_ms - outage->resumed_ms < SUSPECT_MS) {
        self->suspect = true;
        self->wrote_ms = now_ms;
        self->not_before_ms = outage->resumed_ms + SUSPECT_MS;
    }
}

void compactor_note_stored(compactor *self, const message_head *head, uint64_t sequence) {
    note_suspect(self);
    if (head->kind == MESSAGE_FENCE)
        self->fence = sequence;
    if (head->kind != MESSAGE_SUMMARY)
        self->written_id = head->id;
}

static uint64_t snapshot_bytes(const compactor *self) {
    const vx_world *voxels = core_durable(self->owner->replica)->voxels;
    return core_stored(self->owner->replica)->history.size_bytes +
           (voxels ? vx_world_stored_bytes(voxels) : 0);
}

/* The world's size is worked out again only when the log has outgrown the last result. */
static bool log_is_long(compactor *self) {
    uint64_t log_bytes = self->owner->apply.position.size_bytes;
    if (log_bytes < MIN_LONG_LOG_BYTES || log_bytes < self->long_log_bytes)
        return false;
    bool parts_paused = follower_now_ms(self->owner) - self->part_seen_ms >= PART_PAUSE_MS;
    uint64_t world_bytes = self->long_log_bytes = snapshot_bytes(self);
    return log_bytes >=
           (parts_paused ? world_bytes : OVERDUE_TIMES * (world_bytes + MIN_LONG_LOG_BYTES));
}

static bool must_compact(compactor *self) {
    bool urgent = self->deleted || (self->suspect && snapshot_bytes(self) < MAX_SUSPECT_BYTES);
    self->deleted = self->suspect = false;
    return urgent || log_is_long(self);
}

/* If another node has written since, the summary is that node's to send. */
static void send_summary_if_quiet(compactor *self) {
    if (follower_now_ms(self->owner) - self->wrote_ms < SUMMARY_AFTER_QUIET_MS ||
        self->owner->apply.messages)
        return;
    if (self->owner->apply.position.message_id != self->written_id ||
        sender_send_marker(self->owner->sender, MESSAGE_SUMMARY))
        self->wrote_ms = 0;
}

void compactor_send_fence(compactor *self) {
    if (self->state == COMPACTION_FENCE_WANTED && self->owner->replica &&
        sender_send_marker(self->owner->sender, MESSAGE_FENCE))
        self->state = COMPACTION_IDLE;
}

void compactor_tick(compactor *self) {
    uint64_t now_ms = follower_now_ms(self->owner);
    if (!self->owner->replica || follower_is_failing(self->owner) ||
        self->state != COMPACTION_IDLE || now_ms < self->not_before_ms)
        return;
    if (self->fence) {
        if (core_stored(self->owner->replica)->position.fence >= self->fence &&
            self->owner->node->snapshots < MAX_SNAPSHOTS)
            start_snapshot(self);
    } else if (self->wrote_ms && must_compact(self)) {
        self->state = COMPACTION_FENCE_WANTED;
        self->long_log_bytes = 0;
        self->not_before_ms = now_ms + SNAPSHOT_AFTER_FENCE_MS;
        follower_advance(self->owner);
    } else if (self->wrote_ms) {
        send_summary_if_quiet(self);
    }
}
