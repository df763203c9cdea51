/* Waiting for a change that a client has asked for. Call these on the loop thread. */
#ifndef SERVER_FEED_POLL_H
#define SERVER_FEED_POLL_H

#include "feed/page.h"

typedef struct feed_poll feed_poll;

typedef struct poll_options {
    uv_loop_t *loop;
    world_set *worlds;
    const char *world; /* it must outlast the poll, as must what the filter points to */
    change_filter filter;
    uint64_t timeout_ms;
    /* Ends a sleep. It may free the poll. */
    void (*wake)(void *context);
    void *context;
} poll_options;

/* A poll is awake at first, and its time starts to run. */
feed_poll *poll_new(const poll_options *options, vx_error *error);
/* Accepts NULL. */
void poll_free(feed_poll *self);

/* Watches for edits after the view of the read from whose `done` this is called. */
void poll_watch(feed_poll *self, uint64_t revision);
/* Until such an edit may concern the client, or the poll is over. It may wake before it returns. */
void poll_sleep(feed_poll *self);
/* No edit up to this revision, since the one that it watches from, concerns the client. */
uint64_t poll_position(const feed_poll *self);

/* Has its time run out now. */
void poll_end(feed_poll *self);
bool poll_is_over(const feed_poll *self);

#endif
