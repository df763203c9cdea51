/* The body of a request to edit with operations and conditions. Any thread may call this. */
#ifndef PROTO_EDITS_H
#define PROTO_EDITS_H

#include "proto/timestamp.h"
#include "voxeld/edit.h"

enum {
    PROTO_MAX_SOURCES = 64, /* different worlds and moments that one edit copies from */
    PROTO_MAX_SOURCE_NAME_BYTES = 64,
};

/* A `world`, an `at` or both, as copies name them. */
typedef struct proto_source {
    bool has_world;
    size_t world_bytes;
    uint8_t world[PROTO_MAX_SOURCE_NAME_BYTES]; /* its characters are not checked */
    proto_moment at;
    vx_box box;       /* around all that is copied from it */
    size_t operation; /* the first that names it */
} proto_source;

/* What a body asks for beside its edit. It starts as {0}, and the caller frees `sources`. */
typedef struct proto_edit_needs {
    vx_buffer sources; /* of proto_source, in the order in which the edit is to be given them */
    bool report;
} proto_edit_needs;

/* Adds what the JSON asks for to the edit, which holds only part of it after a failure. */
bool proto_edits_decode(vx_slice body, vx_edit *edit, proto_edit_needs *needs, vx_error *error);

#endif
