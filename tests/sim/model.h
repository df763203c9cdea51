/*
 * What the server promises, as plainly as it can be said: arrays of cells, one for each revision.
 */
#ifndef TEST_SIM_MODEL_H
#define TEST_SIM_MODEL_H

#include "sim.h"
#include "voxeld/world.h"

/* A cube in each of a few chunks. One has more cells than a change lists as rows. */
enum {
    CUBE_SIDE = 17,
    CUBE_CELLS = CUBE_SIDE * CUBE_SIDE * CUBE_SIDE,
    CUBES = 3,
    CELLS = CUBES * CUBE_CELLS,
    MODEL_KEYS = 16,
    UNTOUCHED = 0xff,
};

typedef struct grid {
    uint8_t cells[CELLS];
} grid;

vx_point grid_point(size_t index);
/* False if the world cannot be read. */
bool grid_read(const vx_world *voxels, grid *out, vx_error *error);

typedef enum plan_kind {
    PLAN_EDIT,
    PLAN_CREATE,
    PLAN_DELETE,
} plan_kind;

/* A write, as the model sees it. */
typedef struct plan {
    plan_kind kind;
    grid values;     /* or UNTOUCHED */
    grid *only_over; /* for a revert: it writes a cell only if that holds this */
    uint64_t life;   /* unless 0, it is only for that life of the world */
    char actor;
    int key; /* or -1 */
    uint64_t fingerprint;
    bool must_exist, must_not_exist;
    bool expects_cell, expects_revision;
    size_t expected_cell;
    uint8_t expected_value;
    uint64_t expected_revision;
} plan;

typedef struct outcome {
    vx_status status;
    uint64_t revision, changed;
    bool created, replayed;
} outcome;

/* The world after one edit, or as it began. */
typedef struct model_revision {
    struct model_revision *earlier; /* NULL at the beginning of a life */
    struct model_revision *made_before;
    uint64_t revision, life, changed;
    char actor;
    grid contents;
} model_revision;

typedef struct model_receipt {
    uint64_t fingerprint, revision, changed;
    uint64_t number; /* 0 for none */
} model_receipt;

typedef struct model_world {
    model_revision *latest; /* NULL if it does not exist */
    model_revision *last_made;
    uint64_t revision, first_revision, lives;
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
