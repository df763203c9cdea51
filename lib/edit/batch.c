/* Sorting voxels into their chunks' buckets: one hash probe and one store each, at most. */
#include "edit/batch.h"

#include "octree/gather.h"

enum {
    FIRST_SEGMENT_WORDS = 3, /* the smallest allocation, for a million isolated voxels */
    SEGMENT_GROWTH = 4,
    MAX_SEGMENT_WORDS = 2048,
};

/* The head of each slice of the input decides how that slice is added. */
enum {
    SLICE_VOXELS = 2048,
    SAMPLED_STEPS = 16,
    MAX_SAMPLED_BREAKS = 1,
};

vx_batch *vx_batch_new(vx_error *error) {
    vx_batch *batch = vx_alloc(sizeof *batch);
    if (batch)
        *batch = (vx_batch){.buckets.record_bytes = sizeof(vx_bucket)};
    else
        vx_no_memory(error);
    return batch;
}

void vx_batch_free(vx_batch *batch) {
    if (!batch)
        return;
    for (size_t i = 0; i < batch->buckets.count; i++) {
        const vx_bucket *bucket = vx_point_map_at(&batch->buckets, i);
        for (vx_segment *segment = bucket->first, *next; segment; segment = next) {
            next = segment->next;
            vx_free(segment);
        }
    }
    vx_point_map_free(&batch->buckets);
    vx_free(batch);
}

static bool add_segment(vx_bucket *bucket, vx_error *error) {
    size_t used = bucket->last ? (size_t)(bucket->end - bucket->last->words) : 0;
    size_t words = bucket->last ? used * SEGMENT_GROWTH : FIRST_SEGMENT_WORDS;
    words = words > MAX_SEGMENT_WORDS ? MAX_SEGMENT_WORDS : words;
    vx_segment *segment = vx_alloc(offsetof(vx_segment, words) + words * sizeof(uint32_t));
    if (!segment)
        return vx_no_memory(error);
    segment->next = NULL;
    if (bucket->last) {
        bucket->last->size = (uint32_t)used;
        bucket->last->next = segment;
    } else {
        bucket->first = segment;
    }
    bucket->last = segment;
    bucket->end = segment->words;
    bucket->limit = segment->words + words - 1;
    return true;
}

/* The bucket of a place, with room for an entry. */
static vx_bucket *open_bucket(vx_batch *batch, vx_point place, vx_error *error) {
    vx_bucket *bucket = vx_point_map_find(&batch->buckets, place);
    if (!bucket)
        bucket = vx_edit_map_add(&batch->buckets, place, error);
    if (!bucket || ((!bucket->last || bucket->end >= bucket->limit) && !add_segment(bucket, error)))
        return NULL;
    return bucket;
}

static inline uint32_t *append_entry(uint32_t *end, const vx_voxel *voxel) {
    uint32_t cell = vx_cell_number(voxel->cell);
    if (voxel->value < VX_VALUE_FOLLOWS) {
        *end++ = voxel->value << VX_ENTRY_CELL_BITS | cell;
    } else {
        *end++ = (uint32_t)VX_VALUE_FOLLOWS << VX_ENTRY_CELL_BITS | cell;
        *end++ = voxel->value;
    }
    return end;
}

static inline bool share_chunk(vx_point a, vx_point b) {
    return (uint32_t)((a.v[0] ^ b.v[0]) | (a.v[1] ^ b.v[1]) | (a.v[2] ^ b.v[2])) < VX_CHUNK_SIDE;
}

static inline vx_voxel voxel_at(const uint8_t *record) {
    vx_voxel voxel;
    memcpy(&voxel, record, sizeof voxel);
    return voxel;
}

/* For voxels that come in order: a run in one chunk needs one probe. */
static bool add_runs(vx_batch *batch, const uint8_t *record, const uint8_t *stop, vx_error *error) {
    while (record < stop) {
        vx_point first = voxel_at(record).cell;
        vx_bucket *bucket = open_bucket(batch, vx_chunk_of(first), error);
        if (!bucket)
            return false;
        uint32_t *end = bucket->end, *limit = bucket->limit;
        for (; record < stop && end < limit; record += sizeof(vx_voxel)) {
            vx_prefetch_ahead(record);
            vx_voxel voxel = voxel_at(record);
            if (!share_chunk(voxel.cell, first))
                break;
            end = append_entry(end, &voxel);
        }
        bucket->end = end;
    }
    return true;
}

/* Stops at the first voxel whose bucket is missing or full, and returns its record. */
static const uint8_t *add_to_open_buckets(vx_point_map buckets, const uint8_t *record,
                                          const uint8_t *stop) {
    buckets.record_bytes = sizeof(vx_bucket); /* as it was, but now the compiler knows */
    for (; record < stop; record += sizeof(vx_voxel)) {
        vx_prefetch_ahead(record);
        vx_voxel voxel = voxel_at(record);
        vx_bucket *bucket = vx_point_map_find(&buckets, vx_chunk_of(voxel.cell));
        if (!bucket || bucket->end >= bucket->limit)
            break;
        bucket->end = append_entry(bucket->end, &voxel);
    }
    return record;
}

