/*
 * A revert is two drafts over an empty world: one marks the open cells, the other holds their
 * remembered values. A change with bodies costs a few mask operations for each chunk, so a solid
 * fill stays solid. Writing one cell would rebuild a block, so rows gather in a hash map first and
 * reach the drafts as batches: a row costs a probe or two.
 *
 * A change of a cell's data opens or closes it as one of its value does. The mark of a cell that
 * had data says where that is remembered, so closing the cell forgets that too.
 */
#include "history/revert.h"

#include <inttypes.h>

#include "edit/batch.h"
#include "edit/change.h"
#include "edit/restore.h"
#include "octree/values.h"
#include "table/cells.h"

enum {
    OPEN = 1,       /* the mark of a cell that had no data */
    OPEN_WITH_DATA, /* and of one that had, plus the offset of that in `data` */
    MAX_PENDING_CELLS = 1 << 16,
    /* A record and its share of the slots, in a map that has just doubled. */
    PENDING_CELL_BYTES = 72,
    DRAFT_CHUNK_BYTES = 96,
};

/* Overrides what the drafts say of a cell. */
typedef struct pending_cell {
    vx_point cell;
    uint32_t remembered; /* 0 unless it is open */
    uint32_t mark;
} pending_cell;

struct vx_revert {
    vx_box box;
    uint64_t max_bytes;
    uint64_t chunk_bytes; /* held by the drafts' chunks */
    vx_world *empty;
    vx_chunk *all_open;
    vx_draft open, remembered;
    vx_point_map pending; /* of pending_cell */
    bool ignores_data;
    vx_buffer data;         /* sized, one after another */
    const vx_box *matching; /* the boxes in which the change being added matches */
    size_t matching_count;
};

vx_revert *vx_revert_new(vx_box box, uint64_t max_bytes, vx_error *error) {
    vx_world *empty = vx_world_new(error);
    vx_revert *revert = empty ? vx_alloc(sizeof *revert) : NULL;
    if (!revert) {
        vx_world_release(empty);
        vx_no_memory(error);
        return NULL;
    }
    *revert = (vx_revert){.box = box,
                          .max_bytes = max_bytes,
                          .empty = empty,
                          .open = vx_draft_of(empty, VX_WAIT),
                          .remembered = vx_draft_of(empty, VX_WAIT),
                          .pending.record_bytes = sizeof(pending_cell)};
    if (vx_chunk_solid(OPEN, &revert->all_open, error))
        return revert;
    vx_revert_free(revert);
    return NULL;
}

void vx_revert_free(vx_revert *revert) {
    if (!revert)
        return;
    vx_point_map_free(&revert->pending);
    vx_buffer_free(&revert->data);
    vx_draft_free(&revert->open);
    vx_draft_free(&revert->remembered);
    vx_chunk_release(revert->all_open);
    vx_world_release(revert->empty);
    vx_free(revert);
}

static const vx_chunk *chunk_in(const vx_draft *draft, vx_point place) {
    const vx_draft_chunk *chunk = vx_point_map_find(&draft->chunks, place);
    return chunk ? chunk->after : NULL;
}

static void mask_open_cells(const vx_revert *revert, vx_point place, vx_mask *open) {
    open->full = open->partial = 0;
    vx_mask_add_voxels(open, chunk_in(&revert->open, place));
}

static uint64_t bytes_at(const vx_revert *revert, vx_point place) {
    const vx_chunk *open = chunk_in(&revert->open, place);
    const vx_chunk *remembered = chunk_in(&revert->remembered, place);
    return (open ? open->memory_bytes : 0) + (remembered ? remembered->memory_bytes : 0);
}

static uint64_t bytes_under(const vx_revert *revert, const vx_batch *batch) {
    uint64_t size_bytes = 0;
    for (size_t i = 0; i < batch->buckets.count; i++)
        size_bytes += bytes_at(revert, *(vx_point *)vx_point_map_at(&batch->buckets, i));
    return size_bytes;
}

