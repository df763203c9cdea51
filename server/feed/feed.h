/* Live change feeds, as Server-Sent Events. Call these on the loop thread. */
#ifndef SERVER_FEED_FEED_H
#define SERVER_FEED_FEED_H

#include "feed/page.h"
#include "http/http.h"
#include "runtime/replies.h"
#include "runtime/worlds.h"

/* All the subscribers of one server. */
typedef struct feed_hub feed_hub;

typedef struct feed_options {
    uv_loop_t *loop;
    world_set *worlds;
    worker_pool *workers;
    uint32_t max_subscribers;
    uint64_t heartbeat_ms;
    reply_budget *replies;
} feed_options;

feed_hub *feed_hub_new(const feed_options *options, vx_error *error);
/* No subscriber may be left. The hub is freed when the loop next runs. Accepts NULL. */
void feed_hub_close(feed_hub *hub);

typedef struct feed_stats {
    size_t subscribers;
    uint64_t dropped; /* for not reading, since the start */
} feed_stats;

feed_stats feed_statistics(const feed_hub *hub);

/* What it points to must last until the exchange is answered. */
typedef struct subscription {
    http_exchange *exchange;
    const char *world;
    change_filter filter;
    uint64_t since;
    uint64_t revision; /* the world's, now */
} subscription;

/*
 * Sends every change after `since`, for as long as the client stays, and answers the exchange one
 * way or another. Call it from the `done` of a read of the world.
 */
void feed_subscribe(feed_hub *hub, const subscription *wanted);

/* Ends the streams for which `may_go_on` fails, and gives their number. */
size_t feed_end_unless(feed_hub *hub, bool (*may_go_on)(http_exchange *exchange, vx_error *error));

#endif
