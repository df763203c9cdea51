/* Reading a world's palette, and merging into it. */
#include "proto/palette.h"
#include "routes/table.h"

enum {
    ENTRY_BYTES = 320, /* with the longest name */
    /* What the loop can decode, or encode, in about 100 microseconds. */
    QUICK_BODY_BYTES = 16 << 10,
    QUICK_ENTRIES = 256,
};

bool get_palette(request *self, vx_wait wait, vx_error *error) {
    const vx_palette *palette = vx_world_palette(request_voxels(self));
    self->reply.expected_bytes = vx_palette_size(palette) * ENTRY_BYTES;
    if (wait == VX_NO_WAIT && vx_palette_size(palette) > QUICK_ENTRIES)
        return request_defer(self, WORK_SMALL, error);
    proto_palette_encode(palette, &self->reply.body);
    return vx_buffer_check(&self->reply.body, error);
}

bool put_palette(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, WORK_BULK, error);
    self->write.edit = vx_edit_new(error);
    return self->write.edit && proto_palette_decode(self->body, self->write.edit, error);
}