static bool fits(const vx_revert *revert) {
    size_t chunks = revert->open.chunks.count + revert->remembered.chunks.count;
    return revert->data.size < INT32_MAX && revert->chunk_bytes + revert->data.size +
                                                    chunks * DRAFT_CHUNK_BYTES +
                                                    revert->pending.count * PENDING_CELL_BYTES <=
                                                revert->max_bytes;
}

static bool check_size(const vx_revert *revert, vx_error *error) {
    return fits(revert) || vx_fail(error, VX_TOO_LARGE, "revert_too_large",
                                   "the revert needs more than %" PRIu64
                                   " bytes of memory; do it one smaller box at a time",
                                   revert->max_bytes);
}

static bool write_pending(vx_revert *revert, vx_batch *open, vx_batch *remembered,
                          vx_error *error) {
    for (size_t i = 0; i < revert->pending.count; i++) {
        const pending_cell *next = vx_point_map_at(&revert->pending, i);
        if (!vx_batch_add(open, &(vx_voxel){next->cell, next->mark}, 1, error) ||
            !vx_batch_add(remembered, &(vx_voxel){next->cell, next->remembered}, 1, error))
            return false;
    }
    revert->chunk_bytes -= bytes_under(revert, open);
    if (!vx_batch_apply(open, &revert->open, error) ||
        !vx_batch_apply(remembered, &revert->remembered, error))
        return false;
    revert->chunk_bytes += bytes_under(revert, open);
    return true;
}

static bool flush_pending(vx_revert *revert, vx_error *error) {
    if (revert->pending.count == 0)
        return true;
    vx_batch *open = vx_batch_new(error), *remembered = vx_batch_new(error);
    bool ok = open && remembered && write_pending(revert, open, remembered, error);
    vx_batch_free(open);
    vx_batch_free(remembered);
    vx_point_map_free(&revert->pending);
    revert->pending = (vx_point_map){.record_bytes = sizeof(pending_cell)};
    return ok && check_size(revert, error);
}

static bool matches_in(const vx_revert *revert, vx_box cells) {
    for (size_t i = 0; i < revert->matching_count; i++)
        if (vx_box_overlaps(revert->matching[i], cells))
            return true;
    return false;
}

static bool add_row(vx_revert *revert, const vx_change_row *row, vx_slice old_data,
                    vx_error *error) {
    vx_point cell = row->cell;
    bool matches = matches_in(revert, (vx_box){cell, cell});
    pending_cell *pending = vx_point_map_find(&revert->pending, cell);
    bool open = pending ? pending->mark
                        : vx_chunk_get(chunk_in(&revert->open, vx_chunk_of(cell)), cell.v[0],
                                       cell.v[1], cell.v[2]);
    if (open == matches)
        return true;
    if (!pending)
        pending = vx_edit_map_add(&revert->pending, cell, error);
    if (!pending)
        return false;
    *pending = (pending_cell){cell, matches ? row->before : 0, matches ? OPEN : 0};
    if (matches && old_data.size) {
        pending->mark = OPEN_WITH_DATA + (uint32_t)revert->data.size;
        vx_buffer_sized(&revert->data, old_data);
        if (!vx_buffer_check(&revert->data, error))
            return false;
    }
    return (revert->pending.count < MAX_PENDING_CELLS && fits(revert)) ||
           flush_pending(revert, error);
}

static bool add_rows(vx_change_reader *reader, void *context, vx_error *error) {
    vx_revert *revert = context;
    vx_change_row row;
    while (reader->unread > 0)
        if (!vx_change_read_row(reader, &row, error) ||
            (vx_box_contains(revert->box, row.cell) &&
             !add_row(revert, &row, (vx_slice){0}, error)))
            return false;
    return true;
}

