/* Reading ADFS documents, whose layout is in document.h. */
#include <inttypes.h>

#include "adfs/body.h"
#include "adfs/document.h"
#include "adfs/streams.h"
#include "base/compress.h"
#include "base/points.h"
#include "internal/adfs.h"
#include "internal/text.h"
#include "palette/palette.h"
#include "table/cells.h"
#include "voxeld/query.h"
#include "world/world.h"

bool vx_adfs_recognize(vx_slice bytes) {
    vx_reader reader = vx_reader_of(bytes);
    return vx_slice_is(vx_read_slice(&reader, strlen(VX_ADFS_MAGIC)), VX_ADFS_MAGIC);
}

unsigned vx_adfs_version(vx_slice document) {
    return document.size > strlen(VX_ADFS_MAGIC) ? document.data[strlen(VX_ADFS_MAGIC)] : 0;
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
    if (version < 1 || version > VX_ADFS_LAST_VERSION)
        return vx_bad_adfs(error,
                           "byte %zu: ADFS version %u is unknown; this voxeld reads up to %d",
                           reader.offset - 1, version, VX_ADFS_LAST_VERSION);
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

/* ---- Whole documents ---- */

typedef struct decoding {
    vx_reader records;
    unsigned version;
    vx_data_filter *filter;
    uint64_t max_bytes, used_bytes;
    vx_buffer chunks; /* of vx_placed_chunk */
    vx_palette *palette;
    bool has_palette;
    vx_buffer data; /* a list of entries */
    uint64_t data_count;
    vx_buffer scratch;
    vx_error *error;
} decoding;

static bool charge(decoding *self, uint64_t size_bytes) {
    self->used_bytes += size_bytes;
    return self->used_bytes <= self->max_bytes ||
           vx_fail(self->error, VX_TOO_LARGE, "too_large",
                   "the ADFS document decodes to more than %" PRIu64 " bytes", self->max_bytes);
}

static bool read_palette(decoding *self) {
    vx_slice entries = vx_read_sized(&self->records);
    if (self->records.failed || self->has_palette)
        return vx_bad_adfs(self->error, "the palette is cut short, or comes twice");
    self->has_palette = true;
    if (!vx_palette_decode(&self->palette, entries, 1, self->error))
        return self->error->status == VX_DAMAGED &&
               vx_bad_adfs(self->error, "%s", self->error->message);
    for (size_t i = 0; i < vx_palette_size(self->palette); i++) {
        const vx_palette_entry *entry = &vx_palette_entries(self->palette)[i];
        if (self->filter && !vx_is_utf8(entry->name))
            return vx_bad_adfs(self->error, "the name of value %" PRIu32 " is not UTF-8",
                               entry->value);
    }
    return true;
}

static bool keep_data(decoding *self, vx_point cell, vx_slice data) {
    if (self->filter) {
        self->scratch.size = 0;
        if (!self->filter(data, &self->scratch, self->error))
            return false;
        data = vx_buffer_slice(&self->scratch);
    }
    if (data.size > VX_DATA_MAX_BYTES)
        return vx_fail(self->error, VX_TOO_LARGE, "data_too_large",
                       "it has %zu bytes; the limit is %d", data.size, VX_DATA_MAX_BYTES);
    if (data.size)
        vx_cell_entry_write(&self->data, cell, 0, data);
    self->data_count += data.size > 0;
    return true;
}

static bool read_cells(decoding *self, vx_slice bytes) {
    for (vx_reader cells = vx_reader_of(bytes); vx_reader_left(&cells);) {
        vx_point cell = vx_read_cell(&cells);
        vx_slice data = vx_read_sized(&cells);
        if (cells.failed)
            return vx_bad_adfs(self->error, "a cell with data is cut short or out of range");
        /* It is held in the list, and again in the table. */
        if (!charge(self, 2 * (VX_ENTRY_OVERHEAD_BYTES + data.size)))
            return false;
        if (!keep_data(self, cell, data))
            return vx_context(self->error, "the data of cell %d,%d,%d", cell.v[0], cell.v[1],
                              cell.v[2]);
    }
    return vx_buffer_check(&self->data, self->error);
}

static bool read_data(decoding *self, bool is_packed) {
    uint64_t size_bytes = is_packed ? vx_read_varint(&self->records) : 0;
    vx_slice bytes = vx_read_sized(&self->records);
    if (self->records.failed || size_bytes > VX_ADFS_MAX_PACKED_DATA_BYTES)
        return vx_bad_adfs(self->error, "the cell data is cut short, or inflates to over %d bytes",
                           VX_ADFS_MAX_PACKED_DATA_BYTES);
    if (!is_packed)
        return read_cells(self, bytes);
    uint8_t *inflated = vx_alloc(size_bytes);
    bool ok = inflated ? vx_decompress_exactly(bytes, inflated, size_bytes, self->error) &&
                             read_cells(self, (vx_slice){inflated, size_bytes})
                       : vx_no_memory(self->error);
    vx_free(inflated);
    return ok;
}

/*
 * A chunk is charged for its payload where that is larger than its tree, so that `max_bytes` bounds
 * the time spent as well as the memory.
 */
static bool read_next(decoding *self, bool *is_end) {
    vx_reader ahead = self->records;
    uint8_t tag = vx_read_u8(&ahead);
    if (self->version > 1 && tag >= VX_ADFS_PALETTE && tag <= VX_ADFS_PACKED_DATA) {
        self->records = ahead;
        return tag == VX_ADFS_PALETTE ? read_palette(self)
                                      : read_data(self, tag == VX_ADFS_PACKED_DATA);
    }
    vx_placed_chunk record = {0};
    uint64_t payload_bytes = 0;
    if (!vx_buffer_reserve(&self->chunks, sizeof record))
        return vx_no_memory(self->error);
    if (!read_tagged(&self->records, &record, &payload_bytes, self->error))
        return false;
    *is_end = !record.chunk;
    if (*is_end)
        return true;
    vx_buffer_append(&self->chunks, &record, sizeof record);
    uint64_t tree_bytes = record.chunk->memory_bytes + VX_CHUNK_OVERHEAD_BYTES;
    return charge(self, tree_bytes > payload_bytes ? tree_bytes : payload_bytes);
}

static bool read_records(decoding *self) {
    for (bool is_end = false; !is_end;) {
        size_t offset = self->records.offset;
        if (!read_next(self, &is_end))
            return vx_context(self->error, "byte %zu", offset);
    }
    return true;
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

static bool attach_data(const decoding *self, vx_world *world) {
    vx_slice data = vx_buffer_slice(&self->data);
    for (vx_reader list = vx_reader_of(data); vx_reader_left(&list);) {
        vx_point cell = vx_cell_of_key(vx_entry_read(&list).key);
        uint32_t value;
        if (!vx_world_get(world, cell, VX_WAIT, &value, self->error) || !value)
            return vx_bad_adfs(self->error,
                               "cell %d,%d,%d has data and no voxel in the ADFS document",
                               cell.v[0], cell.v[1], cell.v[2]);
    }
    vx_table **table = &world->tables[VX_TABLE_DATA];
    return vx_table_write(table, data, (vx_table_stamp){.revision = world->revision}, VX_WAIT,
                          self->error) &&
           (vx_table_count(*table) == self->data_count ||
            vx_bad_adfs(self->error, "a cell's data comes twice in the ADFS document"));
}

vx_world *vx_adfs_decode_filtered(vx_slice document, uint64_t max_bytes, vx_data_filter *filter,
                                  vx_error *error) {
    decoding self = {.version = vx_adfs_version(document),
                     .filter = filter,
                     .max_bytes = max_bytes,
                     .error = error};
    bool ok = open_document(document, &self.records, error) && read_records(&self);
    vx_placed_chunk *chunks = (vx_placed_chunk *)self.chunks.data;
    size_t count = self.chunks.size / sizeof *chunks;
    vx_world *world = ok ? build_world(chunks, count, error) : NULL;
    if (world && attach_data(&self, world)) {
        world->palette = vx_palette_retain(self.palette);
    } else {
        vx_world_release(world);
        world = NULL;
    }
    for (size_t i = 0; i < count; i++)
        vx_chunk_release(chunks[i].chunk);
    vx_buffer_free(&self.chunks);
    vx_buffer_free(&self.data);
    vx_buffer_free(&self.scratch);
    vx_palette_release(self.palette);
    return world;
}

vx_world *vx_adfs_decode(vx_slice document, uint64_t max_bytes, vx_error *error) {
    return vx_adfs_decode_filtered(document, max_bytes, NULL, error);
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
