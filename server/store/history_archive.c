/* Moving log records into segments, and keeping those within the limits. */
#include "store/history.h"
#include "store/receipts.h"

/* A segment is read and dropped whole, so it is kept small beside the limit. */
enum {
    SEGMENT_BYTES = 64 * 1024,
    MIN_SEGMENTS_IN_LIMIT = 4,
};

typedef struct archiver {
    const archival *plan;
    history_extent *extent;
    store_batch *batch;
    segment_builder open;
    vx_buffer fresh; /* the new segments, each sized */
} archiver;

static bool is_past(uint64_t time_ms, uint64_t age_ms, uint64_t now_ms) {
    return time_ms && now_ms > time_ms && now_ms - time_ms > age_ms;
}

/*
 * Receipts decide what an edit does, so in a cluster they age by the log's clock: a node that
 * replays old edits must find the receipts that the others found then.
 */
static uint64_t receipt_clock_ms(const world_header *header, uint64_t now_ms) {
    return header->position.sequence ? header->time_ms : now_ms;
}

bool history_has_expired(const world_header *header, history_limits limits, uint64_t now_ms) {
    return is_past(header->history.oldest_ms, limits.age_ms, now_ms) ||
           is_past(header->history.oldest_receipt_ms, RECEIPT_AGE_MS,
                   receipt_clock_ms(header, now_ms));
}

static bool close_segment(archiver *self, vx_error *error) {
    vx_buffer stored = {0};
    bool ok = segment_finish(&self->open, &stored, error);
    vx_buffer_sized(&self->fresh, vx_buffer_slice(&stored));
    self->extent->size_bytes += stored.size;
    vx_buffer_free(&stored);
    return ok && vx_buffer_check(&self->fresh, error);
}

static bool gather(archiver *self, const store_view *view, receipt_writer *receipts,
                   vx_error *error) {
    const archival *plan = self->plan;
    uint64_t full_bytes = plan->limits.size_bytes / MIN_SEGMENTS_IN_LIMIT;
    full_bytes = full_bytes < SEGMENT_BYTES ? full_bytes : SEGMENT_BYTES;
    for (size_t index = 0; index < plan->count; index++) {
        edit_record record;
        if (!log_get(view, plan->sequences[index], &record, error))
            return false;
        receipt_add(receipts, &record);
        bool after_gap = self->open.records.size && record.revision != self->open.last_revision + 1;
        if (after_gap && !close_segment(self, error))
            return false;
        segment_add(&self->open, &record);
        bool full = self->open.records.size >= full_bytes || self->open.records.failed;
        if ((full || index + 1 == plan->count) && !close_segment(self, error))
            return false;
    }
    return true;
}

/* Call this for each segment from the oldest on. It keeps all after the first that it keeps. */
static bool keep_or_drop(archiver *self, const segment *head, size_t size_bytes) {
    history_extent *extent = self->extent;
    const archival *plan = self->plan;
    if (extent->oldest_ms)
        return true;
    if (extent->size_bytes <= plan->limits.size_bytes &&
        !is_past(head->last_ms, plan->limits.age_ms, plan->now_ms)) {
        extent->oldest_ms = head->last_ms;
        return true;
    }
    extent->floor = head->last_revision;
    extent->floor_ms = head->last_ms;
    extent->size_bytes -= size_bytes;
    return false;
}

static store_step trim_stored(void *context, vx_slice key, vx_slice value, vx_error *error) {
    archiver *self = context;
    segment head;
    if (!segment_decode(value, &head, error))
        return STORE_FAIL;
    if (keep_or_drop(self, &head, value.size))
        return STORE_STOP;
    store_delete(self->batch, STORE_PARTS, key);
    return STORE_NEXT;
}

/* Damaged history must not keep the world's voxels from being checkpointed: it is given up. */
static void abandon_stored(archiver *self, const store_key *prefix, uint64_t fresh_bytes,
                           const world_header *last) {
    store_delete_prefix(self->batch, STORE_PARTS, key_slice(prefix));
    self->extent->floor = last->revision;
    self->extent->floor_ms = last->time_ms;
    self->extent->size_bytes = fresh_bytes;
}

static bool trim(archiver *self, const store_view *view, uint64_t fresh_bytes, vx_error *error) {
    store_key prefix;
    key_of_part(&prefix, self->plan->world, PART_HISTORY);
    self->extent->oldest_ms = 0;
    if (store_scan(view,
                   (store_range){STORE_PARTS, key_slice(&prefix), .prefix_bytes = prefix.size},
                   trim_stored, self, error))
        return true;
    world_header last;
    if (error->status != VX_DAMAGED || !header_get(view, self->plan->world, &last, error))
        return false;
    abandon_stored(self, &prefix, fresh_bytes, &last);
    return true;
}

static bool put_fresh(archiver *self, vx_error *error) {
    vx_reader reader = vx_reader_of(vx_buffer_slice(&self->fresh));
    while (vx_reader_left(&reader)) {
        vx_slice stored = vx_read_sized(&reader);
        segment head;
        if (!segment_decode(stored, &head, error))
            return false;
        store_key key;
        key_of_revision(&key, self->plan->world, PART_HISTORY, head.last_revision);
        if (keep_or_drop(self, &head, stored.size))
            store_put(self->batch, STORE_PARTS, key_slice(&key), stored);
    }
    return true;
}

bool history_archive(store *db, const archival *plan, world_header *header, store_batch *batch,
                     vx_error *error) {
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    history_extent *extent = &header->history;
    archiver self = {.plan = plan, .extent = extent, .batch = batch};
    receipt_writer receipts = {plan->world, batch, &extent->oldest_receipt_ms, .digests = {0}};
    uint64_t stored_bytes = extent->size_bytes;
    bool ok = receipts_expire(&receipts, &view, receipt_clock_ms(header, plan->now_ms), error) &&
              gather(&self, &view, &receipts, error) &&
              trim(&self, &view, extent->size_bytes - stored_bytes, error) &&
              put_fresh(&self, error);
    store_view_end(&view);
    receipts_finish(&receipts);
    log_delete(batch, plan->sequences, plan->count);
    vx_buffer_free(&self.open.records);
    vx_buffer_free(&self.fresh);
    return ok;
}