/* Call it before the change's voxels are added, which then find these cells turned already. */
static bool add_data(vx_revert *revert, vx_slice encoded, vx_error *error) {
    vx_entry_change row;
    for (vx_reader rows = vx_reader_of(encoded); vx_reader_left(&rows);)
        if (!vx_change_read_entry(&rows, VX_TABLE_DATA, &row, error) ||
            (vx_box_contains(revert->box, row.cell) &&
             !add_row(revert, &(vx_change_row){row.cell, row.value_before, row.value_after},
                      row.before, error)))
            return false;
    return true;
}

/* Leaves in `changed` the cells that the change opens, and gives those that it closes. */
static void find_turning_cells(const vx_revert *revert, vx_point place, vx_mask *changed,
                               vx_mask *closing) {
    vx_mask other;
    vx_mask_of_box(closing, place, revert->box);
    vx_mask_intersect(changed, closing);
    vx_mask_intersect(closing, changed);
    for (size_t i = 0; i < revert->matching_count; i++) {
        if (!vx_box_overlaps(revert->matching[i], vx_chunk_box(place)))
            continue;
        vx_mask_of_box(&other, place, revert->matching[i]);
        vx_mask_subtract(closing, &other);
    }
    vx_mask_subtract(changed, closing);
    mask_open_cells(revert, place, &other);
    vx_mask_subtract(changed, &other);
    vx_mask_intersect(closing, &other);
}

static bool turn_cells(vx_revert *revert, vx_point place, const vx_mask *cells,
                       const vx_chunk *open, const vx_chunk *remembered, vx_error *error) {
    if (vx_mask_count(cells) == 0)
        return true;
    revert->chunk_bytes -= bytes_at(revert, place);
    if (!vx_draft_write(&revert->open, place, open, cells, error) ||
        !vx_draft_write(&revert->remembered, place, remembered, cells, error))
        return false;
    revert->chunk_bytes += bytes_at(revert, place);
    return check_size(revert, error);
}

static bool add_bodies(vx_change_reader *reader, void *context, vx_error *error) {
    vx_revert *revert = context;
    vx_point place = reader->place;
    if (!vx_box_overlaps(revert->box, vx_chunk_box(place)) ||
        (!matches_in(revert, vx_chunk_box(place)) && !chunk_in(&revert->open, place)))
        return true;
    vx_change_bodies bodies;
    if (!vx_change_read_bodies(reader, &bodies, error))
        return false;
    vx_mask closing;
    find_turning_cells(revert, place, &bodies.mask, &closing);
    bool ok = turn_cells(revert, place, &bodies.mask, revert->all_open, bodies.before, error) &&
              turn_cells(revert, place, &closing, NULL, NULL, error);
    vx_change_bodies_release(&bodies);
    return ok;
}

bool vx_revert_add_within(vx_revert *revert, vx_slice change, const vx_box *boxes, size_t count,
                          vx_error *error) {
    vx_change_reader reader;
    if (!vx_change_open(&reader, change, error))
        return false;
    revert->matching = boxes;
    revert->matching_count = count;
    if (!revert->ignores_data && !add_data(revert, reader.entries[VX_TABLE_DATA], error))
        return false;
    if (reader.has_rows)
        return vx_change_visit(&reader, add_rows, revert, error);
    return flush_pending(revert, error) && vx_change_visit(&reader, add_bodies, revert, error);
}

bool vx_revert_add(vx_revert *revert, vx_slice change, bool matches, vx_error *error) {
    return vx_revert_add_within(revert, change, &revert->box, matches ? 1 : 0, error);
}

void vx_revert_ignore_data(vx_revert *revert) {
    revert->ignores_data = true;
}

bool vx_revert_undo_chunk(vx_revert *revert, vx_point place, const vx_chunk *current,
                          vx_chunk **undone, vx_error *error) {
    if (!flush_pending(revert, error))
        return false;
    vx_mask open;
    mask_open_cells(revert, place, &open);
    return vx_chunk_overlay(current, chunk_in(&revert->remembered, place), &open, undone, error);
}

/* Making the `data` of a vx_restore_chunk. */
typedef struct data_listing {
    const vx_revert *revert;
    const vx_chunk *marks, *remembered, *current;
    vx_mask with_data; /* in `seen` */
    vx_buffer list;
} data_listing;

