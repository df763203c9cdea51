/* Reading changes. */
#include "edit/change.h"

#include "adfs/body.h"
#include "table/cells.h"

static bool damaged(const vx_change_reader *reader, const char *fault, vx_error *error) {
    return vx_fail(error, VX_DAMAGED, "damaged_change", "change, byte %zu: %s",
                   reader->bytes.offset, reader->bytes.failed ? "it is cut short" : fault);
}

bool vx_change_open(vx_change_reader *reader, vx_slice change, vx_error *error) {
    *reader = (vx_change_reader){.bytes = vx_reader_of(change)};
    reader->flags = vx_read_u8(&reader->bytes);
    reader->changed = vx_read_varint(&reader->bytes);
    if (reader->flags & VX_CHANGE_PALETTE)
        reader->palette = vx_read_sized(&reader->bytes);
    if (reader->flags & VX_CHANGE_REVERT)
        reader->scope = vx_read_sized(&reader->bytes);
    if (reader->flags & VX_CHANGE_OLD_PALETTE) {
        reader->old_palette_revision = vx_read_varint(&reader->bytes);
        reader->old_palette = vx_read_sized(&reader->bytes);
    }
    if (reader->flags & VX_CHANGE_DATA)
        reader->entries[VX_TABLE_DATA] = vx_read_sized(&reader->bytes);
    if (reader->flags & VX_CHANGE_RECORDS)
        reader->entries[VX_TABLE_RECORDS] = vx_read_sized(&reader->bytes);
    reader->has_rows = reader->changed <= VX_CHANGE_MAX_ROWS;
    if (reader->bytes.failed || (reader->flags & ~VX_CHANGE_FLAGS))
        return damaged(reader, "it has flags that this version does not know", error);
    return true;
}

bool vx_change_writes_palette(vx_slice change) {
    return change.size && (change.data[0] & VX_CHANGE_PALETTE);
}

bool vx_change_writes_records(vx_slice change) {
    return change.size && (change.data[0] & VX_CHANGE_RECORDS);
}

bool vx_change_read_entry(vx_reader *rows, vx_table_kind kind, vx_entry_change *row,
                          vx_error *error) {
    size_t start = rows->offset;
    vx_entry before = vx_entry_read(rows);
    *row = (vx_entry_change){before.key, before.data, vx_read_sized(rows),
                             .before_revision = before.revision};
    rows->failed |= row->after.size > VX_DATA_MAX_BYTES || !before.revision != !before.data.size;
    if (kind == VX_TABLE_DATA) {
        uint64_t value_before = vx_read_varint(rows), value_after = vx_read_varint(rows);
        rows->failed |= before.key.size != VX_CELL_KEY_BYTES || value_before > UINT32_MAX ||
                        value_after > UINT32_MAX;
        row->cell = vx_cell_of_key(before.key);
        row->value_before = (uint32_t)value_before;
        row->value_after = (uint32_t)value_after;
        row->chunk_age = vx_read_varint(rows);
    }
    return !rows->failed || vx_fail(error, VX_DAMAGED, "damaged_change",
                                    "change, byte %zu of its %s: a row is malformed", start,
                                    kind == VX_TABLE_DATA ? "cell data" : "records");
}

bool vx_change_read_row(vx_change_reader *reader, vx_change_row *row, vx_error *error) {
    uint64_t skipped = vx_read_varint(&reader->bytes);
    uint64_t before = vx_read_varint(&reader->bytes);
    uint64_t after = vx_read_varint(&reader->bytes);
    if (reader->bytes.failed || skipped >= VX_CHUNK_CELLS - reader->next_cell)
        return damaged(reader, "a cell lies outside its chunk", error);
    if (before > UINT32_MAX || after > UINT32_MAX || before == after)
        return damaged(reader, "a row does not hold two different 32-bit values", error);
    uint32_t number = reader->next_cell + (uint32_t)skipped;
    *row =
        (vx_change_row){vx_numbered_cell(reader->place, number), (uint32_t)before, (uint32_t)after};
    reader->next_cell = number + 1;
    reader->unread--;
    return true;
}

