/*
 * Group commit. While one transaction is being synced, everything that arrives gathers for the
 * next, so the cost of a sync is shared by as many edits as are waiting. Loop thread only.
 */
#ifndef SERVER_WORLDS_COMMITTER_H
#define SERVER_WORLDS_COMMITTER_H

#include "metrics/histogram.h"
#include "runtime/workers.h"
#include "store/store.h"

/* Lives in its owner until `done`. */
typedef struct commit {
    store_batch batch; /* freed by the committer; if empty, it only waits for those before it */
    /*
     * May be NULL. It has failed, and must take back what it did in memory, starting nothing. All
     * that fail together do so before the first `done`, so that no new work builds on any of them.
     */
    void (*roll_back)(struct commit *commit);
    void (*done)(struct commit *commit, const vx_error *error);
} commit;

/* Since the start. All but `failures` are of the commits that succeeded. */
typedef struct commit_stats {
    histogram duration_ns, size_bytes;
    uint64_t batches, failures;
} commit_stats;

typedef struct committer {
    store *db;
    worker_pool *workers;
    uv_timer_t timer;
    uint64_t began_ms; /* the latest commit, on the loop's clock */
    store_batch *gathering, **gathering_end;
    store_batch *writing;
    worker_task task;
    bool written;
    vx_error error;
    uint64_t took_ns;
    commit_stats stats;
    void (*store_failed)(void *context); /* may be NULL */
    void *store_failed_context;
} committer;

void committer_init(committer *self, uv_loop_t *loop, store *db, worker_pool *workers);

/*
 * Commits are done in order, and never before this returns. When one fails, so do all that were
 * added before its failure was known, since they may build on it.
 */
void committer_add(committer *self, commit *entry);

/* Nothing may be waiting. */
void committer_close(committer *self, uv_close_cb closed);

#endif
