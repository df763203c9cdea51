#include "proto/json_data.h"

#include "internal/data.h"
#include "proto/text.h"

typedef struct copier {
    proto_scanner *scanner;
    vx_buffer *out;
    size_t start;
    vx_error *error;
} copier;

static int byte_at(const proto_scanner *scanner, size_t ahead) {
    size_t offset = scanner->offset + ahead;
    return offset < scanner->text.size ? scanner->text.data[offset] : -1;
}

static size_t skip_digits(proto_scanner *scanner) {
    size_t count = 0;
    for (; vx_is_digit(byte_at(scanner, 0)); count++)
        scanner->offset++;
    return count;
}

static bool skip_either(proto_scanner *scanner, char one, char other) {
    bool found = byte_at(scanner, 0) == one || byte_at(scanner, 0) == other;
    scanner->offset += found;
    return found;
}

/* It is never converted, so it may have any number of digits. */
static bool skip_number(proto_scanner *scanner, vx_error *error) {
    size_t start = scanner->offset;
    skip_either(scanner, '-', '-');
    bool starts_with_zero = byte_at(scanner, 0) == '0';
    size_t digits = skip_digits(scanner);
    bool ok = digits == 1 || (digits > 1 && !starts_with_zero);
    if (ok && skip_either(scanner, '.', '.'))
        ok = skip_digits(scanner) > 0;
    if (ok && skip_either(scanner, 'e', 'E')) {
        skip_either(scanner, '+', '-');
        ok = skip_digits(scanner) > 0;
    }
    scanner->offset = ok ? scanner->offset : start;
    return ok || proto_scan_expected(scanner, "a JSON value", error);
}

/* 0 if it is not one. Half of a surrogate pair is valid JSON, and JavaScript writes those. */
static size_t escape_size(const proto_scanner *scanner) {
    int letter = byte_at(scanner, 1);
    if (letter != 'u')
        return letter > 0 && strchr("\"\\/bfnrt", letter) ? 2 : 0;
    uint32_t unit;
    return byte_at(scanner, 5) >= 0 &&
                   vx_hex_read((vx_slice){scanner->text.data + scanner->offset + 2, 4}, &unit)
               ? 6
               : 0;
}

static bool skip_string(proto_scanner *scanner, vx_error *error) {
    scanner->offset++;
    for (int byte; (byte = byte_at(scanner, 0)) != '"';) {
        if (byte < ' ')
            return proto_scan_expected(scanner, "a closing quote", error);
        vx_slice rest = {scanner->text.data + scanner->offset,
                         scanner->text.size - scanner->offset};
        size_t size = byte == '\\' ? escape_size(scanner) : byte < 0x80 ? 1 : vx_utf8_size(rest);
        if (size == 0)
            return proto_scan_expected(scanner, byte == '\\' ? "a valid escape" : "UTF-8", error);
        scanner->offset += size;
    }
    scanner->offset++;
    return true;
}

static bool emit(const copier *self, const void *bytes, size_t size_bytes) {
    if (self->out->size - self->start + size_bytes > VX_DATA_MAX_BYTES)
        return vx_fail(self->error, VX_TOO_LARGE, "data_too_large",
                       "it has more than %d bytes, not counting white space", VX_DATA_MAX_BYTES);
    vx_buffer_append(self->out, bytes, size_bytes);
    return true;
}

static bool copy_scalar(const copier *self) {
    proto_scanner *scanner = self->scanner;
    int first = proto_scan_peek(scanner);
    size_t start = scanner->offset;
    bool ok = first == '"'
                  ? skip_string(scanner, self->error)
                  : proto_scan_word(scanner, "null") || proto_scan_word(scanner, "true") ||
                        proto_scan_word(scanner, "false") || skip_number(scanner, self->error);
    return ok && emit(self, scanner->text.data + start, scanner->offset - start);
}

static bool copy_name(const copier *self) {
    proto_scanner *scanner = self->scanner;
    if (proto_scan_peek(scanner) != '"')
        return proto_scan_expected(scanner, "a field name in double quotes", self->error);
    return copy_scalar(self) &&
           (proto_scan_take(scanner, ':') || proto_scan_expected(scanner, "`:`", self->error)) &&
           emit(self, ":", 1);
}

static bool copy_value(const copier *self, unsigned depth) {
    proto_scanner *scanner = self->scanner;
    bool is_object = proto_scan_take(scanner, '{');
    if (!is_object && !proto_scan_take(scanner, '['))
        return copy_scalar(self);
    if (depth == PROTO_MAX_DATA_DEPTH)
        return vx_fail(self->error, VX_TOO_LARGE, "data_too_large",
                       "it is nested more than %d deep", PROTO_MAX_DATA_DEPTH);
    const char *brackets = is_object ? "{}" : "[]";
    if (!emit(self, brackets, 1))
        return false;
    for (bool is_first = true; !proto_scan_take(scanner, brackets[1]); is_first = false) {
        if (!is_first && !proto_scan_take(scanner, ','))
            return proto_scan_expected(scanner, is_object ? "`,` or `}`" : "`,` or `]`",
                                       self->error);
        if ((!is_first && !emit(self, ",", 1)) || (is_object && !copy_name(self)) ||
            !copy_value(self, depth + 1))
            return false;
    }
    return emit(self, brackets + 1, 1);
}

bool proto_scan_data(proto_scanner *scanner, vx_buffer *out, vx_error *error) {
    return proto_scan_word(scanner, "null") ||
           (copy_value(&(copier){scanner, out, out->size, error}, 0) &&
            vx_buffer_check(out, error));
}

bool proto_data_compact(vx_slice text, vx_buffer *out, vx_error *error) {
    proto_scanner scanner = {.text = text};
    return proto_scan_data(&scanner, out, error) &&
           (proto_scan_peek(&scanner) < 0 ||
            proto_scan_expected(&scanner, "nothing after the value", error));
}

void proto_json_data(vx_buffer *out, vx_slice data) {
    if (data.size)
        vx_buffer_append(out, data.data, data.size);
    else
        vx_buffer_text(out, "null");
}
