/* Checks the invariants, working each out in a different way from the code that keeps it. */
#include <string.h>

#include "octree/block.h"
#include "world/world.h"

static bool broken(vx_error *error, const char *invariant) {
    return vx_fail(error, VX_DAMAGED, "broken_tree", "%s", invariant);
}

static bool same_box(vx_box a, vx_box b) {
    return memcmp(&a, &b, sizeof a) == 0;
}

static vx_box box_of(const uint8_t min[3], const uint8_t max[3]) {
    return (vx_box){{{min[0], min[1], min[2]}}, {{max[0], max[1], max[2]}}};
}

/* A box inside a child, which is `side` wide, as a box inside its parent. */
static vx_box in_parent(vx_box box, unsigned child, int side) {
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] += side * (int)vx_child_digit(child, axis);
        box.max.v[axis] += side * (int)vx_child_digit(child, axis);
    }
    return box;
}

static bool check_block(vx_block *block, vx_error *error) {
    vx_block_builder recount; /* for its palette of the values in use */
    vx_block_begin(&recount);
    vx_box bounds = vx_box_none();
    unsigned voxels = 0;
    for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
        vx_group groups[VX_FANOUT];
        unsigned count = vx_subtree_groups((vx_subtree){.block = block}, brick, groups);
        bool mixed = count > 0 && groups[0].cells != VX_ALL_CHILDREN;
        if ((count > 0) != (block->present >> brick & 1) || mixed != (block->mixed >> brick & 1))
            return broken(error, "a brick is not of the kind that its block's masks say");
        for (unsigned i = 0; i < count; i++)
            vx_block_add(&recount, brick, groups[i].cells, groups[i].value);
        for (uint64_t rest = vx_block_occupancy(block, brick); rest; rest &= rest - 1, voxels++)
            bounds = vx_box_union(bounds,
                                  in_parent(in_parent((vx_box){0}, vx_lowest(rest), 1), brick, 4));
    }
    if (recount.palette_size != block->palette_size || recount.planes != block->planes ||
        vx_block_palette(block)[0] != 0)
        return broken(error, "a block's palette is not exactly the values that it holds");
    if (voxels == 0 || (voxels == VX_BLOCK_CELLS && block->palette_size == 2))
        return broken(error, "a block is empty or solid");
    if (voxels != block->voxels || !same_box(bounds, box_of(block->min, block->max)))
        return broken(error, "a block's count or bounds are wrong");
    return true;
}

static bool check_chunk(const vx_chunk *chunk, vx_error *error) {
    vx_box bounds = vx_box_none();
    uint32_t voxels = 0, solid = vx_chunk_subtree(chunk, 0).value;
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        vx_subtree subtree = vx_chunk_subtree(chunk, child);
        solid = subtree.value == solid ? solid : 0;
        if (vx_subtree_is_empty(subtree) == (chunk->present >> child & 1))
            return broken(error, "a chunk's mask does not match its children");
        if (vx_subtree_is_empty(subtree))
            continue;
        if (subtree.block && !check_block(subtree.block, error))
            return false;
        vx_box box = {.max = {{15, 15, 15}}};
        if (subtree.block)
            box = box_of(subtree.block->min, subtree.block->max);
        bounds = vx_box_union(bounds, in_parent(box, child, 16));
        voxels += subtree.block ? subtree.block->voxels : VX_BLOCK_CELLS;
    }
    if (solid != chunk->solid)
        return broken(error, "a chunk is not solid exactly when one value fills it");
    if (voxels != chunk->voxels || !same_box(bounds, box_of(chunk->min, chunk->max)))
        return broken(error, "a chunk's count or bounds are wrong");
    return true;
}

static bool check_leaf(const vx_world *world, const vx_node *node, vx_error *error) {
    vx_point place = vx_node_place(node);
    vx_chunk *chunk = vx_leaf_peek((const vx_leaf *)node);
    bool ok = !chunk || check_chunk(chunk, error);
    if (ok && (node->chunks != (node->voxels != 0) || node->has_emptied != (node->voxels == 0)))
        ok = broken(error, "a leaf is counted wrongly");
    if (ok && !chunk && node->voxels && !world->source)
        ok = broken(error, "a leaf has neither contents nor a source");
    if (ok && (chunk || !node->voxels) &&
        (node->voxels != (chunk ? chunk->voxels : 0) ||
         !same_box(node->bounds, vx_chunk_bounds(chunk, place))))
        ok = broken(error, "a leaf does not describe its chunk");
    vx_chunk_release(chunk);
    return ok || vx_context(error, "chunk %d,%d,%d", place.v[0], place.v[1], place.v[2]);
}

static bool check_node(const vx_world *world, const vx_node *node, vx_error *error) {
    if (node->level > VX_TREE_LEVELS ||
        ((node->key[0] | node->key[1] | node->key[2]) & ((1U << 2 * node->level) - 1)))
        return broken(error, "a node's key is not the corner of a cube of its level");
    if (node->level == 0)
        return check_leaf(world, node, error);
    const vx_branch *branch = (const vx_branch *)node;
    if (vx_popcount(branch->present) < 2)
        return broken(error, "a branch has fewer than two children");
    vx_node sum = {.bounds = vx_box_none()};
    for (uint64_t rest = branch->present; rest; rest &= rest - 1) {
        const vx_node *child = branch->children[vx_rank(branch->present, vx_lowest(rest))];
        if (child->level >= node->level ||
            vx_key_common_level(child->key, node->key) > node->level ||
            vx_key_child(child->key, node->level) != vx_lowest(rest))
            return broken(error, "a child lies outside its part of the branch");
        if (!check_node(world, child, error))
            return false;
        sum.bounds = vx_box_union(sum.bounds, child->bounds);
        sum.has_emptied |= child->has_emptied;
        sum.voxels += child->voxels;
        sum.chunks += child->chunks;
        sum.digest += child->digest;
        sum.revision = child->revision > sum.revision ? child->revision : sum.revision;
    }
    if (!same_box(sum.bounds, node->bounds) || sum.has_emptied != node->has_emptied ||
        sum.voxels != node->voxels || sum.chunks != node->chunks ||
        sum.revision != node->revision || sum.digest != node->digest)
        return broken(error, "a branch does not sum up its children");
    return true;
}

bool vx_world_validate(const vx_world *world, vx_error *error) {
    if (world->root && world->root->revision > world->revision)
        return broken(error, "a chunk is newer than its world");
    return !world->root || check_node(world, world->root, error);
}
