/* Splitting CSV text into rows and fields. */
#include "proto/formats/csv_text.h"
#include "proto/text.h"

/* Also UTF-8's non-breaking, narrow, thin and zero-width ones, and Windows-1252's non-breaking. */
static const char *const spaces[] = {
    " ", "\t", "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x89", "\xe2\x80\x8b", "\xef\xbb\xbf", "\xa0"};

size_t proto_csv_space(vx_slice text) {
    if (text.size == 0 || (text.data[0] > ' ' && text.data[0] < 0x80))
        return 0;
    for (size_t i = 0; i < VX_COUNT(spaces); i++) {
        size_t size = strlen(spaces[i]);
        if (size <= text.size && memcmp(text.data, spaces[i], size) == 0)
            return size;
    }
    return 0;
}

static vx_slice rest_of(const proto_csv_scanner *scanner) {
    return (vx_slice){scanner->text.data + scanner->offset, scanner->text.size - scanner->offset};
}

static vx_slice trim(vx_slice text) {
    size_t start = 0, end = 0;
    for (size_t at = 0; at < text.size;) {
        size_t space = proto_csv_space((vx_slice){text.data + at, text.size - at});
        if (!space && !end)
            start = at;
        at += space ? space : 1;
        end = space ? end : at;
    }
    return (vx_slice){text.data + start, end - start};
}

/* The end of the text reads as a line break. */
static uint8_t peek(const proto_csv_scanner *scanner) {
    return scanner->offset < scanner->text.size ? scanner->text.data[scanner->offset] : '\n';
}

static bool at_line_end(const proto_csv_scanner *scanner) {
    return peek(scanner) == '\n' || peek(scanner) == '\r';
}

static bool at_field_end(const proto_csv_scanner *scanner) {
    return peek(scanner) == scanner->separator || at_line_end(scanner) ||
           (scanner->separator == ' ' && peek(scanner) == '\t');
}

static void pass_line_end(proto_csv_scanner *scanner) {
    scanner->offset += peek(scanner) == '\r';
    scanner->offset += scanner->offset < scanner->text.size && peek(scanner) == '\n';
    scanner->line++;
}

static void skip_padding(proto_csv_scanner *scanner) {
    while (scanner->separator != '\t' || peek(scanner) != '\t') {
        size_t size = proto_csv_space(rest_of(scanner));
        if (!size)
            return;
        scanner->offset += size;
    }
}

vx_slice proto_csv_read_line(proto_csv_scanner *scanner) {
    size_t start = scanner->offset;
    while (!at_line_end(scanner))
        scanner->offset++;
    vx_slice line = {scanner->text.data + start, scanner->offset - start};
    pass_line_end(scanner);
    return trim(line);
}

/* A colour, or what a spreadsheet shows for a number that it lacks or cannot fit, is data. */
static bool starts_with_hash_cell(proto_csv_scanner scanner) {
    static const char *const faults[] = {"#N/A", "#NV", "#NAME?", "#ZAHL!"};
    vx_slice cell = rest_of(&scanner);
    size_t start = scanner.offset, hashes = 0;
    for (; !at_field_end(&scanner); scanner.offset++)
        hashes += peek(&scanner) == '#';
    cell = trim((vx_slice){cell.data, scanner.offset - start});
    if (at_line_end(&scanner))
        return false;
    for (size_t i = 0; i < VX_COUNT(faults); i++) {
        if (vx_slice_is(cell, faults[i]))
            return true;
    }
    return (cell.size > 2 && cell.data[1] != ' ' && cell.data[cell.size - 1] == '!') ||
           (hashes > 2 && hashes == cell.size && scanner.separator != ' ') ||
           proto_csv_is_hex((vx_slice){cell.data + 1, cell.size - 1});
}

size_t proto_csv_comment(const proto_csv_scanner *scanner) {
    proto_csv_scanner ahead = *scanner;
    skip_padding(&ahead);
    vx_slice rest = rest_of(&ahead);
    size_t padding = ahead.offset - scanner->offset;
    if (rest.size >= 2 && memcmp(rest.data, "//", 2) == 0)
        return padding + 2;
    return peek(&ahead) == '#' && !starts_with_hash_cell(ahead) ? padding + 1 : 0;
}

/* Doubled quotes stay doubled: no number or known name holds one. */
static bool read_quoted(proto_csv_scanner *scanner, vx_slice *field, vx_error *error) {
    size_t start = ++scanner->offset;
    for (;;) {
        if (scanner->offset == scanner->text.size)
            return vx_fail(error, VX_INVALID, "bad_csv", "the quote is never closed");
        if (at_line_end(scanner)) {
            pass_line_end(scanner);
        } else if (scanner->text.data[scanner->offset++] == '"') {
            if (peek(scanner) != '"')
                break;
            scanner->offset++;
        }
    }
    *field = trim((vx_slice){scanner->text.data + start, scanner->offset - 1 - start});
    if (scanner->separator != ' ')
        skip_padding(scanner);
    return at_field_end(scanner) ||
           vx_fail(error, VX_INVALID, "bad_csv", "text follows the closing quote, on line %zu",
                   scanner->line);
}

static bool read_field(proto_csv_scanner *scanner, vx_slice *field, vx_error *error) {
    skip_padding(scanner);
    if (peek(scanner) == '"')
        return read_quoted(scanner, field, error);
    size_t start = scanner->offset;
    while (!at_field_end(scanner))
        scanner->offset++;
    *field = trim((vx_slice){scanner->text.data + start, scanner->offset - start});
    return true;
}

bool proto_csv_read_row(proto_csv_scanner *scanner, proto_csv_row *row, vx_error *error) {
    row->line = scanner->line;
    row->count = 0;
    for (size_t column = 0;; column++, scanner->offset++) {
        vx_slice field;
        if (!read_field(scanner, &field, error))
            return vx_context(error, "line %zu, column %zu", row->line, column + 1);
        if (column < PROTO_CSV_MAX_COLUMNS)
            row->fields[column] = field;
        else if (field.size)
            return vx_fail(error, VX_INVALID, "bad_csv", "line %zu has over %d columns", row->line,
                           PROTO_CSV_MAX_COLUMNS);
        if (field.size)
            row->count = column + 1;
        if (at_line_end(scanner))
            break;
    }
    pass_line_end(scanner);
    return true;
}
