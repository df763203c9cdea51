/*
 * The nodes of both kinds of kd-tree.
 *
 * As the octree squashes two levels into a node, a kd-tree node squashes up to seven splits. It
 * keeps what a ray needs of them: the tight boxes of the up to eight cells that they leave, and
 * the order, front to back, in which the splits put those cells for each octant of directions.
 *
 *         x<5                  slot         0 1 2 3
 *        /   \                 +x +y +z     0 2 1 3
 *     y<9     z<2      =>      +x -y +z     2 0 1 3
 *     0  2    1  3             ...
 *
 * One step then tests all eight, and the first hit found in that order is the nearest.
 */
#ifndef VX_KDTREE_NODE_H
#define VX_KDTREE_NODE_H

#include <string.h>

#include "voxeld/geometry.h"

enum {
    VX_KD_SLOTS = 8,
    /*
     * The most nodes above a leaf. The builders keep to these, and the rays' stacks rely on them.
     */
    VX_MAX_CHUNK_DEPTH = 12,
    VX_MAX_WORLD_DEPTH = 38,
    VX_KD_ALIGNMENT = 64,
};

/*
 * Eight 3-bit slot numbers for each octant in which x rises. The other four read the opposite
 * octant's backwards.
 */
typedef struct vx_kd_order {
    uint8_t ranks[4][3];
} vx_kd_order;

/* Slots 0 to 7 in turn: 076543210 in octal. */
static const vx_kd_order VX_KD_OWN_ORDER = {
    {{0x88, 0xc6, 0xfa}, {0x88, 0xc6, 0xfa}, {0x88, 0xc6, 0xfa}, {0x88, 0xc6, 0xfa}}};

/* Row `axis` has the low faces and row 3 + `axis` the high ones. Unused slots are inside out. */
typedef struct vx_chunk_node {
    uint8_t faces[6][VX_KD_SLOTS];
    vx_kd_order order;
    uint32_t children; /* where slot 0's node is; 0 in a leaf, whose slots are unordered cuboids */
} vx_chunk_node;

_Static_assert(sizeof(vx_chunk_node) == VX_KD_ALIGNMENT, "a chunk's node is one cache line");

/* Rows as above, but of cells: the high face is one further. A slot is a node or one chunk. */
typedef struct vx_world_node {
    int32_t cells[6][VX_KD_SLOTS];
    vx_kd_order order;
    uint32_t children; /* where the first slot that is a node has it; the rest follow */
    uint32_t inner;    /* the slots that are nodes */
} vx_world_node;

/* The slots of a node that is being built, in order for each octant. {0} is slot 0 alone. */
typedef struct vx_kd_ranking {
    uint32_t ranks[4];
} vx_kd_ranking;

/* Notes that slot `low` was split on `axis`, and that its upper side is the next slot, `high`. */
void vx_kd_ranking_split(vx_kd_ranking *ranking, unsigned low, unsigned high, int axis);
vx_kd_order vx_kd_ranking_finish(const vx_kd_ranking *ranking, unsigned slots);

/* Which of a vx_kd_order's lists serves a direction. */
static inline unsigned vx_kd_octant(const int falls[3]) {
    return (unsigned)((falls[1] ^ falls[0]) | (falls[2] ^ falls[0]) << 1);
}

/* The top byte is not part of the list. It comes from the field after the order. */
static inline uint32_t vx_kd_ranks(const vx_kd_order *order, unsigned octant) {
    uint32_t ranks;
    memcpy(&ranks, (const uint8_t *)order + 3 * octant, sizeof ranks);
    return ranks;
}

static inline unsigned vx_kd_slot(uint32_t ranks, unsigned rank) {
    return ranks >> 3 * rank & 7;
}

/* A leaf without cuboids. */
static inline void vx_chunk_node_clear(vx_chunk_node *node) {
    memset(node, 0, sizeof *node);
    node->order = VX_KD_OWN_ORDER;
    memset(node->faces, UINT8_MAX, sizeof node->faces / 2);
}

/* A slot's cells, for a chunk whose lowest cell is `corner`. */
static inline vx_box vx_chunk_node_box(const vx_chunk_node *node, unsigned slot, vx_point corner) {
    vx_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = corner.v[axis] + node->faces[axis][slot];
        box.max.v[axis] = corner.v[axis] + (node->faces[3 + axis][slot] - 1);
    }
    return box;
}

static inline vx_box vx_world_node_box(const vx_world_node *node, unsigned slot) {
    vx_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = node->cells[axis][slot];
        box.max.v[axis] = node->cells[3 + axis][slot];
    }
    return box;
}

static inline void vx_world_node_set(vx_world_node *node, unsigned slot, vx_box box) {
    for (int axis = 0; axis < 3; axis++) {
        node->cells[axis][slot] = box.min.v[axis];
        node->cells[3 + axis][slot] = box.max.v[axis];
    }
}

/* A node without chunks, whose slots come in their own order. */
void vx_world_node_clear(vx_world_node *node);

#endif
