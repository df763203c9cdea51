/*
 * What the fuzz targets share. One thread uses all of it, and a broken promise aborts.
 *
 * An input's first byte is the letter of a parser, which gets the rest. If that byte has its top
 * bit set, the second byte is the number of an allocation that fails.
 */
#ifndef TEST_FUZZ_FUZZ_H
#define TEST_FUZZ_FUZZ_H

#include "voxeld/edit.h"

/* A string literal, which may hold NULs. */
#define FUZZ_BYTES(literal) ((vx_slice){(const uint8_t *)(literal), sizeof(literal) - 1})

typedef struct fuzz_parser {
    char letter;
    void (*parse)(vx_slice input);
    const char *seed; /* may be NULL */
} fuzz_parser;

typedef struct fuzz_target {
    const char *name;
    const fuzz_parser *parsers;
    size_t parser_count;
    /* Adds the seeds that are not plain text, with fuzz_seed. May be NULL. */
    void (*add_seeds)(vx_buffer *seeds);
} fuzz_target;

extern const fuzz_target fuzz_bodies, fuzz_connection, fuzz_dumps, fuzz_imports, fuzz_parameters,
    fuzz_records;
/* Ends with NULL. */
extern const fuzz_target *const fuzz_targets[];

/* Repairs the input's checksums where it lies, then parses it. */
void fuzz_run(const fuzz_target *target, uint8_t *input, size_t size_bytes);
/* Whole inputs, each to be taken with vx_read_sized. The caller frees the buffer. */
vx_buffer fuzz_seeds(const fuzz_target *target);
void fuzz_seed(vx_buffer *seeds, char letter, vx_slice bytes);

void fuzz_assert(bool holds, const char *promise);

/* For a call that may refuse its input, if it says why. The error starts as {0}. Gives `ok`. */
static inline bool fuzz_accepted(bool ok, const vx_error *error) {
    fuzz_assert(ok || (error->status != VX_OK && error->code && error->message[0]),
                "a refusal says why");
    return ok;
}

/* For a call that may fail only for want of memory. Gives `ok`. */
static inline bool fuzz_required(bool ok, const vx_error *error) {
    fuzz_assert(ok || error->status == VX_NO_MEMORY, error->message);
    return ok;
}

/* An edit with every operation that JSON can state, which the caller frees. */
vx_edit *fuzz_sample_edit(void);
/* What that makes of an empty world. Borrowed, as is the change that it made. */
const vx_world *fuzz_world(void);
vx_slice fuzz_change(void);

/* Validates a world, which may be NULL, and releases it. */
void fuzz_check_world(vx_world *world);
/*
 * If `decoded`, applies the edit to fuzz_world, and holds the outcome against a replay of its
 * change and against its encoded form. Frees the edit, which may be NULL.
 */
void fuzz_check_edit(vx_edit *edit, bool decoded, const vx_error *error);

#endif
