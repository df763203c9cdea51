#include "proto/params.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "proto/number.h"
#include "proto/text.h"

bool proto_parse_unsigned(const char *name, vx_slice text, uint64_t min, uint64_t max,
                          uint64_t *number, vx_error *error) {
    proto_number parsed;
    return proto_number_parse(name, text, &parsed, error) &&
           proto_number_unsigned(name, &parsed, min, max, number, error);
}

bool proto_parse_real(const char *name, vx_slice text, double *number, vx_error *error) {
    proto_number parsed;
    if (proto_text_is(text, "inf") || proto_text_is(text, "infinity"))
        *number = INFINITY;
    else if (proto_number_parse(name, text, &parsed, error))
        *number = proto_number_real(&parsed);
    else
        return false;
    return true;
}

static bool parse_triple(const char *name, vx_slice text, proto_number numbers[3],
                         vx_error *error) {
    vx_slice rest = text;
    for (int axis = 0; axis < 3; axis++) {
        vx_slice part = vx_text_split(&rest, ',');
        if ((rest.data == NULL) != (axis == 2))
            return vx_fail(error, VX_INVALID, "bad_vector", "%s is \"%s\", not three numbers x,y,z",
                           name, vx_excerpt_of(text).text);
        if (!proto_number_parse(proto_axis_names[axis], part, &numbers[axis], error))
            return vx_context(error, "%s", name);
    }
    return true;
}

bool proto_parse_cell(const char *name, vx_slice text, vx_point *cell, vx_error *error) {
    proto_number numbers[3];
    if (!parse_triple(name, text, numbers, error))
        return false;
    for (int axis = 0; axis < 3; axis++) {
        if (!proto_number_coordinate(proto_axis_names[axis], &numbers[axis], &cell->v[axis], error))
            return vx_context(error, "%s", name);
    }
    return true;
}

bool proto_parse_vector(const char *name, vx_slice text, double vector[3], vx_error *error) {
    proto_number numbers[3];
    if (!parse_triple(name, text, numbers, error))
        return false;
    for (int axis = 0; axis < 3; axis++) {
        if (!proto_number_finite(proto_axis_names[axis], &numbers[axis], &vector[axis], error))
            return vx_context(error, "%s", name);
    }
    return true;
}

static bool parse_value(vx_slice text, uint32_t *value, vx_error *error) {
    if (text.size && text.data[0] == '#')
        return proto_parse_color("value", text, value, error);
    proto_number number;
    return proto_number_parse("value", text, &number, error) &&
           proto_number_value("value", &number, value, error);
}

bool proto_parse_values(const char *name, vx_slice text, proto_values *list, vx_error *error) {
    list->count = 0;
    for (vx_slice rest = text; text.size && rest.data; list->count++) {
        if (list->count == PROTO_MAX_VALUES)
            return vx_fail(error, VX_INVALID, "too_many_values", "%s lists more than %d values",
                           name, PROTO_MAX_VALUES);
        vx_slice part = vx_text_trim(vx_text_split(&rest, ','));
        if (!parse_value(part, &list->values[list->count], error))
            return vx_context(error, "%s[%zu]", name, list->count);
    }
    return true;
}

void proto_cursor_encode(vx_point position, char text[PROTO_CURSOR_BYTES]) {
    snprintf(text, PROTO_CURSOR_BYTES, "%08" PRIx32 "%08" PRIx32 "%08" PRIx32,
             (uint32_t)position.v[0], (uint32_t)position.v[1], (uint32_t)position.v[2]);
}

bool proto_parse_cursor(const char *name, vx_slice text, vx_point *position, vx_error *error) {
    enum {
        AXIS_DIGITS = (PROTO_CURSOR_BYTES - 1) / 3
    };
    for (int axis = 0; axis < 3; axis++) {
        uint32_t bits;
        if (text.size != PROTO_CURSOR_BYTES - 1 ||
            !vx_hex_read((vx_slice){text.data + axis * AXIS_DIGITS, AXIS_DIGITS}, &bits))
            return vx_fail(error, VX_INVALID, "bad_cursor",
                           "%s is \"%s\", not the `next` of an earlier page", name,
                           vx_excerpt_of(text).text);
        position->v[axis] = (int32_t)bits;
    }
    return true;
}
