#include "store/dump.h"

#include <stdlib.h>

#include "internal/compare.h"
#include "store/directory.h"
#include "store/headers.h"
#include "store/users.h"

static const char MAGIC[] = "\x89VXDUMP\n";

enum {
    MAGIC_BYTES = sizeof MAGIC - 1,
    END_OF_ROWS = 0xff,
    CHECKSUM_BYTES = 4,
    PIECE_BYTES = 1 << 20,
    COMMIT_BYTES = 32 << 20,
};

/* ---- Writing ---- */

typedef struct dumper {
    const store_view *view;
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

static bool add_row(dumper *self, store_table table, vx_slice key, vx_slice value,
                    vx_error *error) {
    vx_buffer_u8(&self->piece, (uint8_t)table);
    vx_buffer_sized(&self->piece, key);
    vx_buffer_sized(&self->piece, value);
    return self->piece.size < PIECE_BYTES || flush(self, error);
}

static store_step add_scanned(void *context, vx_slice key, vx_slice value, vx_error *error) {
    dumper *self = context;
    bool ok = value.data ? add_row(self, self->table, key, value, error)
                         : key_fail_checksum(self->table, key, error);
    return ok ? STORE_NEXT : STORE_FAIL;
}

static bool add_range(dumper *self, store_range range, vx_error *error) {
    self->table = range.table;
    range.with_damaged = true;
    return store_scan(self->view, range, add_scanned, self, error);
}

static bool add_chunk(dumper *self, const chunk_use *use, vx_error *error) {
    vx_slice document;
    if (!chunk_get(self->view, use->id, &document, error) ||
        (!document.data && !vx_fail(error, VX_DAMAGED, "damaged", "it is missing from the store")))
        return chunk_use_name(use, error);
    store_key key;
    key_of_number(&key, use->id);
    return add_row(self, STORE_CHUNKS, key_slice(&key), document, error);
}

/* Starts with the chunks that these parts name, each once. An importer counts their users anew. */
static bool begin(dumper *self, store_range parts, vx_error *error) {
    vx_buffer_append(&self->piece, MAGIC, MAGIC_BYTES);
    vx_buffer_u32(&self->piece, STORE_FORMAT_VERSION);
    vx_buffer list = {0};
    bool ok = chunk_uses_collect(self->view, parts, &list, error);
    chunk_uses_sort(&list);
    const chunk_use *uses = (const chunk_use *)list.data;
    uint64_t last_id = 0;
    for (size_t index = 0; ok && index < list.size / sizeof *uses; index++) {
        const chunk_use *use = &uses[index];
        if (use->id == last_id)
            continue;
        last_id = use->id;
        ok = add_chunk(self, use, error);
    }
    vx_buffer_free(&list);
    return ok;
}

static bool finish(dumper *self, bool ok, vx_error *error) {
    vx_buffer_u8(&self->piece, END_OF_ROWS);
    vx_buffer_u32(&self->piece, vx_crc32(self->checksum, vx_buffer_slice(&self->piece)));
    ok = ok && flush(self, error);
    vx_buffer_free(&self->piece);
    return ok;
}

/* The store may be a moment ahead of the tails, and cover some of their records already. */
static bool add_record(dumper *self, const journal_record *record, vx_error *error) {
    char world[WORLD_NAME_MAX_BYTES + 1];
    world_name_parse(record_effect(record).world, world);
    world_header header;
    store_key key;
    key_of_number(&key, record->sequence);
    return header_get(self->view, world, &header, error) &&
           (record->in_store || record->sequence <= header.sequence ||
            add_row(self, STORE_LOG, key_slice(&key), record_bytes(record), error));
}

bool dump_store(const store_moment *moment, dump_sink *sink, void *context, vx_error *error) {
    dumper self = {.view = &moment->view, .sink = sink, .context = context};
    bool ok = begin(&self, (store_range){.table = STORE_PARTS}, error);
    for (store_table table = STORE_LOG; ok && table <= STORE_PARTS; table++)
        ok = add_range(&self, (store_range){.table = table}, error);
    for (size_t index = 0; ok && index < record_count(&moment->records); index++)
        ok = add_record(&self, record_at(&moment->records, index), error);
    return finish(&self, ok, error);
}

bool dump_world(const store_view *view, const char *world, dump_sink *sink, void *context,
                vx_error *error) {
    dumper self = {.view = view, .sink = sink, .context = context, .table = STORE_WORLDS};
    store_key parts;
    key_of_parts(&parts, world);
    vx_slice name = vx_slice_of(world), header;
    bool ok = begin(&self, key_range(&parts), error) &&
              store_get(view, STORE_WORLDS, name, &header, error) &&
              add_scanned(&self, name, header, error) == STORE_NEXT &&
              add_range(&self, key_range(&parts), error);
    return finish(&self, ok, error);
}

void store_moment_end(store_moment *moment) {
    if (moment->view.transaction)
        store_view_end(&moment->view);
    record_list_free(&moment->records);
}

/* ---- Reading ---- */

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
        if (reader.failed || table < STORE_LOG || table > STORE_CHUNKS || key.size == 0 ||
            key.size > STORE_KEY_MAX_BYTES)
            return vx_fail(error, VX_INVALID, "bad_backup", "the row at byte %zu is malformed",
                           offset);
        if (!visitor(context, table, key, value, error))
            return false;
    }
}

