/* What a request asks of the workers. All of this belongs to the loop. */
#ifndef SERVER_ROUTES_LOAD_H
#define SERVER_ROUTES_LOAD_H

#include "runtime/workers.h"

struct request;

/* A larger body, inflated or not, makes a request heavy. */
enum {
    HEAVY_BODY_BYTES = 4 << 20
};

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

/* Counts the request if it has turned out heavy. VX_UNAVAILABLE if too many are. */
bool load_admit(struct request *self, vx_error *error);
/* Queues a task of the request in the lane that suits it, and notes what its last run took. */
void load_run(struct request *self, worker_task *task, bool bulk);
/* False for a read whose client has left. */
bool load_is_wanted(const struct request *self, vx_error *error);
/* Answers such a read now, if its step is still waiting for a worker. */
void load_drop_if_unwanted(struct request *self);
/* Stops counting the request. */
void load_release(struct request *self);

#endif
