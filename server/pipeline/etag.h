/* Entity tags, and the headers that name them. For steps, so any thread may call these. */
#ifndef SERVER_PIPELINE_ETAG_H
#define SERVER_PIPELINE_ETAG_H

#include "pipeline/request.h"

/* A hash of all that a reply depends on. Add parsed values, so that spelling does not count. */
typedef struct etag {
    uint64_t hash;
    bool weak; /* replies with this tag mean the same, but may differ in their bytes */
} etag;

/* Starts from the world's present life and the kind of reply, such as a format's name. */
etag etag_begin(const request *self, const char *kind);
/* The bytes must hold no padding. */
void etag_add(etag *tag, const void *bytes, size_t size_bytes);
void etag_add_number(etag *tag, uint64_t number);
/* Adds the request's box and the state of the chunks that it touches. May be VX_WOULD_BLOCK. */
bool etag_add_box(etag *tag, const request *self, vx_box box, vx_wait wait, vx_error *error);

/*
 * Puts the tag on the reply. True if the client holds it already: the reply is then a complete 304.
 * Call it once the request is known to be valid, and before the work.
 */
bool reply_unchanged(request *self, etag tag);

/* Fills in `write.required` from If-Match and If-None-Match. */
bool request_read_precondition(request *self, vx_error *error);

#endif
