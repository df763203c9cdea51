#include "proto/text.h"

#include <strings.h>

typedef struct encoding {
    size_t mark_bytes;
    size_t unit_bytes;
    bool big_endian;
} encoding;

/* Without a mark, UTF-16 shows in the zero half of its first character, which is ASCII. */
static encoding detect(vx_slice body) {
    const uint8_t *start = body.data;
    if (body.size >= 3 && memcmp(start, "\xef\xbb\xbf", 3) == 0)
        return (encoding){3, 1, false};
    if (body.size < 2)
        return (encoding){0, 1, false};
    if (memcmp(start, "\xff\xfe", 2) == 0 || memcmp(start, "\xfe\xff", 2) == 0)
        return (encoding){2, 2, start[0] == 0xfe};
    if ((start[0] == 0) != (start[1] == 0))
        return (encoding){0, 2, start[0] == 0};
    return (encoding){0, 1, false};
}

static uint32_t unit_at(const uint8_t *at, encoding form) {
    if (form.unit_bytes == 1)
        return at[0];
    return form.big_endian ? (uint32_t)at[0] << 8 | at[1] : (uint32_t)at[1] << 8 | at[0];
}

uint32_t proto_utf16_pair(uint32_t high, uint32_t low) {
    if ((high & 0xfc00) != 0xd800 || (low & 0xfc00) != 0xdc00)
        return 0;
    return 0x10000 + ((high & 0x3ff) << 10 | (low & 0x3ff));
}

bool proto_text_decode(vx_slice body, vx_buffer *storage, vx_slice *text, vx_error *error) {
    encoding form = detect(body);
    if (form.unit_bytes == 1) {
        *text = form.mark_bytes ? (vx_slice){body.data + 3, body.size - 3} : body;
        return true;
    }
    if (body.size % 2)
        return vx_fail(error, VX_INVALID, "bad_text",
                       "the text starts as UTF-16 but has an odd size, %zu bytes", body.size);
    for (size_t at = form.mark_bytes; at < body.size; at += 2) {
        uint32_t character = unit_at(body.data + at, form);
        if ((character & 0xf800) == 0xd800) {
            uint32_t low = at + 2 < body.size ? unit_at(body.data + at + 2, form) : 0;
            character = proto_utf16_pair(character, low);
            if (!character)
                return vx_fail(error, VX_INVALID, "bad_text",
                               "byte %zu: half of a UTF-16 surrogate pair", at);
            at += 2;
        }
        proto_utf8_append(storage, character);
    }
    *text = vx_buffer_slice(storage);
    return vx_buffer_check(storage, error);
}

int proto_text_first(vx_slice body) {
    encoding form = detect(body);
    for (size_t at = form.mark_bytes; at + form.unit_bytes <= body.size; at += form.unit_bytes) {
        int unit = (int)unit_at(body.data + at, form);
        if (!vx_is_space(unit))
            return unit;
    }
    return -1;
}

void proto_utf8_append(vx_buffer *out, uint32_t code_point) {
    static const uint8_t leads[] = {0, 0xc0, 0xe0, 0xf0};
    int more = (code_point >= 0x80) + (code_point >= 0x800) + (code_point >= 0x10000);
    vx_buffer_u8(out, (uint8_t)(leads[more] | code_point >> (6 * more)));
    while (more--)
        vx_buffer_u8(out, 0x80 | (code_point >> (6 * more) & 0x3f));
}

bool proto_text_is(vx_slice text, const char *word) {
    return text.size == strlen(word) &&
           (text.size == 0 || strncasecmp((const char *)text.data, word, text.size) == 0);
}

static vx_slice after(vx_slice text, size_t size) {
    return size ? (vx_slice){text.data + size, text.size - size} : text;
}

size_t proto_blank_size(vx_slice text) {
    static const char *const blanks[] = {
        "\xa0",   "\u00a0", "\u2000", "\u2001", "\u2002", "\u2003", "\u2004", "\u2005", "\u2006",
        "\u2007", "\u2008", "\u2009", "\u200a", "\u200b", "\u202f", "\u2060", "\u3000", "\ufeff"};
    if (text.size == 0)
        return 0;
    if (text.data[0] < 0x80)
        return vx_is_space(text.data[0]) || text.data[0] == '\f' || text.data[0] == '\v';
    for (size_t i = 0; i < VX_COUNT(blanks); i++) {
        vx_slice blank = vx_slice_of(blanks[i]);
        if (proto_starts_with(text, blank))
            return blank.size;
    }
    return 0;
}

vx_slice proto_text_skip_blanks(vx_slice text) {
    for (size_t size; (size = proto_blank_size(text));)
        text = after(text, size);
    return text;
}

vx_slice proto_text_skip_character(vx_slice text) {
    size_t size = vx_utf8_size(text);
    return after(text, size ? size : 1);
}

/* Goes forwards, since the last byte of a letter such as U+00E0 is a blank when seen alone. */
vx_slice proto_text_trim_blanks(vx_slice text) {
    text = proto_text_skip_blanks(text);
    size_t size = 0;
    for (vx_slice rest = text; rest.size; rest = proto_text_skip_blanks(rest)) {
        rest = proto_text_skip_character(rest);
        size = text.size - rest.size;
    }
    return (vx_slice){text.data, size};
}

vx_slice proto_text_line(vx_slice *rest) {
    vx_slice line = {rest->data, 0};
    while (line.size < rest->size && line.data[line.size] != '\n' && line.data[line.size] != '\r')
        line.size++;
    *rest = after(*rest, line.size);
    if (rest->size)
        *rest = after(*rest, rest->size >= 2 && memcmp(rest->data, "\r\n", 2) == 0 ? 2 : 1);
    return line;
}
