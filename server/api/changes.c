/* The change feed, as pages or as an event stream. */
#include "api/handlers.h"
#include "feed/feed.h"
#include "feed/poll.h"
#include "proto/json_write.h"
#include "proto/params.h"

enum {
    DEFAULT_PAGE_CHANGES = 1000,
    MAX_PAGE_CHANGES = 100000,
    MAX_CHANGE_BYTES = VX_CHANGE_MAX_ROWS * PROTO_MAX_ROW_BYTES, /* unless it has data */
    MAX_WAIT_S = 60,
};

/* What a request asks for, and how far it has come. */
typedef struct reading {
    request *owner;
    change_page page;
    history_start start;
    bool is_descending;
    uint64_t before; /* descending: it starts below this revision */
    uint64_t wait_s;
    history_span *span;
    feed_poll *poll; /* if it may wait; it is then in the API's list */
    LIST_ENTRY(reading) link;
} reading;

static void release_reading(void *state) {
    reading *job = state;
    job->owner->on_hangup = NULL;
    if (job->poll)
        LIST_REMOVE(job, link);
    poll_free(job->poll);
    history_span_free(job->span);
    vx_free(job);
}

static bool read_filter(const query *given, change_filter *filter, vx_error *error) {
    filter->actor = given->values[PARAM_ACTOR];
    filter->query.with_records = !query_has(given, PARAM_MIN);
    return query_box(given, &filter->query.box, error) &&
           query_choice(given, PARAM_OLD, "false", "true", &filter->query.with_old, error);
}

static bool read_since(const query *given, history_start *start, vx_error *error) {
    static const history_origin ORIGINS[] = {[PROTO_NO_MOMENT] = HISTORY_OLDEST,
                                             [PROTO_REVISION] = HISTORY_AFTER_REVISION,
                                             [PROTO_TIME] = HISTORY_AFTER_TIME};
    proto_moment since = {0};
    bool ok = query_moment(given, PARAM_SINCE, &since, error);
    *start = (history_start){ORIGINS[since.kind], since.number};
    return ok;
}

static bool locate_history(request *self, vx_error *error) {
    reading *job = self->state;
    const world_view *view = &self->read.view;
    /* Only a world that starts at revision 0 was empty, and no other, before it was made. */
    if (job->start.origin == HISTORY_AFTER_TIME && job->start.after < view->created_ms &&
        view->first_revision > 0)
        return vx_fail(error, VX_GONE, "history_gone",
                       "since: %s was forked or made again after that time", self->world);
    uint64_t after = job->start.origin == HISTORY_AFTER_REVISION ? job->start.after : 0;
    history_span_free(job->span);
    job->span = worlds_history(service_of(self)->worlds, self->world, after, error);
    return job->span != NULL;
}

/* ---- Pages ---- */

/* A cursor is a revision too. Going up it wins, so that a client may keep the rest of its URL. */
static bool read_page_request(const query *given, reading *job, vx_error *error) {
    bool has_cursor = given->values[PARAM_CURSOR].size > 0;
    uint64_t cursor = UINT64_MAX;
    job->page.max_changes = DEFAULT_PAGE_CHANGES;
    if (!query_choice(given, PARAM_ORDER, "asc", "desc", &job->is_descending, error) ||
        (has_cursor && !query_number(given, PARAM_CURSOR, 0, INT64_MAX, &cursor, error)) ||
        !read_filter(given, &job->page.filter, error) ||
        !query_limit(given, MAX_PAGE_CHANGES, &job->page.max_changes, error) ||
        !query_number(given, PARAM_WAIT, 0, MAX_WAIT_S, &job->wait_s, error))
        return false;
    job->before = cursor;
    if (has_cursor && !job->is_descending) {
        job->start = (history_start){HISTORY_AFTER_REVISION, cursor};
        return true;
    }
    /* No edit can come below a cursor. */
    job->wait_s = has_cursor ? 0 : job->wait_s;
    return read_since(given, &job->start, error);
}

static bool write_page(request *self, vx_wait wait, vx_error *error) {
    reading *job = self->state;
    const history_span *span = job->span;
    change_page *page = &job->page;
    vx_buffer *out = page->out = &self->reply.body;
    /* The change that fills a page still goes on it. */
    uint64_t most_bytes = page->full_bytes = budget_bytes(SHARE_FULL_PAGE);
    uint64_t after = job->start.origin == HISTORY_AFTER_REVISION ? job->start.after : 0;
    /* A poll that finds nothing new reads nothing. */
    if (wait == VX_NO_WAIT && after < span->through) {
        uint64_t behind = span->through - after;
        self->reply.expected_bytes = behind > most_bytes / MAX_CHANGE_BYTES
                                         ? most_bytes + MAX_CHANGE_BYTES
                                         : behind * MAX_CHANGE_BYTES;
        return request_defer(self, budget_weigh(MEASURE_REVISIONS_BEHIND, behind), error);
    }
    vx_buffer_text(out, "{\"changes\":[");
    if (!(job->is_descending ? change_page_read_back(page, span, job->start, job->before, error)
                             : change_page_read(page, span, job->start, error)))
        return false;
    vx_buffer_text(out, "],\"revision\":");
    proto_json_unsigned(out, span->through);
    if (page->has_next) {
        vx_buffer_text(out, ",\"next\":\"");
        proto_json_unsigned(out, page->through);
        vx_buffer_text(out, "\"}\n");
    } else {
        vx_buffer_text(out, ",\"next\":null}\n");
    }
    return true;
}

