#include "http/http.h"
#include "proto/text.h"

bool http_query_next(vx_slice *query, vx_slice *name, vx_slice *value) {
    while (query->size > 0) {
        *value = proto_text_split(query, '&');
        if (value->size > 0) {
            *name = proto_text_split(value, '=');
            return true;
        }
    }
    return false;
}

static int hex_value(uint8_t digit) {
    if (proto_is_digit(digit))
        return digit - '0';
    uint8_t lower = digit | ('a' - 'A');
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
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
            if (text.size - i < strlen("%00"))
                return false;
            int high = hex_value(text.data[++i]);
            int low = hex_value(text.data[++i]);
            if (high < 0 || low < 0 || high + low == 0)
                return false;
            byte = (uint8_t)(high << 4 | low);
        } else if (byte == '+' && in_query) {
            byte = ' ';
        }
        room[size++] = byte;
    }
    *decoded = (vx_slice){room, size};
    return true;
}
