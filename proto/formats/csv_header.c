/* The names that a CSV header gives its columns. */
#include <ctype.h>

#include "proto/formats/csv_text.h"
#include "proto/text.h"

enum {
    MAX_NAME_BYTES = 24
};

/* Of several value columns, the one whose name stands first here is used. */
static const struct {
    const char *name;
    proto_csv_values values;
} value_names[] = {
    {"value", PROTO_CSV_NUMBERS},   {"values", PROTO_CSV_NUMBERS},   {"val", PROTO_CSV_NUMBERS},
    {"rrggbb", PROTO_CSV_HEX},      {"color", PROTO_CSV_COLORS},     {"colour", PROTO_CSV_COLORS},
    {"hex", PROTO_CSV_HEX},         {"rgb", PROTO_CSV_COLORS},       {"argb", PROTO_CSV_NUMBERS},
    {"v", PROTO_CSV_NUMBERS},       {"material", PROTO_CSV_NUMBERS}, {"block", PROTO_CSV_NUMBERS},
    {"blockid", PROTO_CSV_NUMBERS}, {"voxel", PROTO_CSV_NUMBERS},    {"type", PROTO_CSV_NUMBERS},
};

/* Matches letters and digits in any case, up to a unit in brackets. A ? stands for `axis`. */
static bool is_named(vx_slice field, const char *name, int axis) {
    if (field.size > MAX_NAME_BYTES)
        return false;
    for (size_t i = 0; i < field.size && field.data[i] != '(' && field.data[i] != '['; i++) {
        if (!isalnum(field.data[i]))
            continue;
        if (tolower(field.data[i]) != (*name == '?' ? 'x' + axis : *name))
            return false;
        name++;
    }
    return *name == '\0';
}

/* 0 for the best name of a role, and SIZE_MAX for none of its names. */
static size_t rank_of(vx_slice field, int role) {
    static const char *const axis_names[] = {"?",      "pos?",   "?pos",   "position?",
                                             "coord?", "?coord", "voxel?", "?coordinate"};
    bool value = role == PROTO_CSV_VALUE;
    for (size_t i = 0; i < (value ? VX_COUNT(value_names) : VX_COUNT(axis_names)); i++) {
        if (is_named(field, value ? value_names[i].name : axis_names[i], role))
            return i;
    }
    return SIZE_MAX;
}

/* How many columns bear the best name for a role that the row has; `column` is the last. */
static size_t find_role(const proto_csv_row *row, int role, size_t *column) {
    size_t best = SIZE_MAX, found = 0;
    for (size_t i = 0; i < row->count; i++) {
        size_t rank = rank_of(row->fields[i], role);
        if (rank == SIZE_MAX || rank > best)
            continue;
        found = rank == best ? found + 1 : 1;
        best = rank;
        *column = i;
    }
    return found;
}

/* Between spaces it takes the value too, since a title may mention the axes among its words. */
bool proto_csv_is_header(const proto_csv_row *row, uint8_t separator) {
    size_t column;
    return (separator != ' ' || find_role(row, PROTO_CSV_VALUE, &column)) &&
           find_role(row, 0, &column) && find_role(row, 1, &column) && find_role(row, 2, &column);
}

bool proto_csv_read_header(const proto_csv_row *row, proto_csv_layout *layout, vx_error *error) {
    for (int role = 0; role < PROTO_CSV_ROLES; role++) {
        size_t found = find_role(row, role, &layout->columns[role]);
        if (found == 0)
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu: the header has no column named value or color", row->line);
        if (found > 1)
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu, column %zu: the header names \"%s\" twice", row->line,
                           layout->columns[role] + 1,
                           proto_excerpt_of(row->fields[layout->columns[role]]).text);
    }
    vx_slice name = row->fields[layout->columns[PROTO_CSV_VALUE]];
    layout->values = value_names[rank_of(name, PROTO_CSV_VALUE)].values;
    layout->named = true;
    layout->width = row->count;
    return true;
}

bool proto_csv_repeats_header(const proto_csv_layout *layout, const proto_csv_row *row) {
    proto_csv_layout other;
    vx_error ignored;
    return proto_csv_read_header(row, &other, &ignored) && other.values == layout->values &&
           memcmp(other.columns, layout->columns, sizeof other.columns) == 0;
}
