/* What an edit requires of the world that it starts from. */
#ifndef VX_EDIT_CONDITIONS_H
#define VX_EDIT_CONDITIONS_H

#include "edit/draft.h"

/* {0} requires nothing. */
typedef struct vx_conditions {
    bool has_revision;
    uint64_t revision;
    /*
     * A missing world passes for its last revision too. Only a decoded edit has this: a cluster's
     * log may hold acknowledged edits that relied on it, and must replay as it first did.
     */
    bool passes_missing;
    vx_buffer cells;                   /* of vx_voxel */
    vx_buffer entries[VX_TABLE_KINDS]; /* lists of entries without data */
    size_t entry_count;
} vx_conditions;

/* VX_CONFLICT, naming the first condition that the draft's base does not meet. */
bool vx_conditions_check(const vx_conditions *conditions, vx_draft *draft, vx_error *error);

#endif
