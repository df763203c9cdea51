/*
 * One request's work on all the workers. Each turn is one grain and then goes to the back of the
 * queue, so that other requests get theirs. There are twice as many turns out as workers, so that
 * none idles while the loop hands out the next.
 */
#include "pipeline/internal.h"

enum {
    TURNS_PER_WORKER = 2
};

typedef struct turn {
    struct sharing *job;
    worker_task task;
    size_t first, count;
    bool failed;
    vx_error error;
} turn;

typedef struct sharing {
    request *owner;
    size_t next_item;
    size_t turns_out;
    turn turns[];
} sharing;

static void take_turn(worker_task *task) {
    turn *self = CONTAINER_OF(task, turn, task);
    request *owner = self->job->owner;
    self->failed = !owner->reply.shared.run(owner, self->first, self->count, &self->error);
}

static void start_turn(turn *self) {
    sharing *job = self->job;
    const shared_work *work = &job->owner->reply.shared;
    size_t left = work->count - job->next_item;
    if (left == 0 || job->owner->failed)
        return;
    self->first = job->next_item;
    self->count = left < work->grain ? left : work->grain;
    job->next_item += self->count;
    job->turns_out++;
    load_run(job->owner, &self->task, WORK_BULK);
}

static void finish_if_idle(sharing *job) {
    if (job->turns_out > 0)
        return;
    request *owner = job->owner;
    vx_free(job);
    owner->reply.shared.run = NULL;
    if (owner->failed)
        request_fail(owner, &owner->error);
    else
        request_run(owner, owner->reply.shared.finish, request_reply);
}

static void end_turn(worker_task *task) {
    turn *self = CONTAINER_OF(task, turn, task);
    request *owner = self->job->owner;
    self->failed = self->failed || !load_is_wanted(owner, &self->error);
    if (self->failed && !owner->failed) {
        owner->failed = true;
        owner->error = self->error;
    }
    self->job->turns_out--;
    start_turn(self);
    finish_if_idle(self->job);
}

void request_spread(request *self) {
    if (!request_admit(self, &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    size_t turns = TURNS_PER_WORKER * workers_parallelism(self->pipeline->workers);
    sharing *job = vx_alloc_zeroed(1, sizeof *job + turns * sizeof(turn));
    if (!job) {
        vx_no_memory(&self->error);
        request_fail(self, &self->error);
        return;
    }
    job->owner = self;
    for (size_t index = 0; index < turns; index++) {
        job->turns[index] = (turn){.job = job, .task = {.run = take_turn, .done = end_turn}};
        start_turn(&job->turns[index]);
    }
    finish_if_idle(job);
}