/* ---- Importing: chunks get ids of this store, and rows are rewritten to match ---- */

typedef struct imported_chunk {
    uint64_t id_in_dump, id; /* the second is 0 until a row names it */
    vx_slice document;
} imported_chunk;

/* Format version 1 has a chunk under its place, and the world's directory after all of them. */
typedef struct version_1_chunk {
    vx_slice key, value;
} version_1_chunk;

typedef struct importer {
    store *db;
    store_batch *rows;
    const store_update *update; /* if the dump is its snapshot */
    bool has_header;
    uint64_t highest_revision;
    vx_buffer chunks;           /* of imported_chunk, rising */
    vx_buffer version_1_chunks; /* of version_1_chunk, rising */
    size_t version_1_passed;
} importer;

static bool refuse_row(vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_backup",
                   "a row is out of place, or names a chunk that it lacks");
}

/* Gives a chunk one more user, and turns its id in the dump into that in the store. */
static bool import_chunk(importer *self, uint64_t *id, vx_error *error) {
    size_t count = self->chunks.size / sizeof(imported_chunk);
    imported_chunk *chunk =
        count ? bsearch(id, self->chunks.data, count, sizeof *chunk, vx_compare_u64) : NULL;
    if (!chunk)
        return refuse_row(error);
    if (chunk->id)
        store_add_user(self->rows, chunk->id);
    else
        chunk->id = chunk_put(self->db, self->rows, chunk->document);
    *id = chunk->id;
    return true;
}

static bool import_with_ids(importer *self, vx_slice key, vx_slice value, vx_slice ids,
                            vx_error *error) {
    size_t start = ids.data - value.data, end = start + ids.size;
    vx_buffer row = {0};
    vx_buffer_append(&row, value.data, start);
    bool ok = true;
    for (vx_reader reader = vx_reader_of(ids); ok && vx_reader_left(&reader) >= sizeof(uint64_t);) {
        uint64_t id = vx_read_u64(&reader);
        ok = import_chunk(self, &id, error);
        vx_buffer_u64(&row, id);
    }
    vx_buffer_append(&row, value.data + end, value.size - end);
    ok = ok && vx_buffer_check(&row, error);
    if (ok)
        store_put(self->rows, STORE_PARTS, key, vx_buffer_slice(&row));
    vx_buffer_free(&row);
    return ok;
}

/* Chunks that no row of the directory names were erased, and are passed over. */
static bool import_version_1_entry(importer *self, const char *world, vx_stored_chunk *entry,
                                   vx_error *error) {
    store_key wanted;
    key_of_place(&wanted, world, PART_V1_CHUNK, entry->info.chunk);
    const version_1_chunk *chunks = (const version_1_chunk *)self->version_1_chunks.data;
    while (self->version_1_passed < self->version_1_chunks.size / sizeof *chunks) {
        const version_1_chunk *chunk = &chunks[self->version_1_passed++];
        vx_reader row = vx_reader_of(chunk->value);
        if (vx_slice_equal(chunk->key, key_slice(&wanted)) &&
            vx_read_varint(&row) == entry->info.revision) {
            entry->id = chunk_put(self->db, self->rows, vx_read_slice(&row, vx_reader_left(&row)));
            directory_put(self->rows, world, entry);
            return true;
        }
    }
    return refuse_row(error);
}

