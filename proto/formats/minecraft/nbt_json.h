/*
 * NBT as JSON that keeps its types, in the form that prismarine-nbt gives it:
 *
 *     a tag       {"type": "short", "value": PAYLOAD}
 *     a compound  {NAME: TAG, ...}
 *     a list      {"type": "short", "value": [PAYLOAD, ...]}
 *     a long      [HIGH, LOW], both signed
 *     a float     a number, or one of the strings "NaN", "Infinity", "-Infinity" and "-0"
 */
#ifndef PROTO_FORMATS_MINECRAFT_NBT_JSON_H
#define PROTO_FORMATS_MINECRAFT_NBT_JSON_H

#include <jansson.h>

#include "proto/formats/minecraft/nbt.h"

/* Empty for anything but a string. */
static inline vx_slice proto_json_text(const json_t *string) {
    return (vx_slice){(const uint8_t *)json_string_value(string), json_string_length(string)};
}

/*
 * Appends a tag. False, after appending part of it, if `out` would pass `max_bytes`, or if the JSON
 * would be too deep for cell data or could not hold some string exactly.
 */
bool proto_nbt_to_json(proto_nbt tag, size_t max_bytes, vx_buffer *out);

/* Appends the payload of a compound's tag. False, after appending part, if it is not one. */
bool proto_nbt_compound_from_json(json_t *tag, vx_buffer *out);

#endif
