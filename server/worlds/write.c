/* Taking a world's writes through their stages, in order. */
#include "worlds/apply.h"
#include "worlds/world.h"

/* Writes pause while a checkpoint is this many times overdue, which bounds the log. */
enum {
    LOG_PAUSE_TIMES = 4
};

typedef struct write_job {
    world *target;
    world_write *write;
    STAILQ_ENTRY(write_job) link;
    apply_input input;
    apply_output output;
    bool accepted;
    vx_error refusal;
    uint64_t sequence;
    size_t logged_bytes;
    worker_task task;
    commit entry;
} write_job;

static void finish(write_job *job, const vx_error *error) {
    world *self = job->target;
    job->write->result = job->output.result;
    job->write->done(job->write, error);
    apply_output_release(&job->output);
    vx_free(job);
    world_advance(self);
    world_drop(self);
}

static void replace_view(world_view *view, const world_view *with) {
    world_view_release(view);
    *view = world_view_copy(with);
}

static edit_record record_of(const write_job *job) {
    const apply_output *output = &job->output;
    return (edit_record){.revision = output->view.revision,
                         .time_ms = output->view.time_ms,
                         .changed = output->result.changed,
                         .actor = job->write->actor,
                         .key = job->write->key,
                         .change = vx_buffer_slice(&output->change)};
}

/* A new world's header describes it before the edit, if any, that the log holds. */
static world_header first_header(const apply_output *output) {
    world_header header = world_header_of(&output->view);
    header.revision -= output->logged;
    header.history.floor = header.revision;
    header.voxels = 0;
    return header;
}

static void publish(write_job *job) {
    world *self = job->target;
    if (job->write->bulk)
        world_view_discard(&self->durable, self->set->workers);
    replace_view(&self->durable, &job->output.view);
    if (job->output.result.created)
        self->stored = first_header(&job->output);
    if (job->output.logged) {
        world_note_logged(self, job->sequence, job->logged_bytes);
        edit_record record = record_of(job);
        world_announce(self, &record);
    }
    world_answer_reads(self);
}

static void finish_commit(commit *entry, const vx_error *error) {
    write_job *job = CONTAINER_OF(entry, write_job, entry);
    world *self = job->target;
    self->committing--;
    if (error) {
        replace_view(&self->head, &self->durable);
        world_narrow_receipts(self, 0, self->durable.revision);
        self->falling_back = self->committing > 0;
    } else if (job->accepted) {
        publish(job);
    }
    finish(job, error || job->accepted ? error : &job->refusal);
}

static bool fill_batch(write_job *job, vx_error *error) {
    world *self = job->target;
    const apply_output *output = &job->output;
    store_batch *batch = &job->entry.batch;
    if (output->result.created) {
        world_header header = first_header(output);
        header_put(batch, self->name, &header);
    }
    if (!output->logged)
        return vx_buffer_check(&batch->writes, error);
    edit_record record = record_of(job);
    job->sequence = self->set->next_sequence++;
    log_put(batch, job->sequence, self->name, &record);
    job->logged_bytes = batch->writes.size;
    /* Once the edit is durable it is too late to fail. */
    if (!vx_buffer_reserve(&self->tail.sequences, (self->committing + 1) * sizeof(uint64_t))) {
        self->tail.sequences.failed = false;
        return vx_no_memory(error);
    }
    return vx_buffer_check(&batch->writes, error) && world_keep_receipt(self, &record, error);
}

/* A refusal also waits its turn: it may rest on an edit before it that is not durable yet. */
static void start_commit(write_job *job) {
    world *self = job->target;
    world_view_release(&job->input.base);
    job->accepted = job->accepted && fill_batch(job, &job->refusal);
    if (job->accepted)
        replace_view(&self->head, &job->output.view);
    else
        vx_buffer_free(&job->entry.batch.writes);
    job->entry.done = finish_commit;
    self->committing++;
    committer_add(&self->set->commits, &job->entry);
}

static void apply_on_worker(worker_task *task) {
    write_job *job = CONTAINER_OF(task, write_job, task);
    job->accepted = world_apply(&job->input, VX_WAIT, &job->output, &job->refusal);
}

