/*
 * The kd-tree inside a chunk: its voxels are merged into cuboids, which planes then divide.
 *
 * Faces lie at 0 to 64, so sorting them is a histogram, and one sweep over it prices every plane.
 * A level of the tree therefore costs O(N) and the build O(N log N). A cuboid that a split cuts is
 * clipped to each side.
 */
#include "kdtree/build.h"
#include "octree/chunk.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/*
 * A box of a chunk's cells, as its distances from the chunk's low and high sides. So the smaller
 * of each byte gives the box around two cuboids, and the larger gives what they share.
 */
typedef struct cell_box {
    uint8_t margins[2][4]; /* [low or high][axis]; the fourth is unused */
} cell_box;

enum {
    MAX_CUBOIDS = 16384
};

enum {
    SIDE = VX_CHUNK_SIDE,
    BRICKS = SIDE / 4, /* along an axis */
};

/* Bit z of rows[x][y] is a cell. The rows past the end are empty, and stop a cuboid's growth. */
typedef struct grid {
    uint64_t rows[SIDE + 1][SIDE + 1];
} grid;

/* Transposes a 16 by 16 matrix of 4-bit entries. */
static void transpose(uint64_t words[BRICKS]) {
    uint64_t mask = UINT32_MAX;
    for (unsigned half = 8; half; half /= 2, mask ^= mask << 4 * half) {
        for (unsigned base = 0; base < BRICKS; base += 2 * half) {
            for (unsigned i = base; i < base + half; i++) {
                uint64_t swapped = (words[i] >> 4 * half ^ words[i + half]) & mask;
                words[i] ^= swapped << 4 * half;
                words[i + half] ^= swapped;
            }
        }
    }
}

/* Reads the 16 bricks along z whose lowest cells are at x and y. */
static void read_bricks(const vx_chunk *chunk, unsigned x, unsigned y, uint64_t words[BRICKS]) {
    for (unsigned z = 0; z < SIDE; z += 16) {
        vx_subtree subtree = vx_chunk_subtree(chunk, vx_child_at(x, y, z, 4));
        uint64_t uniform = subtree.value ? VX_ALL_CHILDREN : 0;
        unsigned first = vx_child_at(x, y, 0, 2);
        for (unsigned i = 0; i < 4; i++)
            words[z / 4 + i] =
                subtree.block ? vx_block_occupancy(subtree.block, first + i) : uniform;
    }
}

static void read_grid(const vx_chunk *chunk, bool whole_bricks, grid *cells) {
    memset(cells, 0, sizeof *cells);
    for (unsigned x = chunk->min[0] & ~3U; x <= chunk->max[0]; x += 4) {
        for (unsigned y = chunk->min[1] & ~3U; y <= chunk->max[1]; y += 4) {
            uint64_t words[BRICKS];
            read_bricks(chunk, x, y, words);
            for (unsigned i = 0; whole_bricks && i < BRICKS; i++)
                words[i] = words[i] ? VX_ALL_CHILDREN : 0;
            transpose(words);
            for (unsigned i = 0; i < 4; i++)
                memcpy(&cells->rows[x + i][y], &words[4 * i], 4 * sizeof words[0]);
        }
    }
}

/* Removes a run of cells from `height` rows if all of them hold it. */
static bool take_layer(uint64_t *rows, unsigned height, uint64_t run) {
    for (unsigned y = 0; y < height; y++) {
        if (run & ~rows[y])
            return false;
    }
    for (unsigned y = 0; y < height; y++)
        rows[y] ^= run;
    return true;
}

/* Removes the first run of a row, grown as far as it goes along y and then along x. */
static cell_box take_cuboid(grid *cells, unsigned x, unsigned y) {
    uint64_t row = cells->rows[x][y];
    uint64_t run = row & ~(row + (row & -row));
    unsigned end_y = y;
    while (take_layer(&cells->rows[x][end_y], 1, run))
        end_y++;
    unsigned end_x = x + 1;
    while (take_layer(&cells->rows[end_x][y], end_y - y, run))
        end_x++;
    return (cell_box){{{x, y, vx_lowest(run)}, {SIDE - end_x, SIDE - end_y, __builtin_clzll(run)}}};
}

/* Greedy, 64 cells to an operation: a cuboid costs the rows that it spans. 0 if too many. */
static size_t merge(grid *cells, cell_box *cuboids) {
    size_t count = 0;
    for (unsigned x = 0; x < SIDE; x++) {
        for (unsigned y = 0; y < SIDE; y++) {
            while (cells->rows[x][y]) {
                if (count == MAX_CUBOIDS)
                    return 0;
                cuboids[count++] = take_cuboid(cells, x, y);
            }
        }
    }
    return count;
}

/*
 * Covers a chunk's voxels, whatever their values, with disjoint cuboids and returns how many.
 * They hold no empty cell, unless that takes too many: then they cover whole bricks.
 */
