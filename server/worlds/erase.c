/* Writes that remove all that is stored of a world: deleting it, and replacing it by a snapshot. */
#include "worlds/write_job.h"

static world_header tombstone_of(const write_job *job) {
    world_header header = world_header_of(&job->target->durable);
    header.exists = false;
    header.voxels = 0;
    header.position = job->write->ordered ? job->write->ordered->after : (journal_position){0};
    return header;
}

static void forget_contents(world *self) {
    room_release(self, self->tail.claim);
    vx_buffer_free(&self->tail.sequences);
    self->tail = (log_tail){0};
    self->expiring = self->forgetting = false;
    world_narrow_receipts(self, 0, 0);
    vx_free(self->damage);
    self->damage = NULL;
}

static void finish_erasing(commit *entry, const vx_error *error) {
    write_job *job = CONTAINER_OF(entry, write_job, entry);
    world *self = job->target;
    self->erasing = false;
    job->output.result.settled = !error;
    if (!error)
        forget_contents(self);
    if (!error && job->write->action == WORLD_DELETE) {
        world_header tombstone = tombstone_of(job);
        world_adopt(self, &tombstone, NULL);
        world_announce_deletion(self);
        world_answer_reads(self);
    } else if (!error) {
        /* If this fails, the next request for the world tries again. */
        self->state = WORLD_OPENING;
        world_open(self, &job->refusal);
    }
    write_job_finish(job, error);
}

void write_job_erase(write_job *job) {
    world *self = job->target;
    if (!write_job_is_in_turn(job, &job->refusal)) {
        write_job_finish(job, &job->refusal);
        return;
    }
    store_batch *batch = &job->entry.batch;
    if (job->write->action == WORLD_REPLACE) {
        batch->writes = vx_buffer_take(&job->write->rows->writes);
    } else {
        world_header tombstone = tombstone_of(job);
        parts_delete(batch, self->name);
        header_put(batch, self->name, &tombstone);
    }
    log_delete(batch, (const uint64_t *)self->tail.sequences.data, log_tail_count(&self->tail));
    self->erasing = true;
    job->entry.done = finish_erasing;
    committer_add(&self->set->commits, &job->entry);
}
