/* Deciding what a write does to a world. It depends on nothing but its input. Any thread. */
#ifndef SERVER_CORE_APPLY_H
#define SERVER_CORE_APPLY_H

#include "core/requests.h"

/* The entity tag of a world at one revision. Shared journals hold tags, so it must not change. */
uint64_t world_tag(const world_view *view);

/* VX_PRECONDITION_FAILED unless it holds. A world that is too damaged to open also `exists`. */
bool precondition_check(const precondition *self, const world_view *view, bool exists,
                        vx_error *error);

/* VX_UNAVAILABLE for an ordered write that does not follow the last one applied. */
bool write_check_order(const world_write *write, const world_view *view, vx_error *error);

/* Fills the error for a world that does not exist. Gives false. */
bool world_missing(const char *name, vx_error *error);
/* The same for one whose name a fork cannot have. */
bool world_taken(const char *name, uint64_t revision, vx_error *error);

enum {
    RECEIPT_AGE_MS = 24 * 60 * 60 * 1000
};

/* The reply to an edit that carried an idempotency key. */
typedef struct key_receipt {
    retry_key key;
    uint64_t number;   /* see receipt_extent; 0 if format version 1 stored it */
    uint64_t revision; /* 0 for no receipt */
    uint64_t changed;
    uint64_t time_ms;
} key_receipt;

/* For a record that has a key. */
key_receipt receipt_of(const journal_record *record);

typedef struct apply_input {
    const char *name;
    const world_write *write;
    world_view base;
    uint64_t time_ms; /* not before the base's */
    uint64_t resume_revision;
    key_receipt earlier;            /* the latest with the digest of the write's key, however old */
    receipt_extent stored_receipts; /* where to look for it, if the core has none */
    uint32_t max_keys;
    uint64_t forget_through; /* unless 0, forget the chunks emptied up to this revision */
} apply_input;

/* Sets `result` if the write repeats `earlier`. VX_CONFLICT if it only has the same key. */
bool receipt_match(const apply_input *input, world_result *result, vx_error *error);

/* Makes worlds without voxels, whose chunks will load from the store. */
typedef struct world_maker {
    vx_world *(*make)(void *context, const char *name, uint64_t revision, vx_error *error);
    void *context;
} world_maker;

typedef struct apply_output {
    world_result result;
    journal_record *record; /* NULL if the write leaves the world as it is, or forks */
    bool forks;             /* it makes a world that goes straight to the store */
    world_view view;        /* with either: the world afterwards */
    bool refused; /* the error is its answer, and the record only moves the world's position */
} apply_output;

/* On failure there is nothing to release. A deletion comes here only to be refused. */
bool world_apply(const apply_input *input, world_maker maker, vx_wait wait, apply_output *output,
                 vx_error *error);
void apply_output_release(apply_output *output);

/* Repeats a record's effect on `view`, which after a failure can only be released. */
bool world_replay(world_view *view, const char *name, const write_effect *effect, world_maker maker,
                  vx_error *error);

#endif
