/*
 * Event streams. Each has a single position, and two ways to move it:
 *
 * - level with the world, it takes each small edit as it becomes durable;
 * - behind, it ignores those and has a worker read the history from its position.
 *
 * So no edit is missed or repeated, and a backlog waits in the history rather than in memory.
 */
#include "feed/feed.h"

#include "budget/budget.h"
#include "log/log.h"
#include "proto/changes.h"

enum {
    MAX_BACKLOG_BYTES = 256 * 1024,
    MIN_BACKLOG_BYTES = 1024,
    /* A client whose socket stays full while this much more happens is dropped. */
    MAX_MISSED_BYTES = 4 << 20,
    TYPICAL_EVENT_BYTES = 100,
    TYPICAL_ROW_BYTES = 20,
    KEPT_BUFFER_BYTES = 4096,
    SENDS_PER_TURN = 32,
};

typedef struct subscriber {
    feed_hub *hub;
    subscription wanted;
    world_watcher watcher;
    uint64_t position; /* every change up to this revision is in `unsent`, or sent */
    uint64_t latest;   /* the world's revision */
    vx_buffer unsent;
    reply_claim claim; /* for the history that is being read, or what its socket has not taken */
    uint64_t missed_bytes; /* about what it was not sent since its socket filled up */
    bool begun;            /* the reply's head is sent */
    bool ending;
    struct catch_up *reading; /* while a worker reads history for it */
    bool due;                 /* it is in the hub's queue */
    TAILQ_ENTRY(subscriber) due_link;
    LIST_ENTRY(subscriber) link;
} subscriber;

struct feed_hub {
    feed_options options;
    feed_stats stats;
    LIST_HEAD(, subscriber) subscribers;
    TAILQ_HEAD(, subscriber) due; /* those with something unsent, longest waiting first */
    uv_idle_t sender;
    uv_timer_t heartbeat;
    vx_change_excerpt scratch; /* what one subscriber gets of a change */
};

typedef struct catch_up {
    worker_task task;
    subscriber *owner;
    history_span *span;
    history_start start;
    change_page page;
    vx_buffer events;
    bool read;
    vx_error error;
} catch_up;

/* ---- Sending to subscribers in turns ---- */

/*
 * A socket write costs far more than making an event, so events gather until a subscriber's turn:
 * with few subscribers that is at once, and with many each write carries more events. Other
 * requests are served between the turns.
 */

/* May end the subscriber. */
static void subscriber_send(subscriber *self);

static void send_due(uv_idle_t *handle) {
    feed_hub *hub = CONTAINER_OF(handle, feed_hub, sender);
    for (int sent = 0; sent < SENDS_PER_TURN && !TAILQ_EMPTY(&hub->due); sent++) {
        subscriber *member = TAILQ_FIRST(&hub->due);
        TAILQ_REMOVE(&hub->due, member, due_link);
        member->due = false;
        subscriber_send(member);
    }
    if (TAILQ_EMPTY(&hub->due))
        uv_idle_stop(handle);
}

/* Has subscriber_send called when its turn comes. */
static void hub_schedule(feed_hub *hub, subscriber *member) {
    if (member->due)
        return;
    member->due = true;
    TAILQ_INSERT_TAIL(&hub->due, member, due_link);
    uv_idle_start(&hub->sender, send_due);
}

static void beat(uv_timer_t *timer) {
    feed_hub *hub = CONTAINER_OF(timer, feed_hub, heartbeat);
    subscriber *member;
    LIST_FOREACH(member, &hub->subscribers, link) {
        if (!member->begun || member->ending || http_stream_queued_bytes(member->wanted.exchange))
            continue;
        change_write_position(&member->unsent, member->position);
        hub_schedule(hub, member);
    }
}