static void list_cell(data_listing *self, vx_point cell, const vx_entry *seen) {
    const int32_t *at = cell.v;
    uint32_t mark = vx_chunk_get(self->marks, at[0], at[1], at[2]);
    vx_reader data = {vx_buffer_slice(&self->revert->data), .offset = mark - OPEN_WITH_DATA};
    vx_slice wanted = mark == OPEN ? (vx_slice){0} : vx_read_sized(&data);
    bool keeps_value = vx_chunk_get(self->current, at[0], at[1], at[2]) ==
                       vx_chunk_get(self->remembered, at[0], at[1], at[2]);
    if (!vx_slice_equal(wanted, seen->data) || (wanted.size && !keeps_value))
        vx_cell_entry_write(&self->list, cell, seen->revision, wanted);
}

static bool list_if_open(void *context, vx_point cell, const vx_entry *entry) {
    data_listing *self = context;
    if (vx_chunk_get(self->marks, cell.v[0], cell.v[1], cell.v[2]))
        list_cell(self, cell, entry);
    vx_mask_add(&self->with_data, vx_cell_number(cell));
    return true;
}

/* Lists the open cells that have data in `seen`, and then those that only had some. */
static bool list_data(data_listing *self, vx_point place, const vx_world *seen, vx_error *error) {
    self->with_data.full = self->with_data.partial = 0;
    if (!vx_world_visit_data(seen, vx_chunk_bounds(self->marks, place), NULL, VX_WAIT, list_if_open,
                             self, error))
        return false;
    if (self->revert->data.size == 0)
        return vx_buffer_check(&self->list, error);
    vx_mask had_data, without;
    mask_open_cells(self->revert, place, &had_data);
    mask_open_cells(self->revert, place, &without);
    vx_mask_keep_values(&without, self->marks, (vx_value_set){&(uint32_t){OPEN}, 1});
    vx_mask_subtract(&had_data, &without);
    vx_mask_subtract(&had_data, &self->with_data);
    for (uint32_t number = 0; (number = vx_mask_next(&had_data, number)) < VX_CHUNK_CELLS; number++)
        list_cell(self, vx_numbered_cell(place, number), &(vx_entry){0});
    return vx_buffer_check(&self->list, error);
}

static bool restore_chunk(vx_restore *restore, const vx_revert *revert, vx_point place,
                          const vx_world *seen, vx_error *error) {
    vx_chunk *current, *expected = NULL;
    if (!vx_world_load_chunk(seen, place, VX_WAIT, &current, error))
        return false;
    vx_mask open;
    mask_open_cells(revert, place, &open);
    data_listing data; /* too large to clear for every chunk */
    data.revert = revert;
    data.marks = chunk_in(&revert->open, place);
    data.remembered = chunk_in(&revert->remembered, place);
    data.current = current;
    data.list = (vx_buffer){0};
    bool ok = vx_chunk_overlay(NULL, current, &open, &expected, error) &&
              list_data(&data, place, seen, error) &&
              ((vx_mask_of_difference(&open, expected, data.remembered) == 0 && !data.list.size) ||
               vx_restore_add(restore, place, expected, data.remembered,
                              vx_buffer_slice(&data.list), error));
    vx_buffer_free(&data.list);
    vx_chunk_release(current);
    vx_chunk_release(expected);
    return ok;
}

bool vx_edit_revert(vx_edit *edit, vx_revert *revert, const vx_world *seen, vx_error *error) {
    vx_restore restore = {.seen_revision = seen->revision};
    bool ok = flush_pending(revert, error);
    for (size_t i = 0; ok && i < revert->open.chunks.count; i++) {
        const vx_draft_chunk *open = vx_point_map_at(&revert->open.chunks, i);
        ok = !open->after || restore_chunk(&restore, revert, open->place, seen, error);
    }
    if (ok)
        return vx_edit_restore(edit, restore, error);
    vx_restore_free(&restore);
    return false;
}
