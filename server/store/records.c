#include "store/records.h"

#include <inttypes.h>

bool record_malformed(const char *what, vx_error *error) {
    return vx_fail(error, VX_DAMAGED, "damaged", "a stored %s is malformed", what);
}

static void write_place(vx_buffer *out, const journal_position *place) {
    vx_buffer_varint(out, place->sequence);
    if (!place->sequence)
        return;
    vx_buffer_u64(out, place->message_id);
    vx_buffer_varint(out, place->writes_left);
    vx_buffer_u64(out, place->origin_id);
    vx_buffer_varint(out, place->fence);
    vx_buffer_varint(out, place->size_bytes);
}

static journal_position read_place(vx_reader *reader) {
    journal_position place = {.sequence = vx_read_varint(reader)};
    if (!place.sequence)
        return place;
    place.message_id = vx_read_u64(reader);
    place.writes_left = vx_read_varint(reader);
    place.origin_id = vx_read_u64(reader);
    place.fence = vx_read_varint(reader);
    place.size_bytes = vx_read_varint(reader);
    return place;
}

void retry_key_write(vx_buffer *out, const retry_key *key) {
    vx_buffer_u8(out, key->given);
    if (key->given) {
        vx_buffer_append(out, key->digest, sizeof key->digest);
        vx_buffer_u64(out, key->fingerprint);
    }
}

retry_key retry_key_read(vx_reader *reader) {
    retry_key key = {.given = vx_read_u8(reader)};
    if (key.given) {
        vx_read_into(reader, key.digest, sizeof key.digest);
        key.fingerprint = vx_read_u64(reader);
    }
    return key;
}

void header_encode(const world_header *header, vx_buffer *out) {
    vx_buffer_u8(out, header->exists);
    vx_buffer_varint(out, header->revision);
    vx_buffer_varint(out, header->voxels);
    vx_buffer_varint(out, header->created_ms);
    vx_buffer_varint(out, header->first_revision);
    vx_buffer_varint(out, header->time_ms);
    vx_buffer_varint(out, header->history.floor);
    vx_buffer_varint(out, header->history.floor_ms);
    vx_buffer_varint(out, header->history.size_bytes);
    vx_buffer_varint(out, header->history.oldest_ms);
    vx_buffer_varint(out, header->history.oldest_receipt_ms);
    write_place(out, &header->position);
    if (header->resume_revision)
        vx_buffer_varint(out, header->resume_revision);
}

void header_put(store_batch *batch, const char *world, const world_header *header) {
    size_t mark;
    header_encode(header, store_put_begin(batch, STORE_WORLDS, vx_slice_of(world), &mark));
    store_put_end(batch, mark);
}

void parts_delete(store_batch *batch, const char *world) {
    store_key parts;
    key_of_parts(&parts, world);
    store_delete_prefix(batch, STORE_PARTS, key_slice(&parts));
}

bool header_decode(vx_slice value, world_header *header, vx_error *error) {
    vx_reader reader = vx_reader_of(value);
    header->exists = vx_read_u8(&reader);
    header->revision = vx_read_varint(&reader);
    header->voxels = vx_read_varint(&reader);
    header->created_ms = vx_read_varint(&reader);
    header->first_revision = vx_read_varint(&reader);
    header->time_ms = vx_read_varint(&reader);
    header->history.floor = vx_read_varint(&reader);
    header->history.floor_ms = vx_read_varint(&reader);
    header->history.size_bytes = vx_read_varint(&reader);
    header->history.oldest_ms = vx_read_varint(&reader);
    header->history.oldest_receipt_ms = vx_read_varint(&reader);
    header->position = read_place(&reader);
    header->resume_revision = vx_reader_left(&reader) ? vx_read_varint(&reader) : 0;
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
    vx_buffer_sized(out, record->actor);
    retry_key_write(out, &record->key);
    write_place(out, &record->position);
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

bool log_decode(vx_slice value, char world[WORLD_NAME_MAX_BYTES + 1], edit_record *record) {
    vx_reader reader = vx_reader_of(value);
    bool named = world_name_parse(vx_read_sized(&reader), world);
    record->revision = vx_read_varint(&reader);
    record->time_ms = vx_read_varint(&reader);
    record->changed = vx_read_varint(&reader);
    record->actor = vx_read_sized(&reader);
    record->key = retry_key_read(&reader);
    record->position = read_place(&reader);
    record->change = vx_read_sized(&reader);
    return named && !reader.failed;
}

bool log_get(const store_view *view, uint64_t sequence, edit_record *record, vx_error *error) {
    store_key key;
    key_of_log(&key, sequence);
    vx_slice value;
    char world[WORLD_NAME_MAX_BYTES + 1];
    if (store_get(view, STORE_LOG, key_slice(&key), &value, error) &&
        (log_decode(value, world, record) || record_malformed("log record", error)))
        return true;
    return vx_context(error, "the edit log, record %" PRIu64, sequence);
}

typedef struct log_walk {
    log_visitor *visitor;
    void *context;
    uint64_t sequence;
} log_walk;

static store_step visit_log_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    log_walk *walk = context;
    char world[WORLD_NAME_MAX_BYTES + 1];
    edit_record record;
    if (!log_decode(value, world, &record) || !key_last_number(key, &walk->sequence)) {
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
