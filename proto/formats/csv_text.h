/* The rows and fields of CSV text, and the numbers in them. */
#ifndef PROTO_FORMATS_CSV_TEXT_H
#define PROTO_FORMATS_CSV_TEXT_H

#include "proto/formats/point.h"

enum {
    PROTO_CSV_MAX_COLUMNS = 256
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
/* Reads the row at `start` with a separator, and gives its end. It is empty if that fails. */
proto_csv_scanner proto_csv_try_row(proto_csv_scanner start, uint8_t separator, proto_csv_row *row);
/* The rest of the line, whatever quotes it holds. */
vx_slice proto_csv_read_line(proto_csv_scanner *scanner);
/* If a comment is next, the bytes up to the end of its marker; else 0. */
size_t proto_csv_comment(const proto_csv_scanner *scanner);

static inline vx_slice proto_csv_field(const proto_csv_row *row, size_t column) {
    return column < row->count ? row->fields[column] : (vx_slice){0};
}

/* Whether a field is written as a number, even an ambiguous or unusable one. */
bool proto_csv_is_number(vx_slice field);
size_t proto_csv_count_numbers(const proto_csv_row *row);
/* Whether a field is six hexadecimal digits. */
bool proto_csv_is_hex(vx_slice field);
bool proto_csv_coordinate(const char *name, vx_slice field, uint8_t separator, int32_t *coordinate,
                          vx_error *error);
/* Sets the point's value or name. `hex` says that digits without a prefix are hexadecimal. */
bool proto_csv_value(vx_slice field, uint8_t separator, proto_notation notation, bool hex,
                     proto_point *point, vx_error *error);
bool proto_csv_channel(vx_slice field, size_t channel, proto_channels *channels, vx_error *error);

#endif
