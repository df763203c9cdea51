/*
 * A streaming JSON reader for bodies too large to hold as a tree. The caller says what it expects
 * next, so nesting is bounded by the caller's code and nothing is skipped unread. `name` is what
 * messages call the value. One thread at a time may use a scanner.
 */
#ifndef PROTO_JSON_SCAN_H
#define PROTO_JSON_SCAN_H

#include "proto/number.h"

typedef struct proto_scanner {
    vx_slice text; /* UTF-8 */
    size_t offset;
    vx_buffer unescaped;
} proto_scanner;

/* Reads one value. */
typedef bool proto_value_reader(proto_scanner *scanner, void *context, vx_error *error);

/* Has `read` take the one value in a UTF-8 or UTF-16 body, and refuses anything after it. */
bool proto_scan_document(vx_slice body, proto_value_reader *read, void *context, vx_error *error);

/* Has `read` take each item, and puts "name[index]" before its errors. */
bool proto_scan_array(proto_scanner *scanner, const char *name, proto_value_reader *read,
                      void *context, vx_error *error);

typedef struct proto_fields {
    const char *const *names; /* at most 32 */
    size_t count;
    uint32_t required; /* bit i stands for names[i] */
    /* Reads the value of names[field]. */
    bool (*read)(proto_scanner *scanner, size_t field, void *context, vx_error *error);
} proto_fields;

/* Reads an object, refusing unknown, repeated and missing fields. */
bool proto_scan_object(proto_scanner *scanner, const char *name, const proto_fields *fields,
                       void *context, vx_error *error);

bool proto_scan_number(proto_scanner *scanner, const char *name, proto_number *number,
                       vx_error *error);
/* The text, which is valid UTF-8, lasts until the next call on the scanner. */
bool proto_scan_string(proto_scanner *scanner, const char *name, vx_slice *text, vx_error *error);
/* Takes `word` (null, true or false) if it is next. */
bool proto_scan_word(proto_scanner *scanner, const char *word);

/* The first character of the next token, which is not taken, or -1 at the end. */
static inline int proto_scan_peek(proto_scanner *scanner) {
    for (; scanner->offset < scanner->text.size; scanner->offset++) {
        if (!vx_is_space(scanner->text.data[scanner->offset]))
            return scanner->text.data[scanner->offset];
    }
    return -1;
}

/* Takes the next token if it is `character`. */
static inline bool proto_scan_take(proto_scanner *scanner, char character) {
    bool found = proto_scan_peek(scanner) == character;
    scanner->offset += found;
    return found;
}

/* Fails with "NAME is a string, not WANTED", or with a syntax error if no value is next. */
bool proto_scan_mismatch(proto_scanner *scanner, const char *name, const char *wanted,
                         vx_error *error);
/* Fails with a syntax error that gives the line, the column and what stands there. */
bool proto_scan_expected(proto_scanner *scanner, const char *wanted, vx_error *error);
/* Puts the line of `offset` before an error that does not name it yet, and is false. */
bool proto_scan_blame_line(const proto_scanner *scanner, size_t offset, vx_error *error);

#endif
