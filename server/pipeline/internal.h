/* What the files of the pipeline call in each other. On the loop. */
#ifndef SERVER_PIPELINE_INTERNAL_H
#define SERVER_PIPELINE_INTERNAL_H

#include "pipeline/request.h"

/* request.c */

/* Fills in `read.view` as `read` asks, and then runs `next` unless that failed. */
void request_read_present(request *self, const char *world, request_stage *next);

/* write.c */

/* What request_write does when the write's turn has come. */
request_stage request_submit;

/* reply.c */

static inline reply reply_blank(void) {
    return (reply){.status = 200, .content_type = JSON_TYPE};
}

void reply_free(reply *self);
/* Runs `next` once the reply holds its `expected_bytes`, or fails the request. */
void request_await_memory(request *self, request_stage *next);

/* load.c */

/* The weight that its steps gave it, or that of its body or of the time it has taken, if more. */
work_weight load_weight(const request *self);
/* Queues a task in the lane for the request's weight, or `least`. Notes what its last run took. */
void load_run(request *self, worker_task *task, work_weight least);
/* False for a read whose client has left. */
bool load_is_wanted(const request *self, vx_error *error);
/* Stops counting the request as heavy. */
void load_release(request *self);

/* line.c */

/* Lets the next request have the turn, if this one has it. */
void request_end_turn(request *self);

/* spread.c */

/* Runs the reply's `shared` work on all the workers, and then replies. */
request_stage request_spread;

#endif
