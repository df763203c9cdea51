/* A world as it was at an earlier revision. Any thread may call this, but it can take long. */
#ifndef VX_INTERNAL_REWIND_H
#define VX_INTERNAL_REWIND_H

#include "internal/undo.h"

typedef struct vx_rewind {
    const vx_world *present;
    uint64_t revision; /* an earlier one that it had */
    /* Only the chunks that this touches go back, with their data. It may be empty. */
    vx_box box;
    bool with_records;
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
