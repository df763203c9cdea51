/* What the server promises, as plainly as it can be said: a copy of a world for each revision. */
#ifndef TEST_SIM_MODEL_H
#define TEST_SIM_MODEL_H

#include "contents.h"

enum {
    MODEL_KEYS = 16,
    UNTOUCHED = 0xff,
    MAX_OPERATIONS = 2 * ENTRIES,
};

/* The world after one edit, or as it began. It lasts until model_free. */
typedef struct model_revision {
    struct model_revision *earlier; /* NULL at the beginning of a life */
    struct model_revision *made_before;
    uint64_t revision, life, changed;
    char actor;
    bool is_forked; /* its life began with a fork */
    contents holds;
} model_revision;

typedef enum plan_kind {
    PLAN_EDIT,
    PLAN_CREATE,
    PLAN_DELETE,
    PLAN_FORK,
} plan_kind;

/* Writes an entry, or else the voxel that the entry belongs to. */
typedef struct operation {
    uint16_t number;
    bool sets_voxel;
    uint8_t value;
    datum data;
} operation;

/* A write, as the model sees it. */
typedef struct plan {
    plan_kind kind;
    uint8_t values[CELLS];                /* or UNTOUCHED */
    operation operations[MAX_OPERATIONS]; /* follow those, in order */
    size_t operation_count;
    /* A revert writes a cell only if that is still as it was here, and then gives it this data. */
    const model_revision *reverted;
    datum restored[CELL_ENTRIES];
    /* A fork copies this, and starts above the latest revision that the source had. */
    const model_revision *source;
    uint64_t source_revision;
    char actor;
    int key; /* or -1 */
    uint64_t fingerprint;
    bool must_exist, must_not_exist;
    bool expects_cell, expects_revision, expects_entry;
    size_t expected_cell, expected_entry;
    uint8_t expected_value;
    uint64_t expected_revision, expected_entry_revision;
} plan;

typedef struct outcome {
    vx_status status;
    uint64_t revision, changed;
    bool created, replayed;
    const char *code; /* of a conflict, where the API names one */
    unsigned dropped; /* cells that lost their data with their voxel */
} outcome;

typedef struct model_receipt {
    uint64_t fingerprint, revision, changed;
    uint64_t number; /* 0 for none */
} model_receipt;

typedef struct model_world {
    model_revision *latest; /* NULL if it does not exist */
    model_revision *last_made;
    uint64_t revision, lives;
    uint64_t resume_revision, max_keys;
    uint64_t key_count;
    model_receipt receipts[MODEL_KEYS];
} model_world;

outcome model_apply(model_world *self, const plan *write);
/* For when a day has passed. */
void model_forget_keys(model_world *self);
void model_free(model_world *self);

/* Fills in the revert of what one actor has done to a world since an earlier revision of it. */
void model_plan_revert(const model_revision *seen, const model_revision *since, char actor,
                       plan *write);

#endif
