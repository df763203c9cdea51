/* Cell data and records in a draft. Lists of entries are those of table/entry.h. */
#ifndef VX_EDIT_DATA_H
#define VX_EDIT_DATA_H

#include "edit/draft.h"
#include "table/cells.h"

enum {
    VX_DATA_BYTES_PER_VOXEL = 128 /* copying this many counts as a voxel in vx_draft_spend */
};

/* Writes a list that is being built, and frees it. Its entries have revision 0. */
bool vx_data_write_built(vx_draft *draft, vx_table_kind kind, vx_buffer *list, vx_error *error);

/* The operation behind vx_edit_data and vx_edit_record: a run of either. */
typedef struct vx_entry_writes {
    vx_table_kind kind;
    vx_buffer list;
} vx_entry_writes;

bool vx_entry_writes_apply(const vx_entry_writes *writes, vx_draft *draft, vx_error *error);

/* Removes the data of these cells of the chunk at `place`. */
bool vx_data_drop(vx_draft *draft, vx_point place, const vx_mask *cells, vx_error *error);
/* The same for the cells in which two chunks differ. */
bool vx_data_drop_changed(vx_draft *draft, vx_point place, const vx_chunk *before,
                          const vx_chunk *after, vx_error *error);

#endif
