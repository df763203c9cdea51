/* The table of voxel formats, and importing a body. Any thread may call these. */
#ifndef PROTO_FORMAT_H
#define PROTO_FORMAT_H

#include "voxeld/edit.h"

enum {
    /* What one body may expand to, in formats where a few bytes can stand for many voxels. */
    PROTO_MAX_IMPORT_VOXELS = 1 << 26,
    PROTO_MAX_IMPORT_BYTES = 1 << 30,
};

/* Which way is up. The last two are also the numbers of their axes. */
typedef enum proto_up {
    PROTO_UP_UNKNOWN,
    PROTO_UP_Y,
    PROTO_UP_Z,
} proto_up;

typedef struct proto_import_options {
    vx_point offset; /* added to every cell */
    bool has_box;    /* only for a format that `needs_box` */
    vx_box box;
    proto_up up;        /* the world's; cells are turned to it before they are moved */
    bool must_be_quick; /* a body that proves slower than its size says is then VX_WOULD_BLOCK */
    uint64_t *omitted_data; /* counts the cells whose data was too large to keep; may be NULL */
} proto_import_options;

/* See encoder.h. */
typedef struct proto_encoder proto_encoder;

typedef struct proto_format {
    const char *name;      /* as in format= */
    const char *extension; /* without the dot */
    /* The first is the one that replies carry; those unused are NULL. */
    const char *content_types[3];
    proto_up up;             /* its own */
    bool needs_box;          /* its bytes do not say which cells they describe */
    bool writes_empty_cells; /* so an export grows with its box */
    bool compressed;         /* compressing an export again gains nothing */
    bool has_versions;       /* an export takes `version` and `compression` */
    bool takes_data_version; /* an export takes `data_version` */
    bool has_data;           /* an export holds cell data, whatever its version */
    bool colored;            /* an export takes colours or names from the world's palette */
    bool reads_neighbours;   /* an export also depends on the cells just outside its box */
    size_t quick_bytes; /* bodies up to this size decode in microseconds; 0 if it can inflate */
    /* By how much a piece of an export may be too long, if that is much. */
    size_t indivisible_bytes;
    /* The most that an export keeps in memory until it ends, if that grows with its voxels. */
    size_t kept_bytes_per_voxel;
    /* Whether a body starts as this format does. NULL if the format must be named. */
    bool (*recognize)(vx_slice body);
    /* Adds the body's voxels to the edit. NULL if the format is only written. */
    bool (*decode)(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error);
    const proto_encoder *encoder; /* NULL if the format is only read */
} proto_format;

extern const proto_format *const proto_formats[];
extern const size_t proto_format_count;

typedef enum proto_direction {
    PROTO_IMPORT,
    PROTO_EXPORT,
} proto_direction;

/* The format of that name, if it can go that way. The error lists the names of those that can. */
const proto_format *proto_format_named(vx_slice name, proto_direction direction, vx_error *error);

/*
 * The format of a body: by `name` unless that is empty, else by `content_type` (the whole header
 * value; may be empty) if it is that of one format, else by the body's first bytes.
 */
const proto_format *proto_format_choose(vx_slice name, vx_slice content_type, vx_slice body,
                                        vx_error *error);

/* VX_INVALID unless the format can go that way. Import and export check this. */
bool proto_format_check_direction(const proto_format *format, proto_direction direction,
                                  vx_error *error);
/* VX_INVALID if the format needs a box and none was given. Import and export check this. */
bool proto_format_check_box(const proto_format *format, bool has_box, vx_error *error);

/* Whether proto_import of this body is short enough to run on an event loop. */
bool proto_import_is_quick(const proto_format *format, vx_slice body);

/*
 * Adds a body's voxels to `edit`, which keeps no pointer into the body. After a failure the edit is
 * fit only to be freed.
 */
bool proto_import(const proto_format *format, vx_slice body, const proto_import_options *options,
                  vx_edit *edit, vx_error *error);

/*
 * Adds advice to use --data-binary to an error about a binary body, if the content type is the one
 * that `curl -d` sends and the body lacks the bytes that it strips. Call it when proto_import or
 * proto_rays_decode_bin has failed.
 */
void proto_explain_damage(vx_slice content_type, vx_slice body, vx_error *error);

#endif
