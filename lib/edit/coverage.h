/*
 * A palette covers a world if it has an entry for the value of every voxel. A value that it lacks
 * is then free, with no census of the chunks. Otherwise importing a large save region by region
 * would read all earlier regions for each one that brings a new name.
 *
 * A census finds out, and each edit after it checks the blocks that it makes. Nothing is stored.
 */
#ifndef VX_EDIT_COVERAGE_H
#define VX_EDIT_COVERAGE_H

#include "edit/draft.h"

/* Whether it has all values of `chunk`, except in the blocks shared with `known`. All may be NULL.
 */
bool vx_palette_covers(const vx_palette *palette, const vx_chunk *chunk, const vx_chunk *known);

/* Whether the draft's palette is known to cover its base, and all of the draft. */
bool vx_draft_covers_base(const vx_draft *draft);
bool vx_draft_is_covered(const vx_draft *draft);

#endif
