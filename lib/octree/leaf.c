/* Leaves, and loading their chunks on first use. */
#include <string.h>
#include <xxhash.h>

#include "base/spin.h"
#include "octree/residency.h"

vx_node *vx_leaf_new(const vx_chunk_info *info, const vx_chunk *chunk) {
    vx_leaf *leaf = vx_alloc(sizeof *leaf);
    if (!leaf)
        return NULL;
    *leaf = (vx_leaf){.node = {.references = 1,
                               .bounds = info->voxels ? info->bounds : vx_box_none(),
                               .has_emptied = info->voxels == 0,
                               .voxels = info->voxels,
                               .chunks = info->voxels != 0,
                               .revision = info->revision},
                      .chunk = vx_chunk_retain(chunk),
                      .stored_bytes = info->stored_bytes,
                      .stored = info->voxels && !chunk};
    for (int axis = 0; axis < 3; axis++)
        leaf->node.key[axis] = vx_key_of(info->chunk.v[axis]);
    if (info->voxels) {
        const uint64_t name[] = {leaf->node.key[0], leaf->node.key[1], leaf->node.key[2],
                                 info->revision};
        leaf->node.digest = XXH3_64bits(name, sizeof name);
    }
    return &leaf->node;
}

vx_chunk_info vx_leaf_info(const vx_leaf *leaf) {
    return (vx_chunk_info){.chunk = vx_node_place(&leaf->node),
                           .voxels = (uint32_t)leaf->node.voxels,
                           .revision = leaf->node.revision,
                           .bounds = leaf->node.bounds,
                           .stored_bytes = atomic_load(&leaf->stored_bytes)};
}

vx_chunk *vx_leaf_offer(const vx_leaf *shared, const vx_chunk *offered) {
    vx_leaf *leaf = (vx_leaf *)shared;
    vx_spin_lock(&leaf->locked);
    if (!leaf->chunk)
        leaf->chunk = vx_chunk_retain(offered);
    vx_chunk *chunk = vx_chunk_retain(leaf->chunk);
    vx_spin_unlock(&leaf->locked);
    return chunk;
}

vx_chunk *vx_leaf_peek(const vx_leaf *leaf) {
    return vx_leaf_offer(leaf, NULL);
}

/* Gives the caller the stored chunk, if it is the one that the leaf describes; else NULL. */
static vx_chunk *fetch(const vx_source *source, const vx_leaf *leaf, vx_error *error) {
    vx_chunk_info info = vx_leaf_info(leaf);
    vx_chunk *chunk = NULL;
    if (!source->load(source->context, &info, &chunk, error))
        return NULL;
    vx_box bounds = vx_chunk_bounds(chunk, info.chunk);
    if (chunk && chunk->voxels == info.voxels && memcmp(&bounds, &info.bounds, sizeof bounds) == 0)
        return chunk;
    vx_chunk_release(chunk);
    vx_error_set(error, VX_DAMAGED, "damaged_chunk",
                 "chunk %d,%d,%d: the stored contents do not match their count and bounds",
                 info.chunk.v[0], info.chunk.v[1], info.chunk.v[2]);
    return NULL;
}

/*
 * No lock is held while loading. If meanwhile another thread loads the leaf, edits it and has the
 * stored form overwritten, this load fails or reads newer contents. Either way the leaf is pinned
 * by then, and what it holds wins.
 */
bool vx_leaf_load(const vx_world *world, const vx_leaf *leaf, vx_wait wait, vx_chunk **chunk,
                  vx_error *error) {
    *chunk = vx_leaf_peek(leaf);
    if (*chunk && !atomic_load_explicit(&leaf->used, memory_order_relaxed))
        atomic_store_explicit(&((vx_leaf *)leaf)->used, true, memory_order_relaxed);
    if (*chunk || leaf->node.voxels == 0)
        return true;
    if (wait == VX_NO_WAIT)
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "a chunk must be loaded");
    vx_chunk *fetched = fetch(&world->source->source, leaf, error);
    *chunk = vx_leaf_offer(leaf, fetched);
    vx_chunk_release(fetched);
    vx_residency_count_load();
    vx_residency_update((vx_leaf *)leaf);
    return *chunk != NULL;
}
