/* A change as clients see it. Any thread may call this. */
#ifndef PROTO_CHANGES_H
#define PROTO_CHANGES_H

#include "voxeld/change.h"

/*
 * Appends {"revision","time","actor","changed"} with "voxels" or "chunks", and "palette" if it is
 * true. An empty actor is null. There is no line break in it or after it, whatever the actor
 * holds. The caller checks the buffer.
 */
void proto_json_change(vx_buffer *out, uint64_t revision, int64_t time_ms, vx_slice actor,
                       const vx_change_cut *cut);

#endif
