/*
 * Every node knows its tight bounds or its children's masks, so the walk enters only subtrees that
 * have voxels in the box or straddle its faces. Resuming is one descent along the position.
 */
#include <string.h>

#include "octree/mask.h"
#include "voxeld/query.h"
#include "world/world.h"

enum {
    /* With VX_NO_WAIT, how many nodes and blocks may turn out to have nothing in the box. */
    MAX_BARREN_NODES = 2048,
    BYTE_PLANES = 8,
};

typedef struct walk {
    const vx_world *world;
    vx_scan scan; /* its `position` is where to start, and then where the walk stopped */
    vx_wait wait;
    vx_voxel *out;
    size_t count, capacity;
    unsigned barren_nodes;
    bool failed;
    vx_error *error;
} walk;

/* A chunk, a block or a brick. */
typedef struct cube {
    vx_point corner;
    bool inside;   /* all its voxels lie in the box */
    bool resuming; /* it holds the position */
} cube;

static vx_box cube_box(vx_point corner, unsigned shift) {
    int32_t last = (1 << shift) - 1;
    return (vx_box){corner, {{corner.v[0] + last, corner.v[1] + last, corner.v[2] + last}}};
}

static inline cube child_cube(const walk *state, cube parent, unsigned child, unsigned shift) {
    vx_point corner = vx_child_corner(parent.corner, child, shift);
    return (cube){
        .corner = corner,
        .inside = parent.inside || vx_box_covers(state->scan.box, cube_box(corner, shift)),
        .resuming = parent.resuming && child == vx_child_holding(state->scan.position, shift),
    };
}

/* The children that touch the box and do not come before the position. The cube must touch it. */
static inline uint64_t wanted_children(const walk *state, cube parent, unsigned shift) {
    uint64_t wanted = VX_ALL_CHILDREN;
    if (parent.resuming)
        wanted <<= vx_child_holding(state->scan.position, shift);
    if (parent.inside)
        return wanted;
    vx_box part = vx_box_intersection(state->scan.box, cube_box(parent.corner, shift + 2));
    unsigned min[3], max[3];
    for (int axis = 0; axis < 3; axis++) {
        min[axis] = (uint32_t)part.min.v[axis] >> shift & 3;
        max[axis] = (uint32_t)part.max.v[axis] >> shift & 3;
    }
    return wanted & vx_children_between(min, max);
}

/* Turns bit planes into one palette index a cell, eight cells at a time. */
static void unpack_indexes(const vx_block *block, unsigned brick, uint8_t indexes[VX_FANOUT]) {
    const uint64_t ones = 0x0101010101010101;
    const uint64_t *planes = vx_block_planes(block, brick);
    uint64_t rows[VX_FANOUT / 8] = {0};
    for (unsigned plane = 0; plane < block->planes; plane++) {
        for (unsigned row = 0; row < VX_COUNT(rows); row++) {
            /* Byte n keeps bit n of the row; adding 0x7f carries it to the byte's top bit. */
            uint64_t bits = (planes[plane] >> 8 * row & 0xff) * ones & 0x8040201008040201;
            rows[row] |= ((bits + 0x7f * ones) >> 7 & ones) << plane;
        }
    }
    memcpy(indexes, rows, sizeof rows);
}

static inline vx_voxel voxel_at(vx_point corner, unsigned cell, uint32_t value) {
    return (vx_voxel){{{corner.v[0] + (int32_t)vx_child_digit(cell, 0),
                        corner.v[1] + (int32_t)vx_child_digit(cell, 1),
                        corner.v[2] + (int32_t)vx_child_digit(cell, 2)}},
                      value};
}

static void write_voxels(vx_subtree subtree, unsigned brick, vx_point corner, uint64_t cells,
                         vx_voxel *out) {
    const vx_block *block = subtree.block;
    if (!block || !(block->mixed & vx_bit(brick))) {
        uint32_t value = block ? vx_block_get(block, brick, 0) : subtree.value;
        for (; cells; cells &= cells - 1)
            *out++ = voxel_at(corner, vx_lowest(cells), value);
    } else if (block->planes <= BYTE_PLANES) {
        const uint32_t *palette = vx_block_palette(block);
        uint8_t indexes[VX_FANOUT];
        unpack_indexes(block, brick, indexes);
        for (; cells; cells &= cells - 1)
            *out++ = voxel_at(corner, vx_lowest(cells), palette[indexes[vx_lowest(cells)]]);
    } else {
        for (; cells; cells &= cells - 1)
            *out++ =
                voxel_at(corner, vx_lowest(cells), vx_block_get(block, brick, vx_lowest(cells)));
    }
}

