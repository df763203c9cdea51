#include "internal/text.h"

size_t vx_utf8_size(vx_slice text) {
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t lead = text.data[0];
    if (lead < 0x80)
        return 1;
    size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead > 0xf4 || size > text.size)
        return 0;
    uint32_t character = lead & (0x7f >> size);
    for (size_t i = 1; i < size; i++) {
        if ((text.data[i] & 0xc0) != 0x80)
            return 0;
        character = character << 6 | (text.data[i] & 0x3f);
    }
    bool surrogate = character >= 0xd800 && character <= 0xdfff;
    return character < smallest[size] || character > 0x10ffff || surrogate ? 0 : size;
}

bool vx_is_utf8(vx_slice text) {
    for (size_t offset = 0, size; offset < text.size; offset += size)
        if (!(size = vx_utf8_size((vx_slice){text.data + offset, text.size - offset})))
            return false;
    return true;
}

vx_slice vx_text_trim(vx_slice text) {
    while (text.size && vx_is_space(text.data[text.size - 1]))
        text.size--;
    while (text.size && vx_is_space(text.data[0]))
        text = (vx_slice){text.data + 1, text.size - 1};
    return text;
}

vx_slice vx_text_split(vx_slice *rest, char separator) {
    vx_slice first = *rest;
    const uint8_t *found = first.size ? memchr(first.data, separator, first.size) : NULL;
    *rest = (vx_slice){0};
    if (found) {
        size_t size = (size_t)(found - first.data);
        *rest = (vx_slice){found + 1, first.size - size - 1};
        first.size = size;
    }
    return first;
}

bool vx_hex_read(vx_slice text, uint32_t *number) {
    *number = 0;
    for (size_t i = 0; i < text.size; i++) {
        int character = text.data[i], lower = character | 0x20;
        if (!vx_is_digit(character) && (lower < 'a' || lower > 'f'))
            return false;
        *number = *number << 4 | (vx_is_digit(character) ? character - '0' : lower - 'a' + 10);
    }
    return text.size >= 1 && text.size <= 8;
}

vx_excerpt vx_excerpt_of(vx_slice text) {
    static const char ellipsis[] = "...";
    vx_excerpt excerpt = {{0}};
    size_t capacity = sizeof excerpt.text - sizeof ellipsis;
    for (size_t i = 0; i < text.size && i < capacity; i++)
        excerpt.text[i] = (char)(text.data[i] >= ' ' && text.data[i] <= '~' ? text.data[i] : '?');
    if (text.size > capacity)
        memcpy(excerpt.text + capacity, ellipsis, sizeof ellipsis);
    return excerpt;
}

void vx_buffer_decimal(vx_buffer *out, uint64_t number) {
    uint8_t *at = vx_buffer_reserve(out, VX_MAX_DECIMAL_BYTES);
    if (at)
        out->size += (size_t)(vx_put_decimal(at, number) - at);
}

static void write_escape(vx_buffer *out, uint8_t byte) {
    if (byte >= 0x80)
        vx_buffer_text(out, "\xef\xbf\xbd");
    else if (byte == '"' || byte == '\\')
        vx_buffer_printf(out, "\\%c", byte);
    else if (byte == '\n')
        vx_buffer_text(out, "\\n");
    else
        vx_buffer_printf(out, "\\u%04x", byte);
}

void vx_buffer_json_string(vx_buffer *out, vx_slice text) {
    vx_buffer_u8(out, '"');
    for (size_t at = 0; at < text.size;) {
        uint8_t byte = text.data[at];
        size_t size = vx_utf8_size((vx_slice){text.data + at, text.size - at});
        if (size == 0 || byte < ' ' || byte == '"' || byte == '\\')
            write_escape(out, byte);
        else
            vx_buffer_append(out, text.data + at, size);
        at += size ? size : 1;
    }
    vx_buffer_u8(out, '"');
}
