/*
 * Applying a batch, chunk by chunk. A bucket's entries are scattered into plain arrays of cells,
 * where the last one wins by itself. Only blocks that are written get an array, and only bricks
 * that are written are read back, so the cost follows the bucket and not the chunk.
 */
#include "edit/batch.h"
#include "octree/builder.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

typedef struct scattered {
    vx_mask mask;               /* the cells written; all others hold rubbish */
    uint32_t *cells[VX_FANOUT]; /* VX_BLOCK_CELLS for each block in the mask */
} scattered;

static void scatter(const vx_bucket *bucket, uint32_t *room, scattered *out) {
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
                out->cells[block] = room;
                room += VX_BLOCK_CELLS;
            }
            out->cells[block][cell] = value;
            out->mask.cells[block][cell / VX_FANOUT] |= vx_bit(cell % VX_FANOUT);
        }
    }
}

/* Which of a brick's cells hold `value`. */
static inline uint64_t cells_equal(const uint32_t cells[VX_FANOUT], uint32_t value) {
    uint64_t equal = 0;
#ifdef __SSE2__
    __m128i wanted = _mm_set1_epi32((int)value);
    for (unsigned first = 0; first < VX_FANOUT; first += 16) {
        const __m128i *four = (const __m128i *)(cells + first);
        __m128i low = _mm_packs_epi32(_mm_cmpeq_epi32(_mm_loadu_si128(four), wanted),
                                      _mm_cmpeq_epi32(_mm_loadu_si128(four + 1), wanted));
        __m128i high = _mm_packs_epi32(_mm_cmpeq_epi32(_mm_loadu_si128(four + 2), wanted),
                                       _mm_cmpeq_epi32(_mm_loadu_si128(four + 3), wanted));
        equal |= (uint64_t)_mm_movemask_epi8(_mm_packs_epi16(low, high)) << first;
    }
#else
    for (unsigned cell = 0; cell < VX_FANOUT; cell++)
        equal |= (uint64_t)(cells[cell] == value) << cell;
#endif
    return equal;
}

static bool gather_block(const uint32_t *cells, const uint64_t written[VX_FANOUT],
                         vx_subtree *subtree, vx_error *error) {
    vx_block_builder builder;
    vx_block_begin(&builder);
    for (unsigned brick = 0; brick < VX_FANOUT; brick++, cells += VX_FANOUT) {
        for (uint64_t rest = written[brick]; rest;) {
            uint32_t value = cells[vx_lowest(rest)];
            uint64_t group = rest & (rest - 1) ? rest & cells_equal(cells, value) : rest;
            vx_block_add(&builder, brick, group, value);
            rest &= ~group;
        }
    }
    return vx_block_finish(&builder, subtree, error);
}

static bool gather_chunk(const scattered *from, vx_chunk **chunk, vx_error *error) {
    vx_subtree subtrees[VX_FANOUT] = {{0}};
    for (uint64_t rest = from->mask.partial; rest; rest &= rest - 1) {
        unsigned block = vx_lowest(rest);
        if (!gather_block(from->cells[block], from->mask.cells[block], &subtrees[block], error)) {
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
    uint32_t *room = vx_alloc(most_blocks * VX_BLOCK_CELLS * sizeof *room);
    bool ok = room || vx_no_memory(error);
    scattered entries;
    for (size_t i = 0; ok && i < batch->buckets.count; i++) {
        const vx_bucket *bucket = vx_point_map_at(&batch->buckets, i);
        scatter(bucket, room, &entries);
        vx_chunk *values = NULL;
        ok = gather_chunk(&entries, &values, error) &&
             vx_draft_write(draft, bucket->place, values, &entries.mask, error);
        vx_chunk_release(values);
    }
    vx_free(room);
    return ok;
}
