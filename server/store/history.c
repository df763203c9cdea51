/* Moving records into the history, and dropping its oldest segments. */
#include "store/history.h"

#include "store/gaps.h"

enum {
    /* A segment is read and dropped whole, so it is kept small beside the limit. */
    SEGMENT_BYTES = 64 * 1024,
    MIN_SEGMENTS_IN_LIMIT = 4,
    MIN_SHARED_BYTES = 64, /* a smaller body takes less than naming it does */
};

typedef struct archiver {
    const directory_writer *chunks;
    store_update *update;
    history_extent *extent;
    segment_builder open;
    vx_buffer fresh;   /* the new segments, each sized */
    uint64_t revision; /* of the edit being added */
    vx_buffer shared;  /* of shared_body, in that edit */
} archiver;

bool history_has_expired(const history_extent *extent, history_limits limits, uint64_t now_ms) {
    return extent->oldest_ms && now_ms > extent->oldest_ms &&
           now_ms - extent->oldest_ms > limits.age_ms;
}

static bool close_segment(archiver *self, vx_error *error) {
    if (self->open.records.size == 0)
        return vx_buffer_check(&self->open.records, error);
    vx_buffer stored = {0};
    self->extent->size_bytes += self->open.shared_bytes;
    bool ok = segment_finish(&self->open, &stored, error);
    vx_buffer_sized(&self->fresh, vx_buffer_slice(&stored));
    self->extent->size_bytes += stored.size;
    vx_buffer_free(&stored);
    return ok && vx_buffer_check(&self->fresh, error);
}

/* The cells are the whole stored chunk if it has no others, and no later edit has changed it. */
static void share_if_stored(void *context, vx_point place, uint32_t cells, vx_slice body) {
    archiver *self = context;
    const written_chunk *chunk = directory_find_written(self->chunks, place);
    if (chunk && chunk->revision == self->revision && chunk->voxels == cells &&
        body.size >= MIN_SHARED_BYTES)
        vx_buffer_append(&self->shared, &(shared_body){body, chunk->id, chunk->body_bytes},
                         sizeof(shared_body));
}

static bool add_edit(archiver *self, const write_effect *effect, vx_error *error) {
    if (write_effect_skips(effect)) {
        gap_put(&self->update->rows, self->update->name,
                (revision_gap){effect->previous_revision, effect->edit.revision});
        if (!close_segment(self, error))
            return false;
    }
    self->revision = effect->edit.revision;
    self->shared.size = 0;
    if (!vx_change_visit_filled(effect->edit.change, share_if_stored, self, error) ||
        !vx_buffer_check(&self->shared, error))
        return false;
    segment_add(&self->open, &effect->edit, (const shared_body *)self->shared.data,
                self->shared.size / sizeof(shared_body));
    uint64_t size_bytes = self->open.records.size + self->open.shared_bytes;
    bool is_full = size_bytes >= SEGMENT_BYTES ||
                   size_bytes >= self->update->limits.size_bytes / MIN_SEGMENTS_IN_LIMIT;
    return is_full ? close_segment(self, error) : vx_buffer_check(&self->open.records, error);
}

static bool add_records(archiver *self, vx_error *error) {
    const record_list *records = &self->update->records;
    for (size_t index = 0; index < record_count(records); index++) {
        write_effect effect = record_effect(record_at(records, index));
        if (effect.creates)
            self->extent->floor = effect.previous_revision;
        if (effect.edit.change.size && !add_edit(self, &effect, error))
            return false;
    }
    return close_segment(self, error);
}

/* Call this for each segment from the oldest on. It keeps all after the first that it keeps. */
static bool keep_or_drop(archiver *self, const segment *head) {
    history_extent *extent = self->extent;
    const store_update *update = self->update;
    if (extent->oldest_ms)
        return true;
    extent->oldest_ms = head->last_ms;
    if (extent->size_bytes <= update->limits.size_bytes &&
        !history_has_expired(extent, update->limits, update->now_ms))
        return true;
    *extent = (history_extent){head->last_revision, head->last_ms,
                               .size_bytes = extent->size_bytes - head->size_bytes};
    return false;
}

static store_step drop_segment(void *context, vx_slice key, vx_slice value, vx_error *error) {
    archiver *self = context;
    segment head;
    if (segment_decode(value, &head, error))
        chunks_release(self->chunks->releases, head.chunk_ids);
    store_delete(&self->update->rows, STORE_PARTS, key);
    return STORE_NEXT;
}

static store_step trim_stored(void *context, vx_slice key, vx_slice value, vx_error *error) {
    segment head;
    if (!segment_decode(value, &head, error))
        return STORE_FAIL;
    return keep_or_drop(context, &head) ? STORE_STOP : drop_segment(context, key, value, error);
}

/* Damaged history must not keep the world's voxels from being checkpointed: it is given up. */
static bool trim(archiver *self, uint64_t fresh_bytes, vx_error *error) {
    const store_view *view = self->chunks->view;
    const world_header *stored = &self->update->stored;
    store_key key;
    key_of_part(&key, self->update->name, PART_HISTORY);
    self->extent->oldest_ms = 0;
    if (store_scan(view, key_range(&key), trim_stored, self, error))
        return true;
    key_add_number(&key, self->extent->floor + 1);
    store_range rest = key_range_from(&key);
    rest.with_damaged = true;
    *self->extent = (history_extent){stored->revision, stored->time_ms, .size_bytes = fresh_bytes};
    return error->status == VX_DAMAGED && store_scan(view, rest, drop_segment, self, error);
}

static bool put_fresh(archiver *self, vx_error *error) {
    store_batch *rows = &self->update->rows;
    for (vx_reader fresh = vx_reader_of(vx_buffer_slice(&self->fresh)); vx_reader_left(&fresh);) {
        vx_slice stored = vx_read_sized(&fresh);
        segment head;
        if (!segment_decode(stored, &head, error))
            return false;
        if (!keep_or_drop(self, &head))
            continue;
        store_key key;
        key_of_numbered(&key, self->update->name, PART_HISTORY, head.last_revision);
        store_put(rows, STORE_PARTS, key_slice(&key), stored);
        for (vx_reader ids = vx_reader_of(head.chunk_ids); vx_reader_left(&ids);)
            store_add_user(rows, vx_read_u64(&ids));
    }
    return true;
}

bool history_archive(const directory_writer *chunks, vx_error *error) {
    store_update *update = chunks->update;
    update->header.history = update->stored.history;
    archiver self = {chunks, update, .extent = &update->header.history};
    bool ok = add_records(&self, error) &&
              trim(&self, self.extent->size_bytes - update->stored.history.size_bytes, error) &&
              put_fresh(&self, error);
    segment_builder_free(&self.open);
    vx_buffer_free(&self.fresh);
    vx_buffer_free(&self.shared);
    return ok;
}
