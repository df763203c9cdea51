/* Numbers as spreadsheets and people write them, in any locale. */
#include "proto/formats/csv_text.h"
#include "proto/text.h"

enum {
    MAX_CELL_BYTES = 64,
    GROUP_DIGITS = 3,
    COLOR_DIGITS = 6,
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
    size_t size = proto_csv_space(*field);
    uint8_t character = size && field->data[0] != '\t' ? '_' : field->data[0];
    for (size_t i = 0; !size && !proto_is_digit(character) && i < VX_COUNT(marks); i++) {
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
    while (at < cell->size && proto_is_digit(cell->text[at]))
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

bool proto_csv_is_hex(vx_slice field) {
    uint32_t color;
    return field.size == COLOR_DIGITS && proto_hex_read(field, &color);
}

static bool refuse(const char *name, vx_slice field, const char *reason, vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_number", "%s is \"%s\", %s", name,
                   proto_excerpt_of(field).text, reason);
}

static bool read_number(const char *name, vx_slice field, uint8_t separator, spelling *cell,
                        proto_number *number, vx_error *error) {
    uint8_t mark;
    if (field.size == 0)
        return vx_fail(error, VX_INVALID, "bad_csv", "%s is missing", name);
    if (!respell(field, cell, number, &mark))
        return refuse(name, field, "not a number", error);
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
    return read_number(name, field, separator, &cell, &number, error) &&
           proto_number_coordinate(name, &number, coordinate, error);
}

static bool has_letter(vx_slice hex) {
    for (size_t i = 0; i < hex.size; i++) {
        if (!proto_is_digit(hex.data[i]))
            return true;
    }
    return false;
}

bool proto_csv_value(vx_slice field, uint8_t separator, bool hex, uint32_t *value,
                     vx_error *error) {
    if (field.size && field.data[0] == '#')
        return proto_parse_color("value", field, value, error);
    if (hex) {
        if (field.size != COLOR_DIGITS || !proto_hex_read(field, value))
            return refuse("value", field, "not a colour of six hexadecimal digits", error);
        *value |= 0xff000000;
        return true;
    }
    if (proto_csv_is_hex(field) && has_letter(field))
        return refuse("value", field,
                      "which looks like a colour; put # before it, or name the column RRGGBB",
                      error);
    spelling cell;
    proto_number number;
    return read_number("value", field, separator, &cell, &number, error) &&
           proto_number_value("value", &number, value, error);
}
