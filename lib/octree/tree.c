/* Branches: finding, merging in and pruning leaves. Recursion is at most VX_TREE_LEVELS deep. */
#include "octree/tree.h"

#include <stdlib.h>

#include "internal/assert.h"

vx_node *vx_node_retain(const vx_node *node) {
    if (node)
        vx_count_retain(&node->references);
    return (vx_node *)node;
}

void vx_node_release(vx_node *node, vx_leaf_destructor *destroy) {
    if (!node || !vx_count_release(&node->references))
        return;
    if (node->level == 0) {
        VX_ASSERT(destroy);
        destroy(node);
        return;
    }
    vx_branch *branch = (vx_branch *)node;
    for (unsigned i = 0, count = vx_popcount(branch->present); i < count; i++)
        vx_node_release(branch->children[i], destroy);
    vx_free(branch);
}

/* Drops the nodes of an unfinished tree. No leaf is freed: the inputs still hold them all. */
static void release_all(vx_node *const *nodes, unsigned count) {
    for (unsigned i = 0; i < count; i++)
        vx_node_release(nodes[i], NULL);
}

int vx_tree_compare(vx_point a, vx_point b) {
    uint32_t key_a[3] = {vx_key_of(a.v[0]), vx_key_of(a.v[1]), vx_key_of(a.v[2])};
    uint32_t key_b[3] = {vx_key_of(b.v[0]), vx_key_of(b.v[1]), vx_key_of(b.v[2])};
    unsigned level = vx_key_common_level(key_a, key_b);
    return level ? (int)vx_key_child(key_a, level) - (int)vx_key_child(key_b, level) : 0;
}

/* For records that start with their chunk's place. */
static int compare_places(const void *a, const void *b) {
    return vx_tree_compare(*(const vx_point *)a, *(const vx_point *)b);
}

void vx_tree_sort(void *records, size_t count, size_t record_bytes) {
    const char *record = records;
    for (size_t i = 1; i < count; i++, record += record_bytes) {
        if (compare_places(record, record + record_bytes) > 0) {
            qsort(records, count, record_bytes, compare_places);
            return;
        }
    }
}

/* Trimmed levels are skipped unchecked: comparing the leaf's key at the end covers them all. */
const vx_node *vx_node_find(const vx_node *root, vx_point place) {
    uint32_t key[3];
    for (int axis = 0; axis < 3; axis++)
        key[axis] = (uint32_t)place.v[axis] - (uint32_t)VX_CHUNK_MIN;
    const vx_node *node = root;
    while (node && node->level > 0) {
        const vx_branch *branch = (const vx_branch *)node;
        unsigned child = vx_key_child(key, node->level);
        if (!(branch->present & vx_bit(child)))
            return NULL;
        node = branch->children[vx_rank(branch->present, child)];
    }
    return node && vx_key_common_level(node->key, key) == 0 ? node : NULL;
}

/* A branch over two children or more, in order. Takes over their references, even on failure. */
static vx_node *branch_new(unsigned level, vx_node *const *children, unsigned count) {
    VX_ASSERT(count >= 2);
    vx_branch *branch = vx_alloc(sizeof *branch + count * sizeof *children);
    if (!branch) {
        release_all(children, count);
        return NULL;
    }
    vx_node node = {.references = 1, .level = level, .bounds = vx_box_none()};
    uint64_t present = 0;
    for (unsigned i = 0; i < count; i++) {
        const vx_node *child = branch->children[i] = children[i];
        present |= vx_bit(vx_key_child(child->key, level));
        node.bounds = vx_box_union(node.bounds, child->bounds);
        node.has_emptied |= child->has_emptied;
        node.voxels += child->voxels;
        node.chunks += child->chunks;
        node.digest += child->digest;
        node.revision = child->revision > node.revision ? child->revision : node.revision;
        for (int axis = 0; axis < 3; axis++)
            node.key[axis] = child->key[axis] >> 2 * level << 2 * level;
    }
    branch->node = node;
    branch->present = present;
    return &branch->node;
}

/* The level of the smallest node that holds `node`, which may be NULL, and a run of leaves. */
static unsigned covering_level(const vx_node *node, const vx_node *first, const vx_node *last) {
    unsigned level = vx_key_common_level(first->key, last->key);
    if (!node)
        return level;
    unsigned common = vx_key_common_level(node->key, first->key);
    level = common > level ? common : level;
    return node->level > level ? node->level : level;
}

/* Copies only the branches above the new leaves, each of them once. */
vx_node *vx_node_merge(const vx_node *node, vx_node *const *leaves, size_t count) {
    unsigned level = covering_level(node, leaves[0], leaves[count - 1]);
    if (level == 0)
        return vx_node_retain(leaves[0]);

    /* If the tree grows here, `node` is the one old child of the new branch. */
    const vx_branch *branch = node && node->level == level ? (const vx_branch *)node : NULL;
    uint64_t old = branch ? branch->present : node ? vx_bit(vx_key_child(node->key, level)) : 0;
    vx_node *children[VX_FANOUT];
    unsigned made = 0;
    for (size_t next = 0; old || next < count; made++) {
        unsigned child = next < count ? vx_key_child(leaves[next]->key, level) : VX_FANOUT;
        const vx_node *before = NULL;
        if (old && vx_lowest(old) <= child) {
            child = vx_lowest(old);
            before = branch ? branch->children[vx_rank(branch->present, child)] : node;
            old &= old - 1;
        }
        size_t first = next;
        while (next < count && vx_key_child(leaves[next]->key, level) == child)
            next++;
        children[made] = next > first ? vx_node_merge(before, leaves + first, next - first)
                                      : vx_node_retain(before);
        if (!children[made]) {
            release_all(children, made);
            return NULL;
        }
    }
    return branch_new(level, children, made);
}

/* Visits only subtrees with an emptied leaf. A branch left with one child gives way to it. */
bool vx_node_prune(const vx_node *node, uint64_t revision, vx_node **pruned) {
    *pruned = NULL;
    if (!node || (node->chunks == 0 && node->revision <= revision))
        return true;
    if (!node->has_emptied || node->level == 0) {
        *pruned = vx_node_retain(node);
        return true;
    }
    const vx_branch *branch = (const vx_branch *)node;
    vx_node *children[VX_FANOUT];
    unsigned kept = 0;
    for (unsigned i = 0; i < vx_popcount(branch->present); i++) {
        if (!vx_node_prune(branch->children[i], revision, &children[kept])) {
            release_all(children, kept);
            return false;
        }
        kept += children[kept] != NULL;
    }
    if (kept == 0)
        return true;
    *pruned = kept == 1 ? children[0] : branch_new(node->level, children, kept);
    return *pruned != NULL;
}
