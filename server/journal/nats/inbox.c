/* Putting a follower's messages in the log's order, and fetching those that no notice brought. */
#include "journal/nats/follower_parts.h"
#include "journal/nats/sender.h"
#include "log/log.h"

enum {
    MAX_INBOX_BYTES = 4 << 20,
    MAX_APPLYING_BYTES = 4 << 20,
    MAX_APPLYING_MESSAGES = 1024,
    /* The first polls come soon, as a new listener takes a moment to reach the other servers. */
    MIN_POLL_INTERVAL_MS = 200,
    MAX_POLL_INTERVAL_MS = 5000,
    FETCH_RETRY_MS = 300,
    /* Polls that time out must leave threads for the fetches that somebody waits for. */
    MAX_POLLS = 4,
};

typedef struct fetch_job {
    worker_task task;
    follower *owner;
    bool is_poll;
    bool for_gap; /* before the first message in the inbox */
    journal_position position;
    fetch_result result;
    bool fetched;
    vx_error error;
} fetch_job;

static size_t footprint(const message *entry) {
    return sizeof *entry + entry->storage.capacity;
}

void inbox_clear(follower *self) {
    message_queue_clear(&self->inbox.messages);
    self->inbox.size_bytes = 0;
}

void follower_fetch_within(follower *self, uint64_t delay_ms) {
    uint64_t due_ms = follower_now_ms(self) + delay_ms;
    if (due_ms < self->fetch.due_ms)
        self->fetch.due_ms = due_ms;
}

/* Notices were lost while the connection was down, and NATS may have come back with another log. */
void follower_note_reconnection(follower *self) {
    follower_mark_unverified(self);
    self->fetch.poll_interval_ms = 0;
    follower_fetch_within(self, 0);
}

static bool has_diverged(const follower *self) {
    return follower_is_failing(self) && strcmp(self->failure.code, LOG_DIVERGED) == 0;
}

void follower_receive(follower *self, message *notice) {
    if (notice->sequence > self->fetch.known_end)
        self->fetch.known_end = notice->sequence;
    if (self->inbox.size_bytes < MAX_INBOX_BYTES && !has_diverged(self)) {
        STAILQ_INSERT_TAIL(&self->inbox.messages, notice, link);
        self->inbox.size_bytes += footprint(notice);
    } else {
        message_free(notice);
    }
    follower_advance(self);
}

static void fetch_on_worker(worker_task *task) {
    fetch_job *job = CONTAINER_OF(task, fetch_job, task);
    stream_client client = {.connection = job->owner->node->connection};
    job->fetched = fetch_after(client, job->owner->name, &job->position, &job->result, &job->error);
}

static void accept_fetched(follower *self, fetch_result *result) {
    self->failure.status = VX_OK;
    if (result->last_sequence > self->fetch.known_end)
        self->fetch.known_end = result->last_sequence;
    barriers_note_end(self, self->fetch.count, result->last_sequence);
    uint64_t interval_ms =
        self->fetch.poll_interval_ms ? self->fetch.poll_interval_ms * 2 : MIN_POLL_INTERVAL_MS;
    self->fetch.poll_interval_ms =
        interval_ms < MAX_POLL_INTERVAL_MS ? interval_ms : MAX_POLL_INTERVAL_MS;
    follower_fetch_within(self, self->fetch.poll_interval_ms);
    message *entry;
    STAILQ_FOREACH(entry, &result->messages, link) {
        self->inbox.size_bytes += footprint(entry);
    }
    STAILQ_CONCAT(&result->messages, &self->inbox.messages);
    STAILQ_CONCAT(&self->inbox.messages, &result->messages);
    if (result->snapshot.dump.size)
        replica_replace(self, &result->snapshot);
}

static void note_fetch_failure(follower *self, const vx_error *error) {
    bool is_new = !follower_is_failing(self) || self->failure.code != error->code;
    self->failure = *error;
    if (is_new && (has_diverged(self) || error->status == VX_DAMAGED))
        log_failure("a world cannot be followed", error);
    follower_mark_unverified(self);
    self->fetch.poll_interval_ms = 0;
    self->fetch.due_ms = follower_now_ms(self) + FETCH_RETRY_MS;
    barriers_review(self, error);
}

