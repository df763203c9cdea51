/* The operation behind vx_edit_palette. */
#ifndef VX_EDIT_PATCHES_H
#define VX_EDIT_PATCHES_H

#include "edit/draft.h"

typedef struct vx_patches {
    vx_palette_patch *list; /* in rising order of value; their names follow in one allocation */
    size_t count;
} vx_patches;

/* Checks, copies and sorts patches. The caller frees `list` if this succeeds. */
bool vx_patches_make(vx_patches *patches, const vx_palette_patch *given, size_t count,
                     vx_error *error);
bool vx_patches_apply(const vx_patches *patches, vx_draft *draft, vx_error *error);

#endif
