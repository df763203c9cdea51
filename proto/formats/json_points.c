#include "proto/formats/json_points.h"

#include "proto/formats/point_list.h"
#include "proto/json_plain_row.h"
#include "proto/json_values.h"
#include "voxeld/palette.h"

enum {
    AXES = 3,
    /* The fields of an object: the axes, the whole values, and each channel by two names. */
    FIRST_VALUE = AXES,
    FIRST_CHANNEL = FIRST_VALUE + 9,
};

static const char *const field_names[] = {
    "x",        "y",    "z", "value", "color", "colour", "argb", "rgba",  "block", "name",
    "material", "type", "r", "g",     "b",     "a",      "red",  "green", "blue",  "alpha"};
static const proto_notation notations[FIRST_CHANNEL - FIRST_VALUE] = {
    PROTO_NUMBERS, PROTO_COLORS, PROTO_COLORS, PROTO_ARGB,  PROTO_RGBA,
    PROTO_BLOCKS,  PROTO_BLOCKS, PROTO_BLOCKS, PROTO_BLOCKS};

typedef struct json_row {
    proto_point point;
    const char *source;     /* the field that gave the value, or a channel of it */
    unsigned channels_seen; /* a bit for each that had a field */
    uint8_t *name;          /* room for one, since the scanner's strings do not last */
} json_row;

/* Takes the comma or bracket after an item. */
static inline bool end_item(proto_scanner *scanner, bool *more, vx_error *error) {
    *more = proto_scan_take(scanner, ',');
    if (!*more)
        return proto_scan_take(scanner, ']') || proto_scan_expected(scanner, "`,` or `]`", error);
    return proto_scan_peek(scanner) != ']' ||
           proto_scan_expected(scanner, "no comma before `]`", error);
}

static bool read_channel(proto_scanner *scanner, size_t channel, proto_point *point,
                         vx_error *error) {
    proto_number number;
    return proto_scan_number(scanner, proto_channel_names[channel], &number, error) &&
           proto_channels_set(&point->channels, channel, &number, error);
}

static void start_channels(proto_point *point, bool labeled) {
    point->kind = PROTO_POINT_CHANNELS;
    point->channels = (proto_channels){.labeled = labeled};
}

/* [r,g,b] or [r,g,b,a] */
static bool read_color_array(proto_scanner *scanner, const char *name, proto_point *point,
                             vx_error *error) {
    proto_scan_take(scanner, '[');
    start_channels(point, true);
    bool more = proto_scan_peek(scanner) != ']';
    while (more && point->channels.count < PROTO_RGBA_CHANNELS) {
        if (!read_channel(scanner, point->channels.count++, point, error) ||
            !end_item(scanner, &more, error))
            return false;
    }
    return (!more && point->channels.count >= PROTO_RGB_CHANNELS) ||
           vx_fail(error, VX_INVALID, "wrong_length", "%s is neither [r,g,b] nor [r,g,b,a]", name);
}

static bool is_color(proto_notation notation) {
    return notation == PROTO_COLORS || notation == PROTO_ARGB || notation == PROTO_RGBA;
}

static bool read_text(proto_scanner *scanner, const char *name, proto_notation notation,
                      json_row *row, vx_error *error) {
    vx_slice text;
    if (!proto_scan_string(scanner, name, &text, error))
        return false;
    text = vx_text_trim(text);
    row->point.kind = PROTO_POINT_VALUE;
    if (proto_has_hex_prefix(text) || is_color(notation) ||
        proto_is_only_hex(text, PROTO_ARGB_DIGITS))
        return proto_parse_hex_value(name, text, notation, &row->point.value, error);
    if (!proto_is_block_name(text, notation))
        return vx_fail(error, VX_INVALID, "bad_value",
                       "%s is \"%s\", not a colour like \"#ff8800\" or a block like "
                       "\"minecraft:stone\"",
                       name, vx_excerpt_of(text).text);
    if (text.size > VX_PALETTE_MAX_NAME_BYTES)
        return vx_fail(error, VX_TOO_LARGE, "name_too_long", "%s has over %d bytes", name,
                       VX_PALETTE_MAX_NAME_BYTES);
    row->point.kind = PROTO_POINT_NAME;
    row->point.name = (vx_slice){memcpy(row->name, text.data, text.size), text.size};
    return true;
}

static bool set_number(const char *name, const proto_number *number, proto_point *point,
                       vx_error *error) {
    point->kind = PROTO_POINT_VALUE;
    return proto_number_value(name, number, &point->value, error);
}

static bool read_value(proto_scanner *scanner, const char *name, proto_notation notation,
                       json_row *row, vx_error *error) {
    int first = proto_scan_peek(scanner);
    if (first == '"')
        return read_text(scanner, name, notation, row, error);
    if (first == '[' && (notation == PROTO_COLORS || notation == PROTO_RGBA))
        return read_color_array(scanner, name, &row->point, error);
    proto_number number;
    return proto_scan_number(scanner, name, &number, error) &&
           set_number(name, &number, &row->point, error);
}

