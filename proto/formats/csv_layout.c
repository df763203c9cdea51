/*
 * Finding the separator and the columns. Each line at the top is tried with each separator, until
 * one makes it a header or a row of numbers; so the cost is at most MAX_TITLE_LINES rows, five
 * times.
 */
#include "proto/formats/csv_layout.h"

#include <ctype.h>

#include "proto/text.h"

enum {
    MAX_TITLE_LINES = 100
};

/* Commas and spaces come last, since they also stand inside numbers. */
static const char SEPARATORS[] = "\t;|, ";

static size_t first_filled(const proto_csv_row *row) {
    size_t column = 0;
    while (column < row->count && row->fields[column].size == 0)
        column++;
    return column;
}

static bool is_data(const proto_csv_row *row, const proto_csv_layout *layout) {
    for (size_t axis = 0; axis < PROTO_CSV_AXES; axis++) {
        size_t column = layout->named ? layout->columns.of[axis] : first_filled(row) + axis;
        if (!proto_csv_is_number(proto_csv_field(row, column)))
            return false;
    }
    return true;
}

/* Where no name says which column is the value, no later one may look like a value too. */
static bool has_rival(const proto_csv_row *row, size_t value_column) {
    for (size_t column = value_column + 1; column < row->count; column++) {
        vx_slice field = row->fields[column];
        if (proto_csv_is_number(field) || proto_csv_is_hex(field) ||
            (field.size && field.data[0] == '#'))
            return true;
    }
    return false;
}

static bool check_guess(const proto_csv_row *row, const proto_csv_columns *columns,
                        vx_error *error) {
    return !columns->guessed || !has_rival(row, columns->of[PROTO_CSV_VALUE]) ||
           vx_fail(error, VX_INVALID, "bad_csv",
                   "line %zu has several numbers besides x, y and z, and the header has no column "
                   "named value or color, nor r, g and b",
                   row->line);
}

/* Without a header, a fifth or seventh number could as well be an index, or the next row. */
static bool assume_columns(const proto_csv_row *row, proto_csv_layout *layout, vx_error *error) {
    size_t first = first_filled(row), filled = row->count - first;
    bool all_numbers = proto_csv_count_numbers(row) == filled;
    proto_csv_columns *columns = &layout->columns;
    columns->roles = all_numbers && (filled == PROTO_CSV_AXES || filled == PROTO_CSV_RGB_ROLES)
                         ? filled
                         : PROTO_CSV_VALUE_ROLES;
    for (size_t role = 0; role < columns->roles; role++)
        columns->of[role] = first + role;
    layout->width = row->count;
    return !has_rival(row, columns->of[columns->roles - 1]) ||
           vx_fail(error, VX_INVALID, "bad_csv",
                   "line %zu has %zu columns, not 3, 4 or 6, and no header says which are x, y, z "
                   "and value",
                   row->line, row->count);
}

/* Takes the names of a comment or title for the columns of `row`, the first of the table. */
static bool adopt_header(const proto_csv_row *names, const proto_csv_row *row,
                         proto_csv_layout *layout, vx_error *error) {
    proto_csv_columns *columns = &layout->columns;
    if (!proto_csv_read_header(names, columns, error))
        return false;
    size_t indent = names->fields[0].size ? first_filled(row) : 0, width = indent + names->count;
    for (size_t role = 0; role < columns->roles; role++)
        columns->of[role] += indent;
    layout->named = layout->adopted = true;
    layout->width = row->count > width && !has_rival(row, width - 1) ? row->count : width;
    return check_guess(row, columns, error);
}

/* Whether a line above headerless data could be a damaged row, or a header with unknown names. */
static bool is_suspect(proto_csv_scanner start, uint8_t separator, size_t width) {
    proto_csv_row row;
    for (const char *other = SEPARATORS; *other; other++) {
        proto_csv_try_row(start, (uint8_t)*other, &row);
        bool own = (uint8_t)*other == separator;
        size_t numbers = proto_csv_count_numbers(&row);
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

/* Gives the next line, from after its comment marker if it has one. */
static proto_csv_scanner take_line(proto_csv_scanner *scanner, bool *is_comment) {
    proto_csv_scanner line = *scanner;
    size_t marker = proto_csv_comment(scanner);
    line.offset += marker;
    *is_comment = marker != 0;
    proto_csv_read_line(scanner);
    line.text.size = scanner->offset;
    return line;
}

/* `top` holds the lines above the first row. Those that are no header must not look like one. */
static bool check_titles(proto_csv_scanner top, size_t header_line, const proto_csv_layout *layout,
                         vx_error *error) {
    while (top.offset < top.text.size) {
        bool is_comment;
        proto_csv_scanner line = take_line(&top, &is_comment), rest = line;
        vx_slice text = proto_csv_read_line(&rest);
        if (!text.size || line.line == header_line)
            continue;
        if (!is_comment && is_suspect(line, top.separator, layout->width))
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu, \"%s\", is neither a row of numbers nor a header that names "
                           "x, y and z; if it is a title, put # before it",
                           line.line, vx_excerpt_of(text).text);
        if (!layout->named && proto_csv_implies_order(line))
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu, \"%s\", names the axes but does not fit the columns; add a "
                           "header with one name for each",
                           line.line, vx_excerpt_of(text).text);
    }
    return true;
}

