/*
 * Casts rays through the kd-trees. Each set of instructions includes this once, after defining:
 *
 *   KERNEL           the attributes of a function that may use those instructions
 *   chunk_lanes      a vx_chunk_probe, made ready by spread_probe for testing eight boxes
 *   slot_times       for each slot, when the line enters its box; infinite if it does not
 *   test_chunk_node  gives those for a node
 *   slots_by         the slots entered by some t, as bits
 *   ranks_by         the same, but with bit n for the nth slot from the front
 *   earliest_slot    the slot entered first
 *   test_world_node  the slots of a world's node entered by some t, as ranks_by gives them
 *
 * A ray costs one step for each node whose box it meets before its hit: O(log N) in most scenes.
 */
#ifndef VX_KDTREE_TRAVERSE_H
#define VX_KDTREE_TRAVERSE_H

#include "kdtree/cast.h"
#include "kdtree/probe.h"

typedef struct traversal {
    vx_cast *cast;
    vx_search search;
    vx_probe probe;
} traversal;

/* The children of a node that are still to be visited. */
typedef struct pending {
    uint32_t children;
    uint32_t ranks;
    unsigned waiting; /* by rank */
} pending;

/* Settles a leaf's candidates by the exact rule. True if one is entered before `first`. */
KERNEL static inline bool enter_leaf(const vx_line *line, const vx_chunk_probe *probe,
                                     const vx_chunk_node *leaf, vx_point corner, slot_times times,
                                     unsigned candidates, vx_crossing *first) {
    bool entered = false;
    unsigned slot = earliest_slot(times);
    for (;;) {
        vx_box box = vx_chunk_node_box(leaf, slot, corner);
        vx_crossing entry;
        candidates &= ~(1U << slot);
        if (vx_line_enter(line, &box, &entry) && vx_crossing_before(entry, *first)) {
            *first = entry;
            entered = true;
            candidates &= slots_by(times, vx_probe_time(probe, entry.t));
        }
        if (!candidates)
            return entered;
        slot = vx_lowest(candidates);
    }
}

/* Moves `first` to where the line enters a cuboid of a chunk's view, if that is earlier. */
KERNEL static inline bool enter_cuboid(const traversal *ray, const vx_held_chunk *held,
                                       vx_crossing *first) {
    const vx_line *line = &ray->search.line;
    vx_chunk_probe probe = vx_probe_chunk(&ray->probe, line, held->corner);
    chunk_lanes lanes = spread_probe(&ray->probe, &probe);
    float end = vx_probe_time(&probe, first->t);
    bool entered = false;
    const vx_chunk_node *added = (const vx_chunk_node *)held->view->added;
    for (unsigned i = 0; i < vx_view_added_nodes(held->view); i++) {
        slot_times times = test_chunk_node(&lanes, &added[i]);
        unsigned candidates = slots_by(times, end);
        if (candidates)
            entered |= enter_leaf(line, &probe, &added[i], held->corner, times, candidates, first);
    }
    pending stack[VX_KD_MAX_DEPTH + 1];
    unsigned depth = 0;
    for (const vx_chunk_node *node = held->nodes;;) {
        slot_times times = test_chunk_node(&lanes, node);
        pending next = {node->children, vx_kd_ranks(&node->order, ray->probe.octant), 0};
        if (next.children) {
            next.waiting = ranks_by(&lanes, times, end, next.ranks);
        } else {
            unsigned candidates = slots_by(times, end);
            if (candidates &&
                enter_leaf(line, &probe, node, held->corner, times, candidates, first))
                return true;
        }
        if (!next.waiting) {
            if (depth == 0)
                return entered;
            next = stack[--depth];
        }
        unsigned rank = vx_lowest(next.waiting) ^ ray->probe.backwards;
        node = held->nodes + next.children + vx_kd_slot(next.ranks, rank);
        next.waiting &= next.waiting - 1;
        stack[depth] = next;
        depth += next.waiting != 0;
    }
}

/*
 * The tree says where the first voxel may be, and the octree what is there. If that was erased or
 * is ignored, the walk takes over for the rest of the chunk.
 */
KERNEL static void search_chunk(void *context, vx_point cell) {
    traversal *ray = context;
    vx_cast *cast = ray->cast;
    vx_search *search = &ray->search;
    vx_held_chunk *held = vx_cast_hold(cast, cell);
    if (!held)
        return;
    if (!held->nodes) {
        vx_cast_without_tree(cast, held, search);
        return;
    }
    cast->tree_visits++;
    vx_crossing first = search->nearest.entry;
    if (!vx_cast_spend(cast, 2) || !enter_cuboid(ray, held, &first))
        return;
    vx_cursor at = vx_line_cursor(&search->line, first);
    uint32_t value = vx_chunk_get(held->chunk, at.cell.v[0], at.cell.v[1], at.cell.v[2]);
    if (vx_cast_stops_at(cast, value)) {
        search->nearest = at;
        search->value = value;
    } else if (vx_cast_spend(cast, 8)) {
        vx_walk_chunk(cast, held->chunk, at, search);
    }
}

/* Searches the chunks under a node from front to back. True if the search is over. */
KERNEL static bool search_world_node(traversal *ray, const vx_world_probe *probe,
                                     const vx_world_node *node, bool ordered) {
    vx_cast *cast = ray->cast;
    const vx_crossing *best = &ray->search.nearest.entry;
    if (!vx_cast_spend(cast, 1))
        return true;
    uint32_t ranks = vx_kd_ranks(&node->order, ray->probe.octant);
    unsigned waiting = test_world_node(&ray->probe, probe, node, best->t, ranks);
    for (; waiting; waiting &= waiting - 1) {
        unsigned slot = vx_kd_slot(ranks, vx_lowest(waiting) ^ ray->probe.backwards);
        if (node->inner >> slot & 1) {
            const vx_world_node *child = cast->nodes + node->children + vx_rank(node->inner, slot);
            if (search_world_node(ray, probe, child, true))
                return true;
            continue;
        }
        double before = best->t;
        search_chunk(ray, vx_world_node_box(node, slot).min);
        if (cast->failed || (ordered && best->t < before))
            return true;
    }
    return false;
}

KERNEL static inline void search_world(traversal *ray) {
    vx_cast *cast = ray->cast;
    vx_probe_begin(&ray->probe, &ray->search.line);
    if (!cast->nodes) {
        vx_walk_branches(cast, cast->world->root, &ray->search, search_chunk, ray);
        return;
    }
    vx_world_probe probe = vx_probe_world(&ray->probe, &ray->search.line);
    const vx_world_node *added = (const vx_world_node *)cast->view->added;
    for (unsigned i = 0; i < vx_view_added_nodes(cast->view); i++) {
        if (search_world_node(ray, &probe, &added[i], false))
            return;
    }
    search_world_node(ray, &probe, cast->nodes, true);
}

KERNEL static inline void cast_rays(vx_cast *cast, const vx_ray *rays, size_t count, vx_hit *hits) {
    traversal ray;
    ray.cast = cast;
    vx_search *search = &ray.search;
    for (size_t i = 0; i < count && !cast->failed; i++) {
        search->value = 0;
        if (cast->world->root && vx_line_of(&rays[i], &search->line)) {
            search->nearest.entry = (vx_crossing){search->line.reach, 0};
            search_world(&ray);
        }
        if (search->value)
            vx_line_report(&search->line, &rays[i], &search->nearest, search->value, &hits[i]);
        else
            hits[i] = (vx_hit){0};
    }
}

#endif
