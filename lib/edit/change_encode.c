#include "adfs/body.h"
#include "edit/change_format.h"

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

bool vx_change_encode(const vx_draft_chunk *chunks, size_t count, uint64_t changed, vx_buffer *out,
                      vx_error *error) {
    vx_buffer_u8(out, VX_CHANGE_FLAGS);
    vx_buffer_varint(out, changed);
    vx_point previous = {{0}};
    vx_mask mask;
    for (const vx_draft_chunk *chunk = chunks; count--; chunk++) {
        uint32_t cells = vx_mask_of_difference(&mask, chunk->before, chunk->after);
        if (cells == 0)
            continue;
        for (int axis = 0; axis < 3; axis++)
            vx_buffer_signed_varint(out, chunk->place.v[axis] - previous.v[axis]);
        previous = chunk->place;
        vx_buffer_varint(out, cells);
        if (changed <= VX_CHANGE_MAX_ROWS)
            write_rows(chunk, &mask, out);
        else if (!write_body(chunk->before, &mask, out, error) ||
                 !write_body(chunk->after, &mask, out, error))
            return false;
    }
    return vx_buffer_check(out, error);
}
