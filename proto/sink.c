#include "proto/sink.h"

#include <inttypes.h>

#include "proto/number.h"

bool proto_sink_open(proto_sink *sink, vx_point offset, vx_error *error) {
    sink->batch = vx_batch_new(error);
    sink->offset = offset;
    sink->count = 0;
    return sink->batch != NULL;
}

bool proto_sink_flush(proto_sink *sink, vx_error *error) {
    size_t count = sink->count;
    sink->count = 0;
    return count == 0 || vx_batch_add(sink->batch, sink->pending, count, error);
}

bool proto_sink_refuse(const proto_sink *sink, int axis, int64_t coordinate, vx_error *error) {
    if (sink->offset.v[axis] == 0)
        return vx_fail(error, VX_INVALID, "bad_coordinate",
                       "%s is %" PRId64 ", outside the int32 range", proto_axis_names[axis],
                       coordinate);
    return vx_fail(error, VX_INVALID, "bad_coordinate",
                   "%s is %" PRId64 ", which the offset %" PRId32 " moves out of the int32 range",
                   proto_axis_names[axis], coordinate, sink->offset.v[axis]);
}

bool proto_sink_close(proto_sink *sink, bool ok, vx_edit *edit, vx_error *error) {
    if (ok && proto_sink_flush(sink, error))
        return vx_edit_set(edit, sink->batch, error);
    if (sink->batch)
        vx_batch_free(sink->batch);
    return false;
}
