#include "http/http.h"
#include "internal/text.h"

enum {
    ESCAPE_DIGITS = 2
};

bool http_query_next(vx_slice *query, vx_slice *name, vx_slice *value) {
    while (query->size > 0) {
        *value = vx_text_split(query, '&');
        if (value->size > 0) {
            *name = vx_text_split(value, '=');
            return true;
        }
    }
    return false;
}

bool http_percent_decode(vx_slice text, bool in_query, uint8_t *room, vx_slice *decoded) {
    *decoded = text;
    if (text.size == 0 ||
        (!memchr(text.data, '%', text.size) && !(in_query && memchr(text.data, '+', text.size))))
        return true;
    size_t size = 0;
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = text.data[i];
        if (byte == '%') {
            uint32_t number;
            if (text.size - i <= ESCAPE_DIGITS ||
                !vx_hex_read((vx_slice){text.data + i + 1, ESCAPE_DIGITS}, &number) || number == 0)
                return false;
            byte = (uint8_t)number;
            i += ESCAPE_DIGITS;
        } else if (byte == '+' && in_query) {
            byte = ' ';
        }
        room[size++] = byte;
    }
    *decoded = (vx_slice){room, size};
    return true;
}
