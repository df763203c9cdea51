/*
 * Every node holds the sum of its chunks' hashes, so the walk enters only those that a face of the
 * box cuts. A sum does not depend on the tree's shape, which emptied chunks alter.
 */
#include "voxeld/survey.h"
#include "world/world.h"

enum {
    NO_WAIT_NODES = 4096
};

typedef struct walk {
    vx_box box; /* of whole chunks */
    int64_t nodes_left;
    uint64_t sum;
} walk;

/* A leaf is never cut, so the recursion ends there at the latest. */
static bool add_node(walk *state, const vx_node *node) {
    if (--state->nodes_left < 0)
        return false;
    if (!vx_box_overlaps(state->box, node->bounds))
        return true;
    if (vx_box_covers(state->box, node->bounds)) {
        state->sum += node->digest;
        return true;
    }
    const vx_branch *branch = (const vx_branch *)node;
    for (unsigned i = 0; i < vx_popcount(branch->present); i++)
        if (!add_node(state, branch->children[i]))
            return false;
    return true;
}

bool vx_world_digest(const vx_world *world, vx_box box, vx_wait wait, uint64_t *digest,
                     vx_error *error) {
    walk state = {
        .box = {vx_chunk_box(vx_chunk_of(box.min)).min, vx_chunk_box(vx_chunk_of(box.max)).max},
        .nodes_left = wait == VX_WAIT ? INT64_MAX : NO_WAIT_NODES};
    if (world->root && !vx_box_is_empty(box) && !add_node(&state, world->root))
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "the box cuts through many nodes");
    *digest = state.sum;
    return true;
}
