/* The operation behind a revert: a compare-and-set of single cells, a chunk at a time. */
#ifndef VX_EDIT_RESTORE_H
#define VX_EDIT_RESTORE_H

#include "edit/draft.h"

/*
 * Where the two differ, a cell that holds what it does in `from` gets its value in `to`. `data`
 * lists entries, each with the revision that its cell's data must have and the data that it then
 * gets.
 */
typedef struct vx_restore_chunk {
    vx_point place;
    vx_chunk *from, *to; /* a reference each; NULL is empty */
    vx_buffer data;
} vx_restore_chunk;

/* Without chunks it restores nothing. */
typedef struct vx_restore {
    vx_buffer chunks;       /* of vx_restore_chunk */
    uint64_t seen_revision; /* a cell whose data is newer than this is left alone */
} vx_restore;

/* Retains both chunks, and copies the data. */
bool vx_restore_add(vx_restore *restore, vx_point place, const vx_chunk *from, const vx_chunk *to,
                    vx_slice data, vx_error *error);
void vx_restore_free(const vx_restore *restore);
bool vx_restore_apply(const vx_restore *restore, vx_draft *draft, vx_error *error);

/* The edit owns what the operation holds from here on, even if this fails. */
bool vx_edit_restore(vx_edit *edit, vx_restore restore, vx_error *error);

#endif
