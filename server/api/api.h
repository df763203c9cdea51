/* The HTTP API, as an application for the HTTP server. Call these on the loop thread. */
#ifndef SERVER_API_API_H
#define SERVER_API_API_H

#include "config/config.h"
#include "feed/feed.h"
#include "journal/journal.h"
#include "runtime/pasts.h"
#include "runtime/replies.h"

/* The parts of the server that the routes work with. */
typedef struct service {
    const config *settings;
    uv_loop_t *loop;
    access_gate gate;
    store *db;
    worker_pool *workers;
    world_set *worlds;
    journal *journal;
    feed_hub *feeds;
    past_cache *pasts;
    reply_budget *replies;
    uint64_t started_ms; /* since 1970 */
} service;

typedef struct api api;

/* `parts` must be complete, and outlive every request. */
api *api_new(service *parts, vx_error *error);
/* No request may be left. Accepts NULL. */
void api_free(api *self);

http_application api_application(api *self);
/* Reads the tokens again, and ends the event streams that have lost their right. */
void api_reload(api *self);
/* For a server that is stopping: from now on no request waits for a change. */
void api_stop(api *self);

#endif
