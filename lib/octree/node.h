/* Making and freeing the tree's nodes. Only the octree itself includes this. */
#ifndef VX_OCTREE_NODE_H
#define VX_OCTREE_NODE_H

#include <sys/queue.h>

#include "octree/tree.h"

/* The one node that changes after it is made: its contents come and go. */
struct vx_leaf {
    vx_node node;
    vx_chunk *chunk; /* under `locked`, which is held only to take or give a reference */
    _Atomic uint32_t stored_bytes;
    _Atomic uint32_t dirty_bytes; /* its part of the total that awaits storing */
    _Atomic uint32_t pins;        /* the edits that have replaced it */
    atomic_bool locked;
    atomic_bool stored; /* the source has, or once had, its contents */
    atomic_bool used;   /* since eviction last considered it */
    uint8_t queue;      /* this and `link` belong to residency.c */
    TAILQ_ENTRY(vx_leaf) link;
};

struct vx_shared_source {
    _Atomic uint32_t references;
    vx_source source;
};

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

/* A leaf that retains `chunk`, which is NULL if it is emptied or still to be loaded. */
vx_node *vx_leaf_new(const vx_chunk_info *info, const vx_chunk *chunk);
vx_chunk_info vx_leaf_info(const vx_leaf *leaf);
/* Gives the caller the leaf's contents, which become `offered` if it has none. */
vx_chunk *vx_leaf_offer(const vx_leaf *shared, const vx_chunk *offered);

/* Both accept NULL. */
vx_node *vx_node_retain(const vx_node *node);
void vx_node_release(vx_node *node);

/*
 * Gives the caller a tree of the leaves of `node`, which may be NULL, and of `leaves`, which win.
 * There is at least one of those, and they are distinct and in tree order. NULL if memory runs out.
 */
vx_node *vx_node_merge(const vx_node *node, vx_node *const *leaves, size_t count);

/* Gives the caller the tree without leaves emptied at or before `revision`; it may be NULL. */
bool vx_node_prune(const vx_node *node, uint64_t revision, vx_node **pruned);

#endif
