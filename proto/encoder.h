/* What a format implements in order to be exported. Only proto/ includes this. */
#ifndef PROTO_ENCODER_H
#define PROTO_ENCODER_H

#include "internal/orientation.h"
#include "proto/export.h"

enum {
    PROTO_BLOCK_VOXELS = PROTO_QUICK_PAGE_VOXELS, /* read from a world at a time */
    PROTO_MAX_EXPORT_HEADERS = 2,
};

struct proto_exporter {
    const proto_encoder *encoder;
    vx_world *world;
    proto_export_options options;
    vx_orientation way; /* from the world's cells to the file's */
    proto_header headers[PROTO_MAX_EXPORT_HEADERS + 1];
    uint64_t kept_bytes;  /* `start` may set it */
    vx_scan scan;         /* over the box, for encoders that go in tree order */
    uint64_t voxels_left; /* proto_export_voxels is done when these run out */
    uint64_t pieces;      /* written so far */
    void *state;          /* the encoder's own */
};

struct proto_encoder {
    /* Refuses what the format cannot hold, and sets up `state`. May be NULL. */
    bool (*start)(proto_exporter *exporter, vx_error *error);
    /* As proto_exporter_next, which checks the buffer afterwards. */
    bool (*next)(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error);
    /* Frees a `state` that is not NULL, even if `start` failed. May be NULL if there is none. */
    void (*free_state)(void *state);
};

/* For `start`: tells the client in a header what the file could not hold, unless `count` is 0. */
void proto_export_notice(proto_exporter *exporter, const char *header, uint64_t count);

/* Appends `count` voxels, at least one. `first` says that none came before them. */
typedef void proto_voxel_writer(vx_buffer *out, const vx_voxel *voxels, size_t count, bool first);

/* The `next` of a format that is a list of voxels in any order. */
bool proto_export_voxels(proto_exporter *exporter, proto_voxel_writer *write, size_t piece_bytes,
                         vx_buffer *out, bool *done, vx_error *error);

#endif
