/* The HTTP API, as an application for the HTTP server. */
#ifndef SERVER_ROUTES_ROUTES_H
#define SERVER_ROUTES_ROUTES_H

#include "config/config.h"
#include "feed/feed.h"
#include "journal/journal.h"
#include "metrics/requests.h"
#include "routes/chunk_cache.h"
#include "runtime/replies.h"

/* What the routes work with. It outlives every request. */
typedef struct service {
    uv_loop_t *loop;
    const config *settings;
    access_gate gate;
    store *db;
    worker_pool *workers;
    world_set *worlds;
    journal *journal;
    feed_hub *feeds;
    chunk_cache *chunks;
    request_tally *requests;
    reply_budget replies;
    uint64_t started_ms;         /* since 1970 */
    unsigned backups;            /* being made or downloaded */
    TAILQ_HEAD(, request) heavy; /* see load.c */
    size_t heavy_count;
    TAILQ_HEAD(, reversal) reverts; /* see revert.c */
} service;

/* Has room for every route, and for requests that match none. */
request_tally *routes_new_tally(vx_error *error);
http_application routes_application(service *context);
/* Reads the tokens again, and ends the event streams that have lost their right. */
void routes_reload(service *context);

#endif
