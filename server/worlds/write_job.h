/* A write inside a world, as write.c and erase.c share it. */
#ifndef SERVER_WORLDS_WRITE_JOB_H
#define SERVER_WORLDS_WRITE_JOB_H

#include "worlds/apply.h"
#include "worlds/world.h"

typedef struct write_job {
    world *target;
    world_write *write;
    STAILQ_ENTRY(write_job) link;
    apply_input input;
    apply_output output;
    bool accepted;    /* `output` is to be the world */
    vx_error refusal; /* the answer, unless its status is VX_OK */
    uint64_t sequence;
    size_t logged_bytes;
    edit_cost claimed;
    bool deferred; /* it has waited for room once */
    worker_task task;
    commit entry;
} write_job;

/* Answers the write and frees the job. */
void write_job_finish(write_job *job, const vx_error *error);
/* False for a replicated write that does not follow the last one applied. */
bool write_job_is_in_turn(const write_job *job, vx_error *error);
/* Deletes or replaces a world that has no other commit and no checkpoint under way. */
void write_job_erase(write_job *job);

#endif
