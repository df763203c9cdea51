/* Finds the equal blocks and chunks among those that an edit makes, and keeps one of each. */
#ifndef VX_EDIT_SHARING_H
#define VX_EDIT_SHARING_H

#include "octree/chunk.h"

enum {
    VX_SHARING_SLOT_BITS = 9
};

/* {0} is empty. A slot holds a reference to the latest node with its hash: a miss costs memory. */
typedef struct vx_sharing {
    vx_block *blocks[1 << VX_SHARING_SLOT_BITS];
    vx_chunk *chunks[1 << VX_SHARING_SLOT_BITS];
} vx_sharing;

void vx_sharing_free(vx_sharing *sharing);

/*
 * Exchanges the caller's reference to `chunk`, just made from `before`, for one to an equal chunk.
 * Both may be NULL.
 */
vx_chunk *vx_sharing_intern(vx_sharing *sharing, vx_chunk *chunk, const vx_chunk *before);

#endif
