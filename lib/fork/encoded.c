/*
 * A whole world as bytes, with the revisions of its parts, as a cluster sends a fork.
 *
 *     palette  varint revision | sized entries
 *     a table  varint revision | varint count | runs: varint size, sized zstd frame | 0
 *     a chunk  point | varint revision | ADFS body
 *
 * The palette comes first, then cell data, records, and the chunks in tree order.
 */
#include <inttypes.h>

#include "adfs/body.h"
#include "base/compress.h"
#include "base/points.h"
#include "internal/fork.h"
#include "octree/mask.h"
#include "palette/palette.h"
#include "table/cells.h"
#include "world/weight.h"
#include "world/world.h"

enum {
    RUN_BYTES = 64 << 10, /* a run of entries ends with the one that passes this */
    MAX_RUN_BYTES = 1 << 20,
    ZSTD_LEVEL = 1,
};

/* ---- Encoding ---- */

typedef struct encoder {
    const vx_world *world;
    vx_buffer *out;
    vx_error *error;
} encoder;

static bool write_chunk(void *context, const vx_chunk_info *info) {
    const encoder *self = context;
    vx_buffer_point(self->out, info->chunk);
    vx_buffer_varint(self->out, info->revision);
    vx_chunk *chunk;
    bool ok = vx_world_load_chunk(self->world, info->chunk, VX_WAIT, &chunk, self->error) &&
              vx_adfs_encode_body(chunk, VX_PACK_FAST, self->out, self->error);
    vx_chunk_release(chunk);
    return ok && vx_buffer_check(self->out, self->error);
}

static bool write_run(const encoder *self, vx_buffer *run) {
    vx_slice list = vx_buffer_slice(run);
    vx_buffer frame = {0};
    bool ok = vx_buffer_check(run, self->error) &&
              vx_compress_parts(&list, 1, ZSTD_LEVEL, &frame, self->error);
    vx_buffer_varint(self->out, list.size);
    vx_buffer_sized(self->out, vx_buffer_slice(&frame));
    vx_buffer_free(&frame);
    run->size = 0;
    return ok && vx_buffer_check(self->out, self->error);
}

static bool write_table(const encoder *self, vx_table_kind kind) {
    const vx_table *table = self->world->tables[kind];
    vx_buffer_varint(self->out, vx_world_table_revision(self->world, kind));
    vx_buffer_varint(self->out, vx_table_count(table));
    vx_table_cursor cursor = {table, .wait = VX_WAIT};
    vx_buffer run = {0};
    bool ok = vx_table_cursor_seek(&cursor, (vx_slice){0}, self->error);
    while (ok && cursor.entry.key.size) {
        vx_entry_write(&run, cursor.entry);
        ok = vx_table_cursor_next(&cursor, self->error) &&
             ((run.size < RUN_BYTES && cursor.entry.key.size) || write_run(self, &run));
    }
    vx_buffer_varint(self->out, 0);
    vx_table_cursor_close(&cursor);
    vx_buffer_free(&run);
    return ok;
}

bool vx_world_encode(const vx_world *world, uint64_t max_bytes, vx_buffer *out, vx_error *error) {
    uint64_t weight_bytes = 0;
    if (!vx_world_weigh(world, vx_box_all(), true, max_bytes, &weight_bytes, error))
        return false;
    if (weight_bytes > max_bytes)
        return vx_fail(error, VX_TOO_LARGE, "too_large",
                       "in a cluster, a fork's source may take at most %" PRIu64 " MiB of memory",
                       max_bytes >> 20);
    encoder self = {world, out, error};
    vx_buffer palette = {0};
    vx_palette_encode(NULL, world->palette, &palette);
    vx_buffer_varint(out, vx_palette_revision(world->palette));
    vx_buffer_sized(out, vx_buffer_slice(&palette));
    out->failed |= palette.failed;
    vx_buffer_free(&palette);
    return write_table(&self, VX_TABLE_DATA) && write_table(&self, VX_TABLE_RECORDS) &&
           vx_world_visit_chunks(world, &(vx_chunk_filter){.box = vx_box_all()}, write_chunk,
                                 &self) &&
           vx_buffer_check(out, error);
}

/* ---- Decoding ---- */

/*
 * A relative may come from a log that has been lost, and hold something else at the same revision.
 * So a part is shared only once its contents have been compared.
 */

typedef struct decoder {
    vx_reader bytes;
    vx_world *world;
    const vx_world *relative;
    vx_buffer shared, decoded; /* of borrowed leaves, and of vx_dated_chunk */
    vx_error *error;
} decoder;

static bool intact(const decoder *self) {
    return !self->bytes.failed || vx_fail(self->error, VX_DAMAGED, "damaged", "it is malformed");
}

/* What a fork holds is older than the fork. */
static uint64_t read_revision(decoder *self) {
    uint64_t revision = vx_read_varint(&self->bytes);
    self->bytes.failed |= revision >= self->world->revision;
    return revision;
}

static bool check_run(decoder *self, vx_table_kind kind, uint64_t revision, vx_slice bytes) {
    for (vx_reader list = vx_reader_of(bytes); vx_reader_left(&list) && !self->bytes.failed;) {
        vx_entry entry = vx_entry_read(&list);
        self->bytes.failed |= list.failed || !entry.revision || entry.revision > revision ||
                              (kind == VX_TABLE_DATA && entry.key.size != VX_CELL_KEY_BYTES);
    }
    return intact(self);
}

typedef struct table_reading {
    vx_table_kind kind;
    uint64_t revision;
    vx_table_cursor *known; /* the entries are compared with its own; if NULL they are written */
    bool differs;
} table_reading;

static bool are_equal(vx_entry a, vx_entry b) {
    return a.revision == b.revision && vx_slice_equal(a.key, b.key) &&
           vx_slice_equal(a.data, b.data);
}

