/* A world in the middle of an edit: the chunks written so far, over the world it started from. */
#ifndef VX_EDIT_DRAFT_H
#define VX_EDIT_DRAFT_H

#include "edit/places.h"
#include "octree/mask.h"
#include "voxeld/edit.h"

typedef struct vx_draft_chunk {
    vx_point place;
    vx_chunk *before, *after; /* a reference each; NULL is empty */
} vx_draft_chunk;

typedef struct vx_draft {
    const vx_world *base; /* borrowed */
    vx_wait wait;
    uint64_t spent_ns;
    vx_places chunks; /* of vx_draft_chunk */
} vx_draft;

static inline vx_draft vx_draft_of(const vx_world *base, vx_wait wait) {
    return (vx_draft){.base = base, .wait = wait, .chunks.record_bytes = sizeof(vx_draft_chunk)};
}

void vx_draft_free(vx_draft *draft);

/* Announces work before it is done. With VX_NO_WAIT, too much in all is VX_WOULD_BLOCK. */
bool vx_draft_spend(vx_draft *draft, uint64_t voxels, uint64_t blocks, vx_error *error);

/* Lends the chunk at `place` as it is so far, NULL if empty, until that place is next written. */
bool vx_draft_read(vx_draft *draft, vx_point place, const vx_chunk **contents, vx_error *error);

/* Makes the cells in `mask` of the chunk at `place` what they are in `values`, which may be NULL.
 */
bool vx_draft_write(vx_draft *draft, vx_point place, const vx_chunk *values, const vx_mask *mask,
                    vx_error *error);

/* Makes the next world, as vx_edit_apply describes. Afterwards the draft can only be freed. */
bool vx_draft_finish(vx_draft *draft, vx_outcome *outcome, vx_buffer *change, vx_error *error);

#endif
