/* An orientation moves the 64 children of a node in the same way at every level. */
#include "octree/orient.h"

typedef struct child_moves {
    uint8_t to[VX_FANOUT];
} child_moves;

static child_moves moves_of(vx_orientation way) {
    child_moves moves;
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        vx_point to = vx_orient_cell(way, vx_child_corner((vx_point){{0}}, child, 0));
        moves.to[child] = (uint8_t)vx_child_holding(to, 0);
    }
    return moves;
}

/* It goes through the cells of the set or of the rest, whichever are fewer. */
static uint64_t move_cells(const child_moves *moves, uint64_t cells) {
    uint64_t invert = vx_popcount(cells) > VX_FANOUT / 2 ? VX_ALL_CHILDREN : 0, moved = 0;
    for (cells ^= invert; cells; cells &= cells - 1)
        moved |= vx_bit(moves->to[vx_lowest(cells)]);
    return moved ^ invert;
}

static bool orient_subtree(const child_moves *moves, vx_subtree from, vx_subtree *result,
                           vx_error *error) {
    if (!from.block) {
        *result = from;
        return true;
    }
    vx_block_builder builder;
    vx_block_begin(&builder);
    for (uint64_t rest = vx_subtree_bricks(from); rest; rest &= rest - 1) {
        vx_group groups[VX_FANOUT];
        unsigned count = vx_subtree_groups(from, vx_lowest(rest), groups);
        for (const vx_group *group = groups; count--; group++)
            vx_block_add(&builder, moves->to[vx_lowest(rest)], move_cells(moves, group->cells),
                         group->value);
    }
    return vx_block_finish(&builder, result, error);
}

bool vx_chunk_orient(vx_chunk **chunk, vx_orientation way, vx_error *error) {
    if (!*chunk || (*chunk)->solid || vx_is_unturned(way))
        return true;
    child_moves moves = moves_of(way);
    vx_subtree subtrees[VX_FANOUT] = {{0}};
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        vx_subtree oriented;
        if (!orient_subtree(&moves, vx_chunk_subtree(*chunk, child), &oriented, error)) {
            vx_subtrees_release(subtrees, VX_FANOUT);
            return false;
        }
        subtrees[moves.to[child]] = oriented;
    }
    vx_chunk_release(*chunk);
    return vx_chunk_make(subtrees, chunk, error);
}
