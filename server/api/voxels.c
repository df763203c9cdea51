/* Writing a world's voxels and its palette, and reading the palette or one voxel. */
#include "api/handlers.h"
#include "pipeline/lookup.h"
#include "proto/data.h"
#include "proto/format.h"
#include "proto/json_write.h"
#include "proto/palette.h"
#include "proto/params.h"
#include "voxeld/palette.h"
#include "voxeld/query.h"

enum {
    PALETTE_ENTRY_BYTES = 320, /* with the longest name */
    /* What the loop can decode, or encode, in about 100 microseconds. */
    QUICK_BODY_BYTES = 16 << 10,
    QUICK_PALETTE_ENTRIES = 256,
};

/* ---- Writing ---- */

static bool mark_once(vx_edit *edit, vx_slice key, vx_error *error) {
    return !key.data ||
           (proto_check_key("once", key, error) && vx_edit_expect_record(edit, key, 0, error) &&
            vx_edit_record(edit, key, vx_slice_of("true"), error));
}

bool post_voxels(request *self, vx_wait wait, vx_error *error) {
    vx_slice type = http_header(self->exchange, "content-type");
    const proto_format *format =
        proto_format_choose(self->query.values[PARAM_FORMAT], type, self->body, error);
    uint64_t omitted_data = 0;
    proto_import_options options = {.has_box = query_has(&self->query, PARAM_MIN),
                                    .must_be_quick = wait == VX_NO_WAIT,
                                    .omitted_data = &omitted_data};
    if (!format || !query_cell(&self->query, PARAM_OFFSET, &options.offset, error) ||
        !query_box(&self->query, &options.box, error) ||
        !query_up(&self->query, &options.up, error))
        return false;
    if (!format->quick_bytes)
        request_weigh(self, MEASURE_PACKED_BODY_BYTES, self->body.size);
    if (wait == VX_NO_WAIT && !proto_import_is_quick(format, self->body))
        return request_defer(self, WORK_BULK, error);
    vx_edit_free(self->write.edit); /* what an attempt on the loop has left */
    self->write.edit = vx_edit_new(error);
    if (!self->write.edit || !mark_once(self->write.edit, self->query.values[PARAM_ONCE], error))
        return false;
    if (!proto_import(format, self->body, &options, self->write.edit, error)) {
        proto_explain_damage(type, self->body, error);
        return false;
    }
    if (omitted_data) {
        char count[VX_MAX_DECIMAL_BYTES + 1];
        *vx_put_decimal((uint8_t *)count, omitted_data) = '\0';
        reply_header(self, "Voxel-Data-Omitted", count);
    }
    return true;
}

bool put_palette(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, WORK_BULK, error);
    self->write.edit = vx_edit_new(error);
    return self->write.edit && proto_palette_decode(self->body, self->write.edit, error);
}

/* ---- Reading ---- */

bool get_palette(request *self, vx_wait wait, vx_error *error) {
    const vx_palette *palette = vx_world_palette(request_voxels(self));
    if (!lookup_check_palette(self, error))
        return false;
    self->reply.expected_bytes = vx_palette_size(palette) * PALETTE_ENTRY_BYTES;
    if (wait == VX_NO_WAIT && vx_palette_size(palette) > QUICK_PALETTE_ENTRIES)
        return request_defer(self, WORK_SMALL, error);
    proto_palette_encode(palette, &self->reply.body);
    return vx_buffer_check(&self->reply.body, error);
}

bool get_voxel(request *self, vx_wait wait, vx_error *error) {
    vx_point cell;
    uint32_t value;
    if (!proto_parse_cell("the cell", self->segment, &cell, error) ||
        !vx_world_get(request_voxels(self), cell, wait, &value, error))
        return false;
    vx_buffer_text(&self->reply.body, "{\"value\":");
    proto_json_unsigned(&self->reply.body, value);
    vx_buffer_text(&self->reply.body, "}\n");
    return true;
}
