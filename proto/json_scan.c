#include "proto/json_scan.h"

#include "proto/text.h"

static vx_slice rest_of(const proto_scanner *scanner) {
    size_t left = scanner->text.size - scanner->offset;
    return left ? (vx_slice){scanner->text.data + scanner->offset, left} : (vx_slice){0};
}

bool proto_scan_word(proto_scanner *scanner, const char *word) {
    size_t size = strlen(word);
    if (proto_scan_peek(scanner) != word[0] || scanner->text.size - scanner->offset < size ||
        memcmp(scanner->text.data + scanner->offset, word, size) != 0)
        return false;
    scanner->offset += size;
    return true;
}

typedef struct position {
    size_t line, column;
} position;

/* Lines are counted only for an error, so that good input does not pay for them. */
static position position_of(vx_slice text, size_t offset) {
    position place = {1, 1};
    for (size_t at = 0; at < offset; at++) {
        uint8_t byte = text.data[at];
        place.line += byte == '\n';
        place.column = byte == '\n' ? 1 : place.column + ((byte & 0xc0) != 0x80);
    }
    return place;
}

bool proto_scan_blame_line(const proto_scanner *scanner, size_t offset, vx_error *error) {
    size_t line = position_of(scanner->text, offset).line;
    bool has_line = strcmp(error->code, "bad_json") == 0 &&
                    position_of(scanner->text, scanner->offset).line == line;
    return !has_line && vx_context(error, "line %zu", line);
}

bool proto_scan_expected(proto_scanner *scanner, const char *wanted, vx_error *error) {
    enum {
        SHOWN_BYTES = 12
    };
    position place = position_of(scanner->text, scanner->offset);
    vx_slice found = rest_of(scanner);
    found.size = found.size < SHOWN_BYTES ? found.size : SHOWN_BYTES;
    if (found.size)
        vx_error_set(error, VX_INVALID, "bad_json", "expected %s, found `%s`", wanted,
                     vx_excerpt_of(found).text);
    else
        vx_error_set(error, VX_INVALID, "bad_json", "expected %s, but the text ends", wanted);
    return vx_context(error, "line %zu, column %zu", place.line, place.column);
}

static const char *describe_next(proto_scanner *scanner) {
    static const char *const words[] = {"null", "true", "false"};
    for (size_t i = 0; i < VX_COUNT(words); i++) {
        if (proto_scan_word(scanner, words[i]))
            return words[i];
    }
    int first = proto_scan_peek(scanner);
    if (first == '-' || vx_is_digit(first))
        return "a number";
    return first == '"'   ? "a string"
           : first == '[' ? "an array"
           : first == '{' ? "an object"
                          : NULL;
}

bool proto_scan_mismatch(proto_scanner *scanner, const char *name, const char *wanted,
                         vx_error *error) {
    const char *found = describe_next(scanner);
    if (!found)
        return proto_scan_expected(scanner, wanted, error);
    return vx_fail(error, VX_INVALID, "wrong_type", "%s is %s, not %s", name, found, wanted);
}

/* JSON has no leading zeros, and wants a digit on both sides of a point. */
static bool is_strict(vx_slice text) {
    size_t first = text.data[0] == '-', at = first;
    while (at < text.size && vx_is_digit(text.data[at]))
        at++;
    if (at == first || (text.data[first] == '0' && at > first + 1))
        return false;
    return at == text.size || text.data[at] != '.' ||
           (at + 1 < text.size && vx_is_digit(text.data[at + 1]));
}

bool proto_scan_number(proto_scanner *scanner, const char *name, proto_number *number,
                       vx_error *error) {
    int first = proto_scan_peek(scanner);
    if (first != '-' && !vx_is_digit(first))
        return proto_scan_mismatch(scanner, name, "a number", error);
    if (!proto_number_read(rest_of(scanner), number) || !is_strict(number->text)) {
        bool too_long = number->text.size > PROTO_MAX_NUMBER_BYTES;
        return proto_scan_expected(scanner, too_long ? "a shorter number" : "a number", error);
    }
    scanner->offset += number->text.size;
    return true;
}

/* Reads \uXXXX at `at`. */
static bool read_code_unit(vx_slice text, size_t at, uint32_t *unit) {
    return text.size >= at + 6 && text.data[at] == '\\' && text.data[at + 1] == 'u' &&
           vx_hex_read((vx_slice){text.data + at + 2, 4}, unit);
}

/* Appends what the escape that starts `text` stands for. Gives its size, or 0 if it is bad. */
static size_t unescape(vx_slice text, vx_buffer *out) {
    static const char letters[8] = "\"\\/bfnrt", meanings[8] = "\"\\/\b\f\n\r\t";
    const char *letter = text.size > 1 ? memchr(letters, text.data[1], sizeof letters) : NULL;
    if (letter) {
        vx_buffer_u8(out, (uint8_t)meanings[letter - letters]);
        return 2;
    }
    uint32_t unit, low;
    if (!read_code_unit(text, 0, &unit))
        return 0;
    if ((unit & 0xf800) != 0xd800) {
        proto_utf8_append(out, unit);
        return 6;
    }
    if (!read_code_unit(text, 6, &low) || !proto_utf16_pair(unit, low))
        return 0;
    proto_utf8_append(out, proto_utf16_pair(unit, low));
    return 12;
}

