/* Editing with shapes and conditions. */
#include "proto/edits.h"
#include "routes/table.h"

enum {
    QUICK_BODY_BYTES = 16 << 10, /* decoded in about 100 microseconds */
};

bool post_edits(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, WORK_BULK, error);
    self->write.edit = vx_edit_new(error);
    if (!self->write.edit || !proto_edits_decode(self->body, self->write.edit, error))
        return false;
    request_weigh(self, MEASURE_SHAPE_CHUNKS, vx_edit_shape_chunks(self->write.edit));
    return true;
}