/* While it sleeps, a request holds no revision, no edits and no memory for its reply. */
static void reply_or_sleep(request *self) {
    reading *job = self->state;
    if (!job->poll || job->page.changes || job->page.has_next || poll_is_over(job->poll)) {
        request_reply(self);
        return;
    }
    world_view_release(&self->read.view);
    history_span_free(job->span);
    job->span = NULL;
    self->reply.body.size = self->reply.expected_bytes = 0;
    reply_budget_hold(service_of(self)->replies, &self->reply.claim, 0);
    poll_sleep(job->poll);
}

static void start_page(request *self) {
    reading *job = self->state;
    if (job->poll)
        poll_watch(job->poll, self->read.view.revision);
    if (locate_history(self, &self->error))
        request_run(self, write_page, reply_or_sleep);
    else
        request_fail(self, &self->error);
}

/* The token may have been withdrawn meanwhile. */
static void read_again(request *self) {
    if (request_authorize(self, &self->error))
        request_read(self, start_page);
    else
        request_fail(self, &self->error);
}

static void wake(void *context) {
    request *self = context;
    reading *job = self->state;
    /* A time that is still to come goes on leaving out the edits before it. */
    if (job->start.origin != HISTORY_AFTER_TIME)
        job->start = (history_start){HISTORY_AFTER_REVISION, poll_position(job->poll)};
    request_resume_later(self, read_again);
}

static void end_poll(request *self) {
    poll_end(((reading *)self->state)->poll);
}

void polls_end_all(api *owner) {
    for (reading *job = LIST_FIRST(&owner->polls); job; job = LIST_NEXT(job, link))
        poll_end(job->poll);
}

static bool start_poll(request *self, vx_error *error) {
    reading *job = self->state;
    if (job->wait_s == 0 || api_of(self)->is_stopping)
        return true;
    poll_options options = {service_of(self)->loop,
                            service_of(self)->worlds,
                            self->world,
                            job->page.filter,
                            job->wait_s * 1000,
                            wake,
                            self};
    if (!(job->poll = poll_new(&options, error)))
        return false;
    LIST_INSERT_HEAD(&api_of(self)->polls, job, link);
    self->on_hangup = end_poll;
    return true;
}

/* ---- Event streams ---- */

static bool read_stream_request(const request *self, reading *job, vx_error *error) {
    const query *given = &self->query;
    vx_slice last_event = http_header(self->exchange, "last-event-id");
    if (!query_refuse(given, TAKES_PAGE | TAKES(ORDER) | TAKES(WAIT),
                      "is for pages, not for an event stream", error) ||
        !read_filter(given, &job->page.filter, error) || !read_since(given, &job->start, error))
        return false;
    if (last_event.size)
        job->start.origin = HISTORY_AFTER_REVISION;
    return !last_event.size || proto_parse_unsigned("Last-Event-ID", last_event, 0, INT64_MAX,
                                                    &job->start.after, error);
}

static bool find_revision(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    reading *job = self->state;
    history_point point;
    if (!history_find_start(job->span, job->start, &point, error))
        return false;
    job->start = (history_start){HISTORY_AFTER_REVISION, point.revision};
    return true;
}

static void start_stream(request *self);

static void read_for_stream(request *self) {
    world_view_release(&self->read.view);
    request_read(self, start_stream);
}

static void start_stream(request *self) {
    reading *job = self->state;
    if (job->start.origin == HISTORY_AFTER_TIME) {
        if (locate_history(self, &self->error))
            request_run_on_worker(self, find_revision, read_for_stream);
        else
            request_fail(self, &self->error);
        return;
    }
    uint64_t revision = self->read.view.revision;
    subscription wanted = {self->exchange, self->world, job->page.filter,
                           job->start.origin == HISTORY_OLDEST ? revision : job->start.after,
                           revision};
    /* A stream may stay for days, and must not keep this revision in memory. */
    world_view_release(&self->read.view);
    request_keep(self, NULL, NULL);
    /* A reload while it waited for the world would not have found it among the streams. */
    if (request_authorize(self, &self->error))
        feed_subscribe(service_of(self)->feeds, &wanted);
    else
        request_fail(self, &self->error);
}

/* ---- Both ---- */

static bool read_request(request *self, bool streamed, vx_error *error) {
    reading *job = vx_alloc_zeroed(1, sizeof *job);
    if (!job)
        return vx_no_memory(error);
    job->owner = self;
    request_keep(self, job, release_reading);
    bool ok = streamed ? read_stream_request(self, job, error)
                       : read_page_request(&self->query, job, error) && start_poll(self, error);
    /* Descending, the cursor is the later of the two. */
    self->read.since = job->is_descending && job->before != UINT64_MAX ? job->before
                       : job->start.origin == HISTORY_AFTER_REVISION   ? job->start.after
                                                                       : 0;
    return ok;
}

void serve_changes(request *self) {
    static const char EVENTS[] = "text/event-stream";
    vx_slice accept = http_header(self->exchange, "accept");
    bool streamed = accept.size && memmem(accept.data, accept.size, EVENTS, sizeof EVENTS - 1);
    if (read_request(self, streamed, &self->error))
        request_read(self, streamed ? start_stream : start_page);
    else
        request_fail(self, &self->error);
}
