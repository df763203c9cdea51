/* Which values a draft uses, in order to find others for new names. */
#ifndef VX_EDIT_CENSUS_H
#define VX_EDIT_CENSUS_H

#include "edit/draft.h"
#include "palette/usage.h"

/* {0} is one that has not been taken. The caller frees `used`. */
typedef struct vx_census {
    uint64_t *used; /* a bit for each value that could be given to a name */
    uint32_t last_given;
} vx_census;

/*
 * Notes the values of the draft's palette and voxels, which may load the whole world. Unless
 * `watched` is NULL, at least the values that the palette lacks are noted there too.
 */
bool vx_census_take(vx_census *census, vx_draft *draft, vx_palette_usage *watched, vx_error *error);
/* Notes more values. The chunk may be NULL. */
void vx_census_note(vx_census *census, const vx_chunk *chunk);
/* The lowest value that is neither noted nor given yet. VX_TOO_LARGE if there is none. */
bool vx_census_give(vx_census *census, uint32_t *value, vx_error *error);

#endif
