#include "store/directory.h"

#include <inttypes.h>
#include <stdlib.h>

#include "store/pages.h"
#include "voxeld/adfs.h"
#include "voxeld/palette.h"

/* ---- Rows ---- */

void directory_put(store_batch *batch, const char *world, const vx_stored_chunk *entry) {
    const vx_chunk_info *info = &entry->info;
    store_key key;
    key_of_place(&key, world, PART_DIRECTORY, info->chunk);
    size_t mark;
    vx_buffer *out = store_put_begin(batch, STORE_PARTS, key_slice(&key), &mark);
    vx_buffer_varint(out, info->revision);
    vx_buffer_varint(out, info->voxels);
    if (info->voxels) {
        vx_buffer_varint(out, info->stored_bytes);
        for (int axis = 0; axis < 3; axis++) {
            vx_buffer_u8(out, info->bounds.min.v[axis] & (VX_CHUNK_SIDE - 1));
            vx_buffer_u8(out, info->bounds.max.v[axis] & (VX_CHUNK_SIDE - 1));
        }
        vx_buffer_u64(out, entry->id);
    }
    store_put_end(batch, mark);
}

/* Leaves the reader before the id. */
static vx_chunk_info read_info(vx_reader *reader, vx_point place) {
    vx_chunk_info info = {.chunk = place, .bounds = vx_box_none()};
    info.revision = vx_read_varint(reader);
    info.voxels = (uint32_t)vx_read_varint(reader);
    if (!info.voxels)
        return info;
    info.stored_bytes = (uint32_t)vx_read_varint(reader);
    vx_point corner = vx_chunk_box(place).min;
    for (int axis = 0; axis < 3; axis++) {
        info.bounds.min.v[axis] = corner.v[axis] + vx_read_u8(reader) % VX_CHUNK_SIDE;
        info.bounds.max.v[axis] = corner.v[axis] + vx_read_u8(reader) % VX_CHUNK_SIDE;
    }
    return info;
}

bool directory_decode(vx_slice key, vx_slice value, vx_stored_chunk *entry, vx_error *error) {
    vx_reader reader = vx_reader_of(value);
    vx_point place = {{0}};
    bool has_place = key_last_place(key, &place);
    entry->info = read_info(&reader, place);
    entry->id = vx_reader_left(&reader) ? vx_read_u64(&reader) : 0;
    return (has_place && !reader.failed) || store_malformed("directory row", error);
}

vx_slice directory_chunk_id(vx_slice value) {
    vx_reader reader = vx_reader_of(value);
    read_info(&reader, (vx_point){{0}});
    return vx_read_slice(&reader, sizeof(uint64_t));
}

bool directory_get(const store_view *view, const char *world, vx_point place,
                   vx_stored_chunk *entry, vx_error *error) {
    store_key key;
    key_of_place(&key, world, PART_DIRECTORY, place);
    vx_slice value;
    *entry = (vx_stored_chunk){0};
    return store_get(view, STORE_PARTS, key_slice(&key), &value, error) &&
           (!value.data || directory_decode(key_slice(&key), value, entry, error));
}

/* ---- Loading ---- */

typedef struct chunk_source {
    store *db;
    char world[WORLD_NAME_MAX_BYTES + 1];
} chunk_source;

/* `voxeld check` reads a store without upgrading it, and an upgrade leaves a damaged chunk be. */
static bool get_version_1_document(const store_view *view, const char *world,
                                   const vx_chunk_info *info, vx_slice *document, vx_error *error) {
    store_key key;
    key_of_place(&key, world, PART_V1_CHUNK, info->chunk);
    vx_reader row = {0};
    if (!store_get(view, STORE_PARTS, key_slice(&key), &row.bytes, error))
        return false;
    bool matches = vx_read_varint(&row) == info->revision;
    *document = vx_read_slice(&row, matches ? vx_reader_left(&row) : 0);
    return true;
}

static bool get_document(const store_view *view, const char *world, const vx_stored_chunk *entry,
                         vx_slice *document, vx_error *error) {
    return (entry->id ? chunk_get(view, entry->id, document, error)
                      : get_version_1_document(view, world, &entry->info, document, error)) &&
           (document->data ||
            vx_fail(error, VX_DAMAGED, "damaged", "it is missing from the store"));
}

static bool load_chunk(void *context, const vx_stored_chunk *entry, vx_chunk **chunk,
                       vx_error *error) {
    const vx_chunk_info *info = &entry->info;
    const chunk_source *source = context;
    store_view view;
    if (!store_view_begin(source->db, &view, error))
        return false;
    vx_slice document;
    bool ok = get_document(&view, source->world, entry, &document, error) &&
              vx_adfs_decode_chunk(document, info->chunk, chunk, error);
    store_view_end(&view);
    if (!ok && error->status == VX_INVALID) {
        error->status = VX_DAMAGED;
        error->code = "damaged";
    }
    const int32_t *place = info->chunk.v;
    return ok || vx_context(error, "world %s, chunk %d,%d,%d", source->world, place[0], place[1],
                            place[2]);
}

