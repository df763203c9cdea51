/* Palettes as JSON. Any thread may call these. */
#ifndef PROTO_PALETTE_H
#define PROTO_PALETTE_H

#include "voxeld/edit.h"

/* Adds the merge that the JSON asks for to the edit. */
bool proto_palette_decode(vx_slice body, vx_edit *edit, vx_error *error);

/* Appends a whole document, which proto_palette_decode takes as it is. */
void proto_palette_encode(const vx_palette *palette, vx_buffer *out);

#endif
