#include "edit/change.h"

#include "adfs/body.h"
#include "internal/change.h"
#include "internal/stored.h"
#include "octree/tree.h"

static void write_brick_rows(const vx_draft_chunk *chunk, uint32_t first_cell, uint64_t cells,
                             uint32_t *next_cell, vx_buffer *out) {
    for (; cells; cells &= cells - 1) {
        uint32_t number = first_cell + vx_lowest(cells);
        vx_point cell = vx_numbered_cell(chunk->place, number);
        vx_buffer_varint(out, number - *next_cell);
        vx_buffer_varint(out, vx_chunk_get(chunk->before, cell.v[0], cell.v[1], cell.v[2]));
        vx_buffer_varint(out, vx_chunk_get(chunk->after, cell.v[0], cell.v[1], cell.v[2]));
        *next_cell = number + 1;
    }
}

static void write_rows(const vx_draft_chunk *chunk, const vx_mask *mask, vx_buffer *out) {
    uint32_t next_cell = 0;
    for (uint64_t rest = mask->full | mask->partial; rest; rest &= rest - 1) {
        unsigned block = vx_lowest(rest);
        for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
            uint64_t cells = vx_mask_brick(mask, block, brick);
            write_brick_rows(chunk, (block * VX_FANOUT + brick) * VX_FANOUT, cells, &next_cell,
                             out);
        }
    }
}

/* A chunk that lies wholly in the mask, as in a fresh import, is encoded without a copy. */
static bool write_body(const vx_chunk *chunk, const vx_mask *mask, vx_buffer *out,
                       vx_error *error) {
    vx_chunk *masked = NULL;
    bool ok = vx_chunk_overlay(NULL, chunk, mask, &masked, error) &&
              vx_adfs_encode_body(masked, VX_PACK_FAST, out, error);
    vx_chunk_release(masked);
    return ok;
}

/* Where the count and the cells of an earlier entry lie in the output. */
typedef struct written {
    const vx_draft_chunk *chunk;
    size_t start, size;
} written;

static void write_place(vx_point place, vx_point *previous, vx_buffer *out) {
    for (int axis = 0; axis < 3; axis++)
        vx_buffer_signed_varint(out, place.v[axis] - previous->v[axis]);
    *previous = place;
}

static bool write_entries(const vx_draft_chunk *chunks, size_t count, bool as_rows, vx_buffer *out,
                          vx_error *error) {
    written recent[VX_PAIR_SLOTS] = {{0}};
    vx_point previous = {{0}};
    vx_mask mask;
    for (const vx_draft_chunk *chunk = chunks; count--; chunk++) {
        written *last = &recent[vx_pair_slot(chunk)];
        if (vx_same_pair(last->chunk, chunk)) {
            write_place(chunk->place, &previous, out);
            if (vx_buffer_reserve(out, last->size))
                vx_buffer_append(out, out->data + last->start, last->size);
            continue;
        }
        uint32_t cells = vx_mask_of_difference(&mask, chunk->before, chunk->after);
        if (cells == 0)
            continue;
        write_place(chunk->place, &previous, out);
        size_t start = out->size;
        vx_buffer_varint(out, cells);
        if (as_rows)
            write_rows(chunk, &mask, out);
        else if (!write_body(chunk->before, &mask, out, error) ||
                 !write_body(chunk->after, &mask, out, error))
            return false;
        *last = (written){chunk, start, out->size - start};
    }
    return vx_buffer_check(out, error);
}

bool vx_change_encode(const vx_draft_chunk *chunks, size_t count, uint64_t changed,
                      const vx_slice *palette, vx_slice scope, vx_buffer *out, vx_error *error) {
    vx_buffer_u8(out, (palette ? VX_CHANGE_PALETTE : 0) | (scope.size ? VX_CHANGE_REVERT : 0));
    vx_buffer_varint(out, changed);
    if (palette)
        vx_buffer_sized(out, *palette);
    if (scope.size)
        vx_buffer_sized(out, scope);
    return write_entries(chunks, count, changed <= VX_CHANGE_MAX_ROWS, out, error);
}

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
    reader->has_rows = reader->changed <= VX_CHANGE_MAX_ROWS;
    if (reader->bytes.failed || (reader->flags & ~VX_CHANGE_FLAGS))
        return damaged(reader, "it has flags that this version does not know", error);
    return true;
}

bool vx_change_writes_palette(vx_slice change) {
    return change.size && (change.data[0] & VX_CHANGE_PALETTE);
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