static bool read_escaped_string(proto_scanner *scanner, vx_slice *text, vx_error *error) {
    vx_buffer *out = &scanner->unescaped;
    out->size = 0;
    for (;;) {
        vx_slice rest = rest_of(scanner);
        if (rest.size == 0 || rest.data[0] < ' ')
            return proto_scan_expected(scanner, "a closing quote", error);
        if (rest.data[0] == '"')
            break;
        bool escaped = rest.data[0] == '\\';
        size_t size = escaped ? unescape(rest, out) : vx_utf8_size(rest);
        if (size == 0)
            return proto_scan_expected(scanner, escaped ? "a valid escape" : "UTF-8", error);
        if (!escaped)
            vx_buffer_append(out, rest.data, size);
        scanner->offset += size;
    }
    scanner->offset++;
    *text = vx_buffer_slice(out);
    return vx_buffer_check(out, error);
}

bool proto_scan_string(proto_scanner *scanner, const char *name, vx_slice *text, vx_error *error) {
    if (!proto_scan_take(scanner, '"'))
        return proto_scan_mismatch(scanner, name, "a string", error);
    /* Plain ASCII, which nearly every string is, needs no copy. */
    vx_slice rest = rest_of(scanner);
    for (size_t size = 0; size < rest.size; size++) {
        uint8_t byte = rest.data[size];
        if (byte == '"') {
            *text = (vx_slice){rest.data, size};
            scanner->offset += size + 1;
            return true;
        }
        if (byte < ' ' || byte >= 0x80 || byte == '\\')
            break;
    }
    return read_escaped_string(scanner, text, error);
}

bool proto_scan_array(proto_scanner *scanner, const char *name, proto_value_reader *read,
                      void *context, vx_error *error) {
    if (!proto_scan_take(scanner, '['))
        return proto_scan_mismatch(scanner, name, "an array", error);
    if (proto_scan_take(scanner, ']'))
        return true;
    size_t index = 0;
    do {
        if (!read(scanner, context, error))
            return vx_context(error, "%s[%zu]", name, index);
        index++;
    } while (proto_scan_take(scanner, ','));
    return proto_scan_take(scanner, ']') || proto_scan_expected(scanner, "`,` or `]`", error);
}

static bool refuse_field(vx_slice key, const proto_fields *fields, vx_error *error) {
    vx_error_set(error, VX_INVALID, "unknown_field", "unknown field \"%s\"; the fields are %s",
                 vx_excerpt_of(key).text, fields->names[0]);
    for (size_t i = 1; i < fields->count; i++)
        vx_error_set(error, error->status, error->code, "%s, %s", error->message, fields->names[i]);
    return false;
}

/* Most names differ in their first byte, which spares measuring them. */
static bool is_key(vx_slice key, const char *name) {
    return (key.size == 0 || key.data[0] == (uint8_t)name[0]) && vx_slice_is(key, name);
}

static bool read_field(proto_scanner *scanner, const proto_fields *fields, uint32_t *seen,
                       void *context, vx_error *error) {
    vx_slice key = {0};
    if (proto_scan_peek(scanner) != '"')
        return proto_scan_expected(scanner, "a field name in double quotes", error);
    if (!proto_scan_string(scanner, "a field name", &key, error))
        return false;
    size_t field = 0;
    while (field < fields->count && !is_key(key, fields->names[field]))
        field++;
    if (field == fields->count)
        return refuse_field(key, fields, error);
    if (*seen >> field & 1)
        return vx_fail(error, VX_INVALID, "duplicate_field", "field \"%s\" is given twice",
                       fields->names[field]);
    *seen |= 1U << field;
    if (!proto_scan_take(scanner, ':'))
        return proto_scan_expected(scanner, "`:`", error);
    return fields->read(scanner, field, context, error);
}

bool proto_scan_object(proto_scanner *scanner, const char *name, const proto_fields *fields,
                       void *context, vx_error *error) {
    if (!proto_scan_take(scanner, '{'))
        return proto_scan_mismatch(scanner, name, "an object", error);
    uint32_t seen = 0;
    if (!proto_scan_take(scanner, '}')) {
        do {
            if (!read_field(scanner, fields, &seen, context, error))
                return false;
        } while (proto_scan_take(scanner, ','));
        if (!proto_scan_take(scanner, '}'))
            return proto_scan_expected(scanner, "`,` or `}`", error);
    }
    uint32_t missing = fields->required & ~seen;
    return !missing || vx_fail(error, VX_INVALID, "missing_field", "field \"%s\" is missing",
                               fields->names[__builtin_ctz(missing)]);
}

bool proto_scan_document(vx_slice body, proto_value_reader *read, void *context, vx_error *error) {
    proto_scanner scanner = {0};
    vx_buffer storage = {0};
    bool ok = proto_text_decode(body, &storage, &scanner.text, error) &&
              read(&scanner, context, error) &&
              (proto_scan_peek(&scanner) < 0 ||
               proto_scan_expected(&scanner, "nothing after the document", error));
    vx_buffer_free(&scanner.unescaped);
    vx_buffer_free(&storage);
    return ok;
}
