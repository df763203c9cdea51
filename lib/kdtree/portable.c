/* The box tests of traverse.h in plain C. */
#include "kdtree/probe.h"
#include "octree/block.h"

#define KERNEL

typedef struct chunk_lanes {
    const vx_probe *probe;
    const vx_chunk_probe *chunk;
} chunk_lanes;

typedef struct slot_times {
    float t[VX_KD_SLOTS];
} slot_times;

static inline chunk_lanes spread_probe(const vx_probe *probe, const vx_chunk_probe *chunk) {
    return (chunk_lanes){probe, chunk};
}

static inline slot_times test_chunk_node(const chunk_lanes *lanes, const vx_chunk_node *node) {
    const vx_chunk_probe *chunk = lanes->chunk;
    slot_times times;
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++) {
        float in = chunk->start;
        float out = INFINITY;
        for (int axis = 0; axis < 3; axis++) {
            float near = node->faces[lanes->probe->near_row[axis]][slot];
            float far = node->faces[lanes->probe->far_row[axis]][slot];
            near = near * chunk->inverse[axis] - chunk->near_offset[axis];
            far = far * chunk->inverse[axis] - chunk->far_offset[axis];
            in = near > in ? near : in;
            out = far < out ? far : out;
        }
        times.t[slot] = in <= out ? in : INFINITY;
    }
    return times;
}

static inline unsigned slots_by(slot_times times, float t) {
    unsigned slots = 0;
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++)
        slots |= (unsigned)(times.t[slot] <= t) << slot;
    return slots;
}

static inline unsigned by_rank(const vx_probe *probe, unsigned slots, uint32_t ranks) {
    unsigned ranked = 0;
    for (unsigned rank = 0; rank < VX_KD_SLOTS; rank++)
        ranked |= (slots >> vx_kd_slot(ranks, rank ^ probe->backwards) & 1) << rank;
    return ranked;
}

static inline unsigned ranks_by(const chunk_lanes *lanes, slot_times times, float t,
                                uint32_t ranks) {
    return by_rank(lanes->probe, slots_by(times, t), ranks);
}

static inline unsigned earliest_slot(slot_times times) {
    unsigned earliest = 0;
    for (unsigned slot = 1; slot < VX_KD_SLOTS; slot++)
        earliest = times.t[slot] < times.t[earliest] ? slot : earliest;
    return earliest;
}

static inline unsigned test_world_node(const vx_probe *probe, const vx_world_probe *world,
                                       const vx_world_node *node, double t, uint32_t ranks) {
    unsigned slots = 0;
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++) {
        double in = 0;
        double out = t;
        for (int axis = 0; axis < 3; axis++) {
            double near = node->cells[probe->near_row[axis]][slot];
            double far = node->cells[probe->far_row[axis]][slot];
            near = near * probe->inverse[axis] - world->near_offset[axis];
            far = far * probe->inverse[axis] - world->far_offset[axis];
            in = near > in ? near : in;
            out = far < out ? far : out;
        }
        slots |= (unsigned)(in <= out) << slot;
    }
    return by_rank(probe, slots, ranks);
}

#include "kdtree/traverse.h"

void vx_cast_portable(vx_cast *cast, const vx_ray *rays, size_t count, vx_hit *hits) {
    cast_rays(cast, rays, count, hits);
}
