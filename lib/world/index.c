/* Building and checking the ray indexes of a whole world. Neither loads a chunk. */
#include "kdtree/index.h"
#include "kdtree/view.h"
#include "voxeld/ray.h"
#include "world/world.h"

typedef struct build_round {
    size_t chunks_left;
    bool done;
    vx_error *error;
} build_round;

static bool refresh_leaf(const vx_leaf *leaf, build_round *round) {
    vx_chunk *chunk = vx_leaf_peek(leaf);
    bool ok = true;
    if (chunk && vx_chunk_needs_tree(chunk)) {
        vx_view *view = vx_view_acquire(&chunk->index);
        bool due = vx_view_is_due(view);
        vx_view_release(view);
        if (due && round->chunks_left == 0) {
            round->done = false;
        } else if (due) {
            round->chunks_left--;
            ok = vx_chunk_refresh(chunk, round->error);
        }
    }
    vx_chunk_release(chunk);
    return ok;
}

static bool refresh_subtree(const vx_node *node, build_round *round) {
    /* Every chunk has a voxel, so this bounds the fullest one. */
    if (node->voxels - node->chunks < VX_FEW_VOXELS)
        return true;
    if (node->level == 0)
        return refresh_leaf((const vx_leaf *)node, round);
    const vx_branch *branch = (const vx_branch *)node;
    for (unsigned i = 0; i < vx_popcount(branch->present) && round->done; i++) {
        if (!refresh_subtree(branch->children[i], round))
            return false;
    }
    return true;
}

bool vx_world_build_index(const vx_world *world, size_t max_chunks, bool *done, vx_error *error) {
    build_round round = {.chunks_left = max_chunks, .done = true, .error = error};
    bool ok = vx_world_refresh(&world->index, world->root, error) &&
              (!world->root || refresh_subtree(world->root, &round));
    *done = ok && round.done;
    return ok;
}

static bool check_loaded_chunks(const vx_node *node, vx_error *error) {
    if (node->level == 0) {
        vx_chunk *chunk = vx_leaf_peek((const vx_leaf *)node);
        bool ok = !chunk || vx_chunk_index_check(chunk, error);
        vx_chunk_release(chunk);
        return ok;
    }
    const vx_branch *branch = (const vx_branch *)node;
    for (unsigned i = 0; i < vx_popcount(branch->present); i++)
        if (!check_loaded_chunks(branch->children[i], error))
            return false;
    return true;
}

bool vx_world_index_validate(const vx_world *world, vx_error *error) {
    return vx_world_index_check(&world->index, world->root, error) &&
           (!world->root || check_loaded_chunks(world->root, error));
}
