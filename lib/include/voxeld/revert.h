/*
 * Working out what undoes some of a world's changes. A cell is open while the latest changes to it
 * all match, and remembers its value and data from before that run. One thread at a time may use a
 * revert, and not the event loop: both adding to it and turning it into an edit can take long.
 */
#ifndef VOXELD_REVERT_H
#define VOXELD_REVERT_H

#include "voxeld/edit.h"

typedef struct vx_revert vx_revert;

/* Only cells in `box` are ever open. Needing more memory than `max_bytes` is VX_TOO_LARGE. */
vx_revert *vx_revert_new(vx_box box, uint64_t max_bytes, vx_error *error);
/* Accepts NULL. */
void vx_revert_free(vx_revert *revert);

/*
 * Takes every change in turn, from oldest to newest, and keeps no pointer into it. One that
 * `matches` opens its cells; any other closes them. After a failure the revert can only be freed.
 */
bool vx_revert_add(vx_revert *revert, vx_slice change, bool matches, vx_error *error);

/*
 * Adds an operation that returns each open cell to its remembered value, provided that it then
 * still holds what it holds in `seen`, the world after the last change added. Loads the chunks of
 * `seen` that have open cells. The edit needs neither the revert nor `seen` afterwards.
 */
bool vx_edit_revert(vx_edit *edit, vx_revert *revert, const vx_world *seen, vx_error *error);

#endif