static bool hub_add(feed_hub *hub, subscriber *member, vx_error *error) {
    const feed_options *options = &hub->options;
    if (hub->stats.subscribers >= options->max_subscribers)
        return vx_fail(error, VX_UNAVAILABLE, "too_many_subscribers",
                       "%u event streams are open, which is the limit (max-subscribers)",
                       options->max_subscribers);
    LIST_INSERT_HEAD(&hub->subscribers, member, link);
    if (hub->stats.subscribers++ == 0)
        uv_timer_start(&hub->heartbeat, beat, options->heartbeat_ms, options->heartbeat_ms);
    return true;
}

static void hub_remove(feed_hub *hub, subscriber *member) {
    LIST_REMOVE(member, link);
    if (member->due)
        TAILQ_REMOVE(&hub->due, member, due_link);
    if (--hub->stats.subscribers == 0)
        uv_timer_stop(&hub->heartbeat);
}

/* ---- A subscriber's stream, and catching up from the history ---- */

/* `why` is the answer if the head is not sent yet. Later the client learns it by reconnecting. */
static void end(subscriber *self, const vx_error *why) {
    self->ending = true;
    worlds_unwatch(&self->watcher);
    if (self->reading)
        return;
    hub_remove(self->hub, self);
    http_exchange *exchange = self->wanted.exchange;
    change_write_position(&self->unsent, self->position);
    if (self->begun && !self->unsent.failed)
        http_stream_write(exchange, vx_buffer_slice(&self->unsent));
    reply_budget_finish(self->hub->options.replies, &self->claim, exchange);
    if (self->begun)
        http_stream_end(exchange);
    else
        http_reply_error(exchange, why);
    vx_buffer_free(&self->unsent);
    vx_free(self);
}

static size_t queued_bytes(const subscriber *self) {
    return self->begun ? http_stream_queued_bytes(self->wanted.exchange) : 0;
}

static size_t backlog_bytes(const subscriber *self) {
    uint64_t share_bytes = budget_bytes(SHARE_UNREAD_EVENTS) / self->hub->stats.subscribers;
    share_bytes = share_bytes < MAX_BACKLOG_BYTES ? share_bytes : MAX_BACKLOG_BYTES;
    return share_bytes > MIN_BACKLOG_BYTES ? share_bytes : MIN_BACKLOG_BYTES;
}

static bool is_catching_up(const subscriber *self) {
    return self->reading || self->claim.wanted_bytes;
}

static void count_backlog(subscriber *self) {
    if (!is_catching_up(self))
        reply_budget_hold(self->hub->options.replies, &self->claim,
                          self->unsent.size + queued_bytes(self));
}

static void read_on_worker(worker_task *task) {
    catch_up *job = CONTAINER_OF(task, catch_up, task);
    job->read = change_page_read(&job->page, job->span, job->start, &job->error);
}

static void finish_reading(worker_task *task);

static void read_with_memory(reply_claim *claim, const vx_error *refusal) {
    subscriber *self = CONTAINER_OF(claim, subscriber, claim);
    if (refusal) {
        end(self, refusal);
        return;
    }
    const feed_options *options = &self->hub->options;
    vx_error error;
    catch_up *job = vx_alloc(sizeof *job);
    history_span *span =
        job ? worlds_history(options->worlds, self->wanted.world, self->position, &error) : NULL;
    if (!span) {
        vx_free(job);
        vx_no_memory(&error);
        end(self, &error);
        return;
    }
    *job = (catch_up){
        .task = {read_on_worker, finish_reading},
        .owner = self,
        .span = span,
        .start = {HISTORY_AFTER_REVISION, self->position},
        .page = {self->wanted.filter, true, SIZE_MAX, backlog_bytes(self), .out = &job->events}};
    self->reading = job;
    uint64_t behind = self->latest > self->position ? self->latest - self->position : 0;
    work_weight weight = budget_weigh(MEASURE_REVISIONS_BEHIND, behind);
    workers_run(options->workers, budget_lane(weight), &job->task);
}

