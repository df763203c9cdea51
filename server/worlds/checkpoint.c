/*
 * A checkpoint stores the chunks that changed since the last one and moves their log records to
 * the history, in one commit. Encoding a chunk costs about as much as a thousand small
 * edits, which is why edits go to the log first.
 */
#include "log/log.h"
#include "store/chunks.h"
#include "store/palette.h"
#include "voxeld/memory.h"
#include "worlds/world.h"

enum {
    LONG_LOG_BYTES = 8 << 20,
    LONG_LOG_RECORDS = 65536,
    RETRY_DELAY_MS = 2000,
};

bool world_log_is_long(const world *self, unsigned times) {
    return self->tail.size_bytes / times >= LONG_LOG_BYTES ||
           self->tail.size_bytes / times >= budget_bytes(SHARE_UNSTORED_EDITS) ||
           vx_memory_statistics().dirty_bytes / times >= budget_bytes(SHARE_DIRTY_CHUNKS) ||
           log_tail_count(&self->tail) >= (size_t)times * LONG_LOG_RECORDS;
}

void world_note_logged(world *self, uint64_t sequence, size_t size_bytes) {
    self->edited_ms = uv_now(self->set->loop);
    if (log_tail_count(&self->tail) == 0)
        self->tail.since_ms = self->edited_ms;
    vx_buffer_u64(&self->tail.sequences, sequence);
    self->tail.size_bytes += size_bytes;
    world_want_upkeep(self);
}

typedef struct checkpoint_job {
    world *target;
    world_view view;
    uint64_t since;
    uint64_t began_ns;
    world_header header;
    bool forgot; /* emptied chunks */
    log_tail covered;
    vx_buffer stored; /* vx_chunk_info */
    bool encoded;
    vx_error error;
    worker_task task;
    commit entry;
} checkpoint_job;

static bool store_chunk(void *context, const vx_chunk_info *info) {
    checkpoint_job *job = context;
    if (info->voxels == 0 && info->revision <= job->header.history.floor) {
        chunk_forget(&job->entry.batch, job->target->name, info->chunk);
        job->forgot = true;
        return true;
    }
    if (info->revision <= job->since)
        return true;
    vx_chunk_info stored = *info;
    job->encoded =
        chunk_put(&job->entry.batch, job->target->name, job->view.voxels, &stored, &job->error);
    vx_buffer_append(&job->stored, &stored, sizeof stored);
    return job->encoded;
}

static void encode_on_worker(worker_task *task) {
    checkpoint_job *job = CONTAINER_OF(task, checkpoint_job, task);
    store_batch *batch = &job->entry.batch;
    const world_set *set = job->target->set;
    archival plan = {job->target->name, (const uint64_t *)job->covered.sequences.data,
                     log_tail_count(&job->covered), set->history, wall_clock_ms()};
    uint64_t old_floor = job->header.history.floor;
    job->encoded = history_archive(set->db, &plan, &job->header, batch, &job->error);
    /* Emptied chunks are remembered for as long as the edits that emptied them. */
    vx_chunk_filter changed = {.box = vx_box_all(),
                               .since =
                                   job->header.history.floor > old_floor ? old_floor : job->since,
                               .with_emptied = true};
    if (!job->encoded || !vx_world_visit_chunks(job->view.voxels, &changed, store_chunk, job))
        return;
    palette_put(batch, job->target->name, job->view.voxels, job->since);
    header_put(batch, job->target->name, &job->header);
    job->encoded =
        vx_buffer_check(&job->stored, &job->error) && vx_buffer_check(&batch->writes, &job->error);
}

static void note_stored(world *self, const checkpoint_job *job) {
    const vx_chunk_info *chunks = (const vx_chunk_info *)job->stored.data;
    for (size_t index = 0; index < job->stored.size / sizeof *chunks; index++)
        vx_world_mark_stored(job->view.voxels, chunks[index].chunk, chunks[index].stored_bytes);
    worlds_stats *stats = &self->set->stats;
    stats->checkpoint_chunks += job->stored.size / sizeof *chunks;
    histogram_add(&stats->checkpoint_ns, &SCALE_NANOSECONDS, uv_hrtime() - job->began_ns);
    vx_buffer *sequences = &self->tail.sequences;
    sequences->size -= job->covered.sequences.size;
    if (sequences->size)
        memmove(sequences->data, sequences->data + job->covered.sequences.size, sequences->size);
    if (sequences->size == 0 && self->committing == 0)
        vx_buffer_free(sequences);
    room_release(self, job->covered.claim);
    self->tail.size_bytes -= job->covered.size_bytes;
    self->tail.since_ms = uv_now(self->set->loop);
    self->stored = job->header;
    self->expiring = false;
    self->forgetting |= job->forgot;
    world_narrow_receipts(self, job->header.revision, UINT64_MAX);
}

static void postpone(world *self, const vx_error *error) {
    vx_error named = *error;
    vx_error_prefix(&named, "world %s", self->name);
    log_failure("checkpoint failed; its edits stay in the log", &named);
    self->set->stats.checkpoint_failures++;
    self->checkpoint_retry_ms = uv_now(self->set->loop) + RETRY_DELAY_MS;
}

static void finish(commit *entry, const vx_error *error) {
    checkpoint_job *job = CONTAINER_OF(entry, checkpoint_job, entry);
    world *self = job->target;
    if (error)
        postpone(self, error);
    else
        note_stored(self, job);
    world_view_release(&job->view);
    vx_buffer_free(&job->entry.batch.writes);
    vx_buffer_free(&job->covered.sequences);
    vx_buffer_free(&job->stored);
    vx_free(job);
    self->checkpointing = false;
    self->set->checkpoints_running--;
    worlds_upkeep_soon(self->set);
    world_advance(self);
    world_drop(self);
}

static void finish_encoding(worker_task *task) {
    checkpoint_job *job = CONTAINER_OF(task, checkpoint_job, task);
    job->entry.done = finish;
    if (job->encoded)
        committer_add(&job->target->set->commits, &job->entry);
    else
        finish(&job->entry, &job->error);
}

void world_checkpoint(world *self) {
    log_tail covered = {.size_bytes = self->tail.size_bytes, .claim = self->tail.claim};
    vx_buffer_append(&covered.sequences, self->tail.sequences.data, self->tail.sequences.size);
    checkpoint_job *job = covered.sequences.failed ? NULL : vx_alloc(sizeof *job);
    if (!job) {
        vx_error error;
        vx_no_memory(&error);
        postpone(self, &error);
        vx_buffer_free(&covered.sequences);
        return;
    }
    *job = (checkpoint_job){.target = self,
                            .view = world_view_copy(&self->durable),
                            .since = self->stored.revision,
                            .began_ns = uv_hrtime(),
                            .header = world_header_of(&self->durable),
                            .covered = covered,
                            .task = {encode_on_worker, finish_encoding}};
    job->header.history = self->stored.history;
    world_hold(self);
    self->checkpointing = true;
    self->checkpoint_revision = self->durable.revision;
    self->set->checkpoints_running++;
    workers_run(self->set->workers, LANE_UPKEEP, &job->task);
}
