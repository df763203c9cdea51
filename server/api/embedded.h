/* Files that server/embed.cmake compiles into the binary. Any thread may use them. */
#ifndef SERVER_API_EMBEDDED_H
#define SERVER_API_EMBEDDED_H

#include "voxeld/bytes.h"

/* A table of these ends with one whose `name` is NULL. */
typedef struct embedded_file {
    const char *name; /* without its directory */
    vx_slice bytes;
    uint64_t hash; /* of the bytes */
} embedded_file;

extern const embedded_file OPENAPI_FILES[], VIEWER_FILES[];

#endif
