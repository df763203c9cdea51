/* Base64 of RFC 4648, with padding. Any thread may call these. */
#ifndef PROTO_BASE64_H
#define PROTO_BASE64_H

#include "voxeld/bytes.h"

void proto_base64_encode(vx_slice bytes, vx_buffer *out);
/* False if the text has a character that does not belong. */
bool proto_base64_decode(vx_slice text, vx_buffer *out);

#endif
