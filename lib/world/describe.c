/* What a world tells about itself and its chunks. */
#include "internal/revision.h"
#include "kdtree/index.h"
#include "palette/palette.h"
#include "voxeld/memory.h"
#include "world/leaf.h"
#include "world/world.h"

const vx_palette *vx_world_palette(const vx_world *world) {
    return world->palette;
}

vx_world_info vx_world_describe(const vx_world *world) {
    const vx_node *root = world->root;
    if (!root)
        return (vx_world_info){.revision = world->revision, .bounds = vx_box_none()};
    return (vx_world_info){world->revision, root->voxels, root->chunks, root->bounds};
}

static uint64_t node_bytes(const vx_node *node) {
    if (node->level == 0)
        return vx_leaf_memory_bytes((const vx_leaf *)node);
    const vx_branch *branch = (const vx_branch *)node;
    uint64_t bytes = vx_branch_bytes(branch->present);
    for (unsigned i = 0; i < vx_popcount(branch->present); i++)
        bytes += node_bytes(branch->children[i]);
    return bytes;
}

uint64_t vx_world_memory_bytes(const vx_world *world) {
    return sizeof *world + vx_palette_memory_bytes(world->palette) + vx_index_bytes(&world->index) +
           vx_table_memory_bytes(world->tables[VX_TABLE_DATA]) +
           vx_table_memory_bytes(world->tables[VX_TABLE_RECORDS]) +
           (world->root ? node_bytes(world->root) : 0);
}

bool vx_memory_is_tight_for(const vx_world *world) {
    return vx_memory_is_tight_for_voxels(vx_world_describe(world).voxels);
}

bool vx_world_find_chunk(const vx_world *world, vx_point chunk, vx_chunk_info *info) {
    const vx_leaf *leaf = vx_world_find_leaf(world, chunk);
    if (leaf)
        *info = vx_leaf_info(leaf);
    return leaf != NULL;
}

bool vx_world_load_chunk(const vx_world *world, vx_point chunk, vx_wait wait, vx_chunk **contents,
                         vx_error *error) {
    const vx_leaf *leaf = vx_world_find_leaf(world, chunk);
    *contents = NULL;
    return !leaf || vx_leaf_load(world, leaf, wait, contents, error);
}

typedef struct visit {
    const vx_chunk_filter *filter;
    vx_box places; /* the filter's box, in chunks */
    vx_chunk_visitor *visitor;
    void *context;
} visit;

static bool may_match(const visit *walk, const vx_node *node) {
    const vx_chunk_filter *filter = walk->filter;
    if ((filter->since && node->revision <= filter->since) ||
        (!filter->with_emptied && node->chunks == 0))
        return false;
    vx_box span = {vx_node_place(node), vx_node_place(node)};
    for (int axis = 0; axis < 3; axis++)
        span.max.v[axis] += (1 << 2 * node->level) - 1;
    return vx_box_overlaps(span, walk->places) &&
           (!filter->start || vx_tree_compare(span.max, *filter->start) >= 0);
}

/* Each part of the filter cuts off whole subtrees, so the cost follows the matches. */
static bool visit_node(const visit *walk, const vx_node *node) {
    if (!may_match(walk, node))
        return true;
    if (node->level == 0) {
        vx_chunk_info info = vx_leaf_info((const vx_leaf *)node);
        return walk->visitor(walk->context, &info);
    }
    const vx_branch *branch = (const vx_branch *)node;
    for (unsigned i = 0; i < vx_popcount(branch->present); i++)
        if (!visit_node(walk, branch->children[i]))
            return false;
    return true;
}

bool vx_world_visit_chunks(const vx_world *world, const vx_chunk_filter *filter,
                           vx_chunk_visitor *visitor, void *context) {
    if (!world->root || vx_box_is_empty(filter->box))
        return true;
    visit walk = {
        filter, {vx_chunk_of(filter->box.min), vx_chunk_of(filter->box.max)}, visitor, context};
    return visit_node(&walk, world->root);
}

uint32_t vx_world_chunk_bytes(const vx_world *world, vx_point chunk) {
    const vx_leaf *leaf = vx_world_find_leaf(world, chunk);
    vx_chunk *contents = leaf ? vx_leaf_peek(leaf) : NULL;
    uint32_t size_bytes = contents ? contents->memory_bytes : 0;
    vx_chunk_release(contents);
    return size_bytes;
}
