/*
 * What a node that writes to a world owes the others. Once the log is larger than the world, it
 * sends a fence, uploads its next checkpoint and trims the log behind that. Snapshots thus cost at
 * most as many bytes as the edits did. Any node may do this, and several at once.
 */
#include "journal/nats/follower.h"
#include "journal/nats/snapshot.h"
#include "log/log.h"

enum {
    MIN_LONG_LOG_BYTES = 1 << 20,
    FIGURES_AFTER_QUIET_MS = 2000,
    /* Followers that are a moment behind should not need the snapshot. */
    SNAPSHOT_AFTER_FENCE_MS = 1000,
    RETRY_DELAY_MS = 3000,
    RETRY_FOR_MS = 10000,
    SUSPECT_MS = 500,
    MAX_SUSPECT_BYTES = 64 << 20,
    MAX_SNAPSHOTS = 6, /* at once, which leaves threads for fetches */
    /* A fence voids the parts before it, so it waits for a pause in them, up to a point. */
    PART_PAUSE_MS = 1000,
    OVERDUE_TIMES = 4,
};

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
    const cluster *node = job->owner->owner;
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
    follower *self = job->owner;
    self->jobs--;
    self->snapshotting = false;
    self->owner->snapshots--;
    if (job->succeeded) {
        self->fence = 0;
        self->owner->stats.snapshots_sent++;
        log_info("sent a snapshot and trimmed the log", log_text("world", self->name));
    } else {
        self->next_chore_ms = follower_now_ms(self) + RETRY_DELAY_MS;
        log_warn("a snapshot failed; it will be tried again", log_text("world", self->name),
                 log_text("error", job->error.message));
    }
    vx_free(job);
}

static void start_snapshot(follower *self) {
    snapshot_job *job = vx_alloc(sizeof *job);
    if (!job)
        return;
    *job = (snapshot_job){
        .task = {snapshot_on_worker, finish_snapshot}, .owner = self, .id = message_new_id()};
    self->jobs++;
    self->snapshotting = true;
    self->owner->snapshots++;
    workers_run(self->owner->waiters, LANE_LONG, &job->task);
}

/*
 * A NATS 2.9 leader that hangs may, on waking, store the messages that it never confirmed in the
 * places that the new leader has since given to others. That shows only if it leads again. So what
 * is written just after such a failure is trimmed away early, which clears those places everywhere.
 */
void chores_note_parcel(follower *self, const parcel *done) {
    uint64_t now_ms = follower_now_ms(self);
    unsigned stream = subject_of_log(self->name).stream;
    uint64_t *unanswered_ms = &self->owner->unanswered_ms[stream];
    if (!done->sent && done->receipt.maybe_stored)
        *unanswered_ms = now_ms;
    if (!done->sent || *unanswered_ms == 0)
        return;
    /* The doubt lasts from the failure until a moment after the stream works again. */
    uint64_t *resumed_ms = &self->owner->resumed_ms[stream];
    if (*resumed_ms < *unanswered_ms)
        *resumed_ms = now_ms;
    if (now_ms - *resumed_ms < SUSPECT_MS) {
        self->suspect = true;
        self->wrote_ms = now_ms;
        self->next_chore_ms = *resumed_ms + SUSPECT_MS;
    }
}

static bool add_stored_bytes(void *context, const vx_chunk_info *info) {
    *(uint64_t *)context += info->stored_bytes;
    return true;
}

static uint64_t snapshot_bytes(const follower *self) {
    const vx_world *voxels = replica_durable(self->copy)->voxels;
    uint64_t size_bytes = replica_checkpoint(self->copy)->history.size_bytes;
    if (voxels)
        vx_world_visit_chunks(voxels, &(vx_chunk_filter){.box = vx_box_all()}, add_stored_bytes,
                              &size_bytes);
    return size_bytes;
}

/* The world's size is worked out again only when the log has passed the last figure. */
static bool log_is_long(follower *self) {
    uint64_t log_bytes = self->queued.size_bytes;
    if (log_bytes < MIN_LONG_LOG_BYTES || log_bytes < self->long_log_bytes)
        return false;
    bool parts_paused = follower_now_ms(self) - self->part_seen_ms >= PART_PAUSE_MS;
    uint64_t world_bytes = self->long_log_bytes = snapshot_bytes(self);
    return log_bytes >=
           (parts_paused ? world_bytes : OVERDUE_TIMES * (world_bytes + MIN_LONG_LOG_BYTES));
}

static bool must_trim(follower *self) {
    bool urgent = self->deleted || (self->suspect && snapshot_bytes(self) < MAX_SUSPECT_BYTES);
    self->deleted = self->suspect = false;
    return urgent || log_is_long(self);
}

/* If another node has written since, the figures are that node's to send. */
static void review_figures(follower *self) {
    if (follower_now_ms(self) - self->wrote_ms < FIGURES_AFTER_QUIET_MS || self->applying)
        return;
    if (self->queued.message_id != self->written_id || append_figures(self))
        self->wrote_ms = 0;
}

void chores_review(follower *self) {
    uint64_t now_ms = follower_now_ms(self);
    if (!self->copy || self->trouble.status != VX_OK || self->snapshotting ||
        now_ms < self->next_chore_ms)
        return;
    if (self->fence_wanted)
        return;
    if (self->fence) {
        if (replica_checkpoint(self->copy)->position.fence >= self->fence &&
            self->owner->snapshots < MAX_SNAPSHOTS)
            start_snapshot(self);
    } else if (self->wrote_ms && must_trim(self)) {
        self->fence_wanted = true;
        self->long_log_bytes = 0;
        self->next_chore_ms = now_ms + SNAPSHOT_AFTER_FENCE_MS;
        follower_advance(self);
    } else if (self->wrote_ms) {
        review_figures(self);
    }
}