static void finish_applying(worker_task *task) {
    write_job *job = CONTAINER_OF(task, write_job, task);
    world *self = job->target;
    self->applying = false;
    if (job->input.base.voxels == self->head.voxels) {
        start_commit(job);
    } else {
        /* The edits that it built on failed to commit. */
        world_view_release(&job->input.base);
        apply_output_release(&job->output);
        STAILQ_INSERT_HEAD(&self->queued, job, link);
    }
    world_advance(self);
}

static void start_edit(write_job *job) {
    world *self = job->target;
    if (self->state == WORLD_BROKEN) {
        finish(job, self->damage);
        return;
    }
    job->input = (apply_input){.db = self->set->db,
                               .name = self->name,
                               .write = job->write,
                               .base = world_view_copy(&self->head),
                               .time_ms = wall_clock_ms(),
                               .forget_through = self->forgetting ? self->stored.history.floor : 0};
    self->forgetting = false;
    job->accepted = world_find_receipt(self, &job->write->key, job->input.time_ms,
                                       &job->input.earlier, &job->refusal) &&
                    world_apply(&job->input, VX_NO_WAIT, &job->output, &job->refusal);
    if (job->accepted || job->refusal.status != VX_WOULD_BLOCK) {
        start_commit(job);
        return;
    }
    self->applying = true;
    job->task = (worker_task){.run = apply_on_worker, .done = finish_applying};
    workers_run(self->set->workers, job->write->bulk ? LANE_LONG : LANE_SHORT, &job->task);
}

static void finish_delete(commit *entry, const vx_error *error) {
    write_job *job = CONTAINER_OF(entry, write_job, entry);
    world *self = job->target;
    self->deleting = false;
    if (!error) {
        world_view_release(&self->head);
        world_view_discard(&self->durable, self->set->workers);
        vx_buffer_free(&self->tail.sequences);
        self->tail = (log_tail){0};
        self->stored = world_header_of(&self->durable);
        self->expiring = self->forgetting = false;
        world_narrow_receipts(self, 0, 0);
        vx_free(self->damage);
        self->damage = NULL;
        self->state = WORLD_OPEN;
        world_announce_deletion(self);
    }
    finish(job, error);
}

static void start_delete(write_job *job) {
    world *self = job->target;
    if (!self->durable.voxels && self->state != WORLD_BROKEN) {
        world_missing(self->name, &job->refusal);
        finish(job, &job->refusal);
        return;
    }
    store_batch *batch = &job->entry.batch;
    store_key parts;
    key_of_parts(&parts, self->name);
    store_delete_prefix(batch, STORE_PARTS, key_slice(&parts));
    log_delete(batch, (const uint64_t *)self->tail.sequences.data, log_tail_count(&self->tail));
    world_header header = world_header_of(&self->durable);
    header.exists = false;
    header.voxels = 0;
    header_put(batch, self->name, &header);
    self->deleting = true;
    job->entry.done = finish_delete;
    committer_add(&self->set->commits, &job->entry);
}

static bool may_start(const world *self, const write_job *job) {
    if (self->state == WORLD_OPENING || self->applying || self->deleting || self->falling_back)
        return false;
    if (job->write->action == WORLD_DELETE)
        return self->committing == 0 && !self->checkpointing;
    return !self->checkpointing || !world_log_is_long(self, LOG_PAUSE_TIMES);
}

void world_advance(world *self) {
    if (self->advancing)
        return;
    self->advancing = true;
    world_hold(self);
    for (write_job *job; (job = STAILQ_FIRST(&self->queued)) && may_start(self, job);) {
        STAILQ_REMOVE_HEAD(&self->queued, link);
        if (job->write->action == WORLD_DELETE)
            start_delete(job);
        else
            start_edit(job);
    }
    self->advancing = false;
    world_drop(self);
}

void world_refuse_queued(world *self, const vx_error *error) {
    for (write_job *job; (job = STAILQ_FIRST(&self->queued));) {
        STAILQ_REMOVE_HEAD(&self->queued, link);
        finish(job, error);
    }
}

void worlds_write(world_set *set, const char *name, world_write *write) {
    vx_error error;
    write_job *job = vx_alloc_zeroed(1, sizeof *job);
    world *self = job ? world_acquire(set, name, &error) : NULL;
    if (!self) {
        vx_free(job);
        vx_no_memory(&error);
        write->done(write, &error);
        return;
    }
    job->target = self;
    job->write = write;
    STAILQ_INSERT_TAIL(&self->queued, job, link);
    world_advance(self);
}