static bool refuse_length(const char *count, vx_error *error) {
    return vx_fail(error, VX_INVALID, "wrong_length",
                   "%s items; a row is [x,y,z], [x,y,z,value] or [x,y,z,r,g,b]", count);
}

/* What follows z in an array: a value, or r, g and b. */
static bool read_last_items(proto_scanner *scanner, json_row *row, vx_error *error) {
    bool more;
    if (proto_scan_peek(scanner) == '"')
        return read_text(scanner, "value", PROTO_UNLABELED, row, error) &&
               end_item(scanner, &more, error) && (!more || refuse_length("more than 4", error));
    proto_number first;
    if (!proto_scan_number(scanner, "value", &first, error) || !end_item(scanner, &more, error))
        return false;
    if (!more)
        return set_number("value", &first, &row->point, error);
    start_channels(&row->point, false);
    row->point.channels.count = PROTO_RGB_CHANNELS;
    for (size_t channel = 1; channel < PROTO_RGB_CHANNELS; channel++) {
        if (!more)
            return refuse_length("5", error);
        if (!read_channel(scanner, channel, &row->point, error) || !end_item(scanner, &more, error))
            return false;
    }
    return more ? refuse_length("more than 6", error)
                : proto_channels_set(&row->point.channels, 0, &first, error);
}

static bool read_array(proto_scanner *scanner, json_row *row, vx_error *error) {
    proto_scan_take(scanner, '[');
    bool more = proto_scan_peek(scanner) != ']';
    for (size_t axis = 0; axis < AXES; axis++) {
        if (!more)
            return vx_fail(error, VX_INVALID, "wrong_length", "%s is missing",
                           proto_axis_names[axis]);
        if (!proto_scan_coordinate(scanner, axis, &row->point.cell, error) ||
            !end_item(scanner, &more, error))
            return false;
    }
    return !more || read_last_items(scanner, row, error);
}

static bool refuse_second_value(const json_row *row, const char *name, vx_error *error) {
    return vx_fail(error, VX_INVALID, "duplicate_field",
                   "fields \"%s\" and \"%s\" both give the value; keep one", row->source, name);
}

static bool read_channel_field(proto_scanner *scanner, size_t field, json_row *row,
                               vx_error *error) {
    size_t channel = (field - FIRST_CHANNEL) % PROTO_RGBA_CHANNELS;
    if (row->channels_seen >> channel & 1)
        return vx_fail(error, VX_INVALID, "duplicate_field", "channel %s is given twice",
                       proto_channel_names[channel]);
    if (!row->channels_seen) {
        if (row->source)
            return refuse_second_value(row, field_names[field], error);
        row->source = field_names[field];
        start_channels(&row->point, true);
    }
    row->channels_seen |= 1U << channel;
    row->point.channels.count++;
    return read_channel(scanner, channel, &row->point, error);
}

static bool read_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    json_row *row = context;
    if (field < AXES)
        return proto_scan_coordinate(scanner, field, &row->point.cell, error);
    if (field >= FIRST_CHANNEL)
        return read_channel_field(scanner, field, row, error);
    if (row->source)
        return refuse_second_value(row, field_names[field], error);
    row->source = field_names[field];
    return read_value(scanner, row->source, notations[field - FIRST_VALUE], row, error);
}

static bool read_object(proto_scanner *scanner, json_row *row, vx_error *error) {
    static const proto_fields fields = {field_names, VX_COUNT(field_names), (1U << AXES) - 1,
                                        read_field};
    if (!proto_scan_object(scanner, "the row", &fields, row, error))
        return false;
    unsigned missing = ~row->channels_seen & ((1U << PROTO_RGB_CHANNELS) - 1);
    return !row->channels_seen || !missing ||
           vx_fail(error, VX_INVALID, "missing_field", "field \"%s\" is missing",
                   proto_channel_names[__builtin_ctz(missing)]);
}

/* Not inlined, so that plain rows do not pay for its frame. */
static __attribute__((noinline)) bool read_any_row(proto_scanner *scanner, proto_point_list *list,
                                                   vx_error *error) {
    uint8_t name[VX_PALETTE_MAX_NAME_BYTES];
    json_row row = {.point.kind = PROTO_POINT_BARE, .name = name};
    int first = proto_scan_peek(scanner);
    if (first != '[' && first != '{')
        return proto_scan_mismatch(scanner, "the row", "[x,y,z,value]", error);
    return (first == '[' ? read_array(scanner, &row, error) : read_object(scanner, &row, error)) &&
           proto_point_list_add(list, &row.point, error);
}

bool proto_scan_point(proto_scanner *scanner, void *list, vx_error *error) {
    vx_voxel voxel;
    if (proto_scan_peek(scanner) == '[' && proto_scan_plain_row(scanner, &voxel))
        return proto_point_list_add_voxel(list, voxel, error);
    return read_any_row(scanner, list, error);
}
