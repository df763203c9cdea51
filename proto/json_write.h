/*
 * Appends JSON values to a buffer. The caller writes the punctuation with vx_buffer_text and calls
 * vx_buffer_check at the end. Any thread may call these.
 */
#ifndef PROTO_JSON_WRITE_H
#define PROTO_JSON_WRITE_H

#include "internal/text.h"
#include "voxeld/geometry.h"

/* The most that proto_json_rows writes for a voxel. */
enum {
    PROTO_MAX_ROW_BYTES = sizeof "[-2147483648,-2147483648,-2147483648,4294967295]," - 1
};

/* With its quotes. Each byte that is not valid UTF-8 becomes U+FFFD. */
static inline void proto_json_string(vx_buffer *out, vx_slice text) {
    vx_buffer_json_string(out, text);
}

static inline void proto_json_unsigned(vx_buffer *out, uint64_t number) {
    vx_buffer_decimal(out, number);
}

void proto_json_int(vx_buffer *out, int64_t number);
/* The fewest digits that read back as the same double: 9, not 9.0. null unless it is finite. */
void proto_json_real(vx_buffer *out, double number);
void proto_json_bool(vx_buffer *out, bool truth);
/* [x,y,z] */
void proto_json_cell(vx_buffer *out, vx_point cell);
void proto_json_vector(vx_buffer *out, const double vector[3]);
/* {"min":[x,y,z],"max":[x,y,z]}, or null if the box is empty. */
void proto_json_box(vx_buffer *out, vx_box box);
/* [x,y,z,value] for each voxel, with commas between them and no brackets around them. */
void proto_json_rows(vx_buffer *out, const vx_voxel *voxels, size_t count);
/* The position's cursor as a string, or null if `position` is NULL. */
void proto_json_cursor(vx_buffer *out, const vx_point *position);

#endif
