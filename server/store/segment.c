#include "store/segment.h"

#include <zstd.h>

enum {
    ZSTD_LEVEL = 3,
    WORTH_COMPRESSING_BYTES = 128,
    MAX_RATIO = ZSTD_BLOCKSIZE_MAX / 4, /* a block that repeats one byte takes four */
};

void segment_add(segment_builder *builder, const edit_record *record) {
    if (builder->records.size == 0) {
        builder->first_revision = record->revision;
        builder->last_ms = 0;
    }
    vx_buffer_varint(&builder->records, record->time_ms - builder->last_ms);
    vx_buffer_varint(&builder->records, record->changed);
    vx_buffer_sized(&builder->records, record->actor);
    vx_buffer_sized(&builder->records, record->change);
    builder->last_revision = record->revision;
    builder->last_ms = record->time_ms;
}

/* Leaves `packed` empty where compression does not pay or lacks memory. */
static void compress(vx_slice records, vx_buffer *packed) {
    if (records.size < WORTH_COMPRESSING_BYTES || !vx_buffer_reserve(packed, records.size))
        return;
    size_t size = ZSTD_compress(packed->data, records.size, records.data, records.size, ZSTD_LEVEL);
    packed->size = ZSTD_isError(size) ? 0 : size;
}

bool segment_finish(segment_builder *builder, vx_buffer *out, vx_error *error) {
    if (!vx_buffer_check(&builder->records, error))
        return false;
    vx_buffer packed = {0};
    compress(vx_buffer_slice(&builder->records), &packed);
    vx_buffer_varint(out, builder->first_revision);
    vx_buffer_varint(out, builder->last_revision);
    vx_buffer_varint(out, builder->last_ms);
    vx_buffer_varint(out, packed.size ? builder->records.size : 0);
    vx_buffer_free(packed.size ? &builder->records : &packed);
    vx_buffer *payload = packed.size ? &packed : &builder->records;
    vx_buffer_append(out, payload->data, payload->size);
    vx_buffer_free(payload);
    return vx_buffer_check(out, error);
}

bool segment_decode(vx_slice stored, segment *head, vx_error *error) {
    vx_reader reader = vx_reader_of(stored);
    head->first_revision = vx_read_varint(&reader);
    head->last_revision = vx_read_varint(&reader);
    head->last_ms = vx_read_varint(&reader);
    head->inflated_bytes = vx_read_varint(&reader);
    head->payload = vx_read_slice(&reader, vx_reader_left(&reader));
    return (!reader.failed && head->first_revision <= head->last_revision) ||
           record_malformed("history segment", error);
}

static bool inflate_records(const segment *head, vx_buffer *records, vx_error *error) {
    const vx_slice *packed = &head->payload;
    if (head->inflated_bytes / MAX_RATIO > packed->size ||
        ZSTD_getFrameContentSize(packed->data, packed->size) != head->inflated_bytes)
        return record_malformed("history segment", error);
    if (!vx_buffer_reserve(records, head->inflated_bytes))
        return vx_no_memory(error);
    records->size = head->inflated_bytes;
    return ZSTD_decompress(records->data, records->size, packed->data, packed->size) ==
               records->size ||
           record_malformed("history segment", error);
}

static store_step visit_records(const segment *head, vx_slice records, record_visitor *visitor,
                                void *context, vx_error *error) {
    vx_reader reader = vx_reader_of(records);
    store_step step = STORE_NEXT;
    edit_record record = {.revision = head->first_revision};
    for (; step == STORE_NEXT && record.revision <= head->last_revision; record.revision++) {
        record.time_ms += vx_read_varint(&reader);
        record.changed = vx_read_varint(&reader);
        record.actor = vx_read_sized(&reader);
        record.change = vx_read_sized(&reader);
        if (reader.failed) {
            record_malformed("history segment", error);
            return STORE_FAIL;
        }
        step = visitor(context, &record, error);
    }
    return step;
}

store_step segment_visit(const segment *head, record_visitor *visitor, void *context,
                         vx_error *error) {
    if (!head->inflated_bytes)
        return visit_records(head, head->payload, visitor, context, error);
    vx_buffer records = {0};
    store_step step = inflate_records(head, &records, error)
                          ? visit_records(head, vx_buffer_slice(&records), visitor, context, error)
                          : STORE_FAIL;
    vx_buffer_free(&records);
    return step;
}