/* However small a subscriber's backlog is kept, one event can be most of this. */
static void start_reading(subscriber *self) {
    reply_budget_reserve(self->hub->options.replies, &self->claim, REPLY_SMALL_BYTES,
                         read_with_memory);
}

static void subscriber_send(subscriber *self) {
    if (self->unsent.failed) {
        end(self, NULL);
        return;
    }
    if (self->unsent.size)
        http_stream_write(self->wanted.exchange, vx_buffer_slice(&self->unsent));
    self->unsent.size = 0;
    if (self->unsent.capacity > KEPT_BUFFER_BYTES)
        vx_buffer_free(&self->unsent);
    count_backlog(self);
    if (self->position < self->latest && !is_catching_up(self) && queued_bytes(self) == 0)
        start_reading(self);
}

static void on_drain(void *context) {
    subscriber *self = context;
    self->missed_bytes = 0;
    count_backlog(self);
    if (self->position < self->latest && !self->reading)
        hub_schedule(self->hub, self);
}

static void on_close(void *context) {
    end(context, NULL);
}

/* False if there is to be no stream; the subscriber is then gone. */
static bool begin(subscriber *self) {
    http_exchange *exchange = self->wanted.exchange;
    http_add_number_header(exchange, "Voxel-Revision", self->wanted.revision);
    http_add_header(exchange, "Cache-Control", "no-store");
    http_add_header(exchange, "X-Accel-Buffering", "no"); /* or nginx holds events back */
    http_stream callbacks = {self, on_drain, on_close, .endless = true};
    self->begun = http_stream_begin(exchange, 200, "text/event-stream", &callbacks);
    if (self->begun) {
        /* A client that loses the stream before its first event must know where to resume. */
        change_write_position(&self->unsent, self->position);
        hub_schedule(self->hub, self);
        return true;
    }
    worlds_unwatch(&self->watcher);
    hub_remove(self->hub, self);
    reply_budget_hold(self->hub->options.replies, &self->claim, 0);
    vx_buffer_free(&self->unsent);
    vx_free(self);
    return false;
}

static void finish_reading(worker_task *task) {
    catch_up *job = CONTAINER_OF(task, catch_up, task);
    subscriber *self = job->owner;
    reply_budget *replies = self->hub->options.replies;
    self->reading = NULL;
    if (!job->read) {
        if (job->error.status == VX_DAMAGED)
            log_failure_throttled("an event stream failed", &job->error);
        end(self, &job->error);
    } else if (!self->ending && !reply_budget_settle(replies, &self->claim, job->events.size)) {
        /* One change can list any number of chunks or records. It is read again when it fits. */
        reply_budget_reserve(replies, &self->claim, job->events.size, read_with_memory);
    } else if (self->begun || begin(self)) {
        vx_buffer_append(&self->unsent, job->events.data, job->events.size);
        self->position = job->page.through;
        count_backlog(self);
        if (self->ending)
            end(self, NULL);
        else
            hub_schedule(self->hub, self);
    }
    vx_buffer_free(&job->events);
    history_span_free(job->span);
    vx_free(job);
}

/* ---- Edits as they become durable ---- */

static void fall_behind(subscriber *self, uint64_t cells, uint64_t data_bytes) {
    if (queued_bytes(self) == 0) {
        if (self->begun && !self->reading)
            hub_schedule(self->hub, self);
        return;
    }
    cells = cells < VX_CHANGE_MAX_ROWS ? cells : VX_CHANGE_MAX_ROWS;
    self->missed_bytes += TYPICAL_EVENT_BYTES + cells * TYPICAL_ROW_BYTES + data_bytes;
    if (self->missed_bytes <= MAX_MISSED_BYTES)
        return;
    log_throttled(LOG_LEVEL_INFO, "dropped a subscriber that stopped reading",
                  log_text("world", self->wanted.world));
    self->hub->stats.dropped++;
    end(self, NULL);
}

