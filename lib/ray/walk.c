/*
 * Casting without a kd-tree: follows a line's chain of cells through the octree, and crosses each
 * empty or ignored subtree in one step. The cost is the count of nodes beside the line.
 */
#include "ray/cast.h"

/* A walk's place, and the crossing at which it ends. */
typedef struct walker {
    const vx_line *line;
    vx_cursor at;
    vx_crossing end;
} walker;

/* Ends where the line has passed `bounds` or reached the best hit so far. */
static walker walker_from(const vx_search *search, vx_cursor from, const vx_box *bounds) {
    const vx_line *line = &search->line;
    double t[3];
    for (int axis = 0; axis < 3; axis++) {
        double planes[2] = {bounds->max.v[axis] + 1.0, bounds->min.v[axis]};
        t[axis] = vx_line_time(line, axis, planes[line->falls[axis]]);
    }
    vx_crossing out = vx_crossing_first(t);
    return (walker){line, from,
                    vx_crossing_before(out, search->nearest.entry) ? out : search->nearest.entry};
}

/* Leaves the cube of `side` cells around the walker, on a grid that starts at INT32_MIN. */
static inline bool leave_cube(walker *walk, int64_t side) {
    double t[3];
    for (int axis = 0; axis < 3; axis++) {
        int64_t low = (((int64_t)walk->at.cell.v[axis] - INT32_MIN) & -side) + INT32_MIN;
        t[axis] = vx_line_time(walk->line, axis, (double)(low + side * !walk->line->falls[axis]));
    }
    vx_crossing out = vx_crossing_first(t);
    if (!vx_crossing_before(out, walk->end))
        return false;
    if (side == 1) {
        walk->at.entry = out;
        for (int axis = 0; axis < 3; axis++)
            walk->at.cell.v[axis] += (axis == out.axis) * (1 - 2 * walk->line->falls[axis]);
    } else {
        walk->at = vx_line_cursor(walk->line, out);
    }
    return true;
}

/* A cell's palette index in a mixed brick, and all the cells that share it. */
static unsigned index_and_twins(const vx_block *block, unsigned brick, unsigned cell,
                                uint64_t *twins) {
    const uint64_t *planes = vx_block_planes(block, brick);
    unsigned index = 0;
    *twins = VX_ALL_CHILDREN;
    for (unsigned plane = 0; plane < block->planes; plane++) {
        uint64_t bit = planes[plane] >> cell & 1;
        index |= (unsigned)bit << plane;
        *twins &= planes[plane] ^ (bit - 1);
    }
    return index;
}

/*
 * Walks to the value that stops the ray in a mixed brick, or out of the brick. Each value passed
 * is looked up once. False when the walk is over, with `value` set if that is by a hit.
 */
static bool cross_brick(const vx_cast *cast, const vx_block *block, walker *walk, uint32_t *value) {
    unsigned brick = vx_child_holding(walk->at.cell, 2);
    uint64_t unknown = VX_ALL_CHILDREN;
    do {
        unsigned cell = vx_child_holding(walk->at.cell, 0);
        if (unknown & vx_bit(cell)) {
            uint64_t twins;
            uint32_t found = vx_block_palette(block)[index_and_twins(block, brick, cell, &twins)];
            if (vx_cast_stops_at(cast, found)) {
                *value = found;
                return false;
            }
            unknown &= ~twins;
        }
        if (!leave_cube(walk, 1))
            return false;
    } while (vx_child_holding(walk->at.cell, 2) == brick);
    return true;
}

/* Walks across the largest subtree here that is of one value, or a brick. Ends as above. */
static bool cross_subtree(const vx_cast *cast, const vx_chunk *chunk, walker *walk,
                          uint32_t *value) {
    vx_subtree subtree = vx_chunk_subtree(chunk, vx_child_holding(walk->at.cell, 4));
    uint32_t found = subtree.value;
    int64_t side = chunk->solid ? VX_CHUNK_SIDE : 16;
    if (subtree.block) {
        unsigned brick = vx_child_holding(walk->at.cell, 2);
        if (subtree.block->mixed & vx_bit(brick))
            return cross_brick(cast, subtree.block, walk, value);
        found = vx_block_get(subtree.block, brick, 0);
        side = 4;
    }
    if (!vx_cast_stops_at(cast, found))
        return leave_cube(walk, side);
    *value = found;
    return false;
}

void vx_walk_chunk(vx_cast *cast, const vx_chunk *chunk, vx_cursor from, vx_search *search) {
    vx_box bounds = vx_chunk_bounds(chunk, vx_chunk_of(from.cell));
    walker walk = walker_from(search, from, &bounds);
    uint32_t value = 0;
    do
        cast->steps_left--;
    while (cross_subtree(cast, chunk, &walk, &value));
    if (value) {
        search->nearest = walk.at;
        search->value = value;
    }
}

const vx_node *vx_walk_branches(vx_cast *cast, const vx_node *node, const vx_search *search,
                                vx_crossing *entry) {
    vx_crossing in;
    if (node->voxels == 0 || !vx_line_enter(&search->line, &node->bounds, &in) ||
        !vx_crossing_before(in, search->nearest.entry))
        return NULL;
    bool is_new = vx_crossing_before(*entry, in);
    if (node->level == 0) {
        *entry = is_new ? in : *entry;
        return is_new ? node : NULL;
    }
    const vx_branch *branch = (const vx_branch *)node;
    unsigned shift = VX_CHUNK_BITS + 2 * (node->level - 1);
    vx_cursor from = vx_line_cursor(&search->line, is_new ? in : *entry);
    walker walk = walker_from(search, from, &node->bounds);
    if (!vx_crossing_before(from.entry, walk.end))
        return NULL;
    do {
        const int32_t *cell = walk.at.cell.v;
        const uint32_t sign = (uint32_t)INT32_MIN; /* keys count from the lowest cell */
        unsigned child = vx_child_at(cell[0] ^ sign, cell[1] ^ sign, cell[2] ^ sign, shift);
        if (!(branch->present & vx_bit(child)))
            continue;
        const vx_node *leaf = vx_walk_branches(
            cast, branch->children[vx_rank(branch->present, child)], search, entry);
        if (leaf)
            return leaf;
    } while (vx_cast_spend(cast, 2) && leave_cube(&walk, (int64_t)1 << shift));
    return NULL;
}
