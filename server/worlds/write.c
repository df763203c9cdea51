/* Taking a world's writes through their stages, in order. */
#include "store/gaps.h"
#include "worlds/write_job.h"

/* Writes pause while a checkpoint is this many times overdue, which bounds the log. */
enum {
    LOG_PAUSE_TIMES = 4
};

void write_job_finish(write_job *job, const vx_error *error) {
    world *self = job->target;
    job->write->result = job->output.result;
    job->write->done(job->write, error);
    apply_output_release(&job->output);
    vx_free(job);
    world_advance(self);
    world_drop(self);
}

bool write_job_is_in_turn(const write_job *job, vx_error *error) {
    const ordered_write *ordered = job->write->ordered;
    return !ordered || journal_position_equal(&ordered->before, &job->target->head.position) ||
           vx_fail(error, VX_UNAVAILABLE, "out_of_turn", "an earlier write could not be applied");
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
                         .position = output->view.position,
                         .change = vx_buffer_slice(&output->change)};
}

/* A new world's header describes it before the edit, if any, that the log holds. */
static world_header first_header(const apply_output *output) {
    world_header header = world_header_of(&output->view);
    if (output->logged)
        header.revision = output->previous_revision;
    header.history.floor = header.revision;
    header.voxels = 0;
    if (output->logged)
        header.position = (journal_position){0};
    return header;
}

static void publish(write_job *job) {
    world *self = job->target;
    if (job->output.logged)
        vx_world_settle(job->output.view.voxels);
    if (job->write->bulk)
        world_view_discard(&self->durable, self->set->workers);
    replace_view(&self->durable, &job->output.view);
    if (job->output.result.created)
        self->stored = first_header(&job->output);
    else if (!self->durable.voxels)
        self->stored = world_header_of(&self->durable);
    if (job->write->action == WORLD_ADVANCE)
        world_want_upkeep(self);
    job->output.result.settled = true;
    if (job->output.logged) {
        world_note_logged(self, job->sequence, job->logged_bytes);
        edit_record record = record_of(job);
        world_announce(self, &record);
    }
    world_answer_reads(self);
}

static void fall_back(commit *entry) {
    world *self = CONTAINER_OF(entry, write_job, entry)->target;
    replace_view(&self->head, &self->durable);
    world_narrow_receipts(self, 0, self->durable.revision);
    self->falling_back = true;
}

static void finish_commit(commit *entry, const vx_error *error) {
    write_job *job = CONTAINER_OF(entry, write_job, entry);
    world *self = job->target;
    self->committing--;
    room_settle(job, !error && job->accepted);
    if (error)
        self->falling_back = self->committing > 0;
    else if (job->accepted)
        publish(job);
    write_job_finish(job, error || job->refusal.status == VX_OK ? error : &job->refusal);
}

static bool fill_batch(write_job *job, vx_error *error) {
    world *self = job->target;
    const apply_output *output = &job->output;
    store_batch *batch = &job->entry.batch;
    /* A missing world gets no checkpoint, so its place is stored here. */
    if (output->result.created || !output->view.voxels) {
        world_header header = first_header(output);
        header_put(batch, self->name, &header);
    }
    if (!output->logged)
        return vx_buffer_check(&batch->writes, error);
    edit_record record = record_of(job);
    job->sequence = self->set->next_sequence++;
    log_put(batch, job->sequence, self->name, &record);
    if (record.revision != output->previous_revision + 1)
        gap_put(batch, self->name, output->previous_revision, record.revision);
    job->logged_bytes = batch->writes.size;
    /* Once the edit is durable it is too late to fail. */
    if (!vx_buffer_reserve(&self->tail.sequences, (self->committing + 1) * sizeof(uint64_t))) {
        self->tail.sequences.failed = false;
        return vx_no_memory(error);
    }
    return vx_buffer_check(&batch->writes, error) && world_keep_receipt(self, &record, error);
}

/* Whether every node refuses the write alike, whatever its memory and its disk. */
static bool is_verdict(vx_status status) {
    return status == VX_INVALID || status == VX_NOT_FOUND || status == VX_CONFLICT ||
           status == VX_PRECONDITION_FAILED || status == VX_TOO_LARGE;
}

