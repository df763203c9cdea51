/*
 * Tight bounds keep the walk out of subtrees that miss the box. A solid chunk is a single piece,
 * and so is a block whose voxels are one cuboid of one value, so a fill costs its chunks and the
 * blocks on its faces. Anything else is taken a brick at a time, as masks.
 */
#include "query/survey.h"

#include "world/world.h"

enum {
    NO_WAIT_STEPS = 8192, /* nodes, blocks, bricks and values: about 100 microseconds */
};

static bool step(vx_survey *survey) {
    return ++survey->steps <= NO_WAIT_STEPS || survey->wait == VX_WAIT ||
           vx_fail(survey->error, VX_WOULD_BLOCK, "would_block", "the box holds many nodes");
}

static bool is_wanted(const vx_survey *survey, vx_box part) {
    return !vx_box_is_empty(part) && (!survey->wants || survey->wants(survey, part));
}

static vx_box subtree_bounds(vx_subtree subtree, vx_point corner) {
    const vx_block *block = subtree.block;
    vx_box bounds = {corner, corner};
    for (int axis = 0; axis < 3; axis++) {
        bounds.min.v[axis] += block ? block->min[axis] : 0;
        bounds.max.v[axis] += block ? block->max[axis] : (1 << VX_BLOCK_SHIFT) - 1;
    }
    return bounds;
}

static bool survey_block(vx_survey *survey, vx_subtree subtree, vx_point corner) {
    const vx_block *block = subtree.block;
    vx_box bounds = subtree_bounds(subtree, corner);
    vx_box part = vx_box_intersection(survey->box, bounds);
    if (!is_wanted(survey, part))
        return true;
    if (!block)
        return survey->take_solid(survey, part, subtree.value);
    if (block->palette_size == 2 && block->voxels == vx_box_cells(bounds))
        return survey->take_solid(survey, part, vx_block_palette(block)[1]);

    bool inside = vx_box_covers(survey->box, bounds);
    uint64_t bricks = block->present & vx_children_touched(part, corner.v, VX_BRICK_SHIFT);
    for (; bricks; bricks ^= vx_bit(vx_highest(bricks))) {
        unsigned brick = vx_highest(bricks);
        vx_point at = vx_child_corner(corner, brick, VX_BRICK_SHIFT);
        uint64_t cells = inside ? VX_ALL_CHILDREN : vx_children_touched(part, at.v, 0);
        if (!step(survey) || !survey->take_brick(survey, subtree, brick, at, cells))
            return false;
    }
    return true;
}

static bool survey_chunk(vx_survey *survey, const vx_chunk *chunk, vx_point corner, vx_box part) {
    if (chunk->solid)
        return survey->take_solid(survey, part, chunk->solid);
    uint64_t blocks = chunk->present & vx_children_touched(part, corner.v, VX_BLOCK_SHIFT);
    for (; blocks; blocks ^= vx_bit(vx_highest(blocks))) {
        unsigned child = vx_highest(blocks);
        if (!step(survey) || !survey_block(survey, vx_chunk_subtree(chunk, child),
                                           vx_child_corner(corner, child, VX_BLOCK_SHIFT)))
            return false;
    }
    return true;
}

static bool survey_leaf(vx_survey *survey, const vx_node *node) {
    vx_box part = vx_box_intersection(survey->box, node->bounds);
    if (!is_wanted(survey, part))
        return true;
    vx_chunk *chunk;
    if (!vx_leaf_load(survey->world, (const vx_leaf *)node, survey->wait, &chunk, survey->error))
        return false;
    bool ok = survey_chunk(survey, chunk, vx_chunk_box(vx_node_place(node)).min, part);
    vx_chunk_release(chunk);
    return ok;
}

/* Recurses at most VX_TREE_LEVELS deep. */
static bool survey_node(vx_survey *survey, const vx_node *node) {
    if (!step(survey))
        return false;
    if (node->level == 0)
        return survey_leaf(survey, node);
    if (!vx_box_overlaps(survey->box, node->bounds))
        return true;
    const vx_branch *branch = (const vx_branch *)node;
    for (unsigned i = vx_popcount(branch->present); i-- > 0;)
        if (!survey_node(survey, branch->children[i]))
            return false;
    return true;
}

bool vx_survey_run(vx_survey *survey) {
    return !survey->world->root || survey_node(survey, survey->world->root);
}
