/* A world in the middle of an edit: the chunks written so far, over the world it started from. */
#ifndef VX_EDIT_DRAFT_H
#define VX_EDIT_DRAFT_H

#include "base/point_map.h"
#include "octree/mask.h"
#include "palette/palette.h"
#include "voxeld/edit.h"
#include "world/world.h"

/* vx_point_map_add for a map of the chunks of one edit. VX_TOO_LARGE past VX_EDIT_MAX_CHUNKS. */
void *vx_edit_map_add(vx_point_map *map, vx_point place, vx_error *error);

typedef struct vx_draft_chunk {
    vx_point place;
    uint32_t shape_bytes; /* its part of the draft's */
    bool has_new_data;
    vx_chunk *before, *after; /* a reference each; NULL is empty */
} vx_draft_chunk;

enum {
    VX_PAIR_SLOT_BITS = 7,
    VX_PAIR_SLOTS = 1 << VX_PAIR_SLOT_BITS,
};

/* A shape turns one chunk into another in many places. These let that be worked out once. */
static inline size_t vx_pair_slot(const vx_draft_chunk *chunk) {
    uint64_t sum = (uintptr_t)chunk->before * 3 + (uintptr_t)chunk->after;
    return sum * 0x9e3779b97f4a7c15 >> (64 - VX_PAIR_SLOT_BITS);
}

static inline bool vx_same_pair(const vx_draft_chunk *earlier, const vx_draft_chunk *chunk) {
    return earlier && earlier->before == chunk->before && earlier->after == chunk->after;
}

typedef struct vx_draft {
    const vx_world *base; /* borrowed */
    vx_wait wait;
    uint64_t spent_ns;
    vx_point_map chunks;  /* of vx_draft_chunk */
    uint64_t shape_bytes; /* counted against VX_EDIT_MAX_SHAPE_BYTES */
    bool unlimited;       /* unless this is set */
    vx_palette *palette;  /* a reference; may be NULL */
    bool writes_palette;
    bool base_is_covered;             /* known to be: see coverage.h */
    vx_table *tables[VX_TABLE_KINDS]; /* references */
    uint64_t data_bytes;              /* counted against VX_EDIT_MAX_DATA_BYTES */
    bool is_replay; /* its change has been made, and lists the data that its voxels drop */
    vx_slice scope; /* for the change of a revert; borrowed */
} vx_draft;

static inline vx_draft vx_draft_of(const vx_world *base, vx_wait wait) {
    return (vx_draft){.base = base,
                      .wait = wait,
                      .chunks.record_bytes = sizeof(vx_draft_chunk),
                      .palette = vx_palette_retain(vx_world_palette(base)),
                      .base_is_covered = base->is_covered || !base->root,
                      .tables = {vx_table_retain(base->tables[VX_TABLE_DATA]),
                                 vx_table_retain(base->tables[VX_TABLE_RECORDS])}};
}

void vx_draft_free(vx_draft *draft);

/* Announces work before it is done. With VX_NO_WAIT, too much in all is VX_WOULD_BLOCK. */
bool vx_draft_spend(vx_draft *draft, uint64_t voxels, uint64_t blocks, vx_error *error);

/* Enters a place, loading its chunk. The result lasts until the next place is entered. */
vx_draft_chunk *vx_draft_open(vx_draft *draft, vx_point place, vx_error *error);
/* Lends the chunk at `place` as it is so far, NULL if empty, until that place is next written. */
bool vx_draft_read(vx_draft *draft, vx_point place, const vx_chunk **contents, vx_error *error);

/*
 * Makes the cells in `mask` of the chunk at `place` what they are in `values`, which may be NULL.
 * Here and in vx_draft_put, a cell whose value changes loses its data.
 */
bool vx_draft_write(vx_draft *draft, vx_point place, const vx_chunk *values, const vx_mask *mask,
                    vx_error *error);

/* Like vx_draft_read, but gives the caller a reference and does not enter the place. */
bool vx_draft_hold(const vx_draft *draft, vx_point place, vx_chunk **chunk, vx_error *error);
/* Puts, and retains, a whole chunk that a shape made. VX_TOO_LARGE if shapes have made too much. */
bool vx_draft_put(vx_draft *draft, vx_point place, const vx_chunk *made, vx_error *error);

/* Makes the next world, as vx_edit_apply describes. Afterwards the draft can only be freed. */
bool vx_draft_finish(vx_draft *draft, vx_outcome *outcome, vx_buffer *change, vx_error *error);

#endif