static vx_world *open_world(store *db, const char *world, uint64_t revision,
                            const vx_stored_chunk *chunks, size_t count, vx_error *error) {
    chunk_source *source = vx_alloc(sizeof *source);
    if (!source) {
        vx_no_memory(error);
        return NULL;
    }
    *source = (chunk_source){.db = db};
    memcpy(source->world, world, strlen(world));
    return vx_world_open_stored((vx_stored_source){load_chunk, vx_free, source, store_archive(db)},
                                revision, chunks, count, error);
}

static vx_world *make_world(void *db, const char *world, uint64_t revision, vx_error *error) {
    return open_world(db, world, revision, NULL, 0, error);
}

world_maker directory_maker(store *db) {
    return (world_maker){make_world, db};
}

bool directory_verify_chunk(store *db, const char *world, const vx_stored_chunk *entry,
                            vx_error *error) {
    vx_world *alone = open_world(db, world, entry->info.revision, entry, 1, error);
    vx_chunk *chunk = NULL;
    bool ok = alone && vx_world_load_chunk(alone, entry->info.chunk, VX_WAIT, &chunk, error);
    vx_chunk_release(chunk);
    vx_world_release(alone);
    return ok;
}

typedef struct directory_reading {
    vx_buffer chunks;
    uint64_t voxels;
} directory_reading;

static store_step collect_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    directory_reading *reading = context;
    vx_stored_chunk entry;
    if (!directory_decode(key, value, &entry, error))
        return STORE_FAIL;
    reading->voxels += entry.info.voxels;
    vx_buffer_append(&reading->chunks, &entry, sizeof entry);
    return vx_buffer_check(&reading->chunks, error) ? STORE_NEXT : STORE_FAIL;
}

static bool load_palette(const store_view *view, const char *world, vx_world *voxels,
                         vx_error *error) {
    store_key key;
    key_of_part(&key, world, PART_PALETTE);
    vx_reader row = {0};
    if (!store_get(view, STORE_PARTS, key_slice(&key), &row.bytes, error))
        return false;
    if (!row.bytes.data)
        return true;
    uint64_t revision = vx_read_varint(&row);
    return row.failed ? store_malformed("palette", error)
                      : vx_world_open_palette(voxels, vx_read_slice(&row, vx_reader_left(&row)),
                                              revision, error);
}

vx_world *directory_open(const store_view *view, const char *world, const world_header *header,
                         vx_error *error) {
    store_key key;
    key_of_part(&key, world, PART_DIRECTORY);
    directory_reading reading = {0};
    bool ok = store_scan(view, key_range(&key), collect_row, &reading, error);
    /* A row that damage has hidden must not pass for empty space. */
    if (ok && reading.voxels != header->voxels)
        ok = vx_fail(error, VX_DAMAGED, "damaged", "it lists %" PRIu64 " of %" PRIu64 " voxels",
                     reading.voxels, header->voxels);
    vx_world *voxels = ok ? open_world(view->db, world, header->revision,
                                       (const vx_stored_chunk *)reading.chunks.data,
                                       reading.chunks.size / sizeof(vx_stored_chunk), error)
                          : NULL;
    vx_buffer_free(&reading.chunks);
    ok = (voxels || vx_context(error, "chunk directory")) &&
         (load_palette(view, world, voxels, error) || vx_context(error, "palette")) &&
         pages_open(view, world, header, voxels, error);
    if (ok)
        return voxels;
    vx_error_set(error, error->status, error->code, "world %s, %s", world, error->message);
    vx_world_release(voxels);
    return NULL;
}

/* ---- Writing ---- */

static bool encode(const vx_world *voxels, vx_point place, vx_buffer *document, vx_error *error) {
    vx_chunk *chunk;
    document->size = 0;
    if (!vx_world_load_chunk(voxels, place, VX_WAIT, &chunk, error))
        return false;
    bool ok = vx_adfs_encode_chunk(chunk, place, VX_PACK_SMALL, document, error);
    vx_chunk_release(chunk);
    return ok;
}

bool chunk_stored_bytes(const vx_world *voxels, const vx_chunk_info *info, uint32_t *size_bytes,
                        vx_error *error) {
    *size_bytes = info->stored_bytes;
    if (info->stored_bytes || !info->voxels)
        return true;
    vx_buffer document = {0};
    bool ok = encode(voxels, info->chunk, &document, error);
    *size_bytes = (uint32_t)document.size;
    vx_buffer_free(&document);
    return ok;
}

