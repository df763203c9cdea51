/* How a CSV file is laid out: its separator, where its rows start, and what their columns mean. */
#ifndef PROTO_FORMATS_CSV_LAYOUT_H
#define PROTO_FORMATS_CSV_LAYOUT_H

#include "proto/formats/csv_header.h"

typedef struct proto_csv_layout {
    bool is_table; /* a header or a row of numbers was seen, usable or not */
    bool named;    /* by a header */
    bool adopted;  /* its header is a comment or title that merely fits the first row */
    size_t width;  /* of the header, or else of the first row */
    proto_csv_columns columns;
} proto_csv_layout;

/* Reads past titles and the header, and leaves the scanner at the data with its separator set. */
bool proto_csv_find_layout(proto_csv_scanner *scanner, proto_csv_layout *layout, vx_error *error);

#endif
