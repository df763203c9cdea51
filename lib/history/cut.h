/* Cutting a change's voxels to a box. */
#ifndef VX_HISTORY_CUT_H
#define VX_HISTORY_CUT_H

#include "edit/change.h"

/*
 * Like vx_change_cut_to, but leaves the change open in `reader`. Unless `old_values` is NULL, it
 * gains a uint32_t for each voxel that is listed.
 */
bool vx_change_cut_voxels(vx_change_reader *reader, vx_slice change, vx_box box, vx_change_cut *cut,
                          vx_buffer *old_values, vx_error *error);

#endif
