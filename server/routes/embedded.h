/* Files that server/embed.cmake compiles into the binary. Any thread may use them. */
#ifndef SERVER_ROUTES_EMBEDDED_H
#define SERVER_ROUTES_EMBEDDED_H

#include "routes/request.h"

/* A table of these ends with one whose `name` is NULL. */
typedef struct embedded_file {
    const char *name; /* without its directory */
    vx_slice bytes;
    uint64_t hash; /* of the bytes */
} embedded_file;

extern const embedded_file OPENAPI_FILES[], VIEWER_FILES[];

/* For a step: makes the file the reply, with an ETag, or 304 if the client holds it already. */
void reply_embedded(request *self, const embedded_file *file, const char *content_type);

#endif