/* This and the other scan_ functions return false to stop the walk: it is full, or has failed. */
static bool scan_brick(walk *state, vx_subtree subtree, unsigned brick, cube place) {
    uint64_t cells = wanted_children(state, place, VX_CELL_SHIFT);
    if (subtree.block)
        cells &= vx_block_occupancy(subtree.block, brick);
    uint64_t unread = 0;
    size_t space_left = state->capacity - state->count;
    if (vx_popcount(cells) > space_left) {
        for (unread = cells; space_left; space_left--)
            unread &= unread - 1;
        cells &= ~unread;
        state->scan.position = vx_child_corner(place.corner, vx_lowest(unread), VX_CELL_SHIFT);
    }
    if (cells) {
        write_voxels(subtree, brick, place.corner, cells, state->out + state->count);
        state->count += vx_popcount(cells);
    }
    return !unread;
}

/* Counts a subtree that was left with the count of voxels as it was on entering. */
static bool leave_subtree(walk *state, size_t count_before) {
    if (state->wait == VX_WAIT || state->count > count_before ||
        ++state->barren_nodes <= MAX_BARREN_NODES)
        return true;
    state->failed = true;
    return vx_fail(state->error, VX_WOULD_BLOCK, "would_block", "the box passes by many nodes");
}

static bool scan_block(walk *state, vx_subtree subtree, cube place) {
    size_t count_before = state->count;
    uint64_t bricks = wanted_children(state, place, VX_BRICK_SHIFT);
    if (subtree.block)
        bricks &= subtree.block->present;
    for (; bricks; bricks &= bricks - 1) {
        unsigned brick = vx_lowest(bricks);
        if (!scan_brick(state, subtree, brick, child_cube(state, place, brick, VX_BRICK_SHIFT)))
            return false;
    }
    return leave_subtree(state, count_before);
}

static bool scan_leaf(walk *state, const vx_node *node, bool resuming) {
    vx_chunk *chunk;
    if (!vx_leaf_load(state->world, (const vx_leaf *)node, state->wait, &chunk, state->error)) {
        state->failed = true;
        return false;
    }
    cube place = {.corner = vx_chunk_box(vx_node_place(node)).min,
                  .inside = vx_box_covers(state->scan.box, node->bounds),
                  .resuming = resuming};
    bool more = true;
    uint64_t blocks = chunk->present & wanted_children(state, place, VX_BLOCK_SHIFT);
    for (; more && blocks; blocks &= blocks - 1) {
        unsigned child = vx_lowest(blocks);
        more = scan_block(state, vx_chunk_subtree(chunk, child),
                          child_cube(state, place, child, VX_BLOCK_SHIFT));
    }
    vx_chunk_release(chunk);
    return more;
}

/* Negative if the whole node comes before the cell, positive if after, and 0 if it holds it. */
static int compare_to_cell(const vx_node *node, vx_point cell) {
    vx_point corner = vx_node_place(node), place = vx_chunk_of(cell);
    uint32_t differing = 0;
    for (int axis = 0; axis < 3; axis++)
        differing |= (uint32_t)(place.v[axis] - VX_CHUNK_MIN) ^ node->key[axis];
    return differing >> 2 * node->level ? vx_tree_compare(corner, place) : 0;
}

/* Recurses at most VX_TREE_LEVELS deep. */
static bool scan_node(walk *state, const vx_node *node, bool resuming) {
    size_t count_before = state->count;
    int order = resuming ? compare_to_cell(node, state->scan.position) : 1;
    if (order < 0 || !vx_box_overlaps(state->scan.box, node->bounds))
        return leave_subtree(state, count_before);
    if (node->level == 0)
        return scan_leaf(state, node, order == 0) && leave_subtree(state, count_before);
    const vx_branch *branch = (const vx_branch *)node;
    for (unsigned i = 0, count = vx_popcount(branch->present); i < count; i++)
        if (!scan_node(state, branch->children[i], order == 0))
            return false;
    return leave_subtree(state, count_before);
}

bool vx_world_scan(const vx_world *world, vx_scan *scan, vx_wait wait, vx_voxel *voxels,
                   size_t capacity, size_t *count, vx_error *error) {
    walk state = {.world = world,
                  .scan = *scan,
                  .wait = wait,
                  .out = voxels,
                  .capacity = capacity,
                  .error = error};
    state.scan.done = scan->done || !world->root || scan_node(&state, world->root, scan->started);
    state.scan.started = true;
    *count = state.failed ? 0 : state.count;
    if (!state.failed)
        *scan = state.scan;
    return !state.failed;
}
