/* Where a decoder puts voxels: moves them by an offset and gathers them into a batch. */
#ifndef PROTO_SINK_H
#define PROTO_SINK_H

#include "voxeld/edit.h"

enum {
    PROTO_SINK_VOXELS = 1024
};

/* One thread at a time may use a sink. */
typedef struct proto_sink {
    vx_batch *batch;
    vx_point offset;
    size_t count;
    vx_voxel pending[PROTO_SINK_VOXELS];
} proto_sink;

/* Call proto_sink_close whether or not this succeeds. */
bool proto_sink_open(proto_sink *sink, vx_point offset, vx_error *error);
/* If `ok`, gives the voxels to the edit as one operation. If not, drops them and is false. */
bool proto_sink_close(proto_sink *sink, bool ok, vx_edit *edit, vx_error *error);

/* The slow halves of proto_sink_add. */
bool proto_sink_flush(proto_sink *sink, vx_error *error);
bool proto_sink_refuse(const proto_sink *sink, int axis, int64_t coordinate, vx_error *error);

/* VX_INVALID if the cell, once moved, is outside the int32 range. */
static inline bool proto_sink_add(proto_sink *sink, const int64_t cell[3], uint32_t value,
                                  vx_error *error) {
    vx_voxel *voxel = &sink->pending[sink->count];
    for (int axis = 0; axis < 3; axis++) {
        int64_t moved = cell[axis] + sink->offset.v[axis];
        if (moved < INT32_MIN || moved > INT32_MAX)
            return proto_sink_refuse(sink, axis, cell[axis], error);
        voxel->cell.v[axis] = (int32_t)moved;
    }
    voxel->value = value;
    return ++sink->count < PROTO_SINK_VOXELS || proto_sink_flush(sink, error);
}

static inline bool proto_sink_add_voxel(proto_sink *sink, vx_voxel voxel, vx_error *error) {
    const int64_t cell[3] = {voxel.cell.v[0], voxel.cell.v[1], voxel.cell.v[2]};
    return proto_sink_add(sink, cell, voxel.value, error);
}

#endif
