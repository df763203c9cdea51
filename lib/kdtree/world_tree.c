/*
 * The kd-tree over a world's chunks. Planes lie between chunks, so none is ever cut.
 *
 * The chunks are sorted once along each axis, and a split keeps the three lists sorted. A level of
 * the tree is then a few sweeps of O(N), and the build O(N log N).
 */
#include <math.h>
#include <stdlib.h>

#include "kdtree/build.h"

enum {
    /* Deeper nodes halve their cell three times, and a chunk's coordinates have 3 * 26 bits. */
    MAX_PRICED_DEPTH = VX_MAX_WORLD_DEPTH - 26
};

typedef struct entry {
    int32_t coordinate; /* of the chunk, along the list's axis */
    uint32_t box;
} entry;

/* The chunks of one kd cell: the same range of each list. */
typedef struct part {
    size_t first, end;
    vx_box bounds;
    unsigned splits; /* above it in the tree */
} part;

typedef struct split {
    int axis;
    size_t middle; /* the first entry of the upper side in that axis's list */
} split;

typedef struct builder {
    vx_box *boxes;
    size_t count;
    entry *lists[3];
    entry *spare;
    double *costs;
    vx_buffer *nodes;
} builder;

static double extent(const vx_box *box, int axis) {
    return (double)box->max.v[axis] - box->min.v[axis] + 1;
}

/* Half the surface area. */
static double area(const vx_box *box) {
    return extent(box, 0) * (extent(box, 1) + extent(box, 2)) + extent(box, 1) * extent(box, 2);
}

/* The plane with the least N_L * SA_L + N_R * SA_R, over the tight boxes of its two sides. */
static split cheapest_split(const builder *build, const part *cell) {
    split best = {0};
    double least = INFINITY;
    for (int axis = 0; axis < 3; axis++) {
        const entry *list = build->lists[axis];
        if (list[cell->first].coordinate == list[cell->end - 1].coordinate)
            continue;
        vx_box passed = vx_box_none();
        for (size_t i = cell->end - 1; i > cell->first; i--) {
            passed = vx_box_union(passed, build->boxes[list[i].box]);
            build->costs[i] = (double)(cell->end - i) * area(&passed);
        }
        passed = vx_box_none();
        for (size_t i = cell->first + 1; i < cell->end; i++) {
            passed = vx_box_union(passed, build->boxes[list[i - 1].box]);
            if (list[i - 1].coordinate == list[i].coordinate)
                continue;
            double cost = build->costs[i] + (double)(i - cell->first) * area(&passed);
            if (cost < least) {
                least = cost;
                best = (split){axis, i};
            }
        }
    }
    return best;
}

static split middle_split(const builder *build, const part *cell) {
    vx_box chunks = {vx_chunk_of(cell->bounds.min), vx_chunk_of(cell->bounds.max)};
    split at = {0, cell->first};
    for (int axis = 1; axis < 3; axis++)
        at.axis = extent(&chunks, axis) > extent(&chunks, at.axis) ? axis : at.axis;
    int32_t last_below = (chunks.min.v[at.axis] + chunks.max.v[at.axis]) >> 1;
    while (build->lists[at.axis][at.middle].coordinate <= last_below)
        at.middle++;
    return at;
}

static part part_of(const builder *build, size_t first, size_t end, unsigned splits) {
    part cell = {first, end, vx_box_none(), splits};
    for (size_t i = first; i < end; i++)
        cell.bounds = vx_box_union(cell.bounds, build->boxes[build->lists[0][i].box]);
    return cell;
}

/* Leaves the lower side in `low`. */
static void divide(const builder *build, split at, part *low, part *high) {
    int32_t plane = build->lists[at.axis][at.middle].coordinate * VX_CHUNK_SIDE;
    for (int turn = 1; turn < 3; turn++) {
        entry *list = build->lists[(at.axis + turn) % 3];
        size_t below = low->first;
        size_t above = 0;
        for (size_t i = low->first; i < low->end; i++) {
            if (build->boxes[list[i].box].min.v[at.axis] < plane)
                list[below++] = list[i];
            else
                build->spare[above++] = list[i];
        }
        memcpy(list + below, build->spare, above * sizeof *list);
    }
    *high = part_of(build, at.middle, low->end, low->splits + 1);
    *low = part_of(build, low->first, at.middle, low->splits + 1);
}

