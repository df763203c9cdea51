/* What the server asks of a change beyond voxeld/change.h. Any thread may call these. */
#ifndef VX_INTERNAL_CHANGE_H
#define VX_INTERNAL_CHANGE_H

#include "internal/data.h"
#include "voxeld/change.h"
#include "voxeld/survey.h"

/* These take constant time. */
bool vx_change_writes_palette(vx_slice change);
bool vx_change_writes_records(vx_slice change);

/* What an edit did to a cell's data, or to a record. It borrows from the change. */
typedef struct vx_entry_change {
    vx_slice key;
    vx_slice before, after; /* empty for none */
    uint64_t before_revision;
    /* The rest is for cell data. */
    vx_point cell;
    uint32_t value_before, value_after;
    uint64_t chunk_age; /* in revisions, since the chunk's last change; 0 if it had none */
} vx_entry_change;

/* Reads the next of a change's rows of that kind, which are in the order of their keys. */
bool vx_change_read_entry(vx_reader *rows, vx_table_kind kind, vx_entry_change *row,
                          vx_error *error);

/* ---- What a feed tells of a change ---- */

typedef struct vx_excerpt_query {
    vx_box box;
    bool with_old; /* the data that cells had before counts towards the limit too */
    bool with_records;
} vx_excerpt_query;

/*
 * The part of a change that a query asks for. {0} is ready for use. It borrows from the change.
 * Past VX_CHANGE_MAX_ROWS voxels, as many cells' data, or VX_DATA_MAX_BYTES of data in several
 * cells, it has only chunks.
 */
typedef struct vx_change_excerpt {
    vx_change_cut cut;
    bool as_chunks;       /* `cut.chunks` stands for `cut.voxels` and the next two */
    vx_buffer old_values; /* `with_old`, a u32 for each of `cut.voxels` */
    vx_buffer data;       /* of vx_entry_change */
    uint64_t data_bytes;
    vx_slice records; /* rows */
} vx_change_excerpt;

/* Both overwrite `excerpt`, reusing its buffers. `whole` is of all space, and not `as_chunks`. */
bool vx_change_excerpt_of(vx_slice change, const vx_excerpt_query *query,
                          vx_change_excerpt *excerpt, vx_error *error);
bool vx_change_excerpt_narrow(const vx_change_excerpt *whole, const vx_excerpt_query *query,
                              vx_change_excerpt *excerpt, vx_error *error);
void vx_change_excerpt_free(vx_change_excerpt *excerpt);

static inline bool vx_change_excerpt_is_empty(const vx_change_excerpt *excerpt) {
    return !excerpt->cut.changed && !excerpt->cut.palette && !excerpt->as_chunks &&
           !excerpt->data.size && !excerpt->records.size;
}

/* ---- What an edit removed and added ---- */

typedef struct vx_report {
    vx_summary removed, added; /* the old and the new values of the changed cells, without 0 */
    vx_slice data;             /* the change's rows of cell data */
} vx_report;

/* Whether the data that a cell had is gone: with its voxel, or with nothing in its place. */
static inline bool vx_entry_is_removed(const vx_entry_change *row) {
    return row->before.size && (!row->after.size || row->value_before != row->value_after);
}

/* Has applying the edit be VX_TOO_LARGE if its report would be. */
void vx_edit_require_report(vx_edit *edit);
/* VX_TOO_LARGE past VX_SUMMARY_MAX_VALUES values in all. The caller frees it, even on failure. */
bool vx_change_report(vx_slice change, vx_report *report, vx_error *error);
void vx_report_free(vx_report *report);

#endif
