/* Turning a world's edits into the changes that one client asked for. Any thread may call these. */
#ifndef SERVER_FEED_PAGE_H
#define SERVER_FEED_PAGE_H

#include "runtime/watchers.h"
#include "store/history.h"

typedef struct change_filter {
    vx_excerpt_query query;
    vx_slice actor; /* `data` is NULL for anyone */
} change_filter;

static inline bool change_filter_admits(const change_filter *filter, const edit_record *record) {
    return !filter->actor.data || vx_slice_equal(filter->actor, record->actor);
}

typedef enum news_relevance {
    NEWS_IRRELEVANT,
    NEWS_IN_EXCERPT,
    NEWS_IN_HISTORY, /* if it is relevant at all; only a worker can tell */
} news_relevance;

/* What an edit that has just become durable is to a client. It takes little time. */
news_relevance change_filter_sift(const change_filter *filter, const world_news *news,
                                  vx_change_excerpt *excerpt);

/* Appends a change as a Server-Sent Event. */
void change_write_event(vx_buffer *out, const change_filter *filter, const edit_record *record,
                        const vx_change_excerpt *excerpt);
/* Appends a heartbeat: a block without data, which only moves the client's Last-Event-ID. */
void change_write_position(vx_buffer *out, uint64_t revision);

typedef struct change_page {
    change_filter filter;
    bool as_events; /* else as JSON objects with commas between them */
    size_t max_changes;
    size_t full_bytes; /* no change is added to a page this large */
    vx_buffer *out;
    /* Afterwards. */
    size_t changes;
    uint64_t through; /* the last revision that the page accounts for */
    bool has_next;
} change_page;

/* A page may end early, even empty, once it has passed over very many edits. */
bool change_page_read(change_page *page, const history_span *span, history_start start,
                      vx_error *error);
/* The same edits from the newest down, leaving out those from the revision `before` on. */
bool change_page_read_back(change_page *page, const history_span *span, history_start start,
                           uint64_t before, vx_error *error);

#endif
