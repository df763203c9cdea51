/* Pictures as PNG files. Any thread may call this. */
#ifndef PROTO_PNG_H
#define PROTO_PNG_H

#include "voxeld/bytes.h"

/* Appends the file. `pixels` holds red, green and blue bytes, row by row from the top. */
bool proto_png_encode(vx_slice pixels, uint32_t width, uint32_t height, vx_buffer *out,
                      vx_error *error);

#endif
