/*
 * A batch is a bucket for each chunk, holding its voxels in the order they came. An entry is
 *
 *     u32: value << 18 | cell number       for a value under VX_VALUE_FOLLOWS, else
 *     u32: VX_VALUE_FOLLOWS << 18 | cell number, u32: value
 */
#ifndef VX_EDIT_BATCH_H
#define VX_EDIT_BATCH_H

#include "edit/draft.h"

enum {
    VX_ENTRY_CELL_BITS = 3 * VX_CHUNK_BITS,
    VX_VALUE_FOLLOWS = (1 << (32 - VX_ENTRY_CELL_BITS)) - 1,
};

/* Buckets grow by segments, so entries are never copied. No entry spans two. */
typedef struct vx_segment {
    struct vx_segment *next;
    uint32_t size; /* in words; not kept for a bucket's last segment */
    uint32_t words[];
} vx_segment;

typedef struct vx_bucket {
    vx_point place;
    uint32_t *end;   /* of the entries in `last` */
    uint32_t *limit; /* there is room for any entry while `end` is below this */
    vx_segment *first, *last;
} vx_bucket;

struct vx_batch {
    vx_point_map buckets;
    uint64_t voxels;
};

static inline const uint32_t *vx_segment_end(const vx_bucket *bucket, const vx_segment *segment) {
    return segment->next ? segment->words + segment->size : bucket->end;
}

/* The processor's own prefetching stops at every page. The address need not be a valid one. */
static inline void vx_prefetch_ahead(const void *position) {
    const uintptr_t distance_bytes = 2048;
    // NOLINTNEXTLINE(performance-no-int-to-ptr): a pointer may not be moved past its array
    __builtin_prefetch((const void *)((uintptr_t)position + distance_bytes));
}

bool vx_batch_apply(const vx_batch *batch, vx_draft *draft, vx_error *error);

#endif
