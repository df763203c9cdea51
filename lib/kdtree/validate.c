/* Checks ray indexes against the octree. Slow, and meant for tests. */
#include "kdtree/index.h"
#include "kdtree/view.h"

static bool broken(vx_error *error, const char *what) {
    return vx_fail(error, VX_DAMAGED, "damaged_index", "ray index: %s", what);
}

/* Whether no line in an octant can meet `later` before `earlier`: some plane parts them so. */
static bool parted(vx_box earlier, vx_box later, unsigned octant) {
    bool apart = vx_box_is_empty(earlier) || vx_box_is_empty(later);
    for (int axis = 0; axis < 3; axis++) {
        bool falls = octant << 1 >> axis & 1;
        apart |= falls ? earlier.min.v[axis] > later.max.v[axis]
                       : earlier.max.v[axis] < later.min.v[axis];
    }
    return apart;
}

static bool check_order(const vx_kd_order *order, const vx_box boxes[VX_KD_SLOTS],
                        vx_error *error) {
    for (unsigned octant = 0; octant < 4; octant++) {
        uint32_t ranks = vx_kd_ranks(order, octant);
        for (unsigned later = 1; later < VX_KD_SLOTS; later++) {
            for (unsigned earlier = 0; earlier < later; earlier++) {
                unsigned a = vx_kd_slot(ranks, earlier);
                unsigned b = vx_kd_slot(ranks, later);
                if (a == b || !parted(boxes[a], boxes[b], octant))
                    return broken(error, "a node's order is not front to back");
            }
        }
    }
    return true;
}

typedef struct chunk_check {
    const vx_chunk_node *nodes;
    size_t node_count;
    uint64_t covered[VX_CHUNK_SIDE][VX_CHUNK_SIDE]; /* bit z of [x][y] */
    vx_error *error;
} chunk_check;

static void cover(chunk_check *check, vx_box box) {
    uint64_t run = (UINT64_MAX << box.min.v[2]) & (UINT64_MAX >> (63 - box.max.v[2]));
    for (int32_t x = box.min.v[0]; x <= box.max.v[0]; x++) {
        for (int32_t y = box.min.v[1]; y <= box.max.v[1]; y++)
            check->covered[x][y] |= run;
    }
}

static bool check_chunk_node(chunk_check *check, const vx_chunk_node *node, vx_box outer,
                             unsigned depth) {
    vx_box boxes[VX_KD_SLOTS];
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++) {
        boxes[slot] = vx_chunk_node_box(node, slot, (vx_point){0});
        if (vx_box_is_empty(boxes[slot]))
            continue;
        if (!vx_box_covers(outer, boxes[slot]))
            return broken(check->error, "a box leaves its parent's");
        if (!node->children)
            cover(check, boxes[slot]);
        else if (node->children + slot >= check->node_count || depth == VX_MAX_CHUNK_DEPTH)
            return broken(check->error, "a child is outside its chunk's tree");
        else if (!check_chunk_node(check, &check->nodes[node->children + slot], boxes[slot],
                                   depth + 1))
            return false;
    }
    return !node->children || check_order(&node->order, boxes, check->error);
}

static bool check_chunk(const vx_chunk *chunk, const vx_view *view, vx_error *error) {
    chunk_check check = {.nodes = vx_view_nodes(view), .error = error};
    if (!check.nodes)
        return true;
    check.node_count = view->tree->size_bytes / sizeof *check.nodes;
    vx_box cube = vx_chunk_box((vx_point){0});
    bool ok = check_chunk_node(&check, check.nodes, cube, 0);
    for (unsigned i = 0; ok && i < vx_view_added_nodes(view); i++)
        ok = check_chunk_node(&check, (const vx_chunk_node *)view->added + i, cube, 0);
    for (unsigned x = chunk->min[0]; ok && x <= chunk->max[0]; x++) {
        for (unsigned y = chunk->min[1]; ok && y <= chunk->max[1]; y++) {
            for (unsigned z = chunk->min[2]; ok && z <= chunk->max[2]; z++) {
                if (!(check.covered[x][y] >> z & 1) && vx_chunk_get(chunk, x, y, z))
                    ok = broken(error, "a voxel is in no cuboid");
            }
        }
    }
    return ok;
}

/* The chunks that a box touches, since a world's planes must lie between chunks. */
static vx_box chunks_of(vx_box box) {
    return (vx_box){vx_chunk_of(box.min), vx_chunk_of(box.max)};
}

static const vx_world_node *child_at(const vx_view *view, const vx_world_node *node,
                                     unsigned slot) {
    return (const vx_world_node *)vx_view_nodes(view) + node->children + vx_rank(node->inner, slot);
}

static bool check_world_node(const vx_view *view, const vx_world_node *node, vx_box outer,
                             unsigned depth, vx_error *error) {
    size_t node_count = view->tree->size_bytes / sizeof *node;
    if (node->children + vx_popcount(node->inner) > node_count || depth > VX_MAX_WORLD_DEPTH)
        return broken(error, "a child is outside the world's tree");
    vx_box chunks[VX_KD_SLOTS];
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++) {
        vx_box box = vx_world_node_box(node, slot);
        chunks[slot] = chunks_of(box);
        if (vx_box_is_empty(box))
            continue;
        if (!vx_box_covers(outer, box))
            return broken(error, "a box leaves its parent's");
        bool inner = node->inner >> slot & 1;
        if (inner == vx_point_equal(chunks[slot].min, chunks[slot].max))
            return broken(error, "a slot is neither a node nor one chunk");
        if (inner && !check_world_node(view, child_at(view, node, slot), box, depth + 1, error))
            return false;
    }
    return check_order(&node->order, chunks, error);
}

static bool covers_chunk(const vx_view *view, const vx_world_node *node, vx_box bounds) {
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++) {
        if (vx_box_covers(vx_world_node_box(node, slot), bounds))
            return !(node->inner >> slot & 1) ||
                   covers_chunk(view, child_at(view, node, slot), bounds);
    }
    return false;
}

/* Whether the tree, which is built, or the added leaves cover every chunk under `node`. */
static bool covers_subtree(const vx_view *view, const vx_node *node) {
    if (node->chunks == 0)
        return true;
    if (node->level == 0) {
        bool covered = covers_chunk(view, vx_view_nodes(view), node->bounds);
        for (unsigned i = 0; !covered && i < vx_view_added_nodes(view); i++)
            covered = covers_chunk(view, (const vx_world_node *)view->added + i, node->bounds);
        return covered;
    }
    const vx_branch *branch = (const vx_branch *)node;
    for (unsigned i = 0; i < vx_popcount(branch->present); i++)
        if (!covers_subtree(view, branch->children[i]))
            return false;
    return true;
}

bool vx_chunk_index_check(const vx_chunk *chunk, vx_error *error) {
    vx_view *view = vx_view_acquire(&chunk->index);
    bool ok = !view || check_chunk(chunk, view, error);
    vx_view_release(view);
    return ok;
}

bool vx_world_index_check(const vx_index *index, const vx_node *root, vx_error *error) {
    vx_view *view = vx_view_acquire(index);
    const vx_world_node *nodes = vx_view_nodes(view);
    bool ok = !nodes || check_world_node(view, nodes, vx_box_all(), 0, error);
    if (ok && nodes && root && !covers_subtree(view, root))
        ok = broken(error, "a chunk is in no box");
    vx_view_release(view);
    return ok;
}
