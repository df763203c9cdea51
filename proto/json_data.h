/* Any JSON value, kept as text: the data of a cell or a record. Any thread may call these. */
#ifndef PROTO_JSON_DATA_H
#define PROTO_JSON_DATA_H

#include "proto/json_scan.h"

enum {
    PROTO_MAX_DATA_DEPTH = 512 /* of arrays and objects */
};

/*
 * Appends the next value without the white space between its tokens, which are left as they are.
 * So it has no line break. `null` appends nothing. VX_TOO_LARGE past VX_DATA_MAX_BYTES or the
 * depth.
 */
bool proto_scan_data(proto_scanner *scanner, vx_buffer *out, vx_error *error);
/* The same for UTF-8 text that holds one value. */
bool proto_data_compact(vx_slice text, vx_buffer *out, vx_error *error);

/* Appends such data, or null if there is none. */
void proto_json_data(vx_buffer *out, vx_slice data);

#endif
