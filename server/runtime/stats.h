/* What became of the core's actions, as figures for /metrics and lines in the log. */
#ifndef SERVER_RUNTIME_STATS_H
#define SERVER_RUNTIME_STATS_H

#include "core/core.h"
#include "metrics/histogram.h"
#include "store/space.h"

/*
 * A commit is an append to the journal, or a transaction of the store. Counts are since the start.
 */
typedef struct worlds_stats {
    core_status core;
    histogram commit_ns, commit_bytes; /* of those that succeeded */
    uint64_t commit_batches, commit_failures;
    histogram checkpoint_ns;
    uint64_t checkpoint_chunks, checkpoint_failures;
    space_usage store;
    uint64_t journal_bytes, quota_bytes;
    uint64_t space_refusals;
} worlds_stats;

/* For an action that has been carried out, and is not yet given back. */
void stats_note_result(worlds_stats *stats, const core_action *action, uint64_t took_ns);
/* For an edit that has found no space. */
void stats_note_refusal(worlds_stats *stats, const vx_error *error);

#endif
