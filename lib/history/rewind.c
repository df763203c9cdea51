/*
 * What a cell, an entry or a chunk was at some revision is what the first later change to it found
 * there. For cells that is a revert of everything. An entry's row has the revision that it
 * replaced, which tells the first row from the later ones.
 */
#include "internal/rewind.h"

#include <inttypes.h>
#include <stdlib.h>

#include "edit/change.h"
#include "history/revert.h"
#include "kdtree/index.h"

/* What takes one table back. Where both lists have a key, the second wins. */
typedef struct table_undo {
    vx_buffer removals, restorations;
} table_undo;

typedef struct rewinding {
    const vx_rewind *request;
    vx_box box; /* of whole chunks */
    uint64_t edit_revision;
    vx_revert *cells;
    vx_point_map chunks; /* of vx_dated_chunk */
    table_undo tables[VX_TABLE_KINDS];
    vx_buffer old_entries; /* of the palette, sized for each change, oldest first */
    uint64_t palette_revision;
    bool lacks_old_entries;
    uint64_t made_bytes; /* of the past's own chunks and pages */
} rewinding;

static uint64_t used_bytes(const rewinding *self) {
    uint64_t size_bytes =
        self->made_bytes + self->chunks.count * VX_CHUNK_OVERHEAD_BYTES + self->old_entries.size;
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        size_bytes += self->tables[kind].removals.size + self->tables[kind].restorations.size;
    return size_bytes;
}

static bool too_large(const rewinding *self, vx_error *error) {
    return vx_fail(error, VX_TOO_LARGE, "past_too_large",
                   "undoing the edits since revision %" PRIu64 " takes more than %" PRIu64
                   " bytes of memory; read less of the world, or a later revision",
                   self->request->revision, self->request->max_bytes);
}

static bool check_size(const rewinding *self, vx_error *error) {
    return used_bytes(self) <= self->request->max_bytes || too_large(self, error);
}

/* ---- Reading the changes ---- */

/* Without an age, all that is known is that the chunk did not change after the past revision. */
static bool note_chunk(rewinding *self, vx_point place, const uint64_t *age, vx_error *error) {
    if (vx_point_map_find(&self->chunks, place))
        return true;
    vx_dated_chunk *chunk = vx_point_map_add(&self->chunks, place, error);
    if (!chunk)
        return false;
    uint64_t revision = age && !*age ? 0 : age ? self->edit_revision - *age : UINT64_MAX;
    chunk->revision = revision < self->request->revision ? revision : self->request->revision;
    return check_size(self, error);
}

static bool note_voxels(vx_change_reader *reader, void *context, vx_error *error) {
    rewinding *self = context;
    return !vx_box_overlaps(self->box, vx_chunk_box(reader->place)) ||
           note_chunk(self, reader->place, reader->flags & VX_CHANGE_AGES ? &reader->age : NULL,
                      error);
}

static bool note_entries(rewinding *self, vx_table_kind kind, vx_slice encoded, vx_error *error) {
    const vx_past_scope *scope = &self->request->scope;
    table_undo *undo = &self->tables[kind];
    for (vx_reader rows = vx_reader_of(encoded); vx_reader_left(&rows);) {
        vx_entry_change row;
        if (!vx_change_read_entry(&rows, kind, &row, error))
            return false;
        if (kind == VX_TABLE_DATA && !vx_box_contains(self->box, row.cell))
            continue;
        bool is_wanted =
            kind == VX_TABLE_RECORDS || (scope->with_data && vx_box_contains(scope->box, row.cell));
        if (is_wanted && row.before_revision <= self->request->revision)
            vx_entry_write(row.before_revision ? &undo->restorations : &undo->removals,
                           (vx_entry){row.key, row.before, row.before_revision});
        if (kind == VX_TABLE_DATA &&
            !note_chunk(self, vx_chunk_of(row.cell), &row.chunk_age, error))
            return false;
    }
    return vx_buffer_check(&undo->removals, error) && vx_buffer_check(&undo->restorations, error);
}

static bool note_palette(rewinding *self, const vx_change_reader *reader, vx_error *error) {
    self->lacks_old_entries |= reader->palette.size && !reader->old_palette.size;
    if (!reader->old_palette.size)
        return true;
    if (!self->old_entries.size)
        self->palette_revision = reader->old_palette_revision;
    vx_buffer_sized(&self->old_entries, reader->old_palette);
    return vx_buffer_check(&self->old_entries, error);
}

