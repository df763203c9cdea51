/* csv: point lists as spreadsheets and scripts write them, and Goxel's text export. */
#include "proto/encoder.h"
#include "proto/formats/csv_layout.h"
#include "proto/formats/formats.h"
#include "proto/formats/point_list.h"
#include "proto/json_write.h"
#include "proto/text.h"

enum {
    RECOGNIZED_BYTES = 4096,
    MAX_PLAIN_DIGITS = 10,
    END_OF_FILE_MARK = 0x1a, /* of DOS */
};

static bool recognize(vx_slice body) {
    vx_buffer storage = {0};
    vx_error ignored;
    proto_csv_scanner scanner = {.line = 1};
    proto_csv_layout layout = {0};
    body.size = body.size < RECOGNIZED_BYTES ? body.size : RECOGNIZED_BYTES;
    if (proto_text_decode(body, &storage, &scanner.text, &ignored) && scanner.text.size &&
        !memchr(scanner.text.data, '\0', scanner.text.size))
        (void)proto_csv_find_layout(&scanner, &layout, &ignored);
    vx_buffer_free(&storage);
    return layout.is_table;
}

/*
 * 112233 is a number, or Goxel's colour. The whole column decides: the first value of another shape
 * makes it numbers, so that an ordinary file pays for one row here.
 */
static bool settle_values(proto_csv_scanner scanner, proto_csv_layout *layout, vx_error *error) {
    proto_csv_columns *columns = &layout->columns;
    bool colors = columns->notation == PROTO_COLORS;
    bool unlabeled = columns->notation == PROTO_UNLABELED;
    if (columns->roles != PROTO_CSV_VALUE_ROLES || columns->hex ||
        !(colors || unlabeled || layout->adopted))
        return true;
    bool doubtful = scanner.separator == ' ' || colors;
    size_t column = columns->of[PROTO_CSV_VALUE], first_line = 0;
    vx_slice first = {0};
    proto_csv_row row;
    while (scanner.offset < scanner.text.size) {
        if (proto_csv_comment(&scanner)) {
            proto_csv_read_line(&scanner);
            continue;
        }
        if (!proto_csv_read_row(&scanner, &row, error))
            return false;
        if (column >= row.count)
            continue;
        vx_slice field = row.fields[column];
        if (!proto_csv_is_hex(field)) {
            if (proto_csv_is_number(field) || proto_is_block_name(field, columns->notation))
                return true;
            continue;
        }
        bool padded = field.data[0] == '0';
        if (!proto_csv_is_number(field) || (padded && (memchr(field.data, 'e', field.size) ||
                                                       memchr(field.data, 'E', field.size)))) {
            columns->hex = true;
            return true;
        }
        doubtful |= padded;
        first = first_line ? first : field;
        first_line = first_line ? first_line : row.line;
    }
    return !first_line || !doubtful || !(colors || unlabeled) ||
           vx_fail(error, VX_INVALID, "bad_csv",
                   "line %zu, column %zu: \"%s\" is ambiguous: it may be a number or a colour; in "
                   "a header, name the column value for numbers or RRGGBB for colours",
                   first_line, column + 1, vx_excerpt_of(first).text);
}

/*
 * Reads a line of so many plain integers, and gives its end. NULL for anything else. Inlined, so
 * that the usual count is a constant.
 */
static inline __attribute__((always_inline)) const uint8_t *
read_plain_numbers(const proto_csv_scanner *scanner, size_t count, int64_t numbers[]) {
    const uint8_t *at = scanner->text.data + scanner->offset;
    const uint8_t *end = scanner->text.data + scanner->text.size;
    for (size_t column = 0; column < count; column++) {
        bool negative = at < end && *at == '-';
        const uint8_t *first = at += negative;
        const uint8_t *limit = end - at > MAX_PLAIN_DIGITS ? at + MAX_PLAIN_DIGITS : end;
        int64_t number = 0;
        for (; at < limit && vx_is_digit(*at); at++)
            number = number * 10 + (*at - '0');
        bool last = column == count - 1;
        at += last && end - at > 1 && at > first && at[0] == '\r' && at[1] == '\n';
        if (at == first || at == end || *at++ != (last ? '\n' : scanner->separator))
            return NULL;
        numbers[column] = negative ? -number : number;
    }
    return at;
}

static inline bool pick_cell(const int64_t numbers[], const proto_csv_columns *columns,
                             vx_point *cell) {
    for (int axis = 0; axis < PROTO_CSV_AXES; axis++) {
        int64_t coordinate = numbers[columns->of[axis]];
        if (coordinate < INT32_MIN || coordinate > INT32_MAX)
            return false;
        cell->v[axis] = (int32_t)coordinate;
    }
    return true;
}

static void pass_line(proto_csv_scanner *scanner, const uint8_t *end) {
    scanner->offset = (size_t)(end - scanner->text.data);
    scanner->line++;
}

