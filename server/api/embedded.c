/* Serving the files in the binary: the OpenAPI document, and the viewer from server/viewer. */
#include "api/embedded.h"

#include "api/handlers.h"
#include "pipeline/etag.h"
#include "proto/text.h"

/* With an ETag, or as 304 if the client holds the file already. */
static void reply_embedded(request *self, const embedded_file *file, const char *content_type) {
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

#define CONTENT_POLICY                                                                             \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src "        \
    "'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "                        \
    "require-trusted-types-for 'script'"

static const struct {
    const char *extension, *type;
} TYPES[] = {{".html", "text/html; charset=utf-8"},
             {".css", "text/css; charset=utf-8"},
             {".js", "text/javascript; charset=utf-8"},
             {".svg", "image/svg+xml"}};

static const char *type_of(const embedded_file *file) {
    for (size_t index = 0; index < VX_COUNT(TYPES); index++)
        if (strcmp(strrchr(file->name, '.'), TYPES[index].extension) == 0)
            return TYPES[index].type;
    return "application/octet-stream";
}

/* Without a segment, the page itself. */
bool get_viewer_file(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    vx_slice name = self->segment.data ? self->segment : vx_slice_of("index.html");
    const embedded_file *file = VIEWER_FILES;
    while (file->name && !vx_slice_is(name, file->name))
        file++;
    if (!file->name)
        return vx_fail(error, VX_NOT_FOUND, "route_not_found", "the viewer has no file \"%s\"",
                       vx_excerpt_of(name).text);
    reply_header(self, "Content-Security-Policy", CONTENT_POLICY);
    reply_header(self, "X-Content-Type-Options", "nosniff");
    reply_embedded(self, file, type_of(file));
    return true;
}
