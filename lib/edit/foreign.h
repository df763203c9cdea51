/* Turning the values of a foreign world into a draft's, as vx_edit_bind_source describes. */
#ifndef VX_EDIT_FOREIGN_H
#define VX_EDIT_FOREIGN_H

#include "edit/draft.h"
#include "octree/values.h"

/* The values that become others. {0} changes none. */
typedef struct vx_value_mapping {
    vx_buffer pairs; /* of two u32, rising */
} vx_value_mapping;

/* What is to be written. */
typedef struct vx_foreign_voxels {
    const vx_palette *palette;
    vx_chunk *const *chunks; /* each may be NULL */
    size_t count;
    vx_value_set skip; /* of their values, those that are not */
} vx_foreign_voxels;

/* Enters new names in the draft's palette. The caller frees the pairs, even on failure. */
bool vx_mapping_make(vx_value_mapping *mapping, const vx_foreign_voxels *voxels, vx_draft *draft,
                     vx_error *error);
/* Replaces the caller's chunk, which may be NULL, with one in the draft's values. */
bool vx_mapping_apply(const vx_value_mapping *mapping, vx_chunk **chunk, vx_error *error);

#endif