static bool note_cells(rewinding *self, vx_change_reader *reader, vx_slice change,
                       vx_error *error) {
    if (vx_box_is_empty(self->box))
        return true;
    if (!note_entries(self, VX_TABLE_DATA, reader->entries[VX_TABLE_DATA], error) ||
        !vx_change_visit(reader, note_voxels, self, error))
        return false;
    return vx_revert_add(self->cells, change, true, error) ||
           (error->status == VX_TOO_LARGE && too_large(self, error));
}

static bool note_edit(void *context, const vx_past_edit *edit, vx_error *error) {
    rewinding *self = context;
    self->edit_revision = edit->revision;
    vx_change_reader reader;
    return vx_change_open(&reader, edit->change, error) && note_palette(self, &reader, error) &&
           (!self->request->scope.with_records ||
            note_entries(self, VX_TABLE_RECORDS, reader.entries[VX_TABLE_RECORDS], error)) &&
           note_cells(self, &reader, edit->change, error) && check_size(self, error);
}

/* ---- Making the world ---- */

static bool undo_chunk(rewinding *self, vx_dated_chunk *chunk, vx_error *error) {
    /* One that did not exist need not be loaded. */
    if (chunk->revision == 0)
        return true;
    vx_chunk *current;
    if (!vx_world_load_chunk(self->request->present, chunk->place, VX_WAIT, &current, error))
        return false;
    bool ok = vx_revert_undo_chunk(self->cells, chunk->place, current, &chunk->chunk, error) ||
              (error->status == VX_TOO_LARGE && too_large(self, error));
    vx_mask changed;
    if (ok && vx_mask_of_difference(&changed, current, chunk->chunk))
        vx_chunk_index_inherit(chunk->chunk, current, &changed);
    /* It shares blocks with the present chunk, but keeps them when that is evicted. */
    self->made_bytes += ok && chunk->chunk ? chunk->chunk->memory_bytes : 0;
    vx_chunk_release(current);
    return ok && check_size(self, error);
}

static bool undo_chunks(rewinding *self, vx_world *world, vx_error *error) {
    vx_dated_chunk *chunks = (vx_dated_chunk *)self->chunks.records.data;
    for (size_t i = 0; i < self->chunks.count; i++)
        if (!undo_chunk(self, &chunks[i], error))
            return false;
    return vx_world_add_dated_chunks(world, chunks, self->chunks.count, error);
}

/* Each write may make a whole page anew, so the table is told how much it may make. */
static bool undo_tables(rewinding *self, vx_world *world, vx_error *error) {
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++) {
        table_undo *undo = &self->tables[kind];
        vx_buffer list = vx_buffer_take(&undo->removals);
        vx_buffer_append(&list, undo->restorations.data, undo->restorations.size);
        vx_buffer_free(&undo->restorations);
        uint64_t allowed_bytes = self->request->max_bytes - used_bytes(self);
        uint64_t left_bytes = allowed_bytes;
        vx_table_stamp stamp = {self->request->revision, .bytes_left = &left_bytes};
        bool ok =
            vx_buffer_check(&list, error) &&
            vx_table_write(&world->tables[kind], vx_buffer_slice(&list), stamp, VX_WAIT, error);
        vx_buffer_free(&list);
        self->made_bytes += allowed_bytes - left_bytes;
        if (!ok)
            return error->status == VX_TOO_LARGE && too_large(self, error);
    }
    return true;
}

/* Patches lie in the order of their changes. Among those of one value, the first counts. */
static int compare_patches(const void *a, const void *b) {
    const vx_palette_patch *first = *(vx_palette_patch *const *)a;
    const vx_palette_patch *second = *(vx_palette_patch *const *)b;
    if (first->entry.value != second->entry.value)
        return first->entry.value < second->entry.value ? -1 : 1;
    return (first > second) - (first < second);
}

static bool keep_first_patches(const vx_buffer *all, vx_buffer *firsts, vx_error *error) {
    size_t count = all->size / sizeof(vx_palette_patch);
    const vx_palette_patch **order = vx_alloc_zeroed(count, sizeof(vx_palette_patch *));
    if (!order)
        return vx_no_memory(error);
    for (size_t i = 0; i < count; i++)
        order[i] = (const vx_palette_patch *)all->data + i;
    qsort(order, count, sizeof(vx_palette_patch *), compare_patches);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || order[i]->entry.value != order[i - 1]->entry.value)
            vx_buffer_append(firsts, order[i], sizeof(vx_palette_patch));
    vx_free(order);
    return vx_buffer_check(firsts, error);
}

