#include "store/headers.h"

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
    vx_buffer_varint(out, header->receipts.oldest_ms);
    journal_position_write(out, &header->position);
    vx_buffer_varint(out, header->resume_revision);
    vx_buffer_varint(out, header->sequence);
    vx_buffer_varint(out, header->receipts.floor);
    vx_buffer_varint(out, header->receipts.count);
    vx_buffer_varint(out, header->receipts.version_1_ms);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        vx_buffer_varint(out, header->entries[kind]);
}

void header_put(store_batch *batch, const char *world, const world_header *header) {
    size_t mark;
    header_encode(header, store_put_begin(batch, STORE_WORLDS, vx_slice_of(world), &mark));
    store_put_end(batch, mark);
}

bool header_decode(vx_slice value, world_header *header, vx_error *error) {
    vx_reader reader = vx_reader_of(value);
    *header = (world_header){.exists = vx_read_u8(&reader)};
    header->revision = vx_read_varint(&reader);
    header->voxels = vx_read_varint(&reader);
    header->created_ms = vx_read_varint(&reader);
    header->first_revision = vx_read_varint(&reader);
    header->time_ms = vx_read_varint(&reader);
    header->history.floor = vx_read_varint(&reader);
    header->history.floor_ms = vx_read_varint(&reader);
    header->history.size_bytes = vx_read_varint(&reader);
    header->history.oldest_ms = vx_read_varint(&reader);
    header->receipts.oldest_ms = vx_read_varint(&reader);
    header->position = journal_position_read(&reader);
    header->resume_revision = vx_reader_left(&reader) ? vx_read_varint(&reader) : 0;
    if (vx_reader_left(&reader)) {
        header->sequence = vx_read_varint(&reader);
        header->receipts.floor = vx_read_varint(&reader);
        header->receipts.count = vx_read_varint(&reader);
        header->receipts.version_1_ms = vx_read_varint(&reader);
        for (int kind = 0; kind < VX_TABLE_KINDS && vx_reader_left(&reader); kind++)
            header->entries[kind] = vx_read_varint(&reader);
    } else if (header->receipts.oldest_ms) {
        /* Format version 1 wrote it. Its receipts are no later than its last edit. */
        header->receipts = (receipt_extent){.version_1_ms = header->time_ms};
    }
    return (!reader.failed && header->receipts.floor <= header->receipts.count) ||
           store_malformed("world header", error);
}

bool header_get(const store_view *view, const char *world, world_header *header, vx_error *error) {
    vx_slice value;
    *header = (world_header){0};
    if (store_get(view, STORE_WORLDS, vx_slice_of(world), &value, error) &&
        (!value.data || header_decode(value, header, error)))
        return true;
    *header = (world_header){0};
    return vx_context(error, "world %s", world);
}

typedef struct header_walk {
    header_visitor *visitor;
    void *context;
} header_walk;

static store_step visit_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    const header_walk *walk = context;
    char name[WORLD_NAME_MAX_BYTES + 1] = "";
    world_header header;
    bool named = world_name_parse(key, name);
    bool ok = value.data ? (named || store_malformed("world name", error)) &&
                               header_decode(value, &header, error)
                         : key_fail_checksum(STORE_WORLDS, key, error);
    return walk->visitor(walk->context, named ? name : "", ok ? &header : NULL, error);
}

bool headers_scan(const store_view *view, const char *first, header_visitor *visitor, void *context,
                  vx_error *error) {
    store_range range = {STORE_WORLDS, vx_slice_of(first), .with_damaged = true};
    return store_scan(view, range, visit_row, &(header_walk){visitor, context}, error);
}
