/* Sorting voxels into their chunks' buckets: one hash probe and one store each, at most. */
#include "edit/batch.h"

enum {
    FIRST_SEGMENT_WORDS = 3, /* the smallest allocation, for a million isolated voxels */
    SEGMENT_GROWTH = 4,
    MAX_SEGMENT_WORDS = 2048,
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
        const vx_bucket *bucket = vx_places_at(&batch->buckets, i);
        for (vx_segment *segment = bucket->first, *next; segment; segment = next) {
            next = segment->next;
            vx_free(segment);
        }
    }
    vx_places_free(&batch->buckets);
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
    vx_bucket *bucket = vx_places_find(&batch->buckets, place);
    if (!bucket)
        bucket = vx_places_add(&batch->buckets, place, error);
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

bool vx_batch_add(vx_batch *batch, const void *voxels, size_t count, vx_error *error) {
    const uint8_t *records = voxels;
    batch->voxels += count;
    for (size_t next = 0; next < count;) {
        vx_voxel voxel;
        memcpy(&voxel, records + next * sizeof voxel, sizeof voxel);
        vx_bucket *bucket = open_bucket(batch, vx_chunk_of(voxel.cell), error);
        if (!bucket)
            return false;
        /* A run of voxels in one chunk needs no further probe. */
        vx_point first = voxel.cell;
        uint32_t *end = bucket->end, *limit = bucket->limit;
        do {
            vx_prefetch_ahead(records + next * sizeof voxel);
            end = append_entry(end, &voxel);
            if (++next == count)
                break;
            memcpy(&voxel, records + next * sizeof voxel, sizeof voxel);
        } while (share_chunk(voxel.cell, first) && end < limit);
        bucket->end = end;
    }
    return true;
}
