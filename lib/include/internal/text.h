/* The text routines that both HTTP and the formats need. Any thread may call these. */
#ifndef VX_INTERNAL_TEXT_H
#define VX_INTERNAL_TEXT_H

#include "voxeld/bytes.h"

static inline bool vx_is_space(int character) {
    return character == ' ' || character == '\n' || character == '\r' || character == '\t';
}

static inline bool vx_is_digit(int character) {
    return character >= '0' && character <= '9';
}

/* The size of the UTF-8 character that non-empty `text` starts with; 0 if it is not valid. */
size_t vx_utf8_size(vx_slice text);
bool vx_is_utf8(vx_slice text);
/* The text without white space at its ends. */
vx_slice vx_text_trim(vx_slice text);
/* Gives what precedes the first `separator` and leaves what follows it; NULL `data` if none did. */
vx_slice vx_text_split(vx_slice *rest, char separator);
/* Reads text that is all hexadecimal digits, 1 to 8 of them. */
bool vx_hex_read(vx_slice text, uint32_t *number);

typedef struct vx_excerpt {
    char text[44];
} vx_excerpt;

/* The start of a client's text, in printable ASCII, for an error message. */
vx_excerpt vx_excerpt_of(vx_slice text);

enum {
    VX_MAX_DECIMAL_BYTES = 20
};

/* Writes a number's digits, at most VX_MAX_DECIMAL_BYTES of them, and returns their end. */
static inline uint8_t *vx_put_decimal(uint8_t *at, uint64_t number) {
    int length = 1;
    for (uint64_t power = 10; length < 20 && number >= power; power *= 10)
        length++;
    uint8_t *end = at + length, *digit = end;
    for (; number >= 100; number /= 100) {
        unsigned pair = (unsigned)(number % 100);
        *--digit = (uint8_t)('0' + pair % 10);
        *--digit = (uint8_t)('0' + pair / 10);
    }
    /* If one digit is left, the second store lands on the first. */
    at[0] = (uint8_t)('0' + (unsigned)number / 10);
    digit[-1] = (uint8_t)('0' + (unsigned)number % 10);
    return end;
}

void vx_buffer_decimal(vx_buffer *out, uint64_t number);
/* Appends a JSON string with its quotes. Each byte that is not valid UTF-8 becomes U+FFFD. */
void vx_buffer_json_string(vx_buffer *out, vx_slice text);

#endif
