/* Replies that follow Accept-Encoding. */
#include "routes/request.h"

proto_coding reply_negotiate(request *self) {
    reply *out = &self->reply;
    if (out->incompressible || (out->content_type && strcmp(out->content_type, "image/png") == 0))
        return PROTO_IDENTITY;
    out->varies = true;
    return proto_coding_accepted(http_header(self->exchange, "accept-encoding"));
}

bool reply_compress(request *self, bool last, vx_error *error) {
    reply *out = &self->reply;
    if (!out->deflater) {
        proto_coding coding = reply_negotiate(self);
        if (coding == PROTO_IDENTITY)
            return true;
        out->deflater = proto_deflater_new(coding, error);
        if (!out->deflater)
            return false;
        reply_header(self, "Content-Encoding", proto_coding_name(coding));
    }
    vx_buffer plain = vx_buffer_take(&out->body);
    bool ok = proto_deflate(out->deflater, vx_buffer_slice(&plain), last, &out->body, error);
    vx_buffer_free(&plain);
    return ok && vx_buffer_check(&out->headers, error);
}

static bool compress_whole(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    return reply_compress(self, true, error);
}

void request_compress(request *self) {
    request_weigh(self, MEASURE_COMPRESSED_BYTES, self->reply.body.size);
    request_run_on_worker(self, compress_whole, request_reply);
}
