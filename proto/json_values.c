#include "proto/json_values.h"

#include "proto/json_plain_row.h"
#include "proto/text.h"

bool proto_scan_real(proto_scanner *scanner, const char *name, double *real, vx_error *error) {
    proto_number number;
    return proto_scan_number(scanner, name, &number, error) &&
           proto_number_finite(name, &number, real, error);
}

bool proto_scan_unsigned(proto_scanner *scanner, const char *name, uint64_t *number,
                         vx_error *error) {
    proto_number parsed;
    return proto_scan_number(scanner, name, &parsed, error) &&
           proto_number_unsigned(name, &parsed, 0, UINT64_MAX, number, error);
}

bool proto_scan_bool(proto_scanner *scanner, const char *name, bool *truth, vx_error *error) {
    *truth = proto_scan_word(scanner, "true");
    return *truth || proto_scan_word(scanner, "false") ||
           proto_scan_mismatch(scanner, name, "true or false", error);
}

bool proto_scan_axis(proto_scanner *scanner, const char *name, int *axis, vx_error *error) {
    vx_slice text;
    if (!proto_scan_string(scanner, name, &text, error))
        return false;
    if (text.size != 1 || text.data[0] < 'x' || text.data[0] > 'z')
        return vx_fail(error, VX_INVALID, "bad_axis", "%s must be x, y or z", name);
    *axis = text.data[0] - 'x';
    return true;
}

bool proto_scan_value(proto_scanner *scanner, const char *name, uint32_t *value, vx_error *error) {
    if (proto_scan_peek(scanner) == '"') {
        vx_slice text;
        return proto_scan_string(scanner, name, &text, error) &&
               proto_parse_color(name, text, value, error);
    }
    proto_number number;
    return proto_scan_number(scanner, name, &number, error) &&
           proto_number_value(name, &number, value, error);
}

static bool read_listed_value(proto_scanner *scanner, void *context, vx_error *error) {
    proto_values *list = context;
    if (list->count == PROTO_MAX_VALUES)
        return vx_fail(error, VX_INVALID, "too_many_values", "a list holds at most %d values",
                       PROTO_MAX_VALUES);
    return proto_scan_value(scanner, "value", &list->values[list->count++], error);
}

bool proto_scan_values(proto_scanner *scanner, const char *name, proto_values *list,
                       vx_error *error) {
    list->count = 0;
    return proto_scan_array(scanner, name, read_listed_value, list, error);
}

/* Reads an array that holds the values of all the fields, in their order. */
static bool read_tuple(proto_scanner *scanner, const proto_fields *fields, void *context,
                       vx_error *error) {
    proto_scan_take(scanner, '[');
    for (size_t i = 0; i < fields->count; i++) {
        if (proto_scan_peek(scanner) == ']')
            return vx_fail(error, VX_INVALID, "wrong_length", "%s is missing: %zu items, not %zu",
                           fields->names[i], i, fields->count);
        if (i && !proto_scan_take(scanner, ','))
            return proto_scan_expected(scanner, "`,`", error);
        if (!fields->read(scanner, i, context, error))
            return false;
    }
    if (!proto_scan_take(scanner, ','))
        return proto_scan_take(scanner, ']') || proto_scan_expected(scanner, "`]`", error);
    if (proto_scan_peek(scanner) == ']')
        return proto_scan_expected(scanner, "no comma before `]`", error);
    return vx_fail(error, VX_INVALID, "wrong_length", "more than %zu items", fields->count);
}

static bool read_component(proto_scanner *scanner, size_t axis, void *context, vx_error *error) {
    double *vector = context;
    return proto_scan_real(scanner, proto_axis_names[axis], &vector[axis], error);
}

bool proto_scan_vector(proto_scanner *scanner, const char *name, double vector[3],
                       vx_error *error) {
    static const proto_fields components = {proto_axis_names, 3, 0x7, read_component};
    if (proto_scan_peek(scanner) != '[')
        return proto_scan_mismatch(scanner, name, "[x,y,z]", error);
    return read_tuple(scanner, &components, vector, error) || vx_context(error, "%s", name);
}

bool proto_scan_coordinate(proto_scanner *scanner, size_t axis, void *context, vx_error *error) {
    vx_point *cell = context;
    proto_number number;
    return proto_scan_number(scanner, proto_axis_names[axis], &number, error) &&
           proto_number_coordinate(proto_axis_names[axis], &number, &cell->v[axis], error);
}

bool proto_scan_cell(proto_scanner *scanner, const char *name, vx_point *cell, vx_error *error) {
    static const proto_fields coordinates = {proto_axis_names, 3, 0x7, proto_scan_coordinate};
    if (proto_scan_peek(scanner) != '[')
        return proto_scan_mismatch(scanner, name, "[x,y,z]", error);
    return read_tuple(scanner, &coordinates, cell, error) || vx_context(error, "%s", name);
}

typedef struct dated_cell {
    vx_point *cell;
    uint64_t *revision;
} dated_cell;

static bool read_dated_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    const dated_cell *row = context;
    return field == 3 ? proto_scan_unsigned(scanner, "revision", row->revision, error)
                      : proto_scan_coordinate(scanner, field, row->cell, error);
}

bool proto_scan_dated_cell(proto_scanner *scanner, vx_point *cell, uint64_t *revision,
                           vx_error *error) {
    static const char *const names[] = {"x", "y", "z", "revision"};
    static const proto_fields fields = {names, VX_COUNT(names), 0xf, read_dated_field};
    if (proto_scan_peek(scanner) != '[')
        return proto_scan_mismatch(scanner, "the item", "[x,y,z,revision]", error);
    return read_tuple(scanner, &fields, &(dated_cell){cell, revision}, error);
}

static const char *const row_names[] = {"x", "y", "z", "value"};

static bool read_row_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    vx_voxel *voxel = context;
    if (field == 3)
        return proto_scan_value(scanner, row_names[field], &voxel->value, error);
    return proto_scan_coordinate(scanner, field, &voxel->cell, error);
}

bool proto_scan_row(proto_scanner *scanner, vx_voxel *voxel, vx_error *error) {
    static const proto_fields fields = {row_names, VX_COUNT(row_names), 0xf, read_row_field};
    int first = proto_scan_peek(scanner);
    if (first == '[')
        return proto_scan_plain_row(scanner, voxel) || read_tuple(scanner, &fields, voxel, error);
    if (first == '{')
        return proto_scan_object(scanner, "the row", &fields, voxel, error);
    return proto_scan_mismatch(scanner, "the row", "[x,y,z,value]", error);
}

static bool read_row_into_sink(proto_scanner *scanner, void *sink, vx_error *error) {
    vx_voxel voxel = {0};
    return proto_scan_row(scanner, &voxel, error) && proto_sink_add_voxel(sink, voxel, error);
}

bool proto_scan_rows(proto_scanner *scanner, const char *name, proto_sink *sink, vx_error *error) {
    return proto_scan_array(scanner, name, read_row_into_sink, sink, error);
}
