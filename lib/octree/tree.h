/*
 * The octree above the chunks, copied on write.
 *
 * A chunk's key is its coordinates less VX_CHUNK_MIN: 26 bits, or 13 digits, on each axis. Chains
 * of single children are trimmed, so every branch has two children or more and says where it is.
 * The tree grows by putting a branch above two nodes, and shrinks by dropping one. Tree order is
 * the order of child numbers from the top down.
 *
 * A leaf is any struct that starts with a vx_node of level 0. The tree's user makes and frees them.
 */
#ifndef VX_OCTREE_TREE_H
#define VX_OCTREE_TREE_H

#include "octree/chunk.h"

enum {
    VX_TREE_LEVELS = 13
};

/* The start of every branch and leaf. */
typedef struct vx_node {
    _Atomic uint32_t references;
    uint32_t level;    /* 0 for a leaf; a node spans 4^level chunks on each axis */
    uint32_t key[3];   /* of its lowest corner */
    vx_box bounds;     /* tight, in cells; empty if there are no voxels */
    bool has_emptied;  /* whether it is, or holds, the leaf of an emptied chunk */
    uint64_t voxels;   /* this and the rest cover the whole subtree */
    uint64_t chunks;   /* those with voxels */
    uint64_t revision; /* the latest */
    uint64_t digest;   /* the sum of a hash of place and revision over the chunks with voxels */
} vx_node;

typedef struct vx_branch {
    vx_node node;
    uint64_t present;
    vx_node *children[]; /* packed by `present`, each of any lower level */
} vx_branch;

/* The coordinates of the chunk in a node's lowest corner. */
static inline vx_point vx_node_place(const vx_node *node) {
    return (vx_point){{(int32_t)node->key[0] + VX_CHUNK_MIN, (int32_t)node->key[1] + VX_CHUNK_MIN,
                       (int32_t)node->key[2] + VX_CHUNK_MIN}};
}

/* Negative, 0 or positive as the chunk at `a` comes before, at or after `b` in tree order. */
int vx_tree_compare(vx_point a, vx_point b);
/* Sorts records that start with their chunk's place into tree order. Linear if they are sorted. */
void vx_tree_sort(void *records, size_t count, size_t record_bytes);

/* Whether these are the coordinates of a chunk. */
static inline bool vx_place_is_valid(vx_point place) {
    return vx_box_contains((vx_box){vx_chunk_of(vx_box_all().min), vx_chunk_of(vx_box_all().max)},
                           place);
}

typedef struct vx_placed_chunk {
    vx_point place;
    vx_chunk *chunk;        /* NULL empties the place */
    const vx_chunk *before; /* what the base holds there; needed only if that has a source */
} vx_placed_chunk;

static inline uint32_t vx_key_of(int32_t chunk_coordinate) {
    return (uint32_t)(chunk_coordinate - VX_CHUNK_MIN);
}

/* The child of a branch at `level` on the way to `key`. */
static inline unsigned vx_key_child(const uint32_t key[3], unsigned level) {
    return vx_child_at(key[0], key[1], key[2], 2 * (level - 1));
}

/* The level of the smallest node that holds both keys. */
static inline unsigned vx_key_common_level(const uint32_t a[3], const uint32_t b[3]) {
    uint32_t differ = (a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]);
    return differ ? (unsigned)(33 - __builtin_clz(differ)) / 2 : 0;
}

static inline size_t vx_branch_bytes(uint64_t present) {
    return sizeof(vx_branch) + vx_popcount(present) * sizeof(vx_node *);
}

/* Borrows the leaf of a chunk, emptied or not, from a tree, which may be NULL. NULL if none. */
const vx_node *vx_node_find(const vx_node *root, vx_point place);

typedef void vx_leaf_destructor(vx_node *leaf);

/* Both accept NULL. `destroy` frees each leaf that loses its last reference. */
vx_node *vx_node_retain(const vx_node *node);
void vx_node_release(vx_node *node, vx_leaf_destructor *destroy);

/*
 * Gives the caller a tree of the leaves of `node`, which may be NULL, and of `leaves`, which win.
 * There is at least one of those, and they are distinct and in tree order. NULL if memory runs out.
 */
vx_node *vx_node_merge(const vx_node *node, vx_node *const *leaves, size_t count);

/* Gives the caller the tree without leaves emptied at or before `revision`; it may be NULL. */
bool vx_node_prune(const vx_node *node, uint64_t revision, vx_node **pruned);

#endif
