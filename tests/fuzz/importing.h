/* What the targets for import formats share. */
#ifndef TEST_FUZZ_IMPORTING_H
#define TEST_FUZZ_IMPORTING_H

#include "fuzz.h"
#include "proto/coding.h"
#include "proto/export.h"

/* Imports a body and checks the edit. Its size chooses an offset and which way is up. */
void fuzz_import(const proto_format *format, vx_slice body);

/* Adds an export of fuzz_world. */
void fuzz_seed_export(vx_buffer *seeds, char letter, const proto_format *format,
                      proto_export_options options);
void fuzz_seed_compressed(vx_buffer *seeds, char letter, proto_coding coding, vx_slice plain);

#endif