/* Of the lines in `top`, finds the last that fits `row` as its header. Else `names` is empty. */
static void find_header(proto_csv_scanner top, const proto_csv_row *row, proto_csv_row *names) {
    names->line = names->count = 0;
    while (top.offset < top.text.size) {
        bool is_comment;
        proto_csv_row candidate;
        proto_csv_scanner line = take_line(&top, &is_comment);
        if (proto_csv_header_fits(line, row->count - first_filled(row), &candidate))
            *names = candidate;
    }
}

/* For a table that has reached `row`, its first, with no header or one in a comment. */
static bool settle_columns(proto_csv_scanner top, const proto_csv_scanner *data,
                           const proto_csv_row *row, proto_csv_layout *layout, vx_error *error) {
    top.separator = data->separator;
    top.text.size = data->offset;
    if (layout->named)
        return check_titles(top, 0, layout, error);
    proto_csv_row names;
    find_header(top, row, &names);
    return (names.count ? adopt_header(&names, row, layout, error)
                        : assume_columns(row, layout, error)) &&
           check_titles(top, names.line, layout, error);
}

/*
 * Goxel and NumPy write the header as a comment. One that names every role counts at once, since
 * the rows under it need not start with numbers; the others wait for settle_columns.
 */
static void note_comment(proto_csv_scanner start, proto_csv_layout *layout) {
    proto_csv_row row;
    proto_csv_columns columns;
    vx_error ignored;
    for (const char *separator = SEPARATORS; *separator; separator++) {
        /* Prose may mention the names too, among other words. */
        if (proto_csv_split_names(start, (uint8_t)*separator, &row) &&
            proto_csv_names_value(&row) && !proto_csv_count_numbers(&row) &&
            proto_csv_read_header(&row, &columns, &ignored) &&
            (*separator != ' ' || row.count == columns.roles)) {
            *layout = (proto_csv_layout){
                .is_table = true, .named = true, .width = row.count, .columns = columns};
            return;
        }
    }
}

/* `scanner` stands after the header. */
static bool take_header(proto_csv_scanner scanner, proto_csv_row *row, proto_csv_layout *layout,
                        vx_error *error) {
    if (scanner.offset == scanner.text.size && proto_csv_count_numbers(row))
        return vx_fail(error, VX_INVALID, "bad_csv",
                       "line %zu holds both a header and numbers; are line breaks missing?",
                       row->line);
    layout->named = true;
    layout->width = row->count;
    if (!proto_csv_read_header(row, &layout->columns, error))
        return false;
    for (row->count = 0;
         layout->columns.guessed && !row->count && scanner.offset < scanner.text.size;) {
        if (proto_csv_comment(&scanner))
            proto_csv_read_line(&scanner);
        else if (!proto_csv_read_row(&scanner, row, error))
            return false;
    }
    return check_guess(row, &layout->columns, error);
}

/*
 * Whether a row is meant as a header, usable or not. Between spaces it takes the value too, or the
 * quotes that R writes, since a title may mention the axes among its words.
 */
static bool is_header(const proto_csv_scanner *start, const proto_csv_row *row) {
    return proto_csv_names_axes(row) && (start->separator != ' ' || proto_csv_names_value(row) ||
                                         start->text.data[start->offset] == '"');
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
        proto_csv_scanner end = proto_csv_try_row(*scanner, scanner->separator, row);
        if (is_data(row, layout))
            return LINE_DATA;
        if (is_header(scanner, row)) {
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
        if (kind == LINE_HEADER)
            return take_header(*scanner, &row, layout, error);
        if (kind == LINE_DATA)
            return settle_columns(top, scanner, &row, layout, error);
        size_t marker = proto_csv_comment(scanner);
        scanner->offset += marker;
        if (marker)
            note_comment(*scanner, layout);
        titles += proto_csv_read_line(scanner).size && !marker;
    }
    return (layout->named && titles == 0) || vx_fail(error, VX_INVALID, "bad_csv",
                                                     "lines 1 to %zu hold neither a header that "
                                                     "names x, y and z nor a row of such numbers",
                                                     scanner->line - (scanner->line > 1));
}
