/*
 * Writing and reading changes: what an edit did to each cell. docs/internals/changes.md gives the
 * layout.
 */
#ifndef VX_EDIT_CHANGE_H
#define VX_EDIT_CHANGE_H

#include "edit/draft.h"
#include "internal/change.h"

enum {
    VX_CHANGE_PALETTE = 1,     /* the edit wrote the palette */
    VX_CHANGE_REVERT = 2,      /* it has a scope */
    VX_CHANGE_OLD_PALETTE = 4, /* it has what the palette's entries were before */
    VX_CHANGE_DATA = 8,
    VX_CHANGE_RECORDS = 16,
    VX_CHANGE_AGES = 32,  /* its chunks have their ages */
    VX_CHANGE_FLAGS = 63, /* those that a reader accepts */
};

/* What differs beside the voxels, encoded. Each is empty if nothing does. */
typedef struct vx_change_parts {
    vx_buffer palette, old_palette;
    vx_buffer entries[VX_TABLE_KINDS];
} vx_change_parts;

/* Fills zeroed parts, and marks the draft's chunks that have new data. */
bool vx_change_gather(vx_draft *draft, vx_change_parts *parts, vx_error *error);
void vx_change_parts_free(vx_change_parts *parts);

/* Appends the change of a draft whose chunks are in tree order, with `changed` cells in all. */
bool vx_change_encode(const vx_draft *draft, uint64_t changed, const vx_change_parts *parts,
                      vx_buffer *out, vx_error *error);

/*
 * The one reader of changes. Nothing in a change is trusted, and no count in it sizes an
 * allocation. Every fault is VX_DAMAGED and names its byte. A reader holds no memory.
 */
typedef struct vx_change_reader {
    vx_reader bytes;
    uint8_t flags;
    vx_slice palette;                 /* the entries that changed, still encoded */
    vx_slice old_palette;             /* the same entries as they were */
    uint64_t old_palette_revision;    /* and its revision then */
    vx_slice entries[VX_TABLE_KINDS]; /* rows for vx_change_read_entry */
    vx_slice scope;                   /* of a revert, still encoded; else empty */
    uint64_t changed;                 /* cells in the whole change */
    bool has_rows;                    /* else each chunk has bodies */
    vx_point place;                   /* of the chunk being visited */
    uint64_t age;                     /* of that chunk, with VX_CHANGE_AGES; see vx_entry_change */
    uint32_t cells;                   /* changed in that chunk */
    uint32_t unread;                  /* those of them that the visitor has yet to read */
    uint32_t next_cell;               /* the lowest number that the next row can have */
} vx_change_reader;

/* Reads what precedes the chunks. The reader borrows the change. */
bool vx_change_open(vx_change_reader *reader, vx_slice change, vx_error *error);

/* May read the chunk's rows or bodies. What it leaves unread is skipped. */
typedef bool vx_change_visitor(vx_change_reader *reader, void *context, vx_error *error);

/* Visits each chunk in tree order, and checks that the change ends there. Call it once. */
bool vx_change_visit(vx_change_reader *reader, vx_change_visitor *visitor, void *context,
                     vx_error *error);

typedef struct vx_change_row {
    vx_point cell;
    uint32_t before, after;
} vx_change_row;

/* For a change that has rows, while some are unread. */
bool vx_change_read_row(vx_change_reader *reader, vx_change_row *row, vx_error *error);

typedef struct vx_change_bodies {
    vx_chunk *before, *after; /* empty outside the mask; NULL is empty */
    vx_mask mask;             /* the changed cells */
} vx_change_bodies;

/* For any other change, once a chunk. On success the caller releases the bodies. */
bool vx_change_read_bodies(vx_change_reader *reader, vx_change_bodies *bodies, vx_error *error);
void vx_change_bodies_release(vx_change_bodies *bodies);

#endif
