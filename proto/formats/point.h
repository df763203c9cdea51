/* One row of a CSV or JSON point list, and how its value may be written. */
#ifndef PROTO_FORMATS_POINT_H
#define PROTO_FORMATS_POINT_H

#include "proto/number.h"
#include "voxeld/geometry.h"

enum {
    PROTO_RGB_CHANNELS = 3,
    PROTO_RGBA_CHANNELS = 4,
    PROTO_RGB_DIGITS = 6,
    PROTO_ARGB_DIGITS = 8,
};

/* What the name of a column or field says of its values. */
typedef enum proto_notation {
    PROTO_UNLABELED,
    PROTO_NUMBERS,
    PROTO_COLORS,
    PROTO_ARGB,
    PROTO_RGBA,
    PROTO_BLOCKS, /* numbers or names */
} proto_notation;

typedef struct proto_channels {
    size_t count;
    double levels[PROTO_RGBA_CHANNELS]; /* up to 255 or up to 1: the whole list decides */
    bool has_decimals;                  /* as 1.0 has */
    bool labeled;                       /* as channels; else they may be a normal */
} proto_channels;

typedef enum proto_point_kind {
    PROTO_POINT_BARE, /* only coordinates */
    PROTO_POINT_VALUE,
    PROTO_POINT_CHANNELS,
    PROTO_POINT_NAME,
} proto_point_kind;

typedef struct proto_point {
    vx_point cell;
    proto_point_kind kind;
    union {
        uint32_t value;
        proto_channels channels;
        vx_slice name;
    };
} proto_point;

/* "r", "g", "b" and "a". */
extern const char *const proto_channel_names[PROTO_RGBA_CHANNELS];

/* Sets one level. The caller sets `count`. */
bool proto_channels_set(proto_channels *channels, size_t channel, const proto_number *number,
                        vx_error *error);

/* Whether the text starts with # or 0x. */
bool proto_has_hex_prefix(vx_slice text);
/* Whether the text is so many hexadecimal digits, and cannot be decimal ones. */
bool proto_is_only_hex(vx_slice text, size_t digits);
/* Reads hexadecimal digits after #, 0x or no prefix. Messages start with `name`. */
bool proto_parse_hex_value(const char *name, vx_slice text, proto_notation notation,
                           uint32_t *value, vx_error *error);

/* A word without a namespace is a block's name only where the notation is PROTO_BLOCKS. */
bool proto_is_block_name(vx_slice text, proto_notation notation);

#endif
