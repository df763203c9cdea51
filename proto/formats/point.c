#include "proto/formats/point.h"

#include <ctype.h>
#include <math.h>

#include "proto/formats/formats.h"
#include "proto/text.h"

const char *const proto_channel_names[PROTO_RGBA_CHANNELS] = {"r", "g", "b", "a"};

bool proto_channels_set(proto_channels *channels, size_t channel, const proto_number *number,
                        vx_error *error) {
    double level = channels->levels[channel] = proto_number_real(number);
    channels->has_decimals |= channel < PROTO_RGB_CHANNELS && number->exponent < 0;
    if (level >= 0 && level <= UINT8_MAX && (level < 1 || level == floor(level)))
        return true;
    /* Such a level may as well have 10 or 12 bits, or be a slip, so no scale is assumed. */
    bool deep = level > UINT8_MAX && level <= UINT16_MAX;
    return vx_fail(error, VX_INVALID, "bad_value",
                   "%s is %s, neither an integer from 0 to 255 nor a fraction from 0 to 1%s",
                   proto_channel_names[channel], vx_excerpt_of(number->text).text,
                   deep ? "; shift 16-bit channels right by 8 bits" : "");
}

static size_t prefix_size(vx_slice text) {
    if (text.size && text.data[0] == '#')
        return 1;
    return text.size > 1 && text.data[0] == '0' && tolower(text.data[1]) == 'x' ? 2 : 0;
}

bool proto_has_hex_prefix(vx_slice text) {
    return prefix_size(text) != 0;
}

bool proto_is_only_hex(vx_slice text, size_t digits) {
    if (text.size != digits)
        return false;
    size_t decimal = 0;
    while (decimal < digits && vx_is_digit(text.data[decimal]))
        decimal++;
    uint32_t ignored;
    return decimal < digits && vx_hex_read(text, &ignored);
}

static bool refuse(const char *name, vx_slice text, const char *reason, vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_value", "%s is \"%s\", %s", name,
                   vx_excerpt_of(text).text, reason);
}

/* After a #, CSS puts alpha last and Android first. Without one it is first, as in a value. */
static bool place_alpha(const char *name, vx_slice text, proto_notation notation, uint32_t *value,
                        vx_error *error) {
    if (notation == PROTO_RGBA)
        *value = *value >> 8 | *value << 24;
    if (notation == PROTO_RGBA || notation == PROTO_ARGB)
        return true;
    bool opaque_only_as_rgba = (*value & UINT8_MAX) == UINT8_MAX && *value < PROTO_OPAQUE;
    if (text.data[0] == '#' || (!proto_has_hex_prefix(text) && opaque_only_as_rgba))
        return refuse(name, text,
                      "which is ambiguous: alpha may be first or last; name the column or field "
                      "argb or rgba",
                      error);
    return true;
}

bool proto_parse_hex_value(const char *name, vx_slice text, proto_notation notation,
                           uint32_t *value, vx_error *error) {
    size_t prefix = prefix_size(text), digits = text.size - prefix;
    bool is_number = prefix == sizeof "0x" - 1;
    if (!(is_number || digits == PROTO_RGB_DIGITS || digits == PROTO_ARGB_DIGITS) ||
        !vx_hex_read((vx_slice){text.data + prefix, digits}, value))
        return refuse(name, text,
                      is_number ? "not a number of one to eight hexadecimal digits"
                                : "not a colour of six or eight hexadecimal digits",
                      error);
    if (digits == PROTO_RGB_DIGITS && (!is_number || notation == PROTO_COLORS))
        *value |= PROTO_OPAQUE;
    return digits != PROTO_ARGB_DIGITS || place_alpha(name, text, notation, value, error);
}

/* What programs write for a value that they lack. */
static bool is_placeholder(vx_slice text) {
    static const char *const words[] = {"na",  "n/a", "nan",  "null",  "none",
                                        "nil", "inf", "true", "false", "undefined"};
    for (size_t i = 0; i < VX_COUNT(words); i++) {
        if (proto_text_is(text, words[i]))
            return true;
    }
    return false;
}

static bool is_state_list(vx_slice text) {
    for (size_t i = 0; i + 1 < text.size; i++) {
        if (iscntrl(text.data[i]) || strchr("\"[]", text.data[i]))
            return false;
    }
    return text.size && text.data[text.size - 1] == ']';
}

bool proto_is_block_name(vx_slice text, proto_notation notation) {
    vx_slice states = text, block = vx_text_split(&states, '[');
    bool has_letter = false, has_namespace = false;
    for (size_t i = 0; i < block.size; i++) {
        uint8_t byte = block.data[i];
        has_namespace |= byte == ':' && has_letter && i + 1 < block.size;
        if (isalpha(byte) || byte >= 0x80)
            has_letter = true;
        else if (!vx_is_digit(byte) && !(i && byte && strchr("_-.:/ '()", byte)))
            return false;
    }
    if (!has_letter || (states.data && !is_state_list(states)))
        return false;
    return has_namespace || (notation == PROTO_BLOCKS && !vx_is_digit(text.data[0]) &&
                             !is_placeholder(text) && !proto_is_only_hex(text, PROTO_RGB_DIGITS));
}