/* Adds rows for as long as they are four plain integers in range. */
static bool add_plain_voxels(proto_csv_scanner *scanner, const proto_csv_columns *columns,
                             proto_point_list *list, vx_error *error) {
    for (;;) {
        int64_t numbers[PROTO_CSV_VALUE_ROLES];
        vx_voxel voxel;
        const uint8_t *end = read_plain_numbers(scanner, VX_COUNT(numbers), numbers);
        if (!end || !pick_cell(numbers, columns, &voxel.cell))
            return true;
        int64_t value = numbers[columns->of[PROTO_CSV_VALUE]];
        if (value < 0 || value > UINT32_MAX)
            return true;
        voxel.value = (uint32_t)value;
        if (!proto_point_list_add_voxel(list, voxel, error))
            return vx_context(error, "line %zu", scanner->line);
        pass_line(scanner, end);
    }
}

/* A point of a table that has no value column: bare, or with channels that are yet to be set. */
static proto_point blank_point(const proto_csv_layout *layout) {
    size_t channels = layout->columns.roles - PROTO_CSV_AXES;
    return (proto_point){.kind = channels ? PROTO_POINT_CHANNELS : PROTO_POINT_BARE,
                         .channels = {.count = channels, .labeled = layout->named}};
}

/* The same for rows of x, y and z, alone or with channels. */
static bool add_plain_points(proto_csv_scanner *scanner, const proto_csv_layout *layout,
                             proto_point_list *list, vx_error *error) {
    proto_point point = blank_point(layout);
    for (int64_t numbers[PROTO_CSV_MAX_ROLES] = {0};;) {
        const uint8_t *end = read_plain_numbers(scanner, layout->width, numbers);
        if (!end || !pick_cell(numbers, &layout->columns, &point.cell))
            return true;
        for (size_t channel = 0; channel < point.channels.count; channel++) {
            int64_t level = numbers[layout->columns.of[PROTO_CSV_AXES + channel]];
            if (level < 0 || level > UINT8_MAX)
                return true;
            point.channels.levels[channel] = (double)level;
        }
        if (!proto_point_list_add(list, &point, error))
            return vx_context(error, "line %zu", scanner->line);
        pass_line(scanner, end);
    }
}

/* Stops before the first row that needs add_row, which also words all the errors. */
static bool add_plain_rows(proto_csv_scanner *scanner, const proto_csv_layout *layout,
                           proto_point_list *list, vx_error *error) {
    if (layout->width != layout->columns.roles || layout->columns.hex)
        return true;
    return layout->width == PROTO_CSV_VALUE_ROLES
               ? add_plain_voxels(scanner, &layout->columns, list, error)
               : add_plain_points(scanner, layout, list, error);
}

/*
 * Without a header, the columns are those that the first row fills; so the others must stay empty.
 */
static bool check_gaps(const proto_csv_row *row, const proto_csv_layout *layout, vx_error *error) {
    for (size_t column = 0, role = 0; role < layout->columns.roles; column++) {
        if (column == layout->columns.of[role])
            role++;
        else if (proto_csv_field(row, column).size)
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu, column %zu: the first row leaves this column empty, and no "
                           "header says what it is",
                           row->line, column + 1);
    }
    return true;
}

static bool read_role(vx_slice field, size_t role, const proto_csv_columns *columns,
                      uint8_t separator, proto_point *point, vx_error *error) {
    if (role < PROTO_CSV_AXES)
        return proto_csv_coordinate(proto_axis_names[role], field, separator, &point->cell.v[role],
                                    error);
    if (columns->roles == PROTO_CSV_VALUE_ROLES)
        return proto_csv_value(field, separator, columns->notation, columns->hex, point, error);
    return proto_csv_channel(field, role - PROTO_CSV_AXES, &point->channels, error);
}

static bool read_point(const proto_csv_row *row, const proto_csv_layout *layout, uint8_t separator,
                       proto_point *point, vx_error *error) {
    const proto_csv_columns *columns = &layout->columns;
    if (columns->roles != PROTO_CSV_VALUE_ROLES)
        *point = blank_point(layout);
    for (size_t role = 0; role < columns->roles; role++) {
        vx_slice field = proto_csv_field(row, columns->of[role]);
        if (!read_role(field, role, columns, separator, point, error))
            return vx_context(error, "line %zu, column %zu", row->line, columns->of[role] + 1);
    }
    /* A stray separator shifts the columns, and so does an empty field between spaces. */
    if (row->count > layout->width || (separator == ' ' && row->count < layout->width))
        return vx_fail(error, VX_INVALID, "bad_csv", "line %zu has %zu columns, but the %s has %zu",
                       row->line, row->count, layout->named ? "header" : "first row",
                       layout->width);
    return layout->named || check_gaps(row, layout, error);
}

/* Whether a row is the header again, as in files that were joined. */
static bool repeats_header(const proto_csv_row *row, const proto_csv_columns *columns) {
    proto_csv_columns other;
    vx_error ignored;
    return proto_csv_names_axes(row) && proto_csv_read_header(row, &other, &ignored) &&
           proto_csv_same_columns(&other, columns) && other.notation == columns->notation &&
           (columns->hex || !other.hex);
}