static bool import_part(importer *self, vx_slice key, vx_slice value, vx_error *error) {
    char world[WORLD_NAME_MAX_BYTES + 1];
    part_kind kind;
    if (!key_parse_part(key, world, &kind) ||
        (self->update && strcmp(world, self->update->name) != 0))
        return refuse_row(error);
    if (kind == PART_V1_CHUNK) {
        vx_buffer_append(&self->version_1_chunks, &(version_1_chunk){key, value},
                         sizeof(version_1_chunk));
        return vx_buffer_check(&self->version_1_chunks, error);
    }
    vx_slice ids = row_chunk_ids(STORE_PARTS, key, value);
    if (ids.size)
        return import_with_ids(self, key, value, ids, error);
    vx_stored_chunk entry = {0};
    if (kind == PART_DIRECTORY && !directory_decode(key, value, &entry, error))
        return false;
    if (entry.info.voxels)
        return import_version_1_entry(self, world, &entry, error);
    store_put(self->rows, STORE_PARTS, key, value);
    return true;
}

static void note_revisions(importer *self, uint64_t revision, uint64_t resume_revision) {
    revision = revision > resume_revision ? revision : resume_revision;
    self->highest_revision = revision > self->highest_revision ? revision : self->highest_revision;
}

/* A header's sequence is of the journal that it was stored beside. */
static bool import_header(importer *self, vx_slice key, vx_slice value, vx_error *error) {
    char world[WORLD_NAME_MAX_BYTES + 1];
    world_header header;
    if (!world_name_parse(key, world) || (self->update && strcmp(world, self->update->name) != 0))
        return refuse_row(error);
    if (!header_decode(value, &header, error))
        return false;
    header.sequence = self->update ? self->update->header.sequence : 0;
    if (self->update)
        header.position = self->update->snapshot->position;
    header_put(self->rows, world, &header);
    note_revisions(self, header.revision, header.resume_revision);
    self->has_header = true;
    return true;
}

static bool import_record(importer *self, vx_slice key, vx_slice value, vx_error *error) {
    write_effect effect;
    if (self->update || !write_effect_decode(value, &effect))
        return refuse_row(error);
    note_revisions(self, effect.edit.revision, effect.resume_revision);
    store_put(self->rows, STORE_LOG, key, value);
    return true;
}

static bool note_chunk(importer *self, vx_slice key, vx_slice value, vx_error *error) {
    imported_chunk chunk = {.document = value};
    if (!key_last_number(key, &chunk.id_in_dump))
        return refuse_row(error);
    vx_buffer_append(&self->chunks, &chunk, sizeof chunk);
    return vx_buffer_check(&self->chunks, error);
}

static bool import_row(void *context, store_table table, vx_slice key, vx_slice value,
                       vx_error *error) {
    importer *self = context;
    bool ok = table == STORE_CHUNKS   ? note_chunk(self, key, value, error)
              : table == STORE_WORLDS ? import_header(self, key, value, error)
              : table == STORE_PARTS  ? import_part(self, key, value, error)
                                      : import_record(self, key, value, error);
    return ok && (self->update || self->rows->writes.size < COMMIT_BYTES ||
                  store_commit_and_free(self->db, self->rows, error));
}

static bool import(importer *self, vx_slice dump, vx_error *error) {
    bool ok = dump_read(dump, import_row, self, error);
    vx_buffer_free(&self->chunks);
    vx_buffer_free(&self->version_1_chunks);
    return ok;
}

bool dump_import_backup(store *db, vx_slice dump, uint64_t *highest_revision, vx_error *error) {
    store_batch rows = {0};
    importer self = {.db = db, .rows = &rows};
    bool ok = import(&self, dump, error) && store_commit(db, &rows, error);
    vx_buffer_free(&rows.writes);
    *highest_revision = self.highest_revision;
    return ok;
}

bool dump_import_snapshot(store *db, store_update *update, vx_error *error) {
    importer self = {.db = db, .rows = &update->rows, .update = update};
    if (import(&self, update->snapshot->dump, error) && (self.has_header || refuse_row(error)))
        return true;
    if (error->status == VX_INVALID)
        error->status = VX_DAMAGED;
    return vx_context(error, "the snapshot of %s", update->name);
}
