/* Splitting CSV text into rows and fields, and reading the numbers in them. */
#include "proto/formats/csv_text.h"

#include <ctype.h>

#include "proto/text.h"

enum {
    MAX_TRIED_ROW_BYTES = 1 << 16
};

/* Also UTF-8's non-breaking, narrow, thin and zero-width ones, and Windows-1252's non-breaking. */
static const char *const spaces[] = {
    " ", "\t", "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x89", "\xe2\x80\x8b", "\xef\xbb\xbf", "\xa0"};

static bool is_visible_ascii(uint8_t byte) {
    return byte > ' ' && byte < 0x80;
}

/* The size of the space, plain or non-breaking, that the text starts with; else 0. */
static size_t space_size(vx_slice text) {
    if (text.size == 0 || is_visible_ascii(text.data[0]))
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
    if (text.size && is_visible_ascii(text.data[0]) && is_visible_ascii(text.data[text.size - 1]))
        return text;
    size_t start = 0, end = 0;
    for (size_t at = 0; at < text.size;) {
        size_t space = space_size((vx_slice){text.data + at, text.size - at});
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
        size_t size = space_size(rest_of(scanner));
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
    vx_slice digits = {cell.data + 1, cell.size - 1};
    uint32_t color;
    return (cell.size > 2 && cell.data[1] != ' ' && cell.data[cell.size - 1] == '!') ||
           (hashes > 2 && hashes == cell.size && scanner.separator != ' ') ||
           ((digits.size == PROTO_RGB_DIGITS || digits.size == PROTO_ARGB_DIGITS) &&
            vx_hex_read(digits, &color));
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

/* Moves to the ] of a block state such as stairs[facing=east,half=top], whose commas are its own.
 */
static size_t block_states_end(proto_csv_scanner ahead) {
    size_t start = ahead.offset;
    do
        ahead.offset++;
    while (isalnum(peek(&ahead)) || peek(&ahead) == '_');
    if (peek(&ahead) != '=')
        return start;
    while (!at_line_end(&ahead) && peek(&ahead) != '[' && peek(&ahead) != ']')
        ahead.offset++;
    return peek(&ahead) == ']' ? ahead.offset : start;
}

static bool read_field(proto_csv_scanner *scanner, vx_slice *field, vx_error *error) {
    skip_padding(scanner);
    if (peek(scanner) == '"')
        return read_quoted(scanner, field, error);
    size_t start = scanner->offset;
    proto_csv_scanner end = *scanner; /* a copy can stay in registers */
    for (; !at_field_end(&end); end.offset++) {
        if (peek(&end) == '[' && end.offset > start)
            end.offset = block_states_end(end);
    }
    scanner->offset = end.offset;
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

proto_csv_scanner proto_csv_try_row(proto_csv_scanner start, uint8_t separator,
                                    proto_csv_row *row) {
    vx_error ignored;
    proto_csv_scanner end = start;
    end.separator = separator;
    if (end.text.size - end.offset > MAX_TRIED_ROW_BYTES)
        end.text.size = end.offset + MAX_TRIED_ROW_BYTES;
    /* What was read of an overlong row still shows what kind it is. */
    if (!proto_csv_read_row(&end, row, &ignored) && row->count < PROTO_CSV_MAX_COLUMNS)
        row->count = 0;
    end.text = start.text;
    return end;
}

/* Numbers as spreadsheets and people write them, in any locale. */

enum {
    MAX_CELL_BYTES = 64,
    GROUP_DIGITS = 3,
};

/* A field in ASCII, where every mark that can only group thousands has become `_`. */
typedef struct spelling {
    uint8_t text[MAX_CELL_BYTES];
    size_t size;
} spelling;

static const struct {
    const char *written;
    uint8_t meant;
} marks[] = {{"\xe2\x88\x92", '-'}, {"\xe2\x80\x93", '-'}, {"\x96", '-'},
             {"\xe2\x80\x99", '_'}, {"\x92", '_'},         {"'", '_'}};

static uint8_t take_character(vx_slice *field) {
    size_t size = space_size(*field);
    uint8_t character = size && field->data[0] != '\t' ? '_' : field->data[0];
    for (size_t i = 0; !size && !vx_is_digit(character) && i < VX_COUNT(marks); i++) {
        size_t mark_size = strlen(marks[i].written);
        if (mark_size <= field->size && memcmp(field->data, marks[i].written, mark_size) == 0) {
            size = mark_size;
            character = marks[i].meant;
        }
    }
    size = size ? size : 1;
    *field = (vx_slice){field->data + size, field->size - size};
    return character;
}

static size_t digits_at(const spelling *cell, size_t start) {
    size_t at = start;
    while (at < cell->size && vx_is_digit(cell->text[at]))
        at++;
    return at - start;
}

/* Removes thousands separators. Gives the mark of a lone group that may be decimals, or 0. */
static uint8_t ungroup(spelling *cell) {
    size_t first = cell->size && (cell->text[0] == '-' || cell->text[0] == '+');
    size_t lead = digits_at(cell, first), start = first + lead, groups = 0, end = start;
    if (lead == 0 || lead > GROUP_DIGITS || cell->text[first] == '0' || start == cell->size)
        return 0;
    uint8_t mark = cell->text[start];
    if (mark != '_' && mark != ',' && mark != '.')
        return 0;
    for (; end < cell->size && cell->text[end] == mark; end += 1 + GROUP_DIGITS, groups++) {
        if (digits_at(cell, end + 1) != GROUP_DIGITS)
            return 0;
    }
    bool decimals_follow = end < cell->size && (cell->text[end] == ',' || cell->text[end] == '.');
    if (mark != '_' && groups == 1 && !decimals_follow)
        return end == cell->size ? mark : 0;
    for (size_t at = start; groups--; at += GROUP_DIGITS)
        memmove(cell->text + at, cell->text + at + 1, --cell->size - at);
    return 0;
}

/* `number` points into `cell`. */
static bool respell(vx_slice field, spelling *cell, proto_number *number, uint8_t *doubtful_mark) {
    for (cell->size = 0; field.size && cell->size < MAX_CELL_BYTES;)
        cell->text[cell->size++] = take_character(&field);
    *doubtful_mark = ungroup(cell);
    uint8_t *comma = memchr(cell->text, ',', cell->size);
    if (comma && comma + 1 < cell->text + cell->size)
        *comma = '.';
    return field.size == 0 && proto_number_read((vx_slice){cell->text, cell->size}, number) &&
           number->text.size == cell->size;
}

bool proto_csv_is_number(vx_slice field) {
    spelling cell;
    proto_number number;
    uint8_t mark;
    return respell(field, &cell, &number, &mark);
}

size_t proto_csv_count_numbers(const proto_csv_row *row) {
    size_t numbers = 0;
    for (size_t i = 0; i < row->count; i++)
        numbers += proto_csv_is_number(row->fields[i]);
    return numbers;
}

bool proto_csv_is_hex(vx_slice field) {
    uint32_t color;
    return field.size == PROTO_RGB_DIGITS && vx_hex_read(field, &color);
}

static bool refuse(const char *name, vx_slice field, const char *reason, vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_number", "%s is \"%s\", %s", name,
                   vx_excerpt_of(field).text, reason);
}

static bool refuse_text(const char *name, vx_slice field, vx_error *error) {
    return field.size ? refuse(name, field, "not a number", error)
                      : vx_fail(error, VX_INVALID, "bad_csv", "%s is missing", name);
}

static bool check_exact(const char *name, vx_slice field, uint8_t separator, uint8_t mark,
                        const proto_number *number, vx_error *error) {
    /* Locales that group with a point do not separate with commas or spaces. */
    if (mark == ',' || (mark == '.' && separator != ',' && separator != ' '))
        return refuse(name, field,
                      "which is ambiguous: the mark may be a decimal or a thousands separator; "
                      "save the numbers with neither",
                      error);
    if (number->exponent > 0 && number->digits)
        return refuse(name, field,
                      "which a spreadsheet may have rounded; save it with all its digits", error);
    return true;
}

bool proto_csv_coordinate(const char *name, vx_slice field, uint8_t separator, int32_t *coordinate,
                          vx_error *error) {
    spelling cell;
    proto_number number;
    uint8_t mark;
    if (!respell(field, &cell, &number, &mark))
        return refuse_text(name, field, error);
    return check_exact(name, field, separator, mark, &number, error) &&
           proto_number_coordinate(name, &number, coordinate, error);
}

/* No channel reaches a thousand, so a mark in one is a decimal separator. */
bool proto_csv_channel(vx_slice field, size_t channel, proto_channels *channels, vx_error *error) {
    spelling cell;
    proto_number number;
    uint8_t mark;
    if (!respell(field, &cell, &number, &mark))
        return refuse_text(proto_channel_names[channel], field, error);
    return proto_channels_set(channels, channel, &number, error);
}

/* "255,128,100" reads as a number with thousands separators, but is too large for an RGB one. */
static bool may_be_channels(vx_slice field, const proto_number *number) {
    enum {
        MAX_RGB = 0xffffff,
        MAX_JOINED_CHANNELS = 255255255,
    };
    return field.size > number->text.size && number->exponent == 0 && number->digits > MAX_RGB &&
           number->digits <= MAX_JOINED_CHANNELS;
}

bool proto_csv_value(vx_slice field, uint8_t separator, proto_notation notation, bool hex,
                     proto_point *point, vx_error *error) {
    point->kind = PROTO_POINT_VALUE;
    if (field.size && (hex || proto_has_hex_prefix(field)))
        return proto_parse_hex_value("value", field, notation, &point->value, error);
    if (proto_is_only_hex(field, PROTO_RGB_DIGITS) || proto_is_only_hex(field, PROTO_ARGB_DIGITS))
        return refuse("value", field,
                      "which looks like a colour; put # before it, or name the column RRGGBB",
                      error);
    spelling cell;
    proto_number number;
    uint8_t mark;
    if (respell(field, &cell, &number, &mark))
        return check_exact("value", field, separator, mark, &number, error) &&
               proto_number_value("value", &number, &point->value, error) &&
               (notation != PROTO_COLORS || !may_be_channels(field, &number) ||
                refuse("value", field,
                       "which is ambiguous: it may be a number or three channels; give r, g and b "
                       "a column each, or write #rrggbb",
                       error));
    if (proto_is_block_name(field, notation)) {
        point->kind = PROTO_POINT_NAME;
        point->name = field;
        return true;
    }
    if (proto_is_block_name(field, PROTO_BLOCKS))
        return refuse("value", field, "not a number; if it names a block, name the column block",
                      error);
    return refuse_text("value", field, error);
}
