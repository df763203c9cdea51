/* A change as clients see it. Any thread may call these. The caller checks the buffer. */
#ifndef PROTO_CHANGES_H
#define PROTO_CHANGES_H

#include "internal/change.h"

typedef struct proto_change {
    uint64_t revision;
    int64_t time_ms;
    vx_slice actor; /* empty for null */
    const vx_change_excerpt *excerpt;
    bool with_old;
} proto_change;

/*
 * Appends {"revision","time","actor","changed"} with "voxels" or "chunks", and with "data",
 * "records" and "palette" if it has those. There is no line break in it or after it.
 */
void proto_json_change(vx_buffer *out, const proto_change *change);
/* About what that appends at most, beside its first four fields. */
uint64_t proto_change_bytes(const vx_change_excerpt *excerpt);

/* Appends ,"removed":...,"added":...,"removed_data":... to an open object. */
bool proto_json_report(vx_buffer *out, vx_slice change, vx_error *error);

#endif
