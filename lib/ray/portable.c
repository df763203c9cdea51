/* The box tests of traverse.h in plain C. */
#include "ray/bundle.h"

#define KERNEL

typedef struct slot_times {
    float t[VX_KD_SLOTS];
} slot_times;

static inline slot_times time_cuboids(const vx_probe *probe, const vx_chunk_node *node) {
    const uint8_t *faces = (const uint8_t *)node->faces;
    slot_times times;
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++) {
        float in = probe->start;
        float out = probe->end;
        for (int axis = 0; axis < 3; axis++) {
            float near = (faces + probe->near_row[axis])[slot];
            float far = (faces + probe->far_row[axis])[slot];
            near = near * probe->inverse[axis] - probe->near_offset[axis];
            far = far * probe->inverse[axis] - probe->far_offset[axis];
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

static inline unsigned earliest_slot(slot_times times) {
    unsigned earliest = 0;
    for (unsigned slot = 1; slot < VX_KD_SLOTS; slot++)
        earliest = times.t[slot] < times.t[earliest] ? slot : earliest;
    return earliest;
}

static inline unsigned by_rank(const vx_probe *probe, unsigned slots, uint32_t ranks) {
    unsigned ranked = 0;
    for (unsigned rank = 0; rank < VX_KD_SLOTS; rank++)
        ranked |= (slots >> vx_kd_slot(ranks, rank) & 1) << (rank ^ probe->backwards);
    return ranked;
}

static inline unsigned test_chunk_node(const vx_probe *probe, const vx_chunk_node *node,
                                       uint32_t ranks) {
    return by_rank(probe, slots_by(time_cuboids(probe, node), probe->end), ranks);
}

static inline unsigned test_world_node(const vx_probe *probe, const vx_world_node *node, double end,
                                       uint32_t ranks) {
    unsigned slots = 0;
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++) {
        double in = 0;
        double out = end;
        for (int axis = 0; axis < 3; axis++) {
            unsigned near_row = probe->near_row[axis] / VX_KD_SLOTS;
            unsigned far_row = probe->far_row[axis] / VX_KD_SLOTS;
            double near = node->cells[near_row][slot];
            double far = node->cells[far_row][slot];
            near = near * probe->world_inverse[axis] - probe->world_near_offset[axis];
            far = far * probe->world_inverse[axis] - probe->world_far_offset[axis];
            in = near > in ? near : in;
            out = far < out ? far : out;
        }
        slots |= (unsigned)(in <= out) << slot;
    }
    return by_rank(probe, slots, ranks);
}

#include "ray/traverse.h"

void vx_cast_portable(vx_cast *cast, const vx_ray *rays, size_t count, vx_hit *hits) {
    cast_rays(cast, rays, count, hits);
}
