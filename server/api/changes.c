/* The change feed, as pages or as an event stream. */
#include "api/handlers.h"
#include "feed/feed.h"
#include "proto/json_write.h"
#include "proto/params.h"

enum {
    DEFAULT_PAGE_CHANGES = 1000,
    MAX_PAGE_CHANGES = 100000,
    FULL_PAGE_BYTES = 8 << 20,
    MAX_CHANGE_BYTES = VX_CHANGE_MAX_ROWS * PROTO_MAX_ROW_BYTES,
};

static bool read_filter(const request *self, change_filter *filter, vx_error *error) {
    filter->actor = self->query.values[PARAM_ACTOR];
    return query_box(&self->query, &filter->box, error);
}

/* A cursor is a revision too, and wins, so that a client may keep the rest of its URL. */
static bool read_start(const request *self, history_start *start, vx_error *error) {
    const query *given = &self->query;
    param which = given->values[PARAM_CURSOR].size ? PARAM_CURSOR : PARAM_SINCE;
    *start = (history_start){query_has(given, which) ? HISTORY_AFTER_REVISION : HISTORY_OLDEST, 0};
    return query_number(given, which, 0, INT64_MAX, &start->after, error);
}

static bool write_page(request *self, vx_wait wait, vx_error *error) {
    const history_span *span = self->state;
    vx_buffer *out = &self->reply.body;
    /* The change that fills a page still goes on it. */
    uint64_t most_bytes = budget_bytes(SHARE_WHOLE_REPLY);
    most_bytes = most_bytes < FULL_PAGE_BYTES ? most_bytes : FULL_PAGE_BYTES;
    change_page page = {.max_changes = DEFAULT_PAGE_CHANGES, .full_bytes = most_bytes, .out = out};
    history_start start;
    if (!read_filter(self, &page.filter, error) || !read_start(self, &start, error) ||
        !query_limit(&self->query, MAX_PAGE_CHANGES, &page.max_changes, error))
        return false;
    /* A poll that finds nothing new reads nothing. */
    if (wait == VX_NO_WAIT && start.after < span->through) {
        uint64_t behind = span->through - start.after;
        self->reply.expected_bytes = behind > most_bytes / MAX_CHANGE_BYTES
                                         ? most_bytes + MAX_CHANGE_BYTES
                                         : behind * MAX_CHANGE_BYTES;
        return request_defer(self, budget_weigh(MEASURE_REVISIONS_BEHIND, behind), error);
    }
    vx_buffer_text(out, "{\"changes\":[");
    if (!change_page_read(&page, span, start, error))
        return false;
    vx_buffer_text(out, "],\"revision\":");
    proto_json_unsigned(out, span->through);
    if (page.through < span->through) {
        vx_buffer_text(out, ",\"next\":\"");
        proto_json_unsigned(out, page.through);
        vx_buffer_text(out, "\"}\n");
    } else {
        vx_buffer_text(out, ",\"next\":null}\n");
    }
    return true;
}

static void release_span(void *span) {
    history_span_free(span);
}

static void start_page(request *self) {
    history_start start;
    history_span *span = NULL;
    if (read_start(self, &start, &self->error))
        span = worlds_history(service_of(self)->worlds, self->world, start.after, &self->error);
    request_keep(self, span, release_span);
    if (span)
        request_run(self, write_page, request_reply);
    else
        request_fail(self, &self->error);
}

static bool read_subscription(request *self, subscription *wanted, vx_error *error) {
    vx_slice last_event = http_header(self->exchange, "last-event-id");
    return query_refuse(&self->query, TAKES_PAGE, "is for pages, not for an event stream", error) &&
           read_filter(self, &wanted->filter, error) &&
           query_number(&self->query, PARAM_SINCE, 0, INT64_MAX, &wanted->since, error) &&
           (!last_event.size ||
            proto_parse_unsigned("Last-Event-ID", last_event, 0, INT64_MAX, &wanted->since, error));
}

static void start_stream(request *self) {
    uint64_t revision = self->read.view.revision;
    /* A stream may stay for days, and must not keep this revision in memory. */
    world_view_release(&self->read.view);
    subscription wanted = {self->exchange, self->world, .since = revision, .revision = revision};
    /* A reload while it waited for the world would not have found it among the streams. */
    if (request_authorize(self, &self->error) && read_subscription(self, &wanted, &self->error))
        feed_subscribe(service_of(self)->feeds, &wanted);
    else
        request_fail(self, &self->error);
}

void serve_changes(request *self) {
    static const char EVENTS[] = "text/event-stream";
    vx_slice accept = http_header(self->exchange, "accept");
    bool streamed = accept.size && memmem(accept.data, accept.size, EVENTS, sizeof EVENTS - 1);
    request_note_position(self, self->query.values[PARAM_SINCE]);
    request_note_position(self, streamed ? http_header(self->exchange, "last-event-id")
                                         : self->query.values[PARAM_CURSOR]);
    request_read(self, streamed ? start_stream : start_page);
}