static size_t merge_cuboids(const vx_chunk *chunk, cell_box cuboids[MAX_CUBOIDS]) {
    grid cells;
    read_grid(chunk, false, &cells);
    size_t count = merge(&cells, cuboids);
    if (count)
        return count;
    read_grid(chunk, true, &cells);
    return merge(&cells, cuboids);
}

enum {
    LOW = 0,
    HIGH = 1,
};

static const cell_box NOTHING = {{{SIDE, SIDE, SIDE, SIDE}, {SIDE, SIDE, SIDE, SIDE}}};

/* The cuboids of one kd cell. */
typedef struct part {
    size_t first; /* in the builder's `cuboids` */
    unsigned count;
    cell_box bounds;
} part;

typedef struct split {
    int axis;
    unsigned plane;
    uint64_t cost;
} split;

/* The cuboids that have one margin in common. */
typedef struct bin {
    cell_box bounds;
    uint64_t count;
} bin;

typedef struct builder {
    vx_buffer cuboids; /* a stack: a node's parts are dropped when its subtree is done */
    vx_buffer *nodes;
    bin bins[2][3][SIDE + 1]; /* by side, axis and margin; empty between sweeps */
} builder;

static cell_box around(cell_box a, cell_box b) {
#ifdef __SSE2__
    _mm_storeu_si64(&a, _mm_min_epu8(_mm_loadu_si64(&a), _mm_loadu_si64(&b)));
#else
    for (int side = LOW; side <= HIGH; side++) {
        for (int axis = 0; axis < 3; axis++) {
            if (b.margins[side][axis] < a.margins[side][axis])
                a.margins[side][axis] = b.margins[side][axis];
        }
    }
#endif
    return a;
}

static unsigned extent(const cell_box *box, int axis) {
    return SIDE - box->margins[LOW][axis] - box->margins[HIGH][axis];
}

/* Half the surface area of a box that is cut to `length` along an axis. */
static unsigned area(const cell_box *box, int axis, unsigned length) {
    unsigned width = extent(box, (axis + 1) % 3);
    unsigned height = extent(box, (axis + 2) % 3);
    return width * height + length * (width + height);
}

static cell_box *cuboids_of(const builder *build, const part *cell) {
    return (cell_box *)build->cuboids.data + cell->first;
}

/* Prices one side of each plane, going inwards from that side, and empties the bins. */
static inline void sweep(bin *bins, const cell_box *bounds, int side, int axis, uint64_t *costs) {
    bin passed = {NOTHING, 0};
    unsigned end = SIDE - bounds->margins[!side][axis];
    for (unsigned margin = bounds->margins[side][axis]; margin < end; margin++) {
        passed.bounds = around(passed.bounds, bins[margin].bounds);
        passed.count += bins[margin].count;
        bins[margin] = (bin){NOTHING, 0};
        unsigned reached = SIDE - passed.bounds.margins[!side][axis];
        unsigned length = (reached <= margin ? reached : margin + 1) - bounds->margins[side][axis];
        costs[margin + 1] = passed.count * area(&passed.bounds, axis, length);
    }
}

static inline void try_axis(builder *build, const cell_box *bounds, int axis, split *best) {
    uint64_t below[SIDE + 1];
    uint64_t above[SIDE + 1];
    sweep(build->bins[LOW][axis], bounds, LOW, axis, below);
    sweep(build->bins[HIGH][axis], bounds, HIGH, axis, above);
    unsigned end = SIDE - bounds->margins[HIGH][axis];
    for (unsigned plane = bounds->margins[LOW][axis] + 1; plane < end; plane++) {
        uint64_t cost = below[plane] + above[SIDE - plane];
        if (cost < best->cost)
            *best = (split){axis, plane, cost};
    }
}

/* The plane with the least N_L * SA_L + N_R * SA_R, over the tight boxes of its two sides. */
static split choose_split(builder *build, const part *cell) {
    const cell_box *cuboids = cuboids_of(build, cell);
    for (unsigned i = 0; i < cell->count; i++) {
        cell_box cuboid = cuboids[i];
        for (int side = LOW; side <= HIGH; side++) {
            for (int axis = 0; axis < 3; axis++) {
                bin *same = &build->bins[side][axis][cuboid.margins[side][axis]];
                same->bounds = around(same->bounds, cuboid);
                same->count++;
            }
        }
    }
    split best = {.cost = UINT64_MAX};
    try_axis(build, &cell->bounds, 0, &best);
    try_axis(build, &cell->bounds, 1, &best);
    try_axis(build, &cell->bounds, 2, &best);
    return best;
}

static void measure(const builder *build, part *cell) {
    const cell_box *cuboids = cuboids_of(build, cell);
    cell->bounds = NOTHING;
    for (unsigned i = 0; i < cell->count; i++)
        cell->bounds = around(cell->bounds, cuboids[i]);
}

