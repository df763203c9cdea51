/* Decimal numbers in text, read exactly. Any thread may call these. */
#ifndef PROTO_NUMBER_H
#define PROTO_NUMBER_H

#include "internal/text.h"

enum {
    PROTO_MAX_NUMBER_BYTES = 400
};

/* digits × 10^exponent, give or take the digits that did not fit. */
typedef struct proto_number {
    vx_slice text;
    uint64_t digits;
    int exponent;
    bool negative;
    bool truncated; /* a digit other than 0 did not fit */
} proto_number;

/*
 * Reads the number that `text` starts with, allowing +1, 01, .5 and 1. as well as what JSON does.
 * False if there is none, or if it is longer than PROTO_MAX_NUMBER_BYTES.
 */
bool proto_number_read(vx_slice text, proto_number *number);
/* The same for text that must hold one number and only white space besides. */
bool proto_number_parse(const char *name, vx_slice text, proto_number *number, vx_error *error);

/* The nearest double, which may be infinite. */
double proto_number_real(const proto_number *number);
/* The same, or an error that starts with `name` if it would be. */
bool proto_number_finite(const char *name, const proto_number *number, double *real,
                         vx_error *error);

/* These take 2.0 and 1e3 for integers, and never round. Their messages start with `name`. */
bool proto_number_unsigned(const char *name, const proto_number *number, uint64_t min, uint64_t max,
                           uint64_t *result, vx_error *error);
bool proto_number_coordinate(const char *name, const proto_number *number, int32_t *coordinate,
                             vx_error *error);
bool proto_number_value(const char *name, const proto_number *number, uint32_t *value,
                        vx_error *error);

/* #rrggbb as 0xFFrrggbb. */
bool proto_parse_color(const char *name, vx_slice text, uint32_t *value, vx_error *error);

/* "x", "y" and "z". */
extern const char *const proto_axis_names[3];

#endif
