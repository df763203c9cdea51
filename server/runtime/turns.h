/* The tasks that wait for one lane, and whose turn it is. The pool's lock guards all of it. */
#ifndef SERVER_RUNTIME_TURNS_H
#define SERVER_RUNTIME_TURNS_H

#include "runtime/workers.h"

/* Clients whose numbers agree modulo this take their turns as one. */
enum {
    TURNS_ACCOUNTS = 256
};

TAILQ_HEAD(task_queue, worker_task);

typedef struct turns_account {
    struct task_queue waiting;
    TAILQ_ENTRY(turns_account) link;
    uint64_t spent_ns;
    unsigned running;
    size_t count; /* of the tasks waiting */
} turns_account;

typedef struct turns {
    size_t count;                        /* of the tasks waiting */
    unsigned max_running;                /* of one client */
    uint64_t level_ns;                   /* the most that a client had spent when its turn came */
    TAILQ_HEAD(, turns_account) wanting; /* those with tasks waiting */
    turns_account accounts[TURNS_ACCOUNTS];
} turns;

void turns_init(turns *self, unsigned max_running);
/* Whether its client may start this task now, so that it is worth waking a thread. */
bool turns_add(turns *self, worker_task *task);
/* Takes out a task that is waiting. */
void turns_remove(turns *self, worker_task *task);
/* The next task to run, or NULL if none may. turns_finish must follow. */
worker_task *turns_take(turns *self);
/* Charges the task's `spent_ns` to its client. */
void turns_finish(turns *self, const worker_task *task);

#endif
