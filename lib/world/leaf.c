#include "world/leaf.h"

#include <xxhash.h>

#include "internal/container.h"
#include "kdtree/index.h"
#include "residency/archive.h"

struct vx_leaf {
    vx_node node;
    vx_slot slot;
};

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
                      .slot = {.kind = VX_SLOT_CHUNK,
                               .contents = vx_chunk_retain(chunk),
                               .stored_bytes = info->stored_bytes,
                               .stored = info->voxels && !chunk}};
    for (int axis = 0; axis < 3; axis++)
        leaf->node.key[axis] = vx_key_of(info->chunk.v[axis]);
    leaf->slot.family = XXH3_64bits(leaf->node.key, sizeof leaf->node.key) % VX_SLOT_FAMILIES;
    if (info->voxels) {
        const uint64_t name[] = {leaf->node.key[0], leaf->node.key[1], leaf->node.key[2],
                                 info->revision};
        leaf->node.digest = XXH3_64bits(name, sizeof name);
    }
    return &leaf->node;
}

/* The digest stands for the place and the revision. */
static bool share_leaf(vx_slot *known, const vx_slot *fresh) {
    vx_node *node = &CONTAINER_OF(known, vx_leaf, slot)->node;
    const vx_node *wanted = &CONTAINER_OF(fresh, vx_leaf, slot)->node;
    return node->digest == wanted->digest && node->voxels == wanted->voxels &&
           vx_count_try_retain(&node->references);
}

vx_node *vx_leaf_open(vx_archive *archive, const vx_stored_chunk *stored) {
    vx_leaf *leaf = (vx_leaf *)vx_leaf_new(&stored->info, NULL);
    if (!leaf || !stored->id)
        return (vx_node *)leaf;
    vx_slot *shared = vx_archive_share(archive, &leaf->slot, stored->id, share_leaf);
    if (shared != &leaf->slot)
        vx_free(leaf);
    return &CONTAINER_OF(shared, vx_leaf, slot)->node;
}

static void destroy_leaf(vx_node *node) {
    vx_slot_free(&((vx_leaf *)node)->slot);
    vx_free(node);
}

void vx_tree_release(vx_node *node) {
    vx_node_release(node, destroy_leaf);
}

vx_chunk_info vx_leaf_info(const vx_leaf *leaf) {
    return (vx_chunk_info){.chunk = vx_node_place(&leaf->node),
                           .voxels = (uint32_t)leaf->node.voxels,
                           .revision = leaf->node.revision,
                           .bounds = leaf->node.bounds,
                           .stored_bytes = vx_slot_stored_bytes(&leaf->slot)};
}

vx_chunk *vx_leaf_peek(const vx_leaf *leaf) {
    return vx_slot_peek(&leaf->slot);
}

uint64_t vx_leaf_memory_bytes(const vx_leaf *leaf) {
    vx_chunk *chunk = vx_leaf_peek(leaf);
    uint64_t bytes = chunk ? chunk->memory_bytes + vx_index_bytes(&chunk->index) : 0;
    vx_chunk_release(chunk);
    return sizeof *leaf + bytes;
}

void vx_leaf_begin_dirty(vx_leaf *leaf) {
    vx_slot_begin_dirty(&leaf->slot, sizeof *leaf);
}

/* Gives the caller the stored chunk, if it is the one that the leaf describes; else NULL. */
static vx_chunk *fetch(const struct vx_shared_source *source, const vx_leaf *leaf,
                       vx_error *error) {
    vx_stored_chunk stored = {vx_leaf_info(leaf), leaf->slot.id};
    const vx_chunk_info *info = &stored.info;
    vx_chunk *chunk = NULL;
    if (source->by_id.load ? !source->by_id.load(source->by_id.context, &stored, &chunk, error)
                           : !source->by_place.load(source->by_place.context, info, &chunk, error))
        return NULL;
    vx_box bounds = vx_chunk_bounds(chunk, info->chunk);
    if (chunk && chunk->voxels == info->voxels &&
        memcmp(&bounds, &info->bounds, sizeof bounds) == 0)
        return chunk;
    vx_chunk_release(chunk);
    vx_error_set(error, VX_DAMAGED, "damaged_chunk",
                 "chunk %d,%d,%d: the stored contents do not match their count and bounds",
                 info->chunk.v[0], info->chunk.v[1], info->chunk.v[2]);
    return NULL;
}

