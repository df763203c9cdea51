/*
 * Sharing the workers between requests: which lane each takes, and how many may be heavy.
 *
 * A step cannot be interrupted, so what is expected to take seconds is kept apart from the rest.
 * Routes judge that by size before they start; what they misjudge is caught by the time it takes.
 * The searches here pass over the heavy requests, whose number is limited.
 */
#include <inttypes.h>
#include <xxhash.h>

#include "pipeline/internal.h"

enum {
    /* All clients together may have this many times max-heavy. */
    FULL_CLIENTS = 4,
    /* One is applied while the other is synced. More would only stand before small writes. */
    HEAVY_WRITES_PER_WORLD = 2,
};

/* A token counts only if it has been checked; otherwise a client could make up any number. */
static uint64_t client_of(request *self) {
    if (!self->load.client) {
        vx_slice token = {0};
        if (self->pipeline->gate->tokens && self->route->role != ROLE_OPEN)
            token = http_header(self->exchange, "authorization");
        self->load.client =
            XXH3_64bits_withSeed(token.data, token.size, http_client_network(self->exchange));
    }
    return self->load.client;
}

static work_weight weight_by_time(const request *self) {
    return budget_weigh(MEASURE_SPENT_NS, self->load.spent_ns);
}

work_weight load_weight(const request *self) {
    work_weight by_body = budget_weigh(MEASURE_BODY_BYTES, self->body.size);
    return work_heavier(self->weight, work_heavier(by_body, weight_by_time(self)));
}

void load_run(request *self, worker_task *task, work_weight least) {
    self->load.spent_ns += task->spent_ns;
    task->client = client_of(self);
    worker_lane lane = budget_lane(work_heavier(load_weight(self), least));
    workers_run(self->pipeline->workers, lane, task);
}

static bool check_heavy_limits(request *self, vx_error *error) {
    const pipeline *owner = self->pipeline;
    uint32_t limit = owner->max_heavy, own = 0;
    uint64_t client = client_of(self);
    for (request *each = TAILQ_FIRST(&owner->heavy); each; each = TAILQ_NEXT(each, load.link))
        own += each->load.client == client;
    if (own >= limit)
        return vx_fail(error, VX_UNAVAILABLE, "too_busy",
                       "this client has %" PRIu32 " heavy requests under way, which is max-heavy",
                       limit);
    return owner->heavy_count < (size_t)FULL_CLIENTS * limit ||
           vx_fail(error, VX_UNAVAILABLE, "too_busy",
                   "%zu heavy requests are under way, which is %d times max-heavy",
                   owner->heavy_count, FULL_CLIENTS);
}

bool request_admit(request *self, vx_error *error) {
    if (self->load.counted || load_weight(self) < WORK_HEAVY)
        return true;
    /* Refusing one that has only proved heavy would throw its work away. */
    if (weight_by_time(self) < WORK_HEAVY && !check_heavy_limits(self, error))
        return false;
    self->load.counted = true;
    self->pipeline->heavy_count++;
    TAILQ_INSERT_TAIL(&self->pipeline->heavy, self, load.link);
    return true;
}

/*
 * A client that has closed its socket looks like one that has only finished sending. So that is
 * taken for leaving only where heavy requests have to wait for each other.
 */
bool load_is_wanted(const request *self, vx_error *error) {
    const pipeline *owner = self->pipeline;
    if (self->route->verb != HTTP_VERB_GET && self->route->role != ROLE_READ)
        return true;
    bool crowded = self->load.counted && owner->heavy_count > workers_parallelism(owner->workers);
    if (http_client_gone(self->exchange) || (crowded && http_client_finished(self->exchange)))
        return vx_fail(error, VX_UNAVAILABLE, "client_gone",
                       "the client closed its connection while the request was waiting");
    return true;
}

void request_drop_if_unwanted(request *self) {
    vx_error error;
    if (!load_is_wanted(self, &error) && workers_withdraw(self->pipeline->workers, &self->task))
        request_fail(self, &error);
}

/* ---- Heavy writes to one world ---- */

static bool is_writing(const request *each, const char *world, write_stage stage) {
    return each->load.write == stage && strcmp(each->world, world) == 0;
}

void request_write(request *self) {
    if (!request_admit(self, &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    if (!self->load.counted) {
        request_submit(self);
        return;
    }
    size_t ahead = 0;
    for (request *each = TAILQ_FIRST(&self->pipeline->heavy); each;
         each = TAILQ_NEXT(each, load.link))
        ahead += is_writing(each, self->world, WRITE_SUBMITTED);
    self->load.write = ahead < HEAVY_WRITES_PER_WORLD ? WRITE_SUBMITTED : WRITE_HELD;
    if (self->load.write == WRITE_SUBMITTED)
        request_submit(self);
}

static void release_held_write(pipeline *owner, const char *world) {
    request *next = TAILQ_FIRST(&owner->heavy);
    while (next && !is_writing(next, world, WRITE_HELD))
        next = TAILQ_NEXT(next, load.link);
    if (!next)
        return;
    next->load.write = WRITE_SUBMITTED;
    request_resume_later(next, request_submit);
}

void load_release(request *self) {
    if (!self->load.counted)
        return;
    self->load.counted = false;
    self->pipeline->heavy_count--;
    TAILQ_REMOVE(&self->pipeline->heavy, self, load.link);
    if (self->load.write == WRITE_SUBMITTED)
        release_held_write(self->pipeline, self->world);
}