static bool read_body(vx_change_reader *reader, vx_chunk **chunk, vx_error *error) {
    vx_error cause;
    if (vx_adfs_decode_body(&reader->bytes, chunk, &cause))
        return true;
    *chunk = NULL;
    if (cause.status == VX_NO_MEMORY)
        return vx_no_memory(error);
    return damaged(reader, cause.message, error);
}

bool vx_change_read_bodies(vx_change_reader *reader, vx_change_bodies *bodies, vx_error *error) {
    bodies->before = bodies->after = NULL;
    bool ok = read_body(reader, &bodies->before, error) && read_body(reader, &bodies->after, error);
    if (ok && vx_mask_of_difference(&bodies->mask, bodies->before, bodies->after) != reader->cells)
        ok = damaged(reader, "a chunk's count of changed cells is wrong", error);
    if (!ok)
        vx_change_bodies_release(bodies);
    reader->unread = 0;
    return ok;
}

void vx_change_bodies_release(vx_change_bodies *bodies) {
    vx_chunk_release(bodies->before);
    vx_chunk_release(bodies->after);
}

static bool skip_unread(vx_change_reader *reader, vx_error *error) {
    if (reader->has_rows) {
        vx_change_row row;
        while (reader->unread > 0)
            if (!vx_change_read_row(reader, &row, error))
                return false;
        return true;
    }
    for (int body = 0; reader->unread > 0 && body < 2; body++)
        if (!vx_adfs_skip_body(&reader->bytes))
            return damaged(reader, "a body is of an unknown kind", error);
    return true;
}

/* Reads the head of an entry, when `left` cells of the total are still to come. */
static bool enter_chunk(vx_change_reader *reader, uint64_t left, vx_error *error) {
    vx_point previous = reader->place;
    for (int axis = 0; axis < 3; axis++) {
        int64_t step = vx_read_signed_varint(&reader->bytes);
        if (step < VX_CHUNK_MIN - previous.v[axis] || step > VX_CHUNK_MAX - previous.v[axis])
            return damaged(reader, "a chunk lies outside the world", error);
        reader->place.v[axis] += (int32_t)step;
    }
    if (left < reader->changed && vx_tree_compare(previous, reader->place) >= 0)
        return damaged(reader, "the chunks are out of order", error);
    reader->age = reader->flags & VX_CHANGE_AGES ? vx_read_varint(&reader->bytes) : 0;
    uint64_t cells = vx_read_varint(&reader->bytes);
    if (cells == 0 || cells > left || cells > VX_CHUNK_CELLS)
        return damaged(reader, "the chunks' counts do not add up to the total", error);
    reader->cells = reader->unread = (uint32_t)cells;
    reader->next_cell = 0;
    return true;
}

bool vx_change_visit(vx_change_reader *reader, vx_change_visitor *visitor, void *context,
                     vx_error *error) {
    for (uint64_t left = reader->changed; left > 0; left -= reader->cells)
        if (!enter_chunk(reader, left, error) || !visitor(reader, context, error) ||
            !skip_unread(reader, error))
            return false;
    return vx_reader_left(&reader->bytes) == 0 || damaged(reader, "bytes follow its end", error);
}

typedef struct filled_search {
    vx_filled_visitor *visitor;
    void *context;
} filled_search;

static bool visit_if_filled(vx_change_reader *reader, void *context, vx_error *error) {
    (void)error;
    const filled_search *search = context;
    vx_reader bodies = reader->bytes;
    if (!vx_adfs_body_is_empty(&bodies) || !vx_adfs_skip_body(&bodies))
        return true;
    size_t start = bodies.offset;
    if (vx_adfs_skip_body(&bodies))
        search->visitor(search->context, reader->place, reader->cells,
                        (vx_slice){bodies.bytes.data + start, bodies.offset - start});
    return true;
}

bool vx_change_visit_filled(vx_slice change, vx_filled_visitor *visitor, void *context,
                            vx_error *error) {
    vx_change_reader reader;
    return vx_change_open(&reader, change, error) &&
           (reader.has_rows ||
            vx_change_visit(&reader, visit_if_filled, &(filled_search){visitor, context}, error));
}