/* Leaves the lower side in `low`, where it was, and puts the upper on the stack. */
static bool divide(builder *build, split at, part *low, part *high) {
    cell_box *above = (cell_box *)vx_buffer_reserve(&build->cuboids, low->count * sizeof *above);
    if (!above)
        return false;
    cell_box *below = cuboids_of(build, low);
    unsigned count = low->count;
    unsigned count_below = 0;
    unsigned count_above = 0;
    for (unsigned i = 0; i < count; i++) {
        unsigned from = below[i].margins[LOW][at.axis];
        unsigned to = SIDE - below[i].margins[HIGH][at.axis];
        above[count_above] = below[count_below] = below[i];
        above[count_above].margins[LOW][at.axis] = from > at.plane ? from : at.plane;
        below[count_below].margins[HIGH][at.axis] = SIDE - (to < at.plane ? to : at.plane);
        count_above += to > at.plane;
        count_below += from < at.plane;
    }
    low->count = count_below;
    *high = (part){.first = build->cuboids.size / sizeof *above, .count = count_above};
    build->cuboids.size += count_above * sizeof *above;
    measure(build, low);
    measure(build, high);
    return true;
}

/* The part that rays meet most among those too full for a leaf, or `count` if there is none. */
static unsigned next_to_split(const part *parts, unsigned count) {
    unsigned chosen = count;
    unsigned largest = 0;
    for (unsigned i = 0; i < count; i++) {
        const cell_box *bounds = &parts[i].bounds;
        unsigned size = parts[i].count > VX_KD_SLOTS ? area(bounds, 0, extent(bounds, 0)) : 0;
        chosen = size > largest ? i : chosen;
        largest = size > largest ? size : largest;
    }
    return chosen;
}

static void set_slot(vx_chunk_node *node, unsigned slot, const cell_box *box) {
    for (int axis = 0; axis < 3; axis++) {
        node->faces[axis][slot] = box->margins[LOW][axis];
        node->faces[3 + axis][slot] = SIDE - box->margins[HIGH][axis];
    }
}

static bool build_node(builder *build, const part *cell, size_t index, unsigned depth) {
    vx_chunk_node *node = (vx_chunk_node *)build->nodes->data + index;
    vx_chunk_node_clear(node);
    if (cell->count <= VX_KD_SLOTS) {
        for (unsigned slot = 0; slot < cell->count; slot++)
            set_slot(node, slot, cuboids_of(build, cell) + slot);
        return true;
    }
    if (depth == VX_MAX_CHUNK_DEPTH) {
        /* Like a stale cuboid, this covers too much and leaves the rest to the walk. */
        set_slot(node, 0, &cell->bounds);
        return true;
    }
    size_t stack_bytes = build->cuboids.size;
    part parts[VX_KD_SLOTS] = {*cell};
    vx_kd_ranking ranking = {0};
    unsigned count = 1;
    for (; count < VX_KD_SLOTS; count++) {
        unsigned slot = next_to_split(parts, count);
        if (slot == count)
            break;
        split at = choose_split(build, &parts[slot]);
        if (!divide(build, at, &parts[slot], &parts[count]))
            return false;
        vx_kd_ranking_split(&ranking, slot, count, at.axis);
    }
    size_t children = build->nodes->size / sizeof *node;
    node->children = (uint32_t)children;
    node->order = vx_kd_ranking_finish(&ranking, count);
    for (unsigned slot = 0; slot < count; slot++)
        set_slot(node, slot, &parts[slot].bounds);
    if (!vx_buffer_reserve(build->nodes, count * sizeof *node))
        return false;
    build->nodes->size += count * sizeof *node;
    for (unsigned slot = 0; slot < count; slot++) {
        if (!build_node(build, &parts[slot], children + slot, depth + 1))
            return false;
    }
    build->cuboids.size = stack_bytes;
    return true;
}

bool vx_chunk_tree_build(const vx_chunk *chunk, vx_buffer *nodes) {
    builder build = {.nodes = nodes};
    for (int side = LOW; side <= HIGH; side++) {
        for (int axis = 0; axis < 3; axis++) {
            for (unsigned margin = 0; margin <= SIDE; margin++)
                build.bins[side][axis][margin].bounds = NOTHING;
        }
    }
    bool ok = vx_buffer_reserve(&build.cuboids, MAX_CUBOIDS * sizeof(cell_box)) &&
              vx_buffer_reserve(nodes, sizeof(vx_chunk_node));
    if (ok) {
        part all = {.count = (unsigned)merge_cuboids(chunk, (cell_box *)build.cuboids.data)};
        build.cuboids.size = all.count * sizeof(cell_box);
        nodes->size = sizeof(vx_chunk_node);
        measure(&build, &all);
        ok = build_node(&build, &all, 0, 0);
    }
    vx_buffer_free(&build.cuboids);
    return ok;
}
