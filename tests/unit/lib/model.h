/* A plain map from cell to value, to hold worlds against. Every failure fails the test. */
#ifndef TEST_LIB_MODEL_H
#define TEST_LIB_MODEL_H

#include "support/test.h"
#include "voxeld/edit.h"

/* {0} is empty. It does not use vx_alloc, so a failure planted there never hits it. */
typedef struct model {
    vx_voxel *cells; /* every cell ever set, in that order; an erased one stays, with value 0 */
    size_t count;
    uint32_t *slots;
    size_t slot_count;
} model;

void model_free(model *map);
uint32_t model_get(const model *map, vx_point cell);
void model_set(model *map, vx_point cell, uint32_t value);
void model_fill(model *map, vx_box box, uint32_t value);
model model_copy(const model *map);
/* How many cells hold different values. */
uint64_t model_difference(const model *a, const model *b);

/* A cell of the box. */
vx_point random_cell(test_random *random, vx_box box);
/* A cube, often at an end of the int32 range or across the origin. */
vx_box random_cube(test_random *random, int32_t side);
/* Adds solid boxes, noise and erased cells inside the box, of about `values` different values. */
void model_scribble(model *map, test_random *random, vx_box box, uint32_t values);

/* An edit that writes the voxels, or NULL with the error. */
vx_edit *edit_of(const vx_voxel *voxels, size_t count, vx_error *error);
/* Replaces the world by its next revision. Returns how many cells changed. */
uint64_t world_apply(vx_world **world, const vx_edit *edit, vx_buffer *change);
uint64_t world_set(vx_world **world, const vx_voxel *voxels, size_t count);
/* A new world, at revision 1, that holds the model. */
vx_world *world_of(const model *map);

/* Compares every cell, the counts and the bounds, and validates the world. */
void assert_world_matches(const vx_world *world, const model *map);

#endif
