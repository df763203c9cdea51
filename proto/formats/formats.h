/* The rows of the format table, each defined in the file of its name. */
#ifndef PROTO_FORMATS_FORMATS_H
#define PROTO_FORMATS_FORMATS_H

#include "proto/format.h"

/* The content type of formats that have none of their own. It never selects a format. */
#define PROTO_GENERIC_CONTENT_TYPE "application/octet-stream"

#define PROTO_OPAQUE UINT32_C(0xff000000)

extern const proto_format proto_format_adfs;
extern const proto_format proto_format_bin;
extern const proto_format proto_format_binvox;
extern const proto_format proto_format_csv;
extern const proto_format proto_format_dense;
extern const proto_format proto_format_glb;
extern const proto_format proto_format_json;
extern const proto_format proto_format_litematic;
extern const proto_format proto_format_mca;
extern const proto_format proto_format_mts;
extern const proto_format proto_format_qb;
extern const proto_format proto_format_schem;
extern const proto_format proto_format_structure;
extern const proto_format proto_format_vl32;
extern const proto_format proto_format_vox;

/* VX_INVALID unless the body is whole 16-byte records. */
bool proto_check_records(vx_slice body, vx_error *error);
/* VX_TOO_LARGE past PROTO_MAX_IMPORT_VOXELS. */
bool proto_check_voxel_count(uint64_t voxels, vx_error *error);

/* VX_INVALID, saying what a body seems to be and what to do about that. */
bool proto_refuse_lookalike(const char *kind, const char *advice, vx_error *error);
/* The same if the body is surely of a kind that we do not read. It looks at a few bytes. */
bool proto_check_lookalike(vx_slice body, vx_error *error);
/* These replace the error, and are true, if a body that has been refused may be of such a kind. */
bool proto_explain_lookalike(vx_slice body, const proto_format *assumed, vx_error *error);
bool proto_explain_gltf(vx_slice body, vx_error *error);

#endif
