/* Writing the change of a draft. */
#include "adfs/body.h"
#include "edit/change.h"
#include "edit/data.h"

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

static uint64_t age_of_chunk(const vx_world *base, vx_point place) {
    const vx_leaf *leaf = vx_world_find_leaf(base, place);
    return leaf ? base->next_revision - vx_leaf_node(leaf)->revision : 0;
}

static void write_head(const vx_world *base, vx_point place, vx_point *previous, vx_buffer *out) {
    for (int axis = 0; axis < 3; axis++)
        vx_buffer_signed_varint(out, place.v[axis] - previous->v[axis]);
    vx_buffer_varint(out, age_of_chunk(base, place));
    *previous = place;
}

static bool write_chunks(const vx_draft *draft, bool as_rows, vx_buffer *out, vx_error *error) {
    written recent[VX_PAIR_SLOTS] = {{0}};
    vx_point previous = {{0}};
    vx_mask mask;
    for (size_t i = 0; i < draft->chunks.count; i++) {
        const vx_draft_chunk *chunk = vx_point_map_at(&draft->chunks, i);
        written *last = &recent[vx_pair_slot(chunk)];
        if (vx_same_pair(last->chunk, chunk)) {
            write_head(draft->base, chunk->place, &previous, out);
            if (vx_buffer_reserve(out, last->size))
                vx_buffer_append(out, out->data + last->start, last->size);
            continue;
        }
        uint32_t cells = vx_mask_of_difference(&mask, chunk->before, chunk->after);
        if (cells == 0)
            continue;
        write_head(draft->base, chunk->place, &previous, out);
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

bool vx_change_encode(const vx_draft *draft, uint64_t changed, const vx_change_parts *parts,
                      vx_buffer *out, vx_error *error) {
    const vx_buffer *entries = parts->entries;
    vx_buffer_u8(out, (draft->writes_palette ? VX_CHANGE_PALETTE : 0) |
                          (draft->scope.size ? VX_CHANGE_REVERT : 0) |
                          (parts->old_palette.size ? VX_CHANGE_OLD_PALETTE : 0) |
                          (entries[VX_TABLE_DATA].size ? VX_CHANGE_DATA : 0) |
                          (entries[VX_TABLE_RECORDS].size ? VX_CHANGE_RECORDS : 0) |
                          (changed ? VX_CHANGE_AGES : 0));
    vx_buffer_varint(out, changed);
    if (draft->writes_palette)
        vx_buffer_sized(out, vx_buffer_slice(&parts->palette));
    if (draft->scope.size)
        vx_buffer_sized(out, draft->scope);
    if (parts->old_palette.size) {
        vx_buffer_varint(out, vx_palette_revision(draft->base->palette));
        vx_buffer_sized(out, vx_buffer_slice(&parts->old_palette));
    }
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        if (entries[kind].size)
            vx_buffer_sized(out, vx_buffer_slice(&entries[kind]));
    return write_chunks(draft, changed <= VX_CHANGE_MAX_ROWS, out, error);
}

typedef struct gathering {
    vx_draft *draft;
    vx_table_kind kind;
    vx_buffer *out;
    uint64_t replaced_bytes;
} gathering;

static bool write_cell_fields(const gathering *job, vx_point cell, vx_error *error) {
    vx_draft_chunk *chunk = vx_draft_open(job->draft, vx_chunk_of(cell), error);
    if (!chunk)
        return false;
    chunk->has_new_data = true;
    vx_buffer_varint(job->out, vx_chunk_get(chunk->before, cell.v[0], cell.v[1], cell.v[2]));
    vx_buffer_varint(job->out, vx_chunk_get(chunk->after, cell.v[0], cell.v[1], cell.v[2]));
    vx_buffer_varint(job->out, age_of_chunk(job->draft->base, chunk->place));
    return true;
}

static bool write_entry_row(void *context, const vx_entry *before, const vx_entry *after,
                            vx_error *error) {
    gathering *job = context;
    if (before->data.size && !vx_data_count(&job->replaced_bytes, vx_entry_weight(*before), error))
        return false;
    vx_entry_write(job->out, *before);
    vx_buffer_sized(job->out, after->data);
    return job->kind != VX_TABLE_DATA || write_cell_fields(job, vx_cell_of_key(before->key), error);
}

bool vx_change_gather(vx_draft *draft, vx_change_parts *parts, vx_error *error) {
    const vx_world *base = draft->base;
    vx_palette_encode(base->palette, draft->palette, &parts->palette);
    vx_palette_encode(draft->palette, base->palette, &parts->old_palette);
    gathering job = {.draft = draft};
    for (job.kind = 0; job.kind < VX_TABLE_KINDS; job.kind++) {
        job.out = &parts->entries[job.kind];
        if (!vx_table_compare(base->tables[job.kind], draft->tables[job.kind], base->revision,
                              draft->wait, write_entry_row, &job, error) ||
            !vx_buffer_check(job.out, error))
            return false;
    }
    return vx_buffer_check(&parts->palette, error) && vx_buffer_check(&parts->old_palette, error);
}

void vx_change_parts_free(vx_change_parts *parts) {
    vx_buffer_free(&parts->palette);
    vx_buffer_free(&parts->old_palette);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        vx_buffer_free(&parts->entries[kind]);
}
