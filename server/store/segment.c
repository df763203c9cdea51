#include "store/segment.h"

#include <zstd.h>

#include "internal/stored.h"
#include "store/chunks.h"

enum {
    ZSTD_LEVEL = 3,
    WORTH_COMPRESSING_BYTES = 128,
    MAX_RATIO = ZSTD_BLOCKSIZE_MAX / 4, /* a block that repeats one byte takes four */
    NAMES_CHUNKS = 0,                   /* as a first byte; any other starts the first revision */
};

/* ---- Writing ---- */

void segment_add(segment_builder *builder, const edit_record *record, const shared_body *shared,
                 size_t count) {
    vx_buffer *out = &builder->records;
    if (out->size == 0)
        builder->first_revision = record->revision;
    vx_buffer_varint(out, record->time_ms - builder->last_ms);
    vx_buffer_varint(out, record->changed);
    vx_buffer_sized(out, record->actor);
    size_t kept_bytes = record->change.size;
    for (size_t index = 0; index < count; index++)
        kept_bytes -= shared[index].body.size;
    vx_buffer_varint(out, kept_bytes);
    vx_reader change = vx_reader_of(record->change);
    for (const shared_body *next = shared; count > 0; next++, count--) {
        vx_slice before =
            vx_read_slice(&change, next->body.data - change.bytes.data - change.offset);
        vx_buffer_append(out, before.data, before.size);
        vx_read_slice(&change, next->body.size);
        vx_buffer_u64(&builder->chunk_ids, next->chunk_id);
        vx_buffer_varint(&builder->cuts, out->size);
        builder->shared_bytes += next->stored_bytes;
    }
    vx_slice rest = vx_read_slice(&change, vx_reader_left(&change));
    vx_buffer_append(out, rest.data, rest.size);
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
    out->failed |= builder->records.failed || builder->chunk_ids.failed || builder->cuts.failed;
    if (builder->chunk_ids.size) {
        vx_buffer_u8(out, NAMES_CHUNKS);
        vx_buffer_varint(out, builder->shared_bytes);
        vx_buffer_sized(out, vx_buffer_slice(&builder->chunk_ids));
        vx_buffer_sized(out, vx_buffer_slice(&builder->cuts));
    }
    vx_buffer packed = {0};
    compress(vx_buffer_slice(&builder->records), &packed);
    vx_buffer_varint(out, builder->first_revision);
    vx_buffer_varint(out, builder->last_revision);
    vx_buffer_varint(out, builder->last_ms);
    vx_buffer_varint(out, packed.size ? builder->records.size : 0);
    vx_buffer_free(packed.size ? &builder->records : &packed);
    vx_buffer *payload = packed.size ? &packed : &builder->records;
    vx_buffer_append(out, payload->data, payload->size);
    vx_buffer_free(&packed);
    segment_builder_free(builder);
    return vx_buffer_check(out, error);
}

void segment_builder_free(segment_builder *builder) {
    vx_buffer_free(&builder->records);
    vx_buffer_free(&builder->chunk_ids);
    vx_buffer_free(&builder->cuts);
    *builder = (segment_builder){0};
}

/* ---- Reading ---- */

bool segment_decode(vx_slice stored, segment *head, vx_error *error) {
    vx_reader reader = vx_reader_of(stored);
    *head = (segment){.size_bytes = stored.size};
    if (stored.size && stored.data[0] == NAMES_CHUNKS) {
        vx_read_u8(&reader);
        head->size_bytes += vx_read_varint(&reader);
        head->chunk_ids = vx_read_sized(&reader);
        head->cuts = vx_read_sized(&reader);
    }
    head->first_revision = vx_read_varint(&reader);
    head->last_revision = vx_read_varint(&reader);
    head->last_ms = vx_read_varint(&reader);
    head->inflated_bytes = vx_read_varint(&reader);
    head->payload = vx_read_slice(&reader, vx_reader_left(&reader));
    return (!reader.failed && head->first_revision <= head->last_revision &&
            head->chunk_ids.size % sizeof(uint64_t) == 0) ||
           store_malformed("history segment", error);
}

static bool inflate_records(const segment *head, vx_buffer *records, vx_error *error) {
    const vx_slice *packed = &head->payload;
    if (head->inflated_bytes / MAX_RATIO > packed->size ||
        ZSTD_getFrameContentSize(packed->data, packed->size) != head->inflated_bytes)
        return store_malformed("history segment", error);
    if (!vx_buffer_reserve(records, head->inflated_bytes))
        return vx_no_memory(error);
    records->size = head->inflated_bytes;
    return ZSTD_decompress(records->data, records->size, packed->data, packed->size) ==
               records->size ||
           store_malformed("history segment", error);
}

typedef struct segment_reader {
    const store_view *view;
    vx_reader records, chunk_ids, cuts;
    vx_buffer change; /* with its bodies put back */
} segment_reader;

/* The next place in the records from which a body was cut. */
static uint64_t next_cut(const segment_reader *self) {
    vx_reader ahead = self->cuts;
    return vx_reader_left(&self->chunk_ids) ? vx_read_varint(&ahead) : UINT64_MAX;
}

static bool append_body(segment_reader *self, uint64_t id, vx_error *error) {
    vx_slice document;
    if (!chunk_get(self->view, id, &document, error))
        return false;
    vx_slice body = vx_adfs_chunk_body(document);
    vx_buffer_append(&self->change, body.data, body.size);
    return body.size || vx_fail(error, VX_DAMAGED, "damaged", "a chunk that it names is missing");
}

static bool read_change(segment_reader *self, bool wanted, vx_slice *change, vx_error *error) {
    *change = vx_read_sized(&self->records);
    if (self->records.failed)
        return store_malformed("history segment", error);
    const uint8_t *records = self->records.bytes.data;
    size_t end = self->records.offset, start = end - change->size;
    if (next_cut(self) > end)
        return true;
    self->change.size = 0;
    for (uint64_t cut; (cut = next_cut(self)) <= end; start = cut) {
        uint64_t id = vx_read_u64(&self->chunk_ids);
        if (vx_read_varint(&self->cuts) < start)
            return store_malformed("history segment", error);
        vx_buffer_append(&self->change, records + start, cut - start);
        if (wanted && self->view && !append_body(self, id, error))
            return false;
    }
    vx_buffer_append(&self->change, records + start, end - start);
    *change = vx_buffer_slice(&self->change);
    return vx_buffer_check(&self->change, error);
}

store_step segment_visit(const segment *head, const store_view *view, uint64_t after,
                         edit_visitor *visitor, void *context, vx_error *error) {
    vx_buffer inflated = {0};
    bool ok = !head->inflated_bytes || inflate_records(head, &inflated, error);
    segment_reader self = {
        view, vx_reader_of(head->inflated_bytes ? vx_buffer_slice(&inflated) : head->payload),
        vx_reader_of(head->chunk_ids), .cuts = vx_reader_of(head->cuts)};
    store_step step = ok ? STORE_NEXT : STORE_FAIL;
    edit_record record = {.revision = head->first_revision};
    for (; step == STORE_NEXT && record.revision <= head->last_revision; record.revision++) {
        record.time_ms += vx_read_varint(&self.records);
        record.changed = vx_read_varint(&self.records);
        record.actor = vx_read_sized(&self.records);
        if (!read_change(&self, record.revision > after, &record.change, error))
            step = STORE_FAIL;
        else if (record.revision > after)
            step = visitor(context, &record, error);
    }
    vx_buffer_free(&self.change);
    vx_buffer_free(&inflated);
    return step;
}
