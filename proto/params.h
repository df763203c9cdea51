/*
 * The values of URL parameters, already percent-decoded. Any thread may call these. A bad value is
 * VX_INVALID, with a message that starts with `name`.
 */
#ifndef PROTO_PARAMS_H
#define PROTO_PARAMS_H

#include "voxeld/bytes.h"
#include "voxeld/ray.h"

enum {
    PROTO_MAX_VALUES = 256, /* in one list, such as `ignore` */
    PROTO_CURSOR_BYTES = 25 /* with the NUL */
};

/* A whole number from `min` to `max`. */
bool proto_parse_unsigned(const char *name, vx_slice text, uint64_t min, uint64_t max,
                          uint64_t *number, vx_error *error);
/* A decimal number, or `inf` or `infinity`; never NaN. */
bool proto_parse_real(const char *name, vx_slice text, double *number, vx_error *error);
/* x,y,z, each an int32. */
bool proto_parse_cell(const char *name, vx_slice text, vx_point *cell, vx_error *error);
/* x,y,z, each finite. */
bool proto_parse_vector(const char *name, vx_slice text, double vector[3], vx_error *error);

typedef struct proto_values {
    size_t count;
    uint32_t values[PROTO_MAX_VALUES];
} proto_values;

/* Borrows from the list. */
static inline vx_values proto_values_view(const proto_values *list) {
    return (vx_values){list->values, list->count};
}

/* Numbers or #rrggbb colours between commas. Empty text is the empty list. */
bool proto_parse_values(const char *name, vx_slice text, proto_values *list, vx_error *error);

/* A position as text that needs no escaping in a URL or in JSON. */
void proto_cursor_encode(vx_point position, char text[PROTO_CURSOR_BYTES]);
bool proto_parse_cursor(const char *name, vx_slice text, vx_point *position, vx_error *error);

#endif