/* A replicated write moves the world's place, even if that is all it does. */
static bool take_place(write_job *job) {
    if (!write_job_is_in_turn(job, &job->refusal) ||
        (!job->accepted && !is_verdict(job->refusal.status)))
        return false;
    if (!job->accepted)
        job->output = (apply_output){.view = world_view_copy(&job->input.base)};
    job->output.view.position = job->write->ordered->after;
    return true;
}

/* A refusal also waits its turn: it may rest on an edit before it that is not durable yet. */
static void start_commit(write_job *job) {
    world *self = job->target;
    if (job->accepted)
        job->refusal.status = VX_OK;
    if (job->write->ordered)
        job->accepted = take_place(job);
    else if (job->accepted && (job->output.logged || job->output.result.created))
        job->output.view.position =
            (journal_position){0}; /* it no longer is what a cluster's log makes it */
    world_view_release(&job->input.base);
    room_verdict room = job->accepted ? room_claim(job) : ROOM_REFUSED;
    if (room == ROOM_DEFERRED)
        return;
    job->accepted = room == ROOM_GRANTED && fill_batch(job, &job->refusal);
    if (job->accepted)
        replace_view(&self->head, &job->output.view);
    else
        vx_buffer_free(&job->entry.batch.writes);
    job->entry.roll_back = fall_back;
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

static uint64_t time_of(const write_job *job) {
    const ordered_write *ordered = job->write->ordered;
    uint64_t time_ms = ordered ? ordered->time_ms : wall_clock_ms();
    return time_ms > job->target->head.time_ms ? time_ms : job->target->head.time_ms;
}

static uint64_t resume_revision_of(const write_job *job) {
    const world *self = job->target;
    bool is_new_name = self->head.created_ms == 0;
    return job->write->ordered && is_new_name ? job->write->resume_revision
                                              : world_resume_revision(self, &self->head);
}

static void start_edit(write_job *job) {
    world *self = job->target;
    if (self->state == WORLD_BROKEN) {
        bool holds = precondition_check(&job->write->required, &self->head, true, &job->refusal);
        write_job_finish(job, holds ? self->damage : &job->refusal);
        return;
    }
    job->input = (apply_input){.db = self->set->db,
                               .name = self->name,
                               .write = job->write,
                               .base = world_view_copy(&self->head),
                               .time_ms = time_of(job),
                               .resume_revision = resume_revision_of(job),
                               .forget_through = self->forgetting ? self->stored.history.floor : 0};
    self->forgetting = false;
    job->input.claimed_after =
        self->checkpointing ? self->checkpoint_revision : self->stored.revision;
    job->accepted = world_find_receipt(self, &job->write->key, job->input.time_ms,
                                       &job->input.earlier, &job->refusal) &&
                    world_apply(&job->input, VX_NO_WAIT, &job->output, &job->refusal);
    if (job->accepted || job->refusal.status != VX_WOULD_BLOCK) {
        start_commit(job);
        return;
    }
    self->applying = true;
    job->task = (worker_task){.run = apply_on_worker, .done = finish_applying};
    worker_lane lane = budget_lane(job->write->heavy  ? WORK_HEAVY
                                   : job->write->bulk ? WORK_BULK
                                                      : WORK_SMALL);
    workers_run(self->set->workers, lane, &job->task);
}

static bool erases(const world *self, const write_job *job) {
    const world_write *write = job->write;
    vx_error ignored;
    return write->action == WORLD_REPLACE ||
           (write->action == WORLD_DELETE && (self->head.voxels || self->state == WORLD_BROKEN) &&
            precondition_check(&write->required, &self->head, true, &ignored));
}

static bool may_start(const world *self, const write_job *job) {
    if (self->state == WORLD_OPENING || self->applying || self->erasing || self->falling_back ||
        self->awaiting_room)
        return false;
    if (erases(self, job))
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
        if (erases(self, job))
            write_job_erase(job);
        else
            start_edit(job);
    }
    self->advancing = false;
    world_drop(self);
}

void world_refuse_queued(world *self, const vx_error *error) {
    write_job *job = STAILQ_FIRST(&self->queued);
    STAILQ_INIT(&self->queued);
    for (write_job *next; job; job = next) {
        next = STAILQ_NEXT(job, link);
        write_job_finish(job, error);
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
