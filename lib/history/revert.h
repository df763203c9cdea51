/* What undo.c and rewind.c need of a revert beyond its public calls. */
#ifndef VX_HISTORY_REVERT_H
#define VX_HISTORY_REVERT_H

#include "voxeld/revert.h"

/* As vx_revert_add, for a change that matches inside the boxes and not outside them. */
bool vx_revert_add_within(vx_revert *revert, vx_slice change, const vx_box *boxes, size_t count,
                          vx_error *error);

/* Has it follow only voxels. It can then not be made an edit. */
void vx_revert_ignore_data(vx_revert *revert);
/* Gives the caller `current`, the chunk at `place`, with its open cells as they are remembered. */
bool vx_revert_undo_chunk(vx_revert *revert, vx_point place, const vx_chunk *current,
                          vx_chunk **undone, vx_error *error);

#endif