/* The chunk of a damaged row stays, which is no reason to fail a checkpoint. */
static bool release_replaced(directory_writer *self, const vx_chunk_info *info) {
    vx_stored_chunk old;
    if (!self->update->stored.exists)
        return true;
    if (!directory_get(self->view, self->update->name, info->chunk, &old, self->error))
        return self->error->status == VX_DAMAGED;
    if (old.id)
        chunks_release(self->releases, (vx_slice){(const uint8_t *)&old.id, sizeof old.id});
    return true;
}

/* Another world that shares the chunk may have stored it already. */
static bool store_chunk(directory_writer *self, vx_slot *slot, vx_stored_chunk *entry) {
    store_update *update = self->update;
    vx_chunk_info *info = &entry->info;
    self->document.size = 0;
    bool is_archived = vx_slot_is_archived(slot);
    if (!is_archived && !encode(update->voxels, info->chunk, &self->document, self->error))
        return false;
    info->stored_bytes = is_archived ? vx_slot_stored_bytes(slot) : (uint32_t)self->document.size;
    entry->id =
        chunk_put_slot(self->view->db, &update->rows, slot, vx_buffer_slice(&self->document));
    written_chunk written = {info->chunk, info->voxels, info->revision, entry->id,
                             info->stored_bytes - vx_adfs_chunk_frame_bytes(info->chunk)};
    if (record_count(&update->records))
        vx_buffer_append(&self->written, &written, sizeof written);
    return true;
}

static bool write_chunk(void *context, const vx_chunk_info *info) {
    directory_writer *self = context;
    store_update *update = self->update;
    vx_slot *slot = vx_world_chunk_slot(update->voxels, info->chunk);
    vx_stored_chunk entry = {*info, 0};
    if (!release_replaced(self, info) || (info->voxels && !store_chunk(self, slot, &entry)))
        return false;
    directory_put(&update->rows, update->name, &entry);
    update->chunks++;
    if (!vx_slot_is_archived(slot))
        vx_buffer_append(&update->slots, &(stored_slot){slot, entry.info.stored_bytes},
                         sizeof(stored_slot));
    return vx_buffer_check(&update->rows.writes, self->error);
}

/* For structs that start with a place. Any order will do. */
static int compare_places(const void *a, const void *b) {
    return memcmp(a, b, sizeof(vx_point));
}

bool directory_write_chunks(directory_writer *self) {
    store_update *update = self->update;
    vx_chunk_filter changed = {vx_box_all(), update->stored.revision, .with_emptied = true};
    if (!vx_world_visit_chunks(update->voxels, &changed, write_chunk, self))
        return false;
    if (self->written.size)
        qsort(self->written.data, self->written.size / sizeof(written_chunk), sizeof(written_chunk),
              compare_places);
    return vx_buffer_check(&self->written, self->error) &&
           vx_buffer_check(&update->slots, self->error);
}

const written_chunk *directory_find_written(const directory_writer *self, vx_point place) {
    size_t count = self->written.size / sizeof(written_chunk);
    return count ? bsearch(&place, self->written.data, count, sizeof(written_chunk), compare_places)
                 : NULL;
}

static bool forget_if_emptied(void *context, const vx_chunk_info *info) {
    store_update *update = context;
    if (info->voxels == 0 && info->revision <= update->header.history.floor) {
        store_key key;
        key_of_place(&key, update->name, PART_DIRECTORY, info->chunk);
        store_delete(&update->rows, STORE_PARTS, key_slice(&key));
        update->forgot_emptied = true;
    }
    return true;
}

bool directory_finish(directory_writer *self) {
    store_update *update = self->update;
    vx_chunk_filter recent = {vx_box_all(), update->stored.history.floor, .with_emptied = true};
    if (update->header.history.floor > recent.since)
        vx_world_visit_chunks(update->voxels, &recent, forget_if_emptied, update);
    const vx_palette *palette = vx_world_palette(update->voxels);
    if (vx_palette_revision(palette) > update->stored.revision) {
        store_key key;
        key_of_part(&key, update->name, PART_PALETTE);
        size_t mark;
        vx_buffer *out = store_put_begin(&update->rows, STORE_PARTS, key_slice(&key), &mark);
        vx_buffer_varint(out, vx_palette_revision(palette));
        vx_palette_encode(NULL, palette, out);
        store_put_end(&update->rows, mark);
    }
    return vx_buffer_check(&update->rows.writes, self->error);
}

void directory_writer_free(directory_writer *self) {
    vx_buffer_free(&self->written);
    vx_buffer_free(&self->document);
}
