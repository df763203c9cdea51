/* What a CSV file's header says of its columns. */
#ifndef PROTO_FORMATS_CSV_HEADER_H
#define PROTO_FORMATS_CSV_HEADER_H

#include "proto/formats/csv_text.h"

/* A role is what a column gives: x, y and z are 0 to 2, and a value or r, g, b and a follow. */
enum {
    PROTO_CSV_AXES = 3,
    PROTO_CSV_VALUE = 3,
    PROTO_CSV_VALUE_ROLES = PROTO_CSV_AXES + 1,
    PROTO_CSV_RGB_ROLES = PROTO_CSV_AXES + PROTO_RGB_CHANNELS,
    PROTO_CSV_MAX_ROLES = PROTO_CSV_AXES + PROTO_RGBA_CHANNELS,
};

typedef struct proto_csv_columns {
    size_t roles;
    size_t of[PROTO_CSV_MAX_ROLES]; /* each role's column, from 0 */
    proto_notation notation;
    bool hex;     /* digits without a prefix are hexadecimal */
    bool guessed; /* what follows the axes is known by its place, not by its name */
} proto_csv_columns;

bool proto_csv_names_axes(const proto_csv_row *row);
/* Whether a row names a value, or r, g and b. */
bool proto_csv_names_value(const proto_csv_row *row);
bool proto_csv_read_header(const proto_csv_row *row, proto_csv_columns *columns, vx_error *error);
/* Whether both take x, y, z and the value from the same places. */
bool proto_csv_same_columns(const proto_csv_columns *a, const proto_csv_columns *b);

/*
 * A comment or title may be a header, or prose that mentions the axes. `line` stands after any
 * comment marker, and has the table's separator if that is known.
 */

/* Splits the line into fields, and drops a label such as "Columns:". False if they lack an axis. */
bool proto_csv_split_names(proto_csv_scanner line, uint8_t separator, proto_csv_row *names);
/* Whether the line reads as a header of rows that are `width` columns wide. Gives its names. */
bool proto_csv_header_fits(proto_csv_scanner line, size_t width, proto_csv_row *names);
/* Whether the line implies that rows start otherwise than with x, y and z. */
bool proto_csv_implies_order(proto_csv_scanner line);

#endif
