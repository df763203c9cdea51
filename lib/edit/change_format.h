/* What the writer and the reader of changes share. docs/changes.md gives the layout. */
#ifndef VX_EDIT_CHANGE_FORMAT_H
#define VX_EDIT_CHANGE_FORMAT_H

#include "edit/draft.h"

enum {
    VX_CHANGE_FLAGS = 0,       /* none is defined yet */
    VX_CHANGE_MAX_ROWS = 4096, /* more changed cells than this are written as chunks */
};

/* Appends the change of chunks in tree order, in which `changed` cells differ in all. */
bool vx_change_encode(const vx_draft_chunk *chunks, size_t count, uint64_t changed, vx_buffer *out,
                      vx_error *error);

#endif
