/* Writing and reading ADFS documents, whose layout is in document.h. */
#include "adfs/document.h"

#include <inttypes.h>

#include "adfs/body.h"
#include "adfs/streams.h"
#include "internal/stored.h"
#include "octree/mask.h"
#include "world/world.h"

struct vx_adfs_writer {
    vx_world *world;
    vx_box box;
    vx_packing packing;
    bool started, done;
    vx_point next; /* once `started`, the first chunk not yet written */
    uint32_t crc;  /* of the earlier pieces */
};

/* One call of vx_adfs_writer_next. */
typedef struct piece {
    const vx_adfs_writer *writer;
    vx_buffer *out;
    size_t start_offset, wanted_bytes;
    vx_point next; /* the chunk at which the piece was full */
    bool failed;
    vx_error *error;
} piece;

static void write_header(vx_buffer *out) {
    vx_buffer_text(out, VX_ADFS_MAGIC);
    vx_buffer_u8(out, VX_ADFS_VERSION);
}

static bool write_record(const vx_chunk *chunk, vx_point place, vx_packing packing, vx_buffer *out,
                         vx_error *error) {
    vx_buffer_u8(out, VX_ADFS_CHUNK);
    for (int axis = 0; axis < 3; axis++)
        vx_buffer_signed_varint(out, place.v[axis]);
    return vx_adfs_encode_body(chunk, packing, out, error);
}

static uint32_t crc_since(uint32_t crc, const vx_buffer *out, size_t start_offset) {
    if (out->size == start_offset)
        return crc;
    return vx_crc32(crc, (vx_slice){out->data + start_offset, out->size - start_offset});
}

/* `crc` covers the part of the document that came before `start_offset`. */
static void write_end(uint32_t crc, vx_buffer *out, size_t start_offset) {
    vx_buffer_u8(out, VX_ADFS_END);
    vx_buffer_u32(out, crc_since(crc, out, start_offset));
}

bool vx_adfs_encode_chunk(const vx_chunk *chunk, vx_point place, vx_packing packing, vx_buffer *out,
                          vx_error *error) {
    size_t start_offset = out->size;
    write_header(out);
    if (!write_record(chunk, place, packing, out, error))
        return false;
    write_end(0, out, start_offset);
    return vx_buffer_check(out, error);
}

vx_adfs_writer *vx_adfs_writer_new(const vx_world *world, vx_box box, vx_packing packing,
                                   vx_error *error) {
    vx_adfs_writer *writer = vx_alloc(sizeof *writer);
    if (!writer) {
        (void)vx_no_memory(error);
        return NULL;
    }
    *writer = (vx_adfs_writer){.world = vx_world_retain(world), .box = box, .packing = packing};
    return writer;
}

void vx_adfs_writer_free(vx_adfs_writer *writer) {
    if (writer)
        vx_world_release(writer->world);
    vx_free(writer);
}

/* Gives the caller the part of a chunk that lies in the writer's box, which may be NULL. */
static bool load_part(const vx_adfs_writer *writer, const vx_chunk_info *info, vx_chunk **part,
                      vx_error *error) {
    if (vx_box_covers(writer->box, info->bounds))
        return vx_world_load_chunk(writer->world, info->chunk, VX_WAIT, part, error);
    vx_chunk *whole;
    if (!vx_world_load_chunk(writer->world, info->chunk, VX_WAIT, &whole, error))
        return false;
    vx_mask mask;
    vx_mask_of_box(&mask, info->chunk, writer->box);
    bool ok = vx_chunk_overlay(NULL, whole, &mask, part, error);
    vx_chunk_release(whole);
    return ok;
}

static bool add_to_piece(void *context, const vx_chunk_info *info) {
    piece *current = context;
    const vx_adfs_writer *writer = current->writer;
    if (!vx_box_overlaps(writer->box, info->bounds))
        return true;
    size_t grown_bytes = current->out->size - current->start_offset;
    if (grown_bytes && grown_bytes >= current->wanted_bytes) {
        current->next = info->chunk;
        return false;
    }
    vx_chunk *part;
    current->failed = !load_part(writer, info, &part, current->error);
    if (!current->failed && part) {
        current->failed =
            !write_record(part, info->chunk, writer->packing, current->out, current->error);
        vx_chunk_release(part);
    }
    return !current->failed;
}

/* Each piece starts with one descent of the tree, to the chunk at which the last one stopped. */
bool vx_adfs_writer_next(vx_adfs_writer *writer, size_t piece_bytes, vx_buffer *out, bool *done,
                         vx_error *error) {
    *done = writer->done;
    if (writer->done)
        return true;
    piece current = {.writer = writer,
                     .out = out,
                     .start_offset = out->size,
                     .wanted_bytes = piece_bytes,
                     .error = error};
    if (!writer->started)
        write_header(out);
    vx_chunk_filter filter = {.box = writer->box, .start = writer->started ? &writer->next : NULL};
    bool finished = vx_world_visit_chunks(writer->world, &filter, add_to_piece, &current);
    if (finished)
        write_end(writer->crc, out, current.start_offset);
    if (current.failed || !vx_buffer_check(out, error)) {
        out->size = current.start_offset;
        return false;
    }
    writer->crc = crc_since(writer->crc, out, current.start_offset);
    writer->next = current.next;
    writer->started = true;
    *done = writer->done = finished;
    return true;
}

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

vx_slice vx_adfs_chunk_body(vx_slice document) {
    vx_reader reader = vx_reader_of(document);
    vx_read_slice(&reader, strlen(VX_ADFS_MAGIC) + 2); /* with the version and the chunk's mark */
    for (int axis = 0; axis < 3; axis++)
        vx_read_signed_varint(&reader);
    size_t start = reader.offset;
    return vx_adfs_skip_body(&reader) ? (vx_slice){document.data + start, reader.offset - start}
                                      : (vx_slice){0};
}
