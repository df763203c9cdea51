#include "routes/embedded.h"

#include "routes/etag.h"
#include "routes/table.h"

void reply_embedded(request *self, const embedded_file *file, const char *content_type) {
    self->reply.content_type = content_type;
    /* A copy, since a `kept_body` would not follow Accept-Encoding. */
    if (!reply_unchanged(self, (etag){.hash = file->hash}))
        vx_buffer_append(&self->reply.body, file->bytes.data, file->bytes.size);
}

bool get_openapi(request *self, vx_wait wait, vx_error *error) {
    (void)wait, (void)error;
    reply_embedded(self, &OPENAPI_FILES[0], JSON_TYPE);
    return true;
}
