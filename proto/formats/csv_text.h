/* The parts of the CSV reader: rows, the numbers in them, and what their columns mean. */
#ifndef PROTO_FORMATS_CSV_TEXT_H
#define PROTO_FORMATS_CSV_TEXT_H

#include "proto/number.h"

enum {
    PROTO_CSV_MAX_COLUMNS = 256,
    PROTO_CSV_AXES = 3,
    PROTO_CSV_VALUE = 3, /* x, y and z are roles 0 to 2 */
    PROTO_CSV_ROLES = 4,
};

/* Only ASCII has meaning, so the text may be UTF-8 or a code page. A copy is a bookmark. */
typedef struct proto_csv_scanner {
    vx_slice text;
    size_t offset;
    size_t line;       /* from 1 */
    uint8_t separator; /* a space stands for any run of spaces and tabs */
} proto_csv_scanner;

typedef struct proto_csv_row {
    size_t line;
    size_t count;                           /* up to the last field that is not empty */
    vx_slice fields[PROTO_CSV_MAX_COLUMNS]; /* in the text, without quotes and padding */
} proto_csv_row;

bool proto_csv_read_row(proto_csv_scanner *scanner, proto_csv_row *row, vx_error *error);
/* The rest of the line, whatever quotes it holds. */
vx_slice proto_csv_read_line(proto_csv_scanner *scanner);
/* If a comment is next, the bytes up to the end of its marker; else 0. */
size_t proto_csv_comment(const proto_csv_scanner *scanner);

static inline vx_slice proto_csv_field(const proto_csv_row *row, size_t column) {
    return column < row->count ? row->fields[column] : (vx_slice){0};
}

/* Whether a field is written as a number, even an ambiguous or unusable one. */
bool proto_csv_is_number(vx_slice field);
/* Whether a field is six hexadecimal digits. */
bool proto_csv_is_hex(vx_slice field);
bool proto_csv_coordinate(const char *name, vx_slice field, uint8_t separator, int32_t *coordinate,
                          vx_error *error);
/* `hex` says that the column holds RRGGBB colours. */
bool proto_csv_value(vx_slice field, uint8_t separator, bool hex, uint32_t *value, vx_error *error);

/* What the header says of the values. */
typedef enum proto_csv_values {
    PROTO_CSV_UNKNOWN,
    PROTO_CSV_NUMBERS,
    PROTO_CSV_COLORS, /* as numbers or as RRGGBB */
    PROTO_CSV_HEX,
} proto_csv_values;

typedef struct proto_csv_layout {
    bool is_table;                   /* a header or a row of numbers was seen, usable or not */
    bool named;                      /* by a header */
    size_t columns[PROTO_CSV_ROLES]; /* from 0 */
    size_t width;                    /* of the header, or else of the first row */
    proto_csv_values values;
} proto_csv_layout;

/* Reads past titles and the header, and leaves the scanner at the data with its separator set. */
bool proto_csv_find_layout(proto_csv_scanner *scanner, proto_csv_layout *layout, vx_error *error);
/* Fills in all of the layout but `is_table`. */
bool proto_csv_read_header(const proto_csv_row *row, proto_csv_layout *layout, vx_error *error);
/* Whether a row is the header again, as in files that were joined. */
bool proto_csv_repeats_header(const proto_csv_layout *layout, const proto_csv_row *row);

#endif
