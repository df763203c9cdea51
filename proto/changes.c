#include "proto/changes.h"

#include "proto/json_write.h"
#include "proto/timestamp.h"

static void write_cells(vx_buffer *out, const vx_change_cut *cut) {
    if (cut->changed <= VX_CHANGE_MAX_ROWS) {
        vx_buffer_text(out, ",\"voxels\":[");
        proto_json_rows(out, (const vx_voxel *)cut->voxels.data,
                        cut->voxels.size / sizeof(vx_voxel));
    } else {
        vx_buffer_text(out, ",\"chunks\":[");
        for (size_t i = 0; i < cut->chunks.size / sizeof(vx_point); i++) {
            if (i)
                vx_buffer_u8(out, ',');
            proto_json_cell(out, ((const vx_point *)cut->chunks.data)[i]);
        }
    }
    vx_buffer_u8(out, ']');
}

void proto_json_change(vx_buffer *out, uint64_t revision, int64_t time_ms, vx_slice actor,
                       const vx_change_cut *cut) {
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, revision);
    vx_buffer_text(out, ",\"time\":");
    proto_json_time(out, time_ms);
    vx_buffer_text(out, ",\"actor\":");
    if (actor.size)
        proto_json_string(out, actor);
    else
        vx_buffer_text(out, "null");
    vx_buffer_text(out, ",\"changed\":");
    proto_json_unsigned(out, cut->changed);
    write_cells(out, cut);
    vx_buffer_text(out, cut->palette ? ",\"palette\":true}" : "}");
}
