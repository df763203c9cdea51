/* Points in encodings: a signed varint for each axis. Any thread may call these. */
#ifndef VX_BASE_POINTS_H
#define VX_BASE_POINTS_H

#include "voxeld/bytes.h"
#include "voxeld/geometry.h"

static inline void vx_buffer_point(vx_buffer *out, vx_point point) {
    for (int axis = 0; axis < 3; axis++)
        vx_buffer_signed_varint(out, point.v[axis]);
}

/* A coordinate outside the range fails the reader. */
static inline vx_point vx_read_point_within(vx_reader *reader, int32_t min, int32_t max) {
    vx_point point;
    for (int axis = 0; axis < 3; axis++) {
        int64_t number = vx_read_signed_varint(reader);
        reader->failed |= number < min || number > max;
        point.v[axis] = reader->failed ? 0 : (int32_t)number;
    }
    return point;
}

static inline vx_point vx_read_cell(vx_reader *reader) {
    return vx_read_point_within(reader, INT32_MIN, INT32_MAX);
}

/* A chunk's coordinates. */
static inline vx_point vx_read_place(vx_reader *reader) {
    return vx_read_point_within(reader, VX_CHUNK_MIN, VX_CHUNK_MAX);
}

#endif