/*
 * Among the parts with several chunks, the one that rays meet most, or if splits are not `priced`
 * the least split. `count` if there is none.
 */
static unsigned next_to_split(const part *parts, unsigned count, bool priced) {
    unsigned chosen = count;
    double highest = -INFINITY;
    for (unsigned i = 0; i < count; i++) {
        double priority = priced ? area(&parts[i].bounds) : -(double)parts[i].splits;
        if (parts[i].end - parts[i].first > 1 && priority > highest) {
            chosen = i;
            highest = priority;
        }
    }
    return chosen;
}

static bool build_node(const builder *build, const part *cell, size_t index, unsigned depth) {
    part parts[VX_KD_SLOTS] = {*cell};
    vx_kd_ranking ranking = {0};
    bool priced = depth < MAX_PRICED_DEPTH;
    unsigned count = 1;
    for (; count < VX_KD_SLOTS; count++) {
        unsigned slot = next_to_split(parts, count, priced);
        if (slot == count)
            break;
        split at = priced ? cheapest_split(build, &parts[slot]) : middle_split(build, &parts[slot]);
        divide(build, at, &parts[slot], &parts[count]);
        vx_kd_ranking_split(&ranking, slot, count, at.axis);
    }
    vx_world_node node;
    vx_world_node_clear(&node);
    node.order = vx_kd_ranking_finish(&ranking, count);
    node.children = (uint32_t)(build->nodes->size / sizeof node);
    for (unsigned slot = 0; slot < count; slot++) {
        vx_world_node_set(&node, slot, parts[slot].bounds);
        if (parts[slot].end - parts[slot].first > 1) {
            node.inner |= 1U << slot;
            vx_buffer_append(build->nodes, &node, sizeof node);
        }
    }
    if (build->nodes->failed)
        return false;
    ((vx_world_node *)build->nodes->data)[index] = node;
    size_t child = node.children;
    for (unsigned slot = 0; slot < count; slot++) {
        if (node.inner >> slot & 1 && !build_node(build, &parts[slot], child++, depth + 1))
            return false;
    }
    return true;
}

/* Lists the chunks with voxels, in tree order. */
static void add_chunks(builder *build, const vx_node *node) {
    if (node->chunks == 0)
        return;
    if (node->level > 0) {
        const vx_branch *branch = (const vx_branch *)node;
        for (unsigned i = 0; i < vx_popcount(branch->present); i++)
            add_chunks(build, branch->children[i]);
        return;
    }
    vx_point place = vx_node_place(node);
    for (int axis = 0; axis < 3; axis++)
        build->lists[axis][build->count] = (entry){place.v[axis], (uint32_t)build->count};
    build->boxes[build->count++] = node->bounds;
}

static int compare_entries(const void *a, const void *b) {
    return ((const entry *)a)->coordinate - ((const entry *)b)->coordinate;
}

bool vx_world_tree_build(const vx_node *root, vx_buffer *nodes) {
    size_t count = root->chunks;
    entry *entries = vx_alloc_zeroed(count, 4 * sizeof *entries);
    builder build = {.boxes = vx_alloc_zeroed(count, sizeof *build.boxes),
                     .costs = vx_alloc_zeroed(count, sizeof *build.costs),
                     .spare = entries,
                     .nodes = nodes};
    bool ok =
        entries && build.boxes && build.costs && vx_buffer_reserve(nodes, sizeof(vx_world_node));
    if (ok) {
        nodes->size = sizeof(vx_world_node);
        for (int axis = 0; axis < 3; axis++)
            build.lists[axis] = entries + (1 + axis) * count;
        add_chunks(&build, root);
        for (int axis = 0; axis < 3; axis++)
            qsort(build.lists[axis], count, sizeof *entries, compare_entries);
        part all = part_of(&build, 0, count, 0);
        ok = build_node(&build, &all, 0, 0);
    }
    vx_free(entries);
    vx_free(build.boxes);
    vx_free(build.costs);
    return ok;
}