/* An edit shares blocks and the ray index with the chunk before it. This restores that. */
static void share_with_relative(const vx_leaf *leaf, vx_chunk *fetched) {
    vx_chunk *relative = vx_archive_find_relative((vx_slot *)&leaf->slot);
    if (relative && 2 * vx_chunk_share_blocks(fetched, relative) > vx_popcount(fetched->mixed)) {
        vx_mask changed;
        vx_mask_of_difference(&changed, relative, fetched);
        vx_chunk_index_inherit(fetched, relative, &changed);
    }
    vx_chunk_release(relative);
}

/*
 * No lock is held while loading. With a source that finds chunks by place, another thread may
 * meanwhile load the leaf, edit it and have the stored form overwritten. This load then fails or
 * reads newer contents. Either way the leaf is pinned by then, and what it holds wins.
 */
bool vx_leaf_load(const vx_world *world, const vx_leaf *leaf, vx_wait wait, vx_chunk **chunk,
                  vx_error *error) {
    *chunk = vx_slot_use(&leaf->slot);
    if (*chunk || leaf->node.voxels == 0)
        return true;
    if (wait == VX_NO_WAIT)
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "a chunk must be loaded");
    vx_chunk *fetched = fetch(world->source, leaf, error);
    if (fetched && leaf->slot.id)
        share_with_relative(leaf, fetched);
    *chunk = vx_slot_fill(&leaf->slot, fetched);
    return *chunk != NULL;
}

vx_slot *vx_world_chunk_slot(const vx_world *world, vx_point chunk) {
    vx_leaf *leaf = (vx_leaf *)vx_world_find_leaf(world, chunk);
    return leaf ? &leaf->slot : NULL;
}

void vx_world_mark_stored(const vx_world *world, vx_point chunk, uint32_t stored_bytes) {
    vx_slot *slot = vx_world_chunk_slot(world, chunk);
    if (slot && world->source)
        vx_slot_mark_stored(slot, stored_bytes);
    else if (slot)
        atomic_store(&slot->stored_bytes, stored_bytes);
}

/*
 * Storing an edit by place overwrites what older worlds would load, so the leaves that it replaces
 * are pinned in memory. The new world holds those pins, and an edit that is thrown away takes them
 * with it. A source that stores by id overwrites nothing.
 */
bool vx_replaced_take(vx_world *world, const vx_world *base, const vx_placed_chunk *chunks,
                      size_t count, vx_error *error) {
    for (size_t i = 0; i < count && base->source; i++) {
        if (!chunks[i].before)
            continue;
        if (!world->replaced && !(world->replaced = vx_alloc((count - i) * sizeof(vx_leaf *))))
            return vx_no_memory(error);
        vx_leaf *leaf = (vx_leaf *)vx_world_find_leaf(base, chunks[i].place);
        vx_node_retain(&leaf->node);
        world->replaced[world->replaced_count++] = leaf;
        if (base->source->by_place.load)
            vx_slot_pin(&leaf->slot, chunks[i].before);
    }
    return true;
}

void vx_replaced_drop(vx_world *world, bool is_settled) {
    for (uint32_t i = 0; i < world->replaced_count; i++) {
        vx_leaf *leaf = world->replaced[i];
        if (is_settled)
            vx_slot_end_dirty(&leaf->slot);
        else if (world->source->by_place.load)
            vx_slot_unpin(&leaf->slot);
        vx_tree_release(&leaf->node);
    }
    vx_free(world->replaced);
    world->replaced = NULL;
    world->replaced_count = 0;
}
