/*
 * A change is what one edit did, in bytes: the old and the new value of every cell that differs.
 * vx_edit_apply writes it. It is the record in the edit log and in the history.
 */
#ifndef VOXELD_CHANGE_H
#define VOXELD_CHANGE_H

#include "voxeld/bytes.h"
#include "voxeld/world.h"

/*
 * The world one revision after `base`, with the change's new values. VX_DAMAGED if malformed. The
 * old values are not compared with `base`, so replaying a change twice does no harm.
 */
vx_world *vx_change_replay(const vx_world *base, vx_slice change, vx_error *error);

#endif