static bool fits_in_backlog(const subscriber *self, const vx_change_excerpt *excerpt) {
    size_t held_bytes = self->unsent.size + queued_bytes(self), most_bytes = backlog_bytes(self);
    return held_bytes < most_bytes &&
           held_bytes + proto_change_bytes(excerpt) < most_bytes + REPLY_FREE_BYTES;
}

static void on_edit(world_watcher *watcher, const world_news *news) {
    subscriber *self = CONTAINER_OF(watcher, subscriber, watcher);
    const edit_record *record = &news->record;
    vx_change_excerpt *excerpt = &self->hub->scratch;
    bool level = self->position == self->latest && !is_catching_up(self);
    self->latest = record->revision;
    news_relevance relevance = change_filter_sift(&self->wanted.filter, news, excerpt);
    if (relevance == NEWS_IRRELEVANT) {
        self->position = level ? record->revision : self->position;
    } else if (relevance == NEWS_IN_HISTORY) {
        fall_behind(self, record->changed, 0);
    } else if (level && fits_in_backlog(self, excerpt)) {
        self->position = record->revision;
        change_write_event(&self->unsent, &self->wanted.filter, record, excerpt);
        hub_schedule(self->hub, self);
    } else {
        fall_behind(self, excerpt->cut.changed, excerpt->data_bytes);
    }
}

static void on_deletion(world_watcher *watcher) {
    end(CONTAINER_OF(watcher, subscriber, watcher), NULL);
}

/* ---- The hub ---- */

feed_hub *feed_hub_new(const feed_options *options, vx_error *error) {
    feed_hub *hub = vx_alloc_zeroed(1, sizeof *hub);
    if (!hub) {
        vx_no_memory(error);
        return NULL;
    }
    hub->options = *options;
    TAILQ_INIT(&hub->due);
    uv_idle_init(options->loop, &hub->sender);
    uv_timer_init(options->loop, &hub->heartbeat);
    return hub;
}

feed_stats feed_statistics(const feed_hub *hub) {
    return hub->stats;
}

static void free_hub(uv_handle_t *heartbeat) {
    feed_hub *hub = CONTAINER_OF(heartbeat, feed_hub, heartbeat);
    vx_change_excerpt_free(&hub->scratch);
    vx_free(hub);
}

static void close_heartbeat(uv_handle_t *sender) {
    uv_close((uv_handle_t *)&CONTAINER_OF(sender, feed_hub, sender)->heartbeat, free_hub);
}

void feed_hub_close(feed_hub *hub) {
    if (hub)
        uv_close((uv_handle_t *)&hub->sender, close_heartbeat);
}

void feed_subscribe(feed_hub *hub, const subscription *wanted) {
    vx_error error;
    subscriber *self = vx_alloc(sizeof *self);
    if (self)
        *self = (subscriber){.hub = hub,
                             .wanted = *wanted,
                             .watcher = {.edited = on_edit, .deleted = on_deletion},
                             .position = wanted->since,
                             .latest = wanted->revision};
    if (self ? !hub_add(hub, self, &error) : !vx_no_memory(&error)) {
        vx_free(self);
        http_reply_error(wanted->exchange, &error);
        return;
    }
    worlds_watch(hub->options.worlds, wanted->world, &self->watcher);
    /* The head waits for the first read, which may find that `since` is gone. */
    if (wanted->since == wanted->revision)
        begin(self);
    else
        start_reading(self);
}

size_t feed_end_unless(feed_hub *hub, bool (*may_go_on)(http_exchange *exchange, vx_error *error)) {
    size_t ended = 0;
    for (subscriber *self = LIST_FIRST(&hub->subscribers), *next; self; self = next) {
        next = LIST_NEXT(self, link);
        vx_error error;
        if (!self->ending && !may_go_on(self->wanted.exchange, &error)) {
            end(self, &error);
            ended++;
        }
    }
    return ended;
}
