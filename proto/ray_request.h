/* One ray as a client states it, in a URL or in JSON. Only proto/ includes this. */
#ifndef PROTO_RAY_REQUEST_H
#define PROTO_RAY_REQUEST_H

#include "proto/json_values.h"

/* Reads a ray's object. `ignore` is set only if `has_ignore`. */
bool proto_scan_ray(proto_scanner *scanner, vx_ray *ray, proto_values *ignore, bool *has_ignore,
                    vx_error *error);

#endif
