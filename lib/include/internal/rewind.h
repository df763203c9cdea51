/* A world as it was at an earlier revision. Any thread may call this, but it can take long. */
#ifndef VX_INTERNAL_REWIND_H
#define VX_INTERNAL_REWIND_H

#include "internal/undo.h"

/* What goes back beside the palette. All else stays as it is in the present. */
typedef struct vx_past_scope {
    vx_box box;     /* the chunks that this touches; it may be empty */
    bool with_data; /* of the cells in the box */
    bool with_records;
} vx_past_scope;

static inline vx_past_scope vx_past_scope_all(void) {
    return (vx_past_scope){vx_box_all(), .with_data = true, .with_records = true};
}

/* Whether a past that was made for the first has all that the second asks for. */
bool vx_past_scope_covers(const vx_past_scope *held, const vx_past_scope *wanted);

typedef struct vx_rewind {
    const vx_world *present;
    uint64_t revision; /* an earlier one that it had */
    vx_past_scope scope;
    vx_history history;
    bool is_complete; /* the history has every edit since the world was empty */
    uint64_t max_bytes;
} vx_rewind;

typedef struct vx_past {
    vx_world *world;       /* the caller releases it */
    uint64_t memory_bytes; /* that it does not share with the present */
    bool lacks_palette;    /* a change did not keep what it replaced; it has the present one */
} vx_past;

/*
 * Undoes the later changes, and shares all else with the present. It reads each of them once.
 * Needing more memory than `max_bytes` is VX_TOO_LARGE.
 */
bool vx_world_rewind(const vx_rewind *request, vx_past *past, vx_error *error);

#endif
