/*
 * A bundle of rays on their way through the trees.
 *
 * One ray alone spends most of its time waiting: for the next node, and for the processor to
 * recover from a branch that it could not guess. So each kind of step has a queue, and is taken for
 * every ray in that queue by a loop without branches, whose turns overlap.
 *
 *     to_test <-> to_advance -> to_enter -> to_descend <-> to_settle -> to_look_up -> a hit
 *                     ^            |            |                           |
 *                     +------------+------------+---------------------------+
 */
#ifndef VX_RAY_BUNDLE_H
#define VX_RAY_BUNDLE_H

#include "ray/cast.h"
#include "ray/probe.h"

enum {
    VX_BUNDLE_RAYS = 64
};

/*
 * A node's children that are still to be visited:
 *
 *     bits 63..32: a node's number | 31..8: its order for this ray | 7..0: waiting, by rank
 */
typedef uint64_t vx_frame;

/* Lies under every stack, so that taking from an empty one needs no test. */
static const vx_frame VX_STACK_FLOOR = 1;

typedef struct vx_flight {
    _Alignas(VX_KD_ALIGNMENT) vx_probe probe;
    vx_search search;
    /* In the world's tree. */
    uint32_t world_node, world_depth;
    vx_point next_cell;     /* any cell of the chunk to enter */
    vx_crossing last_entry; /* into that chunk's bounds, where the branches are walked */
    /* In a chunk's tree. */
    const vx_held_chunk *held;
    const vx_chunk_node *nodes, *node;
    const vx_chunk_node *leaf; /* the node tested last */
    uint32_t depth;            /* 0 once the floor is taken */
    bool entered;              /* whether `first` is an entry into a cuboid */
    vx_crossing first;
    vx_frame stack[VX_MAX_CHUNK_DEPTH + 2];
    vx_frame world_stack[VX_MAX_WORLD_DEPTH + 2];
} vx_flight;

typedef struct vx_queue {
    unsigned count;
    vx_flight *flights[VX_BUNDLE_RAYS + 1];
} vx_queue;

typedef struct vx_bundle {
    vx_cast *cast;
    const vx_world_node *world_nodes; /* NULL to walk the branches */
    bool ordered;                     /* whether the first hit is the nearest */
    vx_queue cast_rays;
    vx_queue to_test, to_advance, to_enter, to_descend, to_settle, to_look_up;
    vx_flight flights[VX_BUNDLE_RAYS];
} vx_bundle;

static inline void vx_queue_add_if(vx_queue *queue, vx_flight *flight, bool condition) {
    queue->flights[queue->count] = flight;
    queue->count += condition;
}

/* Empties a queue and returns how many it held. Each may be added again after it is read. */
static inline unsigned vx_queue_drain(vx_queue *queue) {
    unsigned count = queue->count;
    queue->count = 0;
    return count;
}

static inline uint32_t vx_stack_push(vx_frame *stack, uint32_t depth, uint32_t node, uint32_t ranks,
                                     unsigned waiting) {
    stack[depth] = (vx_frame)node << 32 | ranks << 8 | waiting;
    return depth + (waiting != 0);
}

/* Takes the nearest waiting slot, and gives the number that was pushed with it. */
static inline uint32_t vx_stack_take(vx_frame *stack, uint32_t *depth, unsigned backwards,
                                     unsigned *slot) {
    vx_frame frame = stack[*depth - 1];
    *slot = vx_kd_slot((uint32_t)frame >> 8, vx_lowest(frame) ^ backwards);
    frame &= frame - 1;
    stack[*depth - 1] = frame;
    *depth -= (uint8_t)frame == 0;
    return (uint32_t)(frame >> 32);
}

#endif
