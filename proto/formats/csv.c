/* csv: rows of x, y, z and value, and Goxel's text export. */
#include "proto/encoder.h"
#include "proto/formats/csv_text.h"
#include "proto/formats/formats.h"
#include "proto/json_write.h"
#include "proto/sink.h"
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
    if (layout->values == PROTO_CSV_NUMBERS || layout->values == PROTO_CSV_HEX)
        return true;
    bool doubtful = scanner.separator == ' ' || layout->values == PROTO_CSV_COLORS;
    size_t column = layout->columns[PROTO_CSV_VALUE], first_line = 0;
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
            if (proto_csv_is_number(field))
                return true;
            continue;
        }
        bool padded = field.data[0] == '0';
        if (!proto_csv_is_number(field) || (padded && (memchr(field.data, 'e', field.size) ||
                                                       memchr(field.data, 'E', field.size)))) {
            layout->values = PROTO_CSV_HEX;
            return true;
        }
        doubtful |= padded;
        first = first_line ? first : field;
        first_line = first_line ? first_line : row.line;
    }
    return !first_line || !doubtful ||
           vx_fail(error, VX_INVALID, "bad_csv",
                   "line %zu, column %zu: \"%s\" is ambiguous: it may be a number or a colour; in "
                   "a header, name the column value for numbers or RRGGBB for colours",
                   first_line, column + 1, vx_excerpt_of(first).text);
}

/* Reads a line of four plain integers in range. False, without moving, for anything else. */
static bool read_plain_row(proto_csv_scanner *scanner, const proto_csv_layout *layout,
                           vx_voxel *voxel) {
    const uint8_t *at = scanner->text.data + scanner->offset;
    const uint8_t *end = scanner->text.data + scanner->text.size;
    int64_t numbers[PROTO_CSV_ROLES];
    for (int column = 0; column < PROTO_CSV_ROLES; column++) {
        bool negative = at < end && *at == '-';
        const uint8_t *first = at += negative;
        int64_t number = 0;
        for (; at < end && at - first < MAX_PLAIN_DIGITS && vx_is_digit(*at); at++)
            number = number * 10 + (*at - '0');
        bool last = column == PROTO_CSV_ROLES - 1;
        at += last && end - at > 1 && at > first && at[0] == '\r' && at[1] == '\n';
        if (at == first || at == end || *at++ != (last ? '\n' : scanner->separator))
            return false;
        numbers[column] = negative ? -number : number;
    }
    for (int axis = 0; axis < 3; axis++) {
        int64_t coordinate = numbers[layout->columns[axis]];
        if (coordinate < INT32_MIN || coordinate > INT32_MAX)
            return false;
        voxel->cell.v[axis] = (int32_t)coordinate;
    }
    int64_t value = numbers[layout->columns[PROTO_CSV_VALUE]];
    if (value < 0 || value > UINT32_MAX)
        return false;
    voxel->value = (uint32_t)value;
    scanner->offset = (size_t)(at - scanner->text.data);
    scanner->line++;
    return true;
}

/*
 * Without a header, the columns are those that the first row fills; so the others must stay empty.
 */
static bool check_gaps(const proto_csv_row *row, const proto_csv_layout *layout, vx_error *error) {
    for (size_t column = 0, role = 0; role < PROTO_CSV_ROLES; column++) {
        if (column == layout->columns[role])
            role++;
        else if (proto_csv_field(row, column).size)
            return vx_fail(error, VX_INVALID, "bad_csv",
                           "line %zu, column %zu: the first row leaves this column empty, and no "
                           "header says what it is",
                           row->line, column + 1);
    }
    return true;
}

static bool read_voxel(const proto_csv_row *row, const proto_csv_layout *layout, uint8_t separator,
                       vx_voxel *voxel, vx_error *error) {
    for (int role = 0; role < PROTO_CSV_ROLES; role++) {
        vx_slice field = proto_csv_field(row, layout->columns[role]);
        bool ok = role == PROTO_CSV_VALUE
                      ? proto_csv_value(field, separator, layout->values == PROTO_CSV_HEX,
                                        &voxel->value, error)
                      : proto_csv_coordinate(proto_axis_names[role], field, separator,
                                             &voxel->cell.v[role], error);
        if (!ok)
            return vx_context(error, "line %zu, column %zu", row->line, layout->columns[role] + 1);
    }
    /* A stray separator shifts the columns, and so does an empty field between spaces. */
    if (row->count > layout->width || (separator == ' ' && row->count < layout->width))
        return vx_fail(error, VX_INVALID, "bad_csv",
                       "line %zu has %zu columns, but the table has %zu", row->line, row->count,
                       layout->width);
    return layout->named || check_gaps(row, layout, error);
}

/* A comment may be a joined file's header, or a row whose first column is a label with a #. */
static bool check_comment(proto_csv_scanner line, const proto_csv_layout *layout, vx_error *error) {
    proto_csv_row row;
    proto_csv_layout other;
    proto_csv_scanner words = line;
    words.offset += proto_csv_comment(&line);
    if (proto_csv_read_row(&words, &row, error) && row.count == layout->width &&
        proto_csv_read_header(&row, &other, error) &&
        memcmp(other.columns, layout->columns, sizeof other.columns) != 0)
        return vx_fail(error, VX_INVALID, "bad_csv", "line %zu names the columns in another order",
                       row.line);
    vx_voxel voxel;
    if (proto_csv_read_row(&line, &row, error) &&
        read_voxel(&row, layout, line.separator, &voxel, error))
        return vx_fail(error, VX_INVALID, "bad_csv",
                       "line %zu is ambiguous: it may be a comment or a row; remove it, or quote "
                       "its first column",
                       row.line);
    return true;
}

static bool add_row(proto_csv_scanner *scanner, const proto_csv_layout *layout, proto_sink *sink,
                    vx_error *error) {
    if (proto_csv_comment(scanner)) {
        /* Cut at the line's end, so that an open quote in a comment costs only that line. */
        proto_csv_scanner line = *scanner;
        proto_csv_read_line(scanner);
        line.text.size = scanner->offset;
        return check_comment(line, layout, error);
    }
    proto_csv_row row;
    vx_voxel voxel;
    if (!proto_csv_read_row(scanner, &row, error))
        return false;
    if (row.count == 0)
        return true;
    if (!read_voxel(&row, layout, scanner->separator, &voxel, error))
        return proto_csv_repeats_header(layout, &row);
    return proto_sink_add_voxel(sink, voxel, error) || vx_context(error, "line %zu", row.line);
}

static bool add_rows(vx_slice text, proto_sink *sink, vx_error *error) {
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
    bool plain = layout.width == PROTO_CSV_ROLES && layout.values != PROTO_CSV_HEX &&
                 layout.columns[PROTO_CSV_VALUE] < PROTO_CSV_ROLES;
    while (scanner.offset < text.size) {
        vx_voxel voxel;
        if (plain && read_plain_row(&scanner, &layout, &voxel)) {
            if (!proto_sink_add_voxel(sink, voxel, error))
                return vx_context(error, "line %zu", scanner.line - 1);
        } else if (!add_row(&scanner, &layout, sink, error)) {
            return false;
        }
    }
    return true;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    proto_sink sink;
    vx_buffer storage = {0};
    vx_slice text;
    bool ok = proto_sink_open(&sink, options->offset, error) &&
              proto_text_decode(body, &storage, &text, error) && add_rows(text, &sink, error);
    vx_buffer_free(&storage);
    return proto_sink_close(&sink, ok, edit, error);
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
