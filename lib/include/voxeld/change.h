/*
 * A change is what one edit did, in bytes: the old and the new value of every cell that differs.
 * vx_edit_apply writes it. It is the record in the edit log and in the history. Any thread may
 * call these functions.
 */
#ifndef VOXELD_CHANGE_H
#define VOXELD_CHANGE_H

#include "voxeld/bytes.h"
#include "voxeld/world.h"

enum {
    VX_CHANGE_MAX_ROWS = 4096 /* more changed cells than this are given as chunks */
};

/*
 * The world one revision after `base`, with the change's new values. VX_DAMAGED if malformed. The
 * old values are not compared with `base`, so replaying a change twice does no harm.
 */
vx_world *vx_change_replay(const vx_world *base, vx_slice change, vx_error *error);

/* The part of a change that lies in a box. {0} is ready for use. */
typedef struct vx_change_cut {
    uint64_t changed; /* cells in the box */
    bool palette;     /* whether the edit wrote the palette, whatever the box */
    vx_buffer voxels; /* of vx_voxel: their new values, unless there are over VX_CHANGE_MAX_ROWS */
    vx_buffer chunks; /* of vx_point: in that case the chunks that hold one, else empty */
} vx_change_cut;

/*
 * Overwrites `cut`, reusing its buffers. Both lists are in tree order. Chunks outside the box are
 * not decoded, nor are those wholly inside it once there are too many cells to list.
 */
bool vx_change_cut_to(vx_slice change, vx_box box, vx_change_cut *cut, vx_error *error);
void vx_change_cut_free(vx_change_cut *cut);

/*
 * A box around the changed cells, empty if there are none: tight up to VX_CHANGE_MAX_ROWS of them,
 * else made of whole chunks. Decodes no chunk.
 */
bool vx_change_bounds(vx_slice change, vx_box *bounds, vx_error *error);

#endif
