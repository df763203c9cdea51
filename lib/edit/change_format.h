/* What the writer and the reader of changes share. docs/changes.md gives the layout. */
#ifndef VX_EDIT_CHANGE_FORMAT_H
#define VX_EDIT_CHANGE_FORMAT_H

#include "edit/draft.h"
#include "voxeld/change.h"

enum {
    VX_CHANGE_FLAGS = 0,   /* those that a reader accepts */
    VX_CHANGE_PALETTE = 1, /* the edit wrote the palette */
};

/* Appends the change of chunks in tree order, in which `changed` cells differ in all. */
bool vx_change_encode(const vx_draft_chunk *chunks, size_t count, uint64_t changed, vx_buffer *out,
                      vx_error *error);

#endif
