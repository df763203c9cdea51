#include "store/records.h"

#include <inttypes.h>

bool record_malformed(const char *what, vx_error *error) {
    return vx_fail(error, VX_DAMAGED, "damaged", "a stored %s is malformed", what);
}

void header_put(store_batch *batch, const char *world, const world_header *header) {
    size_t mark;
    vx_buffer *out = store_put_begin(batch, STORE_WORLDS, vx_slice_of(world), &mark);
    vx_buffer_u8(out, header->exists);
    vx_buffer_varint(out, header->revision);
    vx_buffer_varint(out, header->voxels);
    vx_buffer_varint(out, header->created_ms);
    vx_buffer_varint(out, header->first_revision);
    store_put_end(batch, mark);
}

bool header_decode(vx_slice value, world_header *header, vx_error *error) {
    vx_reader reader = vx_reader_of(value);
    header->exists = vx_read_u8(&reader);
    header->revision = vx_read_varint(&reader);
    header->voxels = vx_read_varint(&reader);
    header->created_ms = vx_read_varint(&reader);
    header->first_revision = vx_read_varint(&reader);
    return !reader.failed || record_malformed("world header", error);
}

bool header_get(const store_view *view, const char *world, world_header *header, vx_error *error) {
    vx_slice value;
    *header = (world_header){0};
    if (store_get(view, STORE_WORLDS, vx_slice_of(world), &value, error) &&
        (!value.data || header_decode(value, header, error)))
        return true;
    return vx_context(error, "world %s", world);
}

void log_put(store_batch *batch, uint64_t sequence, const char *world, const edit_record *record) {
    store_key key;
    key_of_log(&key, sequence);
    size_t mark;
    vx_buffer *out = store_put_begin(batch, STORE_LOG, key_slice(&key), &mark);
    vx_buffer_sized(out, vx_slice_of(world));
    vx_buffer_varint(out, record->revision);
    vx_buffer_varint(out, record->time_ms);
    vx_buffer_varint(out, record->changed);
    vx_buffer_sized(out, record->change);
    store_put_end(batch, mark);
}

void log_delete(store_batch *batch, const uint64_t *sequences, size_t count) {
    for (size_t index = 0; index < count; index++) {
        store_key key;
        key_of_log(&key, sequences[index]);
        store_delete(batch, STORE_LOG, key_slice(&key));
    }
}

typedef struct log_walk {
    log_visitor *visitor;
    void *context;
    uint64_t sequence;
} log_walk;

static store_step visit_log_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    log_walk *walk = context;
    vx_reader reader = vx_reader_of(value);
    char world[WORLD_NAME_MAX_BYTES + 1];
    bool named = world_name_parse(vx_read_sized(&reader), world);
    edit_record record;
    record.revision = vx_read_varint(&reader);
    record.time_ms = vx_read_varint(&reader);
    record.changed = vx_read_varint(&reader);
    record.change = vx_read_sized(&reader);
    if (!named || reader.failed || !key_last_number(key, &walk->sequence)) {
        record_malformed("log record", error);
        return STORE_FAIL;
    }
    bool ok = walk->visitor(walk->context, walk->sequence, world, &record, error);
    return ok ? STORE_NEXT : STORE_FAIL;
}

bool log_scan(const store_view *view, log_visitor *visitor, void *context, vx_error *error) {
    log_walk walk = {.visitor = visitor, .context = context};
    return store_scan(view, (store_range){.table = STORE_LOG}, visit_log_row, &walk, error) ||
           vx_context(error, "the edit log, at or after record %" PRIu64, walk.sequence);
}