/* Whether a comment is the header of a joined file whose columns are not those of the first. */
static bool names_other_columns(proto_csv_scanner comment, const proto_csv_layout *layout) {
    proto_csv_row names;
    proto_csv_columns other;
    vx_error ignored;
    comment.offset += proto_csv_comment(&comment);
    if (!proto_csv_header_fits(comment, layout->width, &names) || names.count != layout->width ||
        !(proto_csv_names_value(&names) || proto_csv_implies_order(comment)))
        return false;
    return !proto_csv_read_header(&names, &other, &ignored) ||
           !proto_csv_same_columns(&other, &layout->columns);
}

/* A comment may be a joined file's header, or a row whose first column is a label with a #. */
static bool check_comment(proto_csv_scanner line, const proto_csv_layout *layout, vx_error *error) {
    if (names_other_columns(line, layout))
        return vx_fail(error, VX_INVALID, "bad_csv", "line %zu names the columns in another order",
                       line.line);
    proto_csv_row row;
    proto_point point;
    if (proto_csv_read_row(&line, &row, error) &&
        read_point(&row, layout, line.separator, &point, error))
        return vx_fail(error, VX_INVALID, "bad_csv",
                       "line %zu is ambiguous: it may be a comment or a row; remove it, or quote "
                       "its first column",
                       row.line);
    return true;
}

/* Eight digits that can only be hexadecimal show that those in other rows are, too. */
static bool shows_hex_column(const proto_csv_row *row, const proto_csv_columns *columns) {
    return columns->roles == PROTO_CSV_VALUE_ROLES && !columns->hex &&
           proto_is_only_hex(proto_csv_field(row, columns->of[PROTO_CSV_VALUE]), PROTO_ARGB_DIGITS);
}

/* May go back to `first_row`, once, with the layout changed. */
static bool add_row(proto_csv_scanner *scanner, const proto_csv_scanner *first_row,
                    proto_csv_layout *layout, proto_point_list *list, vx_error *error) {
    if (proto_csv_comment(scanner)) {
        /* Cut at the line's end, so that an open quote in a comment costs only that line. */
        proto_csv_scanner line = *scanner;
        proto_csv_read_line(scanner);
        line.text.size = scanner->offset;
        return check_comment(line, layout, error);
    }
    proto_csv_row row;
    proto_point point;
    if (!proto_csv_read_row(scanner, &row, error))
        return false;
    if (row.count == 0)
        return true;
    if (read_point(&row, layout, scanner->separator, &point, error))
        return proto_point_list_add(list, &point, error) || vx_context(error, "line %zu", row.line);
    if (list->named || !shows_hex_column(&row, &layout->columns))
        return repeats_header(&row, &layout->columns);
    layout->columns.hex = true;
    *scanner = *first_row;
    return proto_point_list_restart(list, error);
}

static bool add_rows(vx_slice text, proto_point_list *list, vx_error *error) {
    text.size -= text.size && text.data[text.size - 1] == END_OF_FILE_MARK;
    if (text.size == 0)
        return vx_fail(error, VX_INVALID, "empty_body", "the body is empty");
    if (memchr(text.data, '\0', text.size))
        return vx_fail(
            error, VX_INVALID, "bad_text",
            "the body holds NUL bytes, so it is not CSV in UTF-8, UTF-16 or a code page");
    proto_csv_scanner scanner = {.text = text, .line = 1};
    proto_csv_layout layout;
    if (!proto_csv_find_layout(&scanner, &layout, error) || !settle_values(scanner, &layout, error))
        return false;
    const proto_csv_scanner first_row = scanner;
    while (scanner.offset < text.size) {
        if (!add_plain_rows(&scanner, &layout, list, error) ||
            !add_row(&scanner, &first_row, &layout, list, error))
            return false;
    }
    return true;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    vx_buffer storage = {0};
    vx_slice text;
    bool ok = proto_text_decode(body, &storage, &text, error) &&
              proto_point_list_decode(text, options, add_rows, edit, error);
    vx_buffer_free(&storage);
    return ok;
}

static void write_rows(vx_buffer *out, const vx_voxel *voxels, size_t count, bool first) {
    (void)first;
    for (size_t i = 0; i < count; i++) {
        for (int axis = 0; axis < 3; axis++) {
            proto_json_int(out, voxels[i].cell.v[axis]);
            vx_buffer_u8(out, ',');
        }
        proto_json_unsigned(out, voxels[i].value);
        vx_buffer_u8(out, '\n');
    }
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    if (exporter->pieces == 0)
        vx_buffer_text(out, "x,y,z,value\n");
    return proto_export_voxels(exporter, write_rows, piece_bytes, out, done, error);
}

const proto_format proto_format_csv = {
    .name = "csv",
    .extension = "csv",
    .content_types = {"text/csv", "text/tab-separated-values", "application/csv"},
    .quick_bytes = 2 << 10,
    .recognize = recognize,
    .decode = decode,
    .encoder = &(const proto_encoder){.next = next},
};
