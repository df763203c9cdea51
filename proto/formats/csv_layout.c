/*
 * Finding the separator and the columns. Each line at the top is tried with each separator, until
 * one makes it a header or a row of numbers; so the cost is at most MAX_TITLE_LINES rows, five
 * times.
 */
#include <ctype.h>

#include "proto/formats/csv_text.h"
#include "proto/text.h"

/* The names that a CSV header gives its columns. */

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

/*
 * Whether a row is meant as a header, usable or not. Between spaces it takes the value too, since a
 * title may mention the axes among its words.
 */
static bool is_header(const proto_csv_row *row, uint8_t separator) {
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
                           vx_excerpt_of(row->fields[layout->columns[role]]).text);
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

enum {
    MAX_TITLE_LINES = 100,
    MAX_TRIED_ROW_BYTES = 1 << 16,
};

/* Commas and spaces come last, since they also stand inside numbers. */
static const char SEPARATORS[] = "\t;|, ";

static size_t count_numbers(const proto_csv_row *row) {
    size_t numbers = 0;
    for (size_t i = 0; i < row->count; i++)
        numbers += proto_csv_is_number(row->fields[i]);
    return numbers;
}

static size_t first_filled(const proto_csv_row *row) {
    size_t column = 0;
    while (column < row->count && row->fields[column].size == 0)
        column++;
    return column;
}

static bool is_data(const proto_csv_row *row, const proto_csv_layout *layout) {
    for (size_t axis = 0; axis < PROTO_CSV_AXES; axis++) {
        size_t column = layout->named ? layout->columns[axis] : first_filled(row) + axis;
        if (!proto_csv_is_number(proto_csv_field(row, column)))
            return false;
    }
    return true;
}

/* Without a header, a fifth number could as well be an index before x, or the next row. */
static bool assume_columns(const proto_csv_row *row, proto_csv_layout *layout, vx_error *error) {
    for (size_t role = 0; role < PROTO_CSV_ROLES; role++)
        layout->columns[role] = first_filled(row) + role;
    layout->width = row->count;
    for (size_t column = layout->columns[PROTO_CSV_VALUE] + 1; column < row->count; column++) {
        vx_slice field = row->fields[column];
        if (proto_csv_is_number(field) || proto_csv_is_hex(field) ||
            (field.size && field.data[0] == '#'))
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu has %zu columns, not 4, and no header says which are x, y, z "
                           "and value",
                           row->line, row->count);
    }
    return true;
}

/* Reads the row at `start` with a separator. A row that cannot be read so comes out empty. */
static proto_csv_scanner try_row(proto_csv_scanner start, char separator, proto_csv_row *row) {
    vx_error ignored;
    proto_csv_scanner end = start;
    end.separator = (uint8_t)separator;
    if (end.text.size - end.offset > MAX_TRIED_ROW_BYTES)
        end.text.size = end.offset + MAX_TRIED_ROW_BYTES;
    /* What was read of an overlong row still shows what kind it is. */
    if (!proto_csv_read_row(&end, row, &ignored) && row->count < PROTO_CSV_MAX_COLUMNS)
        row->count = 0;
    end.text = start.text;
    return end;
}

/* Whether a line above headerless data could be a damaged row, or a header with unknown names. */
static bool is_suspect(proto_csv_scanner start, uint8_t separator, size_t width) {
    proto_csv_row row;
    for (const char *other = SEPARATORS; *other; other++) {
        try_row(start, *other, &row);
        bool own = (uint8_t)*other == separator;
        size_t numbers = count_numbers(&row);
        if (own && row.count &&
            (row.count == width || (numbers && row.count >= PROTO_CSV_AXES && *other != ' ')))
            return true;
        if (numbers >= (own || *other != ' ' ? 2 : PROTO_CSV_AXES))
            return true;
    }
    vx_slice line = proto_csv_read_line(&start);
    size_t digits = 0, letters = 0;
    for (size_t i = 0; i < line.size; i++) {
        digits += vx_is_digit(line.data[i]);
        letters += isalpha(line.data[i]) != 0;
    }
    return digits > letters && letters < 2;
}

