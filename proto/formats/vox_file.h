/* The contents of a MagicaVoxel file. Only the vox format includes this. */
#ifndef PROTO_FORMATS_VOX_FILE_H
#define PROTO_FORMATS_VOX_FILE_H

#include "proto/encoder.h"

enum {
    PROTO_VOX_MAX_SIDE = 2048,     /* that a model declares */
    PROTO_VOX_MAX_ITEMS = 1 << 20, /* models, nodes and hidden layers, each */
    PROTO_VOX_MAX_INSTANCES = 1 << 18,
    PROTO_VOX_MAX_CHUNKS = 1 << 21, /* that the instances together could touch */
    PROTO_VOX_RECORD_BYTES = 4,     /* x, y, z and a colour index */
};

/* Axis i of the result is sign[i] * v[source[i]] + translation[i]. */
typedef struct proto_vox_transform {
    uint8_t source[3];
    int8_t sign[3];
    int64_t translation[3];
} proto_vox_transform;

static inline proto_vox_transform proto_vox_identity(void) {
    return (proto_vox_transform){{0, 1, 2}, {1, 1, 1}, {0, 0, 0}};
}

typedef struct proto_vox_model {
    uint32_t size[3];
    uint32_t max_chunks; /* that it can touch, wherever it is placed */
    vx_slice records;
} proto_vox_model;

/* Transforms, groups and shapes in one form: each uses the fields that it has. */
typedef struct proto_vox_node {
    int32_t id;
    int32_t layer; /* -1 for none */
    bool hidden;
    bool has_model;
    bool on_path; /* for the walk, which finds cycles with it */
    uint32_t model;
    vx_slice children; /* int32 ids */
    proto_vox_transform transform;
} proto_vox_node;

typedef struct proto_vox_file {
    uint32_t version;
    uint32_t values[256];    /* by colour index */
    vx_buffer models;        /* of proto_vox_model */
    vx_buffer nodes;         /* of proto_vox_node, sorted by id */
    vx_buffer hidden_layers; /* of int32_t, sorted */
} proto_vox_file;

extern const proto_encoder proto_vox_encoder;

bool proto_vox_recognize(vx_slice body);
/* The file borrows from the body. Free it whether or not this succeeds. */
bool proto_vox_read(vx_slice body, proto_vox_file *file, vx_error *error);
void proto_vox_free(proto_vox_file *file);

/* NULL if there is none. */
proto_vox_node *proto_vox_find_node(const proto_vox_file *file, int32_t id);
bool proto_vox_is_hidden(const proto_vox_file *file, const proto_vox_node *node);

#endif
