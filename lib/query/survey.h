/*
 * A walk over what a box holds, in the largest pieces that the tree has. It goes in reverse tree
 * order, so along every axis a piece comes before those beneath it.
 */
#ifndef VX_QUERY_SURVEY_H
#define VX_QUERY_SURVEY_H

#include "octree/mask.h"
#include "voxeld/survey.h"

/* The first member of a surveyor's own state. Its `take` functions fill `error` when they fail. */
typedef struct vx_survey {
    const vx_world *world;
    vx_box box;
    vx_wait wait;
    vx_error *error;
    /* Whether to look into a part of the box that lies within one chunk. NULL means always. */
    bool (*wants)(const struct vx_survey *survey, vx_box part);
    /* A part of the box that lies within one chunk and is full of one value. */
    bool (*take_solid)(struct vx_survey *survey, vx_box part, uint32_t value);
    /* The `cells` of a brick, some of which may be empty, lie in the box. */
    bool (*take_brick)(struct vx_survey *survey, vx_subtree subtree, unsigned brick,
                       vx_point corner, uint64_t cells);
    uint64_t steps; /* the work so far, which a `take` function may add to */
} vx_survey;

bool vx_survey_run(vx_survey *survey);

#endif
