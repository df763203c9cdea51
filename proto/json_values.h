/* Reads engine types from a JSON scanner. `name` is what messages call the value. */
#ifndef PROTO_JSON_VALUES_H
#define PROTO_JSON_VALUES_H

#include "proto/json_scan.h"
#include "proto/params.h"
#include "proto/sink.h"

/* A finite number. */
bool proto_scan_real(proto_scanner *scanner, const char *name, double *real, vx_error *error);
bool proto_scan_unsigned(proto_scanner *scanner, const char *name, uint64_t *number,
                         vx_error *error);
/* A uint32 or "#rrggbb". */
bool proto_scan_value(proto_scanner *scanner, const char *name, uint32_t *value, vx_error *error);
/* An array of at most PROTO_MAX_VALUES of those. */
bool proto_scan_values(proto_scanner *scanner, const char *name, proto_values *list,
                       vx_error *error);
bool proto_scan_bool(proto_scanner *scanner, const char *name, bool *truth, vx_error *error);
/* "x", "y" or "z", as 0, 1 or 2. */
bool proto_scan_axis(proto_scanner *scanner, const char *name, int *axis, vx_error *error);
/* An int32, for that axis of the vx_point in `context`. */
bool proto_scan_coordinate(proto_scanner *scanner, size_t axis, void *context, vx_error *error);
/* [x,y,z], each an int32. */
bool proto_scan_cell(proto_scanner *scanner, const char *name, vx_point *cell, vx_error *error);
/* [x,y,z,revision] */
bool proto_scan_dated_cell(proto_scanner *scanner, vx_point *cell, uint64_t *revision,
                           vx_error *error);
/* [x,y,z], each finite. */
bool proto_scan_vector(proto_scanner *scanner, const char *name, double vector[3], vx_error *error);

/* [x,y,z,value] or {"x","y","z","value"}. */
bool proto_scan_row(proto_scanner *scanner, vx_voxel *voxel, vx_error *error);
/* An array of rows. */
bool proto_scan_rows(proto_scanner *scanner, const char *name, proto_sink *sink, vx_error *error);

#endif
