/* Putting announced and fetched messages in one unbroken line. */
#include "journal/nats/fetch.h"
#include "journal/nats/follower.h"
#include "log/log.h"

enum {
    MAX_INBOX_BYTES = 4 << 20,
    MAX_APPLYING_BYTES = 4 << 20,
    MAX_APPLYING_MESSAGES = 1024,
    /* The first polls come soon, as a new listener takes a moment to reach the other servers. */
    MIN_POLL_INTERVAL_MS = 200,
    MAX_POLL_INTERVAL_MS = 5000,
    RETRY_INTERVAL_MS = 300,
    /* Polls that time out must leave threads for the fetches that somebody waits for. */
    MAX_POLLS = 4,
};

typedef struct fetch_job {
    worker_task task;
    follower *owner;
    bool is_poll;
    bool for_gap; /* before the first message in the inbox */
    journal_position place;
    fetch_result result;
    bool fetched;
    vx_error error;
} fetch_job;

static size_t footprint(const message *entry) {
    return sizeof *entry + entry->storage.capacity;
}

void inbox_clear(follower *self) {
    message_queue_clear(&self->inbox);
    self->inbox_bytes = 0;
}

void inbox_fetch_within(follower *self, uint64_t delay_ms) {
    uint64_t due_ms = follower_now_ms(self) + delay_ms;
    if (due_ms < self->next_fetch_ms)
        self->next_fetch_ms = due_ms;
}

static bool has_diverged(const follower *self) {
    return self->trouble.status != VX_OK && strcmp(self->trouble.code, LOG_DIVERGED) == 0;
}

void inbox_announce(follower *self, message *heard) {
    if (heard->sequence > self->known_end)
        self->known_end = heard->sequence;
    if (self->inbox_bytes < MAX_INBOX_BYTES && !has_diverged(self)) {
        STAILQ_INSERT_TAIL(&self->inbox, heard, link);
        self->inbox_bytes += footprint(heard);
    } else {
        message_free(heard);
    }
    follower_advance(self);
}

static void fetch_on_worker(worker_task *task) {
    fetch_job *job = CONTAINER_OF(task, fetch_job, task);
    stream_client client = {.connection = job->owner->owner->connection};
    job->fetched = fetch_after(client, job->owner->name, &job->place, &job->result, &job->error);
}

static void accept_fetched(follower *self, fetch_result *result) {
    self->trouble.status = VX_OK;
    if (result->last_sequence > self->known_end)
        self->known_end = result->last_sequence;
    barriers_note_end(self, self->fetches, result->last_sequence);
    uint64_t interval_ms =
        self->poll_interval_ms ? self->poll_interval_ms * 2 : MIN_POLL_INTERVAL_MS;
    self->poll_interval_ms =
        interval_ms < MAX_POLL_INTERVAL_MS ? interval_ms : MAX_POLL_INTERVAL_MS;
    inbox_fetch_within(self, self->poll_interval_ms);
    message *entry;
    STAILQ_FOREACH(entry, &result->messages, link) {
        self->inbox_bytes += footprint(entry);
    }
    STAILQ_CONCAT(&result->messages, &self->inbox);
    STAILQ_CONCAT(&self->inbox, &result->messages);
    if (result->snapshot.rows.writes.size)
        follower_replace(self, &result->snapshot.rows);
}

static void note_failure(follower *self, const vx_error *error) {
    bool news = self->trouble.status == VX_OK || self->trouble.code != error->code;
    self->trouble = *error;
    if (news && (has_diverged(self) || error->status == VX_DAMAGED))
        log_failure("a world cannot be followed", error);
    self->verified = false;
    self->poll_interval_ms = 0;
    self->next_fetch_ms = follower_now_ms(self) + RETRY_INTERVAL_MS;
    barriers_review(self, error);
}

static void finish_fetch(worker_task *task) {
    fetch_job *job = CONTAINER_OF(task, fetch_job, task);
    follower *self = job->owner;
    self->owner->polls -= job->is_poll;
    /* What the leader knows nothing of would otherwise be asked for without end. */
    if (job->for_gap && job->fetched && job->result.last_sequence == job->place.sequence)
        inbox_clear(self);
    if (!job->fetched)
        note_failure(self, &job->error);
    else if (!self->stalled)
        accept_fetched(self, &job->result);
    self->fetching = false;
    self->jobs--;
    message_queue_clear(&job->result.messages);
    vx_buffer_free(&job->result.snapshot.rows.writes);
    vx_free(job);
    follower_advance(self);
}

static void start_fetch(follower *self, bool is_poll) {
    fetch_job *job = vx_alloc(sizeof *job);
    if (!job)
        return;
    *job = (fetch_job){{.run = fetch_on_worker, .done = finish_fetch},
                       self,
                       is_poll,
                       !STAILQ_EMPTY(&self->inbox),
                       .place = self->queued};
    STAILQ_INIT(&job->result.messages);
    job->result.snapshot.held = world_header_of(replica_durable(self->copy));
    self->fetching = true;
    self->jobs++;
    self->fetches++;
    self->next_fetch_ms = UINT64_MAX;
    self->known_end = 0;
    self->owner->polls += is_poll;
    self->owner->stats.fetches++;
    workers_run(self->owner->waiters, LANE_LONG, &job->task);
}

typedef enum standing {
    STANDING_PAST,
    STANDING_NEXT,
    STANDING_NEEDS_FETCH,
} standing;

static standing standing_of(const message *entry, const journal_position *place) {
    bool resumes = entry->sequence == place->sequence && place->writes_left;
    if (entry->sequence <= place->sequence && !resumes)
        return STANDING_PAST;
    bool follows = resumes || (entry->previous == place->sequence && !place->writes_left);
    bool lacks_body = (entry->head.kind == MESSAGE_MANIFEST && !entry->resolved) ||
                      (entry->head.kind == MESSAGE_SEED && place->sequence == 0);
    return follows && !lacks_body ? STANDING_NEXT : STANDING_NEEDS_FETCH;
}

/* A message of this node's waits for its sender to let go of the requests. */
static bool must_wait(const follower *self, const message *entry) {
    return self->stalled || self->applying >= MAX_APPLYING_MESSAGES ||
           self->applying_bytes >= MAX_APPLYING_BYTES ||
           (entry && self->sending && self->sending->head.id == entry->head.id);
}

void inbox_advance(follower *self) {
    if (self->fetching || self->owner->left)
        return;
    message *first;
    while (!must_wait(self, first = STAILQ_FIRST(&self->inbox))) {
        standing where = first ? standing_of(first, &self->queued) : STANDING_NEEDS_FETCH;
        if (where == STANDING_NEEDS_FETCH) {
            bool behind =
                self->known_end > self->queued.sequence || self->queued.writes_left || first;
            bool due = follower_now_ms(self) >= self->next_fetch_ms;
            bool awaited = (behind && self->trouble.status == VX_OK) ||
                           (due && !STAILQ_EMPTY(&self->barriers));
            if (awaited || (due && self->owner->polls < MAX_POLLS))
                start_fetch(self, !awaited);
            return;
        }
        STAILQ_REMOVE_HEAD(&self->inbox, link);
        self->inbox_bytes -= footprint(first);
        if (where == STANDING_NEXT)
            follower_apply(self, first);
        else
            message_free(first);
    }
}
