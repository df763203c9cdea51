/* The body of a request to edit with operations and conditions. Any thread may call this. */
#ifndef PROTO_EDITS_H
#define PROTO_EDITS_H

#include "voxeld/edit.h"

/* Adds what the JSON asks for to the edit, which holds only part of it after a failure. */
bool proto_edits_decode(vx_slice body, vx_edit *edit, vx_error *error);

#endif
