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

extern const fuzz_target fuzz_bodies, fuzz_connection, fuzz_dumps, fuzz_games, fuzz_imports,
    fuzz_parameters, fuzz_records;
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

/* An edit of voxels, cell data, records and the palette, which the caller frees. */
vx_edit *fuzz_sample_edit(void);
/* What that makes of an empty world. Borrowed, as is the change that it made. */
const vx_world *fuzz_world(void);
vx_slice fuzz_change(void);
/* As proto_edits_decode. The edited world is named w, and any other source is fuzz_world. */
bool fuzz_decode_edits(vx_slice body, vx_edit *edit, vx_error *error);

/* A box that has some of fuzz_world, in two chunks. */
#define FUZZ_CUT ((vx_box){{{-70, 0, 1}}, {{2, 63, 200}}})

/* Compares their first voxels, palettes and entries, and releases `other`. */
void fuzz_check_same(const vx_world *world, vx_world *other, const char *promise);
/* Takes back the change that made `after`. The caller releases the result. */
vx_world *fuzz_rewind(const vx_world *after, vx_slice change, vx_box box, vx_error *error);
/* Writes a change as feeds and reports do. False if it is refused. */
bool fuzz_tell_change(vx_slice change, vx_error *error);
/* Validates a world, which may be NULL, and releases it. */
void fuzz_check_world(vx_world *world);
/*
 * If `decoded`, applies the edit to fuzz_world, and holds the outcome against its change, both
 * replayed and taken back, and against its encoded form. Frees the edit, which may be NULL.
 */
void fuzz_check_edit(vx_edit *edit, bool decoded, const vx_error *error);

#endif
