#include "proto/base64.h"

static const char DIGITS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

void proto_base64_encode(vx_slice bytes, vx_buffer *out) {
    for (size_t at = 0; at < bytes.size; at += 3) {
        size_t left = bytes.size - at;
        uint32_t bits = 0;
        for (size_t i = 0; i < 3; i++)
            bits = bits << 8 | (i < left ? bytes.data[at + i] : 0);
        for (size_t i = 0; i < 4; i++)
            vx_buffer_u8(out, i <= left ? DIGITS[bits >> (18 - 6 * i) & 63] : '=');
    }
}

bool proto_base64_decode(vx_slice text, vx_buffer *out) {
    while (text.size && text.data[text.size - 1] == '=')
        text.size--;
    uint32_t bits = 0;
    for (size_t at = 0, bit_count = 0; at < text.size; at++) {
        const char *digit = memchr(DIGITS, text.data[at], sizeof DIGITS - 1);
        if (!digit)
            return false;
        bits = bits << 6 | (uint32_t)(digit - DIGITS);
        if ((bit_count += 6) >= 8)
            vx_buffer_u8(out, (uint8_t)(bits >> (bit_count -= 8)));
    }
    return true;
}
