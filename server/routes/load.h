/* What a request asks of the workers. All of this belongs to the loop. */
#ifndef SERVER_ROUTES_LOAD_H
#define SERVER_ROUTES_LOAD_H

#include "runtime/workers.h"

struct request;

typedef enum write_stage {
    WRITE_NONE,
    WRITE_HELD, /* behind other heavy writes to its world */
    WRITE_SUBMITTED,
} write_stage;

typedef struct request_load {
    uint64_t client;
    uint64_t spent_ns;
    bool counted; /* it is among the service's heavy requests */
    write_stage write;
    TAILQ_ENTRY(request) link;
} request_load;

/* The weight that its steps gave it, or that of its body or of the time it has taken, if more. */
work_weight load_weight(const struct request *self);
/* Counts the request if it has turned out heavy. VX_UNAVAILABLE if too many are. */
bool load_admit(struct request *self, vx_error *error);
/* Queues a task in the lane for the request's weight, or `least`. Notes what its last run took. */
void load_run(struct request *self, worker_task *task, work_weight least);
/* False for a read whose client has left. */
bool load_is_wanted(const struct request *self, vx_error *error);
/* Answers such a read now, if its step is still waiting for a worker. */
void load_drop_if_unwanted(struct request *self);
/* Stops counting the request. */
void load_release(struct request *self);

#endif
