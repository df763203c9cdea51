/* The rows of the format table, each defined in the file of its name. */
#ifndef PROTO_FORMATS_FORMATS_H
#define PROTO_FORMATS_FORMATS_H

#include "proto/format.h"

/* The content type of formats that have none of their own. It never selects a format. */
#define PROTO_GENERIC_CONTENT_TYPE "application/octet-stream"

extern const proto_format proto_format_adfs;
extern const proto_format proto_format_bin;
extern const proto_format proto_format_csv;
extern const proto_format proto_format_dense;
extern const proto_format proto_format_json;
extern const proto_format proto_format_vox;

#endif
