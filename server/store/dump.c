#include "store/dump.h"

#include "store/keys.h"

static const char MAGIC[] = "\x89VXDUMP\n";

enum {
    MAGIC_BYTES = sizeof MAGIC - 1,
    END_OF_ROWS = 0xff,
    CHECKSUM_BYTES = 4,
    PIECE_BYTES = 1 << 20,
};

typedef struct dumper {
    dump_sink *sink;
    void *context;
    store_table table;
    vx_buffer piece;
    uint32_t checksum;
} dumper;

static bool flush(dumper *self, vx_error *error) {
    vx_slice bytes = vx_buffer_slice(&self->piece);
    self->checksum = vx_crc32(self->checksum, bytes);
    self->piece.size = 0;
    return vx_buffer_check(&self->piece, error) && self->sink(self->context, bytes, error);
}

static store_step add_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    dumper *self = context;
    if (!value.data) {
        store_fail_checksum(self->table, key, error);
        return STORE_FAIL;
    }
    vx_buffer_u8(&self->piece, (uint8_t)self->table);
    vx_buffer_sized(&self->piece, key);
    vx_buffer_sized(&self->piece, value);
    return self->piece.size < PIECE_BYTES || flush(self, error) ? STORE_NEXT : STORE_FAIL;
}

static bool add_range(dumper *self, const store_view *view, store_range range, vx_error *error) {
    self->table = range.table;
    range.with_damaged = true;
    return store_scan(view, range, add_row, self, error);
}

static void begin(dumper *self) {
    vx_buffer_append(&self->piece, MAGIC, MAGIC_BYTES);
    vx_buffer_u32(&self->piece, STORE_FORMAT_VERSION);
}

static bool finish(dumper *self, vx_error *error) {
    vx_buffer_u8(&self->piece, END_OF_ROWS);
    vx_buffer_u32(&self->piece, vx_crc32(self->checksum, vx_buffer_slice(&self->piece)));
    return flush(self, error);
}

bool dump_store(store *db, dump_sink *sink, void *context, vx_error *error) {
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    dumper self = {.sink = sink, .context = context};
    begin(&self);
    bool ok = true;
    for (store_table table = STORE_LOG; ok && table < STORE_TABLE_COUNT; table++)
        ok = add_range(&self, &view, (store_range){.table = table}, error);
    store_view_end(&view);
    ok = ok && finish(&self, error);
    vx_buffer_free(&self.piece);
    return ok;
}

bool dump_world(const store_view *view, const char *world, dump_sink *sink, void *context,
                vx_error *error) {
    dumper self = {.sink = sink, .context = context, .table = STORE_WORLDS};
    begin(&self);
    store_key parts;
    key_of_parts(&parts, world);
    vx_slice name = vx_slice_of(world), header;
    bool ok = store_get(view, STORE_WORLDS, name, &header, error) &&
              add_row(&self, name, header, error) == STORE_NEXT &&
              add_range(&self, view,
                        (store_range){STORE_PARTS, key_slice(&parts), .prefix_bytes = parts.size},
                        error) &&
              finish(&self, error);
    vx_buffer_free(&self.piece);
    return ok;
}

static bool check_frame(vx_reader *reader, vx_error *error) {
    vx_slice dump = reader->bytes;
    if (!vx_slice_is(vx_read_slice(reader, MAGIC_BYTES), MAGIC))
        return vx_fail(error, VX_INVALID, "bad_backup", "it is not a voxeld backup");
    uint32_t version = vx_read_u32(reader);
    if (version > STORE_FORMAT_VERSION)
        return vx_fail(error, VX_INVALID, "newer_format",
                       "it has format version %u, and this voxeld reads up to version %d", version,
                       STORE_FORMAT_VERSION);
    reader->bytes.size -= CHECKSUM_BYTES;
    vx_reader end = {.bytes = dump, .offset = reader->bytes.size};
    if (reader->failed || reader->offset >= reader->bytes.size ||
        vx_read_u32(&end) != vx_crc32(0, reader->bytes))
        return vx_fail(error, VX_INVALID, "bad_backup",
                       "it fails its checksum: it is cut short or damaged");
    return true;
}

bool dump_read(vx_slice dump, dump_row_visitor *visitor, void *context, vx_error *error) {
    vx_reader reader = vx_reader_of(dump);
    if (!check_frame(&reader, error))
        return false;
    for (;;) {
        size_t offset = reader.offset;
        uint8_t table = vx_read_u8(&reader);
        if (table == END_OF_ROWS && vx_reader_left(&reader) == 0)
            return true;
        vx_slice key = vx_read_sized(&reader), value = vx_read_sized(&reader);
        if (reader.failed || table < STORE_LOG || table >= STORE_TABLE_COUNT || key.size == 0 ||
            key.size > STORE_KEY_MAX_BYTES)
            return vx_fail(error, VX_INVALID, "bad_backup", "the row at byte %zu is malformed",
                           offset);
        if (!visitor(context, table, key, value, error))
            return false;
    }
}
