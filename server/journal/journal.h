/*
 * Where writes get their order and become durable. Handlers reach a world only through this, so
 * they work alike on one machine and in a cluster.
 *
 *     file/   orders writes as they arrive, and syncs their effects to files in the data directory
 *     nats/   has a log that all nodes share order them, and passes them on to the file journal
 *
 * A shared journal gives each write a journal_position, and hands it to the worlds as an
 * ordered_write. Call these on the loop thread. A callback may come before the call returns.
 */
#ifndef SERVER_JOURNAL_JOURNAL_H
#define SERVER_JOURNAL_JOURNAL_H

#include "runtime/worlds.h"

/* A request for one page of worlds, in the order of their names. It lives in the caller. */
typedef struct world_listing {
    const char *first;
    size_t limit;
    bool catch_up; /* in place of a page: bring every world up to date here, however slowly */
    bool (*admits)(struct world_listing *listing, const char *name); /* may be NULL */
    void (*done)(struct world_listing *listing, const vx_error *error);
    vx_buffer worlds; /* of world_summary, perhaps fewer than `limit`; the caller frees it */
    char next[WORLD_NAME_MAX_BYTES + 1]; /* empty on the last page */
} world_listing;

typedef struct journal journal;

struct journal {
    /* This node's worlds, for what needs no order: watching them, their history and figures. */
    world_set *worlds;
    /* As worlds_write. Without an error, the write is durable in this journal. */
    void (*write)(journal *self, const char *name, world_write *write);
    /* As worlds_read, once the world has caught up as far as the read asks. */
    void (*read)(journal *self, const char *name, world_read *read);
    void (*list)(journal *self, world_listing *listing);
    /* Whether the server has anything to offer. */
    bool (*check_ready)(const journal *self, vx_error *error);
    /* Appends metrics of its own, as Prometheus text. */
    void (*write_metrics)(const journal *self, vx_buffer *out);
    /* No request may be waiting. Closes the worlds too, frees the journal and calls back. */
    void (*close)(journal *self, void (*closed)(void *context), void *context);
};

#endif
