#include "kdtree/node.h"

void vx_kd_ranking_split(vx_kd_ranking *ranking, unsigned low, unsigned high, int axis) {
    for (unsigned octant = 0; octant < 4; octant++) {
        uint32_t ranks = ranking->ranks[octant];
        unsigned rank = 0;
        for (unsigned other = 1; other < high; other++)
            rank += other * (vx_kd_slot(ranks, other) == low);
        unsigned falls = octant << 1 >> axis & 1;
        unsigned shift = 3 * (rank + !falls);
        uint32_t earlier = ranks & ((1U << shift) - 1);
        ranking->ranks[octant] = earlier | high << shift | (ranks - earlier) << 3;
    }
}

vx_kd_order vx_kd_ranking_finish(const vx_kd_ranking *ranking, unsigned slots) {
    const uint32_t own_order = 076543210;
    vx_kd_order order;
    for (unsigned octant = 0; octant < 4; octant++) {
        uint32_t ranks = ranking->ranks[octant] | own_order >> 3 * slots << 3 * slots;
        memcpy(order.ranks[octant], &ranks, sizeof order.ranks[octant]);
    }
    return order;
}

void vx_world_node_clear(vx_world_node *node) {
    node->order = VX_KD_OWN_ORDER;
    node->children = 0;
    node->inner = 0;
    for (unsigned slot = 0; slot < VX_KD_SLOTS; slot++)
        vx_world_node_set(node, slot, vx_box_none());
}