static bool use_run(decoder *self, table_reading *job, vx_slice bytes) {
    if (!job->known)
        return vx_table_write(&self->world->tables[job->kind], bytes,
                              (vx_table_stamp){.revision = job->revision}, VX_WAIT, self->error);
    vx_error ignored;
    for (vx_reader list = vx_reader_of(bytes); vx_reader_left(&list) && !job->differs;)
        job->differs = !are_equal(vx_entry_read(&list), job->known->entry) ||
                       !vx_table_cursor_next(job->known, &ignored);
    return true;
}

static bool read_runs(decoder *self, table_reading *job) {
    bool ok = true;
    for (uint64_t size_bytes; ok && !job->differs && (size_bytes = vx_read_varint(&self->bytes));) {
        vx_slice frame = vx_read_sized(&self->bytes);
        self->bytes.failed |= size_bytes > MAX_RUN_BYTES;
        if (!intact(self))
            return false;
        uint8_t *bytes = vx_alloc(size_bytes);
        vx_slice list = {bytes, size_bytes};
        ok = bytes ? vx_decompress_exactly(frame, bytes, size_bytes, self->error) &&
                         check_run(self, job->kind, job->revision, list) && use_run(self, job, list)
                   : vx_no_memory(self->error);
        vx_free(bytes);
    }
    return ok && intact(self);
}

/* Leaves the world without that table if the relative's is another, or cannot be read. */
static bool share_table(decoder *self, table_reading job, const vx_table *known) {
    vx_table_cursor cursor = {known, .wait = VX_WAIT};
    vx_error ignored;
    job.known = &cursor;
    job.differs = !vx_table_cursor_seek(&cursor, (vx_slice){0}, &ignored);
    bool ok = read_runs(self, &job);
    if (ok && !job.differs && !cursor.entry.key.size)
        self->world->tables[job.kind] = vx_table_retain(known);
    vx_table_cursor_close(&cursor);
    return ok;
}

static bool read_table(decoder *self, vx_table_kind kind) {
    table_reading job = {kind, .revision = read_revision(self)};
    uint64_t count = vx_read_varint(&self->bytes);
    const vx_table *known = self->relative ? self->relative->tables[kind] : NULL;
    if (known && vx_table_revision(known) == job.revision && vx_table_count(known) == count) {
        vx_reader runs = self->bytes;
        if (!share_table(self, job, known))
            return false;
        if (self->world->tables[kind])
            return true;
        self->bytes = runs;
    }
    return read_runs(self, &job);
}

/* The relative's leaf for that chunk, if it can be read and is the same. */
static const vx_leaf *find_twin(const decoder *self, const vx_dated_chunk *wanted) {
    const vx_leaf *leaf = self->relative ? vx_world_find_leaf(self->relative, wanted->place) : NULL;
    vx_chunk *known = NULL;
    vx_error ignored;
    vx_mask changed;
    bool is_same = leaf && vx_leaf_node(leaf)->revision == wanted->revision &&
                   vx_leaf_load(self->relative, leaf, VX_WAIT, &known, &ignored) &&
                   vx_mask_of_difference(&changed, known, wanted->chunk) == 0;
    vx_chunk_release(known);
    return is_same ? leaf : NULL;
}

static bool read_chunk(decoder *self, vx_dated_chunk *last) {
    vx_dated_chunk next = {.place = vx_read_place(&self->bytes)};
    next.revision = read_revision(self);
    self->bytes.failed |=
        !next.revision || (last->revision && vx_tree_compare(last->place, next.place) >= 0);
    *last = next;
    if (!vx_buffer_reserve(&self->decoded, sizeof next))
        return vx_no_memory(self->error);
    if (!intact(self) || !vx_adfs_decode_body(&self->bytes, &next.chunk, self->error))
        return false;
    const vx_leaf *twin = find_twin(self, &next);
    if (twin) {
        vx_buffer_append(&self->shared, &twin, sizeof(vx_leaf *));
        vx_chunk_release(next.chunk);
    } else {
        vx_buffer_append(&self->decoded, &next, sizeof next);
    }
    return true;
}

static bool read_world(decoder *self) {
    uint64_t palette_revision = read_revision(self);
    bool ok = vx_world_open_palette(self->world, vx_read_sized(&self->bytes), palette_revision,
                                    self->error) &&
              read_table(self, VX_TABLE_DATA) && read_table(self, VX_TABLE_RECORDS);
    for (vx_dated_chunk last = {0}; ok && vx_reader_left(&self->bytes);)
        ok = read_chunk(self, &last);
    return ok && vx_buffer_check(&self->shared, self->error) &&
           vx_world_add_leaves(self->world, (const vx_leaf *const *)self->shared.data,
                               self->shared.size / sizeof(vx_leaf *), self->error) &&
           vx_world_add_dated_chunks(self->world, (vx_dated_chunk *)self->decoded.data,
                                     self->decoded.size / sizeof(vx_dated_chunk), self->error);
}

bool vx_world_fill_encoded(vx_world *blank, vx_slice encoded, const vx_world *relative,
                           vx_error *error) {
    decoder self = {vx_reader_of(encoded), blank, relative, .error = error};
    bool ok = read_world(&self);
    for (size_t i = 0; i < self.decoded.size / sizeof(vx_dated_chunk); i++)
        vx_chunk_release(((vx_dated_chunk *)self.decoded.data)[i].chunk);
    vx_buffer_free(&self.decoded);
    vx_buffer_free(&self.shared);
    if (ok || error->status == VX_NO_MEMORY)
        return ok;
    error->status = VX_DAMAGED;
    return vx_context(error, "an encoded world, before byte %zu", self.bytes.offset);
}
