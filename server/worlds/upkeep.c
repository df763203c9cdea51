/* When worlds get their checkpoints and ray indexes, and waiting reads give up. */
#include "voxeld/ray.h"
#include "worlds/world.h"

enum {
    TICK_MS = 100,
    /* A pause in the edits suggests that the work will not be thrown away at once. */
    INDEX_AFTER_QUIET_MS = 250,
    CHECKPOINT_AFTER_QUIET_MS = 3000,
    CHECKPOINT_EVERY_MS = 60000,
    MAX_CHECKPOINTS = 256,
    CHUNKS_PER_INDEX_SLICE = 32,
    /* Edits that never pause would otherwise wear the ray indexes away. */
    INDEX_AFTER_REVISIONS = 128,
};

typedef struct index_job {
    worker_task task;
    world *target;
    world_view view;
    bool complete;
} index_job;

static void index_on_worker(worker_task *task) {
    index_job *job = CONTAINER_OF(task, index_job, task);
    vx_error error;
    /* After a failure the rays that need an index build it themselves. */
    if (!vx_world_build_index(job->view.voxels, CHUNKS_PER_INDEX_SLICE, &job->complete, &error))
        job->complete = true;
}

static void finish_indexing(worker_task *task) {
    index_job *job = CONTAINER_OF(task, index_job, task);
    world *self = job->target;
    if (!job->complete && !self->set->closed && job->view.voxels == self->durable.voxels) {
        workers_run(self->set->workers, LANE_UPKEEP, task);
        return;
    }
    self->indexed_revision = job->view.revision;
    self->indexing = false;
    world_view_release(&job->view);
    vx_free(job);
    world_drop(self);
}

static void start_indexing(world *self) {
    index_job *job = vx_alloc(sizeof *job);
    if (!job)
        return;
    *job = (index_job){.task = {index_on_worker, finish_indexing},
                       .target = self,
                       .view = world_view_copy(&self->durable)};
    world_hold(self);
    self->indexing = true;
    workers_run(self->set->workers, LANE_UPKEEP, &job->task);
}

/* Expired history, or a fence that a cluster's snapshot is waiting for. */
static bool has_business_besides_edits(const world *self) {
    return self->expiring || self->durable.position.fence > self->stored.position.fence;
}

/* A checkpoint that ran beside a deletion would bring the world back. */
static bool may_checkpoint(const world *self, uint64_t now_ms) {
    return (log_tail_count(&self->tail) > 0 || has_business_besides_edits(self)) &&
           self->durable.voxels && !self->checkpointing && !self->erasing &&
           now_ms >= self->checkpoint_retry_ms;
}

static bool checkpoint_is_due(const world *self, uint64_t now_ms) {
    if (self->set->checkpoints_running >= MAX_CHECKPOINTS)
        return false;
    return self->set->closed || has_business_besides_edits(self) || room_awaits_checkpoint(self) ||
           world_log_is_long(self, 1) || worlds_are_crowded(self->set) ||
           self->tail.size_bytes >= self->set->history.size_bytes ||
           now_ms - self->edited_ms >= CHECKPOINT_AFTER_QUIET_MS ||
           now_ms - self->tail.since_ms >= CHECKPOINT_EVERY_MS;
}

static void tend(world *self, uint64_t now_ms) {
    if (self->state == WORLD_OPENING)
        return;
    if (may_checkpoint(self, now_ms) && checkpoint_is_due(self, now_ms))
        world_checkpoint(self);
    bool indexed = self->indexed_revision == self->durable.revision || self->set->closed ||
                   !self->durable.voxels;
    /* An index is not worth keeping a world open for when others need its room. */
    indexed |= worlds_are_crowded(self->set);
    bool index_is_due = now_ms - self->edited_ms >= INDEX_AFTER_QUIET_MS ||
                        self->durable.revision - self->indexed_revision >= INDEX_AFTER_REVISIONS;
    if (!indexed && !self->indexing && index_is_due)
        start_indexing(self);
    bool saved = !self->durable.voxels ||
                 (log_tail_count(&self->tail) == 0 && !has_business_besides_edits(self));
    if (indexed && saved && STAILQ_EMPTY(&self->reads))
        world_cancel_upkeep(self);
    else
        world_answer_reads(self);
}

static void tick(uv_timer_t *timer) {
    world_set *set = CONTAINER_OF(timer, world_set, upkeep_timer);
    uint64_t now_ms = uv_now(set->loop);
    for (world *self = TAILQ_FIRST(&set->upkeep), *next; self; self = next) {
        next = TAILQ_NEXT(self, upkeep_link);
        tend(self, now_ms);
    }
    room_review(set);
    if (set->closed && set->holds == 0 && !set->expiring)
        worlds_finish_closing(set);
    else if (TAILQ_EMPTY(&set->upkeep))
        uv_timer_stop(timer);
}

void worlds_upkeep_soon(world_set *set) {
    uv_timer_start(&set->upkeep_timer, tick, 0, TICK_MS);
}

void world_want_upkeep(world *self) {
    world_set *set = self->set;
    bool urgent = world_log_is_long(self, 1) || worlds_are_crowded(set);
    if (urgent && may_checkpoint(self, uv_now(set->loop)) && set->recovered)
        world_checkpoint(self);
    if (self->needs_upkeep)
        return;
    self->needs_upkeep = true;
    TAILQ_INSERT_TAIL(&set->upkeep, self, upkeep_link);
    if (!uv_is_active((uv_handle_t *)&set->upkeep_timer))
        uv_timer_start(&set->upkeep_timer, tick, TICK_MS, TICK_MS);
}

void world_cancel_upkeep(world *self) {
    if (self->needs_upkeep)
        TAILQ_REMOVE(&self->set->upkeep, self, upkeep_link);
    self->needs_upkeep = false;
}
