/* The operation behind vx_edit_paste and its kin. */
#ifndef VX_EDIT_PASTE_H
#define VX_EDIT_PASTE_H

#include "edit/names.h"

typedef struct vx_paste {
    vx_world *source;
    vx_point offset;
    vx_patches names; /* `list` is NULL if the source's values are written as they are */
    bool is_foreign;  /* it brings its data, and the names in its own palette */
} vx_paste;

/* VX_INVALID if a voxel would leave the int32 range. */
bool vx_paste_check(const vx_world *source, vx_point offset, vx_error *error);
/* The paste must have passed that check. */
bool vx_paste_apply(const vx_paste *paste, vx_draft *draft, vx_error *error);

#endif