/* For the rest: probing for every voxel is cheaper than guessing wrongly where a run ends. */
static bool add_singly(vx_batch *batch, const uint8_t *record, const uint8_t *stop,
                       vx_error *error) {
    while ((record = add_to_open_buckets(batch->buckets, record, stop)) < stop)
        if (!open_bucket(batch, vx_chunk_of(voxel_at(record).cell), error))
            return false;
    return true;
}

static bool starts_with_runs(const uint8_t *record, size_t count) {
    unsigned breaks = 0;
    for (size_t i = 1; i < count && i <= SAMPLED_STEPS; i++, record += sizeof(vx_voxel))
        breaks += !share_chunk(voxel_at(record).cell, voxel_at(record + sizeof(vx_voxel)).cell);
    return breaks <= MAX_SAMPLED_BREAKS;
}

bool vx_batch_add(vx_batch *batch, const void *voxels, size_t count, vx_error *error) {
    batch->voxels += count;
    for (const uint8_t *record = voxels; count > 0;) {
        size_t slice = count < SLICE_VOXELS ? count : SLICE_VOXELS;
        const uint8_t *stop = record + slice * sizeof(vx_voxel);
        if (!(starts_with_runs(record, slice) ? add_runs : add_singly)(batch, record, stop, error))
            return false;
        record = stop;
        count -= slice;
    }
    return true;
}

/*
 * Applying a batch, chunk by chunk. A bucket's entries are scattered into plain arrays of cells,
 * where the last one wins by itself. Only blocks that are written get an array, and only bricks
 * that are written are read back, so the cost follows the bucket and not the chunk.
 */

typedef struct scattered {
    vx_mask mask;               /* the cells written; all others hold rubbish */
    uint32_t *cells[VX_FANOUT]; /* VX_BLOCK_CELLS for each block in the mask */
} scattered;

static void scatter(const vx_bucket *bucket, uint32_t *scratch, scattered *out) {
    out->mask.full = out->mask.partial = 0;
    memset(out->cells, 0, sizeof out->cells);
    for (const vx_segment *segment = bucket->first; segment; segment = segment->next) {
        const uint32_t *end = vx_segment_end(bucket, segment);
        for (const uint32_t *word = segment->words; word < end;) {
            vx_prefetch_ahead(word);
            uint32_t entry = *word++, value = entry >> VX_ENTRY_CELL_BITS;
            if (value == VX_VALUE_FOLLOWS)
                value = *word++;
            unsigned block = entry / VX_BLOCK_CELLS % VX_FANOUT, cell = entry % VX_BLOCK_CELLS;
            if (!out->cells[block]) {
                vx_mask_open_block(&out->mask, block);
                out->cells[block] = scratch;
                scratch += VX_BLOCK_CELLS;
            }
            out->cells[block][cell] = value;
            out->mask.cells[block][cell / VX_FANOUT] |= vx_bit(cell % VX_FANOUT);
        }
    }
}

static bool gather_chunk(const scattered *from, vx_chunk **chunk, vx_error *error) {
    vx_subtree subtrees[VX_FANOUT] = {{0}};
    for (uint64_t rest = from->mask.partial; rest; rest &= rest - 1) {
        unsigned block = vx_lowest(rest);
        if (!vx_block_gather(from->cells[block], from->mask.cells[block], &subtrees[block],
                             error)) {
            vx_subtrees_release(subtrees, block);
            return false;
        }
    }
    return vx_chunk_make(subtrees, chunk, error);
}

bool vx_batch_apply(const vx_batch *batch, vx_draft *draft, vx_error *error) {
    if (!vx_draft_spend(draft, batch->voxels, batch->buckets.count, error))
        return false;
    size_t most_blocks = batch->voxels < VX_FANOUT ? batch->voxels : VX_FANOUT;
    /* malloc sorts all its small free blocks before it serves a large one. */
    uint32_t one_block[VX_BLOCK_CELLS];
    uint32_t *scratch = most_blocks <= 1 ? one_block : vx_alloc(most_blocks * sizeof one_block);
    bool ok = scratch || vx_no_memory(error);
    scattered entries;
    for (size_t i = 0; ok && i < batch->buckets.count; i++) {
        const vx_bucket *bucket = vx_point_map_at(&batch->buckets, i);
        scatter(bucket, scratch, &entries);
        vx_chunk *values = NULL;
        ok = gather_chunk(&entries, &values, error) &&
             vx_draft_write(draft, bucket->place, values, &entries.mask, error);
        vx_chunk_release(values);
    }
    if (scratch != one_block)
        vx_free(scratch);
    return ok;
}
