/* Edits: what to write, and applying it. One thread at a time may build an edit or a batch. */
#ifndef VOXELD_EDIT_H
#define VOXELD_EDIT_H

#include "voxeld/bytes.h"
#include "voxeld/world.h"

enum {
    /* A batch or an edit that touches more chunks than this is VX_TOO_LARGE. */
    VX_EDIT_MAX_CHUNKS = 1 << 21
};

/* Voxels to write, grouped by chunk as they are added. A later entry for a cell wins. */
typedef struct vx_batch vx_batch;

vx_batch *vx_batch_new(vx_error *error);
void vx_batch_free(vx_batch *batch);
/*
 * Copies `count` vx_voxel records, which need not be aligned. Pass many at a time. After a failure
 * the batch holds only some of them.
 */
bool vx_batch_add(vx_batch *batch, const void *voxels, size_t count, vx_error *error);

/* Operations that apply in order, all or none. */
typedef struct vx_edit vx_edit;

vx_edit *vx_edit_new(vx_error *error);
void vx_edit_free(vx_edit *edit);

/* Writes a batch. The edit owns it from here on, even if this fails. */
bool vx_edit_set(vx_edit *edit, vx_batch *batch, vx_error *error);
/*
 * Writes the voxels of `source`, moved by `offset`; its empty cells change nothing. Retains the
 * source. VX_INVALID if a voxel would leave the int32 range.
 */
bool vx_edit_paste(vx_edit *edit, const vx_world *source, vx_point offset, vx_error *error);

typedef struct vx_outcome {
    vx_world *world;  /* at the next revision, even if no cell changed; the caller releases it */
    uint64_t changed; /* cells whose value now differs */
} vx_outcome;

/*
 * Applies an edit to `base`, leaving both as they are. The outcome depends on those two alone.
 * Unless `change` is NULL, the change (see change.h) is appended to it; on failure nothing is.
 *
 * With VX_NO_WAIT it fails with VX_WOULD_BLOCK where it would have to load a chunk or would take
 * more than about 100 microseconds.
 */
bool vx_edit_apply(const vx_edit *edit, const vx_world *base, vx_wait wait, vx_outcome *outcome,
                   vx_buffer *change, vx_error *error);

#endif
