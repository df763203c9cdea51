#include "runtime/stats.h"

#include <uv.h>

#include "internal/container.h"
#include "log/log.h"

void stats_note_refusal(worlds_stats *stats, const vx_error *error) {
    stats->space_refusals++;
    log_throttled(LOG_LEVEL_WARN, "no room for an edit", log_text("error", error->message));
}

static void note_update(worlds_stats *stats, const store_update *update, const core_action *last) {
    if (update->kind != UPDATE_CHECKPOINT && update->kind != UPDATE_SET_ASIDE)
        return;
    if (last->failed) {
        vx_error named = last->error;
        vx_error_prefix(&named, "world %s", update->name);
        log_failure("checkpoint failed; its edits stay in the journal", &named);
        stats->checkpoint_failures++;
    } else {
        stats->checkpoint_chunks += update->chunks;
        histogram_add(&stats->checkpoint_ns, &SCALE_NANOSECONDS, uv_hrtime() - update->began_ns);
    }
}

static void note_commit(worlds_stats *stats, const core_action *action, uint64_t batches,
                        uint64_t size_bytes, uint64_t took_ns) {
    if (action->failed) {
        stats->commit_failures++;
        log_failure_throttled("commit failed", &action->error);
    } else if (batches) {
        stats->commit_batches += batches;
        histogram_add(&stats->commit_ns, &SCALE_NANOSECONDS, took_ns);
        histogram_add(&stats->commit_bytes, &SCALE_BYTES, size_bytes);
    }
}

void stats_note_result(worlds_stats *stats, const core_action *action, uint64_t took_ns) {
    uint64_t batches = 0, size_bytes = 0;
    if (action->kind == ACTION_APPEND) {
        const append_action *append = CONTAINER_OF(action, append_action, action);
        for (const journal_record *record = append->first; record; record = record->next, batches++)
            size_bytes += record->size_bytes;
        if (!append->is_full)
            note_commit(stats, action, batches, size_bytes, took_ns);
    } else if (action->kind == ACTION_STORE) {
        const store_action *commit = CONTAINER_OF(action, store_action, action);
        for (const store_update *update = commit->first; update; update = update->next, batches++) {
            size_bytes += update->rows.writes.size;
            note_update(stats, update, action);
        }
        note_commit(stats, action, batches, size_bytes, took_ns);
    } else if (action->kind == ACTION_PREPARE && action->failed) {
        note_update(stats, CONTAINER_OF(action, store_update, action), action);
    } else if (action->kind == ACTION_SWEEP && action->failed) {
        log_failure("cannot look for expired history", &action->error);
    } else if (action->kind == ACTION_SWEEP) {
        const sweep_action *sweep = CONTAINER_OF(action, sweep_action, action);
        for (size_t index = 0; index < sweep->count; index++)
            log_debug("history expired", log_text("world", sweep->names[index]));
    }
}