static bool undo_palette(const rewinding *self, vx_palette **palette, vx_error *error) {
    vx_buffer all = {0}, firsts = {0};
    vx_palette *merged = vx_palette_retain(*palette);
    bool ok = true;
    for (vx_reader changes = vx_reader_of(vx_buffer_slice(&self->old_entries));
         ok && vx_reader_left(&changes);)
        ok = vx_palette_read_patches(vx_read_sized(&changes), &all, error);
    ok = ok && keep_first_patches(&all, &firsts, error) &&
         vx_palette_merge(&merged, (const vx_palette_patch *)firsts.data,
                          firsts.size / sizeof(vx_palette_patch), 0, error);
    vx_palette_release(*palette);
    *palette = ok ? vx_palette_of(vx_palette_entries(merged), vx_palette_size(merged),
                                  self->palette_revision, error)
                  : NULL;
    vx_palette_release(merged);
    vx_buffer_free(&all);
    vx_buffer_free(&firsts);
    return *palette != NULL;
}

static bool replay_palette(void *palette, const vx_past_edit *edit, vx_error *error) {
    vx_change_reader reader;
    return vx_change_open(&reader, edit->change, error) &&
           vx_palette_decode(palette, reader.palette, edit->revision, error);
}

/* Changes from format version 1 have only the new entries, which serve if none is missing. */
static bool find_palette(const rewinding *self, vx_past *past, vx_error *error) {
    const vx_rewind *request = self->request;
    vx_palette **palette = &past->world->palette;
    if (!self->lacks_old_entries)
        return !self->old_entries.size || undo_palette(self, palette, error);
    past->lacks_palette = !request->is_complete;
    if (past->lacks_palette)
        return true;
    vx_palette_release(*palette);
    *palette = NULL;
    return request->history.oldest > request->revision ||
           request->history.read(request->history.source, request->history.oldest,
                                 request->revision, replay_palette, palette, error);
}

static void free_rewinding(rewinding *self) {
    vx_revert_free(self->cells);
    for (size_t i = 0; i < self->chunks.count; i++)
        vx_chunk_release(((vx_dated_chunk *)vx_point_map_at(&self->chunks, i))->chunk);
    vx_point_map_free(&self->chunks);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++) {
        vx_buffer_free(&self->tables[kind].removals);
        vx_buffer_free(&self->tables[kind].restorations);
    }
    vx_buffer_free(&self->old_entries);
}

static vx_box whole_chunks_of(vx_box box) {
    if (vx_box_is_empty(box))
        return box;
    return (vx_box){vx_chunk_box(vx_chunk_of(box.min)).min, vx_chunk_box(vx_chunk_of(box.max)).max};
}

bool vx_past_scope_covers(const vx_past_scope *held, const vx_past_scope *wanted) {
    if (wanted->with_records && !held->with_records)
        return false;
    if (vx_box_is_empty(wanted->box))
        return true;
    return wanted->with_data ? held->with_data && vx_box_covers(held->box, wanted->box)
                             : vx_box_covers(whole_chunks_of(held->box), wanted->box);
}

bool vx_world_rewind(const vx_rewind *request, vx_past *past, vx_error *error) {
    rewinding self = {request, whole_chunks_of(request->scope.box),
                      .chunks.record_bytes = sizeof(vx_dated_chunk)};
    *past = (vx_past){0};
    if ((self.cells = vx_revert_new(self.box, request->max_bytes, error)))
        vx_revert_ignore_data(self.cells);
    const vx_history *history = &request->history;
    bool ok = self.cells &&
              history->read(history->source, request->revision + 1, request->present->revision,
                            note_edit, &self, error) &&
              (past->world = vx_world_redate(request->present, request->revision, error)) &&
              undo_chunks(&self, past->world, error) && undo_tables(&self, past->world, error) &&
              find_palette(&self, past, error);
    past->memory_bytes = used_bytes(&self);
    free_rewinding(&self);
    if (!ok) {
        vx_world_release(past->world);
        past->world = NULL;
    }
    return ok;
}
