/* The rows of a JSON import. Those of an edit are stricter: see proto_scan_row. */
#ifndef PROTO_FORMATS_JSON_POINTS_H
#define PROTO_FORMATS_JSON_POINTS_H

#include "proto/json_scan.h"

/* Reads an array or object, and adds it to `list`, a proto_point_list. */
bool proto_scan_point(proto_scanner *scanner, void *list, vx_error *error);

#endif
