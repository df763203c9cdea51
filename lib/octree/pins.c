/*
 * Storing an edit overwrites what older worlds would load, so the leaves that it replaces stay in
 * memory. The new world holds those pins, and an edit that is thrown away takes them with it.
 */
#include "octree/residency.h"

bool vx_pins_take(vx_world *world, const vx_world *base, const vx_placed_chunk *chunks,
                  size_t count, vx_error *error) {
    for (size_t i = 0; i < count && base->source; i++) {
        if (!chunks[i].before)
            continue;
        if (!world->pinned && !(world->pinned = vx_alloc((count - i) * sizeof(vx_leaf *))))
            return vx_no_memory(error);
        vx_leaf *leaf = (vx_leaf *)vx_tree_find(base, chunks[i].place);
        vx_node_retain(&leaf->node);
        world->pinned[world->pinned_count++] = leaf;
        atomic_fetch_add(&leaf->pins, 1);
        /* Off the clock first, and then given back what it may have lost since the edit read it. */
        vx_residency_update(leaf);
        vx_chunk_release(vx_leaf_offer(leaf, chunks[i].before));
        vx_residency_update(leaf);
    }
    return true;
}

static void let_go(vx_world *world, void (*last_use)(vx_leaf *leaf)) {
    for (uint32_t i = 0; i < world->pinned_count; i++) {
        last_use(world->pinned[i]);
        vx_node_release(&world->pinned[i]->node);
    }
    vx_free(world->pinned);
    world->pinned = NULL;
    world->pinned_count = 0;
}

static void unpin(vx_leaf *leaf) {
    atomic_fetch_sub(&leaf->pins, 1);
    vx_residency_update(leaf);
}

void vx_pins_drop(vx_world *world) {
    let_go(world, unpin);
}

/* No checkpoint is still to store a replaced leaf, so it no longer counts as dirty. */
void vx_world_settle(vx_world *world) {
    let_go(world, vx_residency_end_dirty);
}
