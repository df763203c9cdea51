/* Waiting for a world to catch up with its log, and the reads that do. */
#include "journal/nats/follower.h"
#include "journal/nats/seed.h"

enum {
    ANSWER_TIMEOUT_MS = 3000,    /* for NATS to say where the log ends */
    CATCH_UP_TIMEOUT_MS = 15000, /* to get there */
    AWAITED_REVISION_MS = 50,    /* an announcement that takes longer has probably been lost */
};

void barrier_add(follower *self, barrier *wait) {
    wait->began_ms = follower_now_ms(self);
    wait->fetch_number = self->fetches + 1;
    wait->has_target = false;
    STAILQ_INSERT_TAIL(&self->barriers, wait, link);
    if (self->trouble.status == VX_OK)
        inbox_fetch_within(self, 0);
    follower_advance(self);
}

void barriers_note_end(follower *self, uint64_t fetch_number, uint64_t last_sequence) {
    barrier *wait;
    STAILQ_FOREACH(wait, &self->barriers, link) {
        if (wait->has_target)
            continue;
        wait->has_target = wait->fetch_number <= fetch_number;
        wait->target = last_sequence;
        if (!wait->has_target)
            inbox_fetch_within(self, 0);
    }
}

static bool is_met(const follower *self, const barrier *wait) {
    if (!wait->has_target || !self->copy)
        return false;
    const journal_position *place = &replica_durable(self->copy)->position;
    return place->sequence > wait->target ||
           (place->sequence == wait->target && !place->writes_left);
}

/* A fetch reports its own timeouts, so one that is under way is given all the time there is. */
static bool is_overdue(const follower *self, const barrier *wait, vx_error *error) {
    uint64_t waited_ms = follower_now_ms(self) - wait->began_ms;
    if (self->trouble.status != VX_OK && waited_ms >= ANSWER_TIMEOUT_MS) {
        *error = self->trouble;
        return true;
    }
    return !wait->patient && waited_ms >= CATCH_UP_TIMEOUT_MS &&
           !vx_fail(error, VX_UNAVAILABLE, "catching_up", "this node is still catching up with %s",
                    self->name);
}

void barriers_review(follower *self, const vx_error *failure) {
    barrier *wait = STAILQ_FIRST(&self->barriers);
    STAILQ_INIT(&self->barriers);
    for (barrier *next; wait; wait = next) {
        next = STAILQ_NEXT(wait, link);
        vx_error overdue;
        if (is_met(self, wait)) {
            self->level = true;
            self->verified = self->trouble.status == VX_OK;
            wait->done(wait, self, NULL);
        } else if (failure || is_overdue(self, wait, &overdue)) {
            wait->done(wait, self, failure ? failure : &overdue);
        } else {
            STAILQ_INSERT_TAIL(&self->barriers, wait, link);
        }
    }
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
    return self->copy && replica_durable(self->copy)->voxels;
}

static void read_copy(follower *self, world_read *read) {
    if (self->copy && read->min_revision > replica_durable(self->copy)->revision)
        inbox_fetch_within(self, AWAITED_REVISION_MS);
    worlds_read(self->owner->worlds, self->name, read);
}

static void ask_on_worker(worker_task *task) {
    waiting_read *job = CONTAINER_OF(task, waiting_read, task);
    stream_client client = {job->source->owner->connection, ANSWER_TIMEOUT_MS};
    job->answered = seed_get_resume_revision(client, &job->read->resume_revision, &job->error);
}

static void finish_asking(worker_task *task) {
    waiting_read *job = CONTAINER_OF(task, waiting_read, task);
    if (job->answered)
        read_copy(job->source, job->read);
    else
        job->read->done(job->read, &job->error);
    job->source->jobs--;
    vx_free(job);
}

static void finish_waiting(barrier *wait, follower *source, const vx_error *error) {
    waiting_read *job = CONTAINER_OF(wait, waiting_read, wait);
    world_read *read = job->read;
    /* A position in a world that never was may be one that a restore has lost. */
    if (!error && read->since && replica_durable(source->copy)->created_ms == 0) {
        job->source = source;
        job->task = (worker_task){.run = ask_on_worker, .done = finish_asking};
        source->jobs++;
        workers_run(source->owner->waiters, LANE_LONG, &job->task);
        return;
    }
    vx_free(job);
    if (error && (read->latest || !holds_world(source) || source->trouble.status == VX_OK))
        read->done(read, error);
    else
        read_copy(source, read);
}

void cluster_read(cluster *self, const char *name, world_read *read) {
    vx_error error;
    follower *source = follower_for(self, name, &error);
    /* That a world is missing is never taken from the copy: it may just have been made. */
    if (source && !read->latest && holds_world(source) &&
        (source->level || source->trouble.status != VX_OK)) {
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
    barrier_add(source, &job->wait);
}
