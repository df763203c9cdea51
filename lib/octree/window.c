/*
 * A block of the result is shared if it is aligned or lies in solid or empty space. Otherwise each
 * value of each brick under it is moved by up to eight shifts of its mask, never cell by cell.
 */
#include "octree/window.h"

#include "octree/block.h"
#include "octree/mask.h"

/* The cells of a source brick that land `part` bricks back, and how far their bits move up. */
typedef struct piece {
    unsigned part;
    uint64_t cells;
    int shift;
} piece;

typedef struct cutter {
    const vx_window *window;
    piece pieces[VX_WINDOW_PARTS];
    unsigned piece_count;
} cutter;

static piece piece_of(unsigned part, const unsigned corner[3]) {
    unsigned min[3], max[3];
    int shift = 0;
    for (int axis = 0; axis < 3; axis++) {
        unsigned cut = corner[axis] % 4, back = vx_part_digit(part, axis);
        min[axis] = back ? 0 : cut;
        max[axis] = back ? cut - 1 : 3;
        shift = shift * 4 + 4 * (int)back - (int)cut;
    }
    return (piece){part, vx_children_between(min, max), shift};
}

/* Moves a brick of the source block that lies `part` blocks on from the first one under the cut. */
static void move_brick(const cutter *cut, vx_subtree source, unsigned part, unsigned brick,
                       vx_block_builder *builder) {
    vx_group groups[VX_FANOUT];
    unsigned count = 0;
    for (const piece *moved = cut->pieces; moved < cut->pieces + cut->piece_count; moved++) {
        unsigned to[3]; /* wraps round if the piece lands before the block */
        for (int axis = 0; axis < 3; axis++)
            to[axis] = 4 * vx_part_digit(part, axis) + vx_child_digit(brick, axis) -
                       cut->window->corner[axis] / 4 % 4 - vx_part_digit(moved->part, axis);
        if ((to[0] | to[1] | to[2]) > 3)
            continue;
        if (count == 0)
            count = vx_subtree_groups(source, brick, groups);
        for (unsigned i = 0; i < count; i++) {
            uint64_t cells = groups[i].cells & moved->cells;
            cells = moved->shift < 0 ? cells >> -moved->shift : cells << moved->shift;
            vx_block_add(builder, vx_child_at(to[0], to[1], to[2], 0), cells, groups[i].value);
        }
    }
}

/* The bricks of a source block that lie under the cut. */
static uint64_t bricks_under(const unsigned corner[3], unsigned part) {
    unsigned min[3], max[3];
    for (int axis = 0; axis < 3; axis++) {
        unsigned cut = corner[axis] % 16;
        min[axis] = vx_part_digit(part, axis) ? 0 : cut / 4;
        max[axis] = vx_part_digit(part, axis) ? (cut - 1) / 4 : 3;
    }
    return vx_children_between(min, max);
}

static vx_subtree source_block(const vx_window *window, unsigned child, unsigned part) {
    unsigned at[3];
    for (int axis = 0; axis < 3; axis++)
        at[axis] =
            window->corner[axis] / 16 + vx_child_digit(child, axis) + vx_part_digit(part, axis);
    return vx_chunk_subtree(window->parts[at[0] / 4 * 4 + at[1] / 4 * 2 + at[2] / 4],
                            vx_child_at(at[0], at[1], at[2], 0));
}

static bool cut_block(const cutter *cut, unsigned child, vx_subtree *result, vx_error *error) {
    const unsigned *corner = cut->window->corner;
    vx_subtree sources[VX_WINDOW_PARTS] = {source_block(cut->window, child, 0)};
    bool shareable = true;
    for (unsigned part = 1; part < VX_WINDOW_PARTS; part++) {
        if (!vx_part_is_reached(part, corner, 16))
            continue;
        sources[part] = source_block(cut->window, child, part);
        shareable &=
            !sources[0].block && !sources[part].block && sources[part].value == sources[0].value;
    }
    if (shareable) {
        vx_subtree_retain(sources[0]);
        *result = sources[0];
        return true;
    }
    vx_block_builder builder;
    vx_block_begin(&builder);
    for (unsigned part = 0; part < VX_WINDOW_PARTS; part++) {
        uint64_t rest = vx_subtree_bricks(sources[part]);
        for (rest &= rest ? bricks_under(corner, part) : 0; rest; rest &= rest - 1)
            move_brick(cut, sources[part], part, vx_lowest(rest), &builder);
    }
    return vx_block_finish(&builder, result, error);
}

/* Whether the cube is the first part itself, or lies in solid parts of the same value. */
static bool equals_first_part(const vx_window *window) {
    const vx_chunk *first = window->parts[0];
    for (unsigned part = 1; part < VX_WINDOW_PARTS; part++) {
        const vx_chunk *other = window->parts[part];
        if (vx_part_is_reached(part, window->corner, VX_CHUNK_SIDE) &&
            !(first && other && first->solid && other->solid == first->solid))
            return false;
    }
    return true;
}

bool vx_window_cut(const vx_window *window, vx_chunk **chunk, vx_error *error) {
    if (equals_first_part(window)) {
        *chunk = vx_chunk_retain(window->parts[0]);
        return true;
    }
    cutter cut = {.window = window};
    for (unsigned part = 0; part < VX_WINDOW_PARTS; part++)
        if (vx_part_is_reached(part, window->corner, 4))
            cut.pieces[cut.piece_count++] = piece_of(part, window->corner);
    vx_subtree subtrees[VX_FANOUT] = {{0}};
    for (uint64_t rest = ~window->unwanted; rest; rest &= rest - 1) {
        unsigned child = vx_lowest(rest);
        if (!cut_block(&cut, child, &subtrees[child], error)) {
            vx_subtrees_release(subtrees, child);
            return false;
        }
    }
    return vx_chunk_make(subtrees, chunk, error);
}
