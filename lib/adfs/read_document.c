#include <inttypes.h>

#include "adfs/body.h"
#include "adfs/document.h"
#include "adfs/streams.h"
#include "world/world.h"

/* At least what a chunk's leaf, its share of the branches and its entry in the list take. */
enum {
    CHUNK_OVERHEAD_BYTES = 256
};

bool vx_adfs_recognize(vx_slice bytes) {
    vx_reader reader = vx_reader_of(bytes);
    return vx_slice_is(vx_read_slice(&reader, strlen(VX_ADFS_MAGIC)), VX_ADFS_MAGIC);
}

/* Checks the header and the checksum, and sets `records` to read what lies between them. */
static bool open_document(vx_slice document, vx_reader *records, vx_error *error) {
    if (!vx_adfs_recognize(document))
        return vx_bad_adfs(error, "byte 0: this is not an ADFS document");
    vx_reader reader = vx_reader_of(document);
    vx_read_slice(&reader, strlen(VX_ADFS_MAGIC));
    uint8_t version = vx_read_u8(&reader);
    if (vx_reader_left(&reader) <= sizeof(uint32_t))
        return vx_bad_adfs(error, "byte %zu: the ADFS document is cut short", document.size);
    if (version != VX_ADFS_VERSION)
        return vx_bad_adfs(error, "byte %zu: ADFS version %u is unknown; this voxeld reads %d",
                           reader.offset - 1, version, VX_ADFS_VERSION);
    vx_slice checked = {document.data, document.size - sizeof(uint32_t)};
    *records = (vx_reader){.bytes = checked, .offset = reader.offset};
    reader.offset = checked.size;
    return vx_read_u32(&reader) == vx_crc32(0, checked) ||
           vx_bad_adfs(error, "byte %zu: wrong checksum; the ADFS document is cut short or damaged",
                       checked.size);
}

static bool read_place(vx_reader *records, vx_point *place, vx_error *error) {
    for (int axis = 0; axis < 3; axis++) {
        int64_t coordinate = vx_read_signed_varint(records);
        if (coordinate < VX_CHUNK_MIN || coordinate > VX_CHUNK_MAX)
            return vx_bad_adfs(error, "the chunk's %c is %" PRId64 ", outside %d to %d",
                               "xyz"[axis], coordinate, VX_CHUNK_MIN, VX_CHUNK_MAX);
        place->v[axis] = (int32_t)coordinate;
    }
    return !records->failed || vx_bad_adfs(error, "the chunk's place is cut short");
}

static bool read_tagged(vx_reader *records, vx_placed_chunk *record, uint64_t *payload_bytes,
                        vx_error *error) {
    uint8_t tag = vx_read_u8(records);
    if (records->failed)
        return vx_bad_adfs(error, "the ADFS document has no end mark");
    if (tag == VX_ADFS_END)
        return !vx_reader_left(records) || vx_bad_adfs(error, "bytes follow the end mark");
    if (tag != VX_ADFS_CHUNK)
        return vx_bad_adfs(error, "%u is not a kind of record", tag);
    if (!read_place(records, &record->place, error))
        return false;
    *payload_bytes = vx_adfs_payload_bytes(records);
    if (vx_adfs_decode_body(records, &record->chunk, error) &&
        (record->chunk || vx_bad_adfs(error, "a document may not hold an empty chunk")))
        return true;
    const int32_t *at = record->place.v;
    return vx_context(error, "chunk %d,%d,%d", at[0], at[1], at[2]);
}

/* Gives the caller the next chunk, which is NULL at the end of the document and on failure. */
static bool read_record(vx_reader *records, vx_placed_chunk *record, uint64_t *payload_bytes,
                        vx_error *error) {
    size_t offset = records->offset;
    *record = (vx_placed_chunk){0};
    *payload_bytes = 0;
    return read_tagged(records, record, payload_bytes, error) ||
           vx_context(error, "byte %zu", offset);
}

bool vx_adfs_decode_chunk(vx_slice document, vx_point place, vx_chunk **chunk, vx_error *error) {
    vx_reader records;
    vx_placed_chunk first = {0}, second = {0};
    uint64_t payload_bytes;
    bool ok = open_document(document, &records, error) &&
              read_record(&records, &first, &payload_bytes, error) &&
              (!first.chunk || read_record(&records, &second, &payload_bytes, error));
    if (ok && (!first.chunk || second.chunk || !vx_point_equal(first.place, place)))
        ok = vx_bad_adfs(error, "the ADFS document does not hold exactly chunk %d,%d,%d",
                         place.v[0], place.v[1], place.v[2]);
    *chunk = ok ? vx_chunk_retain(first.chunk) : NULL;
    vx_chunk_release(first.chunk);
    vx_chunk_release(second.chunk);
    return ok;
}

/*
 * Appends each vx_placed_chunk to `list`. A chunk is charged for its payload where that is larger
 * than its tree, so that `max_bytes` bounds the time spent as well as the memory.
 */
static bool read_records(vx_reader *records, uint64_t max_bytes, vx_buffer *list, vx_error *error) {
    for (uint64_t used_bytes = 0;;) {
        vx_placed_chunk record;
        uint64_t payload_bytes;
        if (!vx_buffer_reserve(list, sizeof record))
            return vx_no_memory(error);
        if (!read_record(records, &record, &payload_bytes, error))
            return false;
        if (!record.chunk)
            return true;
        vx_buffer_append(list, &record, sizeof record);
        uint64_t tree_bytes = record.chunk->memory_bytes + CHUNK_OVERHEAD_BYTES;
        used_bytes += tree_bytes > payload_bytes ? tree_bytes : payload_bytes;
        if (used_bytes > max_bytes)
            return vx_fail(error, VX_TOO_LARGE, "too_large",
                           "byte %zu: the ADFS document decodes to more than %" PRIu64 " bytes",
                           records->offset, max_bytes);
    }
}

static bool check_distinct(vx_placed_chunk *chunks, size_t count, vx_error *error) {
    vx_tree_sort(chunks, count, sizeof *chunks);
    for (size_t i = 1; i < count; i++) {
        vx_point place = chunks[i].place;
        if (vx_point_equal(place, chunks[i - 1].place))
            return vx_bad_adfs(error, "chunk %d,%d,%d comes twice in the ADFS document", place.v[0],
                               place.v[1], place.v[2]);
    }
    return true;
}

static vx_world *build_world(vx_placed_chunk *chunks, size_t count, vx_error *error) {
    vx_world *empty = check_distinct(chunks, count, error) ? vx_world_new(error) : NULL;
    vx_world *world = empty ? vx_world_with_chunks(empty, chunks, count, error) : NULL;
    vx_world_release(empty);
    return world;
}

vx_world *vx_adfs_decode(vx_slice document, uint64_t max_bytes, vx_error *error) {
    vx_reader records;
    vx_buffer list = {0};
    bool ok =
        open_document(document, &records, error) && read_records(&records, max_bytes, &list, error);
    vx_placed_chunk *chunks = (vx_placed_chunk *)list.data;
    size_t count = list.size / sizeof *chunks;
    vx_world *world = ok ? build_world(chunks, count, error) : NULL;
    for (size_t i = 0; i < count; i++)
        vx_chunk_release(chunks[i].chunk);
    vx_buffer_free(&list);
    return world;
}
