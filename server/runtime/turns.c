/*
 * Start-time fair queueing: the next task is the oldest one of the client that has had the least
 * processor time. A client that was away comes back level with the others, so it cannot save up.
 *
 * Choosing looks at each client that is waiting, which is usually one and at most TURNS_ACCOUNTS.
 */
#include "runtime/turns.h"

void turns_init(turns *self, unsigned max_running) {
    *self = (turns){.max_running = max_running};
    TAILQ_INIT(&self->wanting);
    for (size_t index = 0; index < TURNS_ACCOUNTS; index++)
        TAILQ_INIT(&self->accounts[index].waiting);
}

static turns_account *account_of(turns *self, const worker_task *task) {
    return &self->accounts[task->client % TURNS_ACCOUNTS];
}

bool turns_add(turns *self, worker_task *task) {
    turns_account *account = account_of(self, task);
    if (TAILQ_EMPTY(&account->waiting)) {
        if (account->spent_ns < self->level_ns)
            account->spent_ns = self->level_ns;
        TAILQ_INSERT_TAIL(&self->wanting, account, link);
    }
    TAILQ_INSERT_TAIL(&account->waiting, task, link);
    task->waits_in = self;
    self->count++;
    account->count++;
    return account->running + account->count <= self->max_running;
}

void turns_remove(turns *self, worker_task *task) {
    turns_account *account = account_of(self, task);
    TAILQ_REMOVE(&account->waiting, task, link);
    task->waits_in = NULL;
    self->count--;
    account->count--;
    if (TAILQ_EMPTY(&account->waiting))
        TAILQ_REMOVE(&self->wanting, account, link);
}

worker_task *turns_take(turns *self) {
    turns_account *next = NULL;
    for (turns_account *each = TAILQ_FIRST(&self->wanting); each; each = TAILQ_NEXT(each, link))
        if (each->running < self->max_running && (!next || each->spent_ns < next->spent_ns))
            next = each;
    if (!next)
        return NULL;
    if (self->level_ns < next->spent_ns)
        self->level_ns = next->spent_ns;
    next->running++;
    worker_task *task = TAILQ_FIRST(&next->waiting);
    turns_remove(self, task);
    return task;
}

void turns_finish(turns *self, const worker_task *task) {
    turns_account *account = account_of(self, task);
    account->running--;
    account->spent_ns += task->spent_ns;
}
