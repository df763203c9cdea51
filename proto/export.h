/* Reading a box of a world out: whole, as a stream, or as one page of JSON. */
#ifndef PROTO_EXPORT_H
#define PROTO_EXPORT_H

#include "internal/text.h"
#include "proto/format.h"
#include "voxeld/query.h"

typedef struct proto_export_options {
    vx_box box;              /* vx_box_all() for the whole world */
    bool has_box;            /* whether the client gave it */
    bool uncompressed;       /* for a format that is `compressed` by default */
    unsigned version;        /* of adfs; 0 for the first */
    unsigned lod;            /* the world's voxels stand for cubes of 2^lod cells */
    proto_up up;             /* the world's; the box is given before it is turned from that */
    uint32_t data_version;   /* of schem: the Minecraft version that it claims; 0 for the default */
    uint64_t max_kept_bytes; /* for a format with `kept_bytes_per_voxel` */
} proto_export_options;

/* A header that an export wants on its reply. */
typedef struct proto_header {
    const char *name; /* a string literal */
    char value[VX_MAX_DECIMAL_BYTES + 1];
} proto_header;

/* Any thread may use an exporter, one at a time. It loads chunks, so not an event loop. */
typedef struct proto_exporter proto_exporter;

/* VX_INVALID if the format is only read, or lacks its box. proto_exporter_new checks this too. */
bool proto_export_check(const proto_format *format, const proto_export_options *options,
                        vx_error *error);

/* Retains the world. An export that the format cannot hold fails here, before its first byte. */
proto_exporter *proto_exporter_new(const proto_format *format, const vx_world *world,
                                   const proto_export_options *options, vx_error *error);
/* A list that ends with one that has no name. It lives as long as the exporter. */
const proto_header *proto_exporter_headers(const proto_exporter *exporter);
/* What it keeps in memory until it ends, if that may be much; else 0. */
uint64_t proto_exporter_kept_bytes(const proto_exporter *exporter);
/*
 * Appends about `piece_bytes`, or the rest. Not to be called again once `done`, or after failing.
 */
bool proto_exporter_next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                         vx_error *error);
/* Accepts NULL. */
void proto_exporter_free(proto_exporter *exporter);

enum {
    PROTO_DEFAULT_PAGE_VOXELS = 100000,
    PROTO_MAX_PAGE_VOXELS = 1000000,
    PROTO_QUICK_PAGE_VOXELS = 4096,
};

typedef struct proto_page {
    vx_box box;
    size_t limit; /* 1 to PROTO_MAX_PAGE_VOXELS */
    bool has_cursor;
    vx_point cursor;
} proto_page;

/*
 * Appends {"revision","voxels","next"} and a newline; on failure, nothing. With VX_NO_WAIT it is
 * VX_WOULD_BLOCK if a chunk must be loaded or the page holds over PROTO_QUICK_PAGE_VOXELS.
 */
bool proto_region_page(const vx_world *world, const proto_page *page, vx_wait wait, vx_buffer *out,
                       vx_error *error);
/* The same page a piece at a time. Retains the world. */
proto_exporter *proto_page_exporter_new(const vx_world *world, const proto_page *page,
                                        vx_error *error);

#endif
