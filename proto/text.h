/* Text as clients send it. Any thread may call these. */
#ifndef PROTO_TEXT_H
#define PROTO_TEXT_H

#include "internal/text.h"

/*
 * Gives a body as UTF-8 without a byte-order mark. `text` points into the body or, if that was
 * UTF-16, into `storage`, which the caller passes empty and frees whether or not this succeeds.
 */
bool proto_text_decode(vx_slice body, vx_buffer *storage, vx_slice *text, vx_error *error);
/* The first code unit of a UTF-8 or UTF-16 body that is not white space, or -1. */
int proto_text_first(vx_slice body);

static inline bool proto_starts_with(vx_slice text, vx_slice start) {
    return text.size >= start.size && memcmp(text.data, start.data, start.size) == 0;
}

static inline bool proto_ends_with(vx_slice text, vx_slice end) {
    return text.size >= end.size &&
           memcmp(text.data + text.size - end.size, end.data, end.size) == 0;
}

void proto_utf8_append(vx_buffer *out, uint32_t code_point);
/* The character that two UTF-16 code units make, or 0 if they are not a surrogate pair. */
uint32_t proto_utf16_pair(uint32_t high, uint32_t low);

/* Whether the text is `word`, in any case of its ASCII letters. */
bool proto_text_is(vx_slice text, const char *word);

/*
 * For text that people type or paste. A blank is any character that shows nothing: ASCII white
 * space, Unicode's no-break, wide and zero-width spaces, and the no-break space of Latin-1.
 */

/* The size of the blank that `text` starts with, or 0. */
size_t proto_blank_size(vx_slice text);
vx_slice proto_text_skip_blanks(vx_slice text);
vx_slice proto_text_trim_blanks(vx_slice text);
/* Non-empty `text` without its first character, or first byte if that is not UTF-8. */
vx_slice proto_text_skip_character(vx_slice text);
/* Takes the first line off `rest`. It ends with LF, CRLF or CR, which is in neither. */
vx_slice proto_text_line(vx_slice *rest);

#endif