static bool check_titles(proto_csv_scanner top, const proto_csv_scanner *data, size_t width,
                         vx_error *error) {
    top.separator = data->separator;
    while (top.offset < data->offset) {
        proto_csv_scanner start = top;
        vx_slice line = proto_csv_read_line(&top);
        if (line.size && !proto_csv_comment(&start) && is_suspect(start, top.separator, width))
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu, \"%s\", is neither a row of numbers nor a header that names "
                           "x, y, z and value; if it is a title, put # before it",
                           start.line, vx_excerpt_of(line).text);
    }
    return true;
}

/* Goxel and NumPy write the header as a comment. */
static void note_comment(proto_csv_scanner start, proto_csv_layout *layout) {
    proto_csv_row row;
    proto_csv_layout named = {.is_table = true};
    vx_error ignored;
    for (const char *separator = SEPARATORS; *separator; separator++) {
        try_row(start, *separator, &row);
        /* Prose may mention the names too, among other words. */
        if ((*separator != ' ' || row.count == PROTO_CSV_ROLES) && !count_numbers(&row) &&
            proto_csv_read_header(&row, &named, &ignored)) {
            *layout = named;
            return;
        }
    }
}

/* Excel's `sep=;` line. */
static void read_declared_separator(proto_csv_scanner *scanner, char separators[]) {
    proto_csv_scanner ahead = *scanner;
    const uint8_t *text = scanner->text.data + (scanner->text.size && scanner->text.data[0] == '"');
    if (scanner->text.size < sizeof "sep=;" || !proto_text_is((vx_slice){text, 4}, "sep=") ||
        !(ispunct(text[4]) || text[4] == '\t' || text[4] == ' '))
        return;
    proto_csv_read_line(&ahead);
    *scanner = ahead;
    separators[0] = (char)text[4];
    separators[1] = '\0';
}

typedef enum line_kind {
    LINE_OTHER,
    LINE_HEADER,
    LINE_DATA
} line_kind;

/* Sets the separator, and moves past the line only if it is a header. */
static line_kind classify(proto_csv_scanner *scanner, const char *separators,
                          const proto_csv_layout *layout, proto_csv_row *row) {
    for (const char *separator = separators; *separator; separator++) {
        scanner->separator = (uint8_t)*separator;
        if (proto_csv_comment(scanner))
            continue;
        proto_csv_scanner end = try_row(*scanner, *separator, row);
        if (is_data(row, layout))
            return LINE_DATA;
        if (is_header(row, scanner->separator)) {
            *scanner = end;
            return LINE_HEADER;
        }
    }
    return LINE_OTHER;
}

bool proto_csv_find_layout(proto_csv_scanner *scanner, proto_csv_layout *layout, vx_error *error) {
    char separators[sizeof SEPARATORS];
    memcpy(separators, SEPARATORS, sizeof separators);
    read_declared_separator(scanner, separators);
    const proto_csv_scanner top = *scanner;
    proto_csv_row row;
    size_t titles = 0;
    *layout = (proto_csv_layout){0};
    while (scanner->offset < scanner->text.size && titles < MAX_TITLE_LINES) {
        line_kind kind = classify(scanner, separators, layout, &row);
        layout->is_table |= kind != LINE_OTHER;
        if (kind == LINE_HEADER && scanner->offset == scanner->text.size && count_numbers(&row))
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu holds both a header and numbers; are line breaks missing?",
                           row.line);
        if (kind == LINE_HEADER)
            return proto_csv_read_header(&row, layout, error);
        if (kind == LINE_DATA)
            return (layout->named || assume_columns(&row, layout, error)) &&
                   check_titles(top, scanner, layout->width, error);
        size_t marker = proto_csv_comment(scanner);
        scanner->offset += marker;
        if (marker)
            note_comment(*scanner, layout);
        titles += proto_csv_read_line(scanner).size && !marker;
    }
    return (layout->named && titles == 0) ||
           vx_fail(error, VX_INVALID, "bad_csv",
                   "lines 1 to %zu hold neither a header that names x, y, z and value nor a row "
                   "of such numbers",
                   scanner->line - (scanner->line > 1));
}