static void finish_fetch(worker_task *task) {
    fetch_job *job = CONTAINER_OF(task, fetch_job, task);
    follower *self = job->owner;
    VX_ASSERT(self->fetch.running);
    self->node->polls -= job->is_poll;
    /* Drop notices of messages that the leader lacks, or their gap would be fetched for ever. */
    if (job->for_gap && job->fetched && job->result.last_sequence == job->position.sequence)
        inbox_clear(self);
    if (!job->fetched)
        note_fetch_failure(self, &job->error);
    else if (!self->apply.stalled)
        accept_fetched(self, &job->result);
    self->fetch.running = false;
    follower_end_job(self);
    message_queue_clear(&job->result.messages);
    vx_buffer_free(&job->result.snapshot.dump);
    vx_free(job);
    follower_advance(self);
}

static void start_fetch(follower *self, bool is_poll) {
    VX_ASSERT(self->replica && !self->fetch.running);
    fetch_job *job = vx_alloc(sizeof *job);
    if (!job)
        return;
    *job = (fetch_job){{.run = fetch_on_worker, .done = finish_fetch},
                       self,
                       is_poll,
                       !STAILQ_EMPTY(&self->inbox.messages),
                       .position = self->apply.position};
    STAILQ_INIT(&job->result.messages);
    job->result.snapshot.held = world_header_of(core_durable(self->replica));
    self->fetch.running = true;
    self->jobs++;
    self->fetch.count++;
    self->fetch.due_ms = UINT64_MAX;
    self->fetch.known_end = 0;
    self->node->polls += is_poll;
    self->node->stats.fetches++;
    workers_run(self->node->workers, LANE_LONG, &job->task);
}

typedef enum message_order {
    ORDER_APPLIED,
    ORDER_NEXT,
    ORDER_NEEDS_FETCH,
} message_order;

static message_order order_of(const message *entry, const journal_position *position) {
    bool resumes = entry->sequence == position->sequence && position->writes_left;
    if (entry->sequence <= position->sequence && !resumes)
        return ORDER_APPLIED;
    bool follows = resumes || (entry->previous == position->sequence && !position->writes_left);
    bool lacks_body = (entry->head.kind == MESSAGE_MANIFEST && !entry->resolved) ||
                      (entry->head.kind == MESSAGE_SEED && position->sequence == 0);
    return follows && !lacks_body ? ORDER_NEXT : ORDER_NEEDS_FETCH;
}

/* A message of this node's waits until the worker that sent it is done with its writes. */
static bool must_wait(const follower *self, const message *entry) {
    return self->apply.stalled || self->apply.messages >= MAX_APPLYING_MESSAGES ||
           self->apply.size_bytes >= MAX_APPLYING_BYTES ||
           (entry && sender_is_sending(self->sender, entry->head.id));
}

void inbox_advance(follower *self) {
    if (self->fetch.running || self->node->closing)
        return;
    message *first;
    while (!must_wait(self, first = STAILQ_FIRST(&self->inbox.messages))) {
        message_order where = first ? order_of(first, &self->apply.position) : ORDER_NEEDS_FETCH;
        if (where == ORDER_NEEDS_FETCH) {
            bool behind = self->fetch.known_end > self->apply.position.sequence ||
                          self->apply.position.writes_left || first;
            bool due = follower_now_ms(self) >= self->fetch.due_ms;
            bool awaited =
                (behind && !follower_is_failing(self)) || (due && !STAILQ_EMPTY(&self->barriers));
            if (awaited || (due && self->node->polls < MAX_POLLS))
                start_fetch(self, !awaited);
            return;
        }
        VX_ASSERT(self->inbox.size_bytes >= footprint(first));
        STAILQ_REMOVE_HEAD(&self->inbox.messages, link);
        self->inbox.size_bytes -= footprint(first);
        if (where == ORDER_NEXT)
            replica_apply(self, first);
        else
            message_free(first);
    }
}
