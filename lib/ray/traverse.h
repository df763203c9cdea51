/*
 * Casts rays through the kd-trees. Each set of instructions includes this once, after defining:
 *
 *   KERNEL           the attributes of a function that may use those instructions
 *   slot_times       for each slot, when the line enters its box; infinite if it does not
 *   time_cuboids     gives those for a chunk's node
 *   slots_by         the slots entered by some t, as bits
 *   earliest_slot    the slot entered first
 *   test_chunk_node  the slots entered, with bit n for the nth from the front
 *   test_world_node  the same for a world's node
 *
 * A ray costs one step for each node whose box it meets before its hit: O(log N) in most scenes.
 */
#ifndef VX_RAY_TRAVERSE_H
#define VX_RAY_TRAVERSE_H

#include "ray/bundle.h"

KERNEL static void test_world_nodes(vx_bundle *bundle) {
    for (unsigned i = 0, count = vx_queue_drain(&bundle->to_test); i < count; i++) {
        vx_flight *ray = bundle->to_test.flights[i];
        const vx_world_node *node = bundle->world_nodes + ray->world_node;
        uint32_t ranks = vx_kd_ranks(&node->order, ray->probe.octant);
        unsigned waiting = test_world_node(&ray->probe, node, ray->search.nearest.entry.t, ranks);
        ray->world_depth =
            vx_stack_push(ray->world_stack, ray->world_depth, ray->world_node, ranks, waiting);
        vx_queue_add_if(&bundle->to_advance, ray, true);
    }
}

/* Sends each ray to the next node or chunk on its way, if there is one. */
KERNEL static void advance_in_tree(vx_bundle *bundle) {
    for (unsigned i = 0, count = vx_queue_drain(&bundle->to_advance); i < count; i++) {
        vx_flight *ray = bundle->to_advance.flights[i];
        unsigned slot;
        const vx_world_node *node =
            bundle->world_nodes +
            vx_stack_take(ray->world_stack, &ray->world_depth, ray->probe.backwards, &slot);
        ray->world_node = node->children + vx_rank(node->inner, slot);
        ray->next_cell = vx_world_node_box(node, slot).min;
        bool more = ray->world_depth != 0;
        bool inner = node->inner >> slot & 1;
        vx_queue_add_if(&bundle->to_test, ray, more & inner);
        vx_queue_add_if(&bundle->to_enter, ray, more & !inner);
    }
}

KERNEL static void advance_in_branches(vx_bundle *bundle) {
    vx_cast *cast = bundle->cast;
    for (unsigned i = 0, count = vx_queue_drain(&bundle->to_advance); i < count; i++) {
        vx_flight *ray = bundle->to_advance.flights[i];
        const vx_node *leaf =
            vx_walk_branches(cast, cast->world->root, &ray->search, &ray->last_entry);
        if (leaf)
            ray->next_cell = leaf->bounds.min;
        vx_queue_add_if(&bundle->to_enter, ray, leaf != NULL);
    }
}

/* Settles a leaf's candidates by the exact rule. True if one is entered before `first`. */
KERNEL static inline bool enter_leaf(vx_flight *ray, const vx_chunk_node *leaf) {
    slot_times times = time_cuboids(&ray->probe, leaf);
    unsigned candidates = slots_by(times, ray->probe.end);
    bool entered = false;
    for (unsigned slot = earliest_slot(times); candidates;) {
        vx_box box = vx_chunk_node_box(leaf, slot, ray->held->corner);
        vx_crossing entry;
        candidates &= ~(1U << slot);
        if (vx_line_enter(&ray->search.line, &box, &entry) &&
            vx_crossing_before(entry, ray->first)) {
            entered = true;
            ray->first = entry;
            ray->probe.end = vx_probe_time(&ray->probe, entry.t);
            candidates &= slots_by(times, ray->probe.end);
        }
        slot = vx_lowest(candidates | 1U << VX_KD_SLOTS);
    }
    return entered;
}

KERNEL static inline void go_on_unless_done(vx_bundle *bundle, vx_flight *ray) {
    vx_queue_add_if(&bundle->to_advance, ray, !(bundle->ordered & (ray->search.value != 0)));
}

KERNEL static inline void start_descent(vx_flight *ray, const vx_held_chunk *held) {
    ray->held = held;
    ray->node = ray->nodes = held->nodes;
    ray->stack[0] = VX_STACK_FLOOR;
    ray->depth = 1;
    ray->entered = false;
    ray->first = ray->search.nearest.entry;
    vx_probe_chunk(&ray->probe, &ray->search.line, held->real_corner, ray->first.t);
}

/* Tests the boxes that edits added to the chunks just entered: a leaf for each ray in a pass. */
KERNEL static void enter_added(const vx_queue *entering) {
    vx_queue patched;
    patched.count = 0;
    for (unsigned i = 0; i < entering->count; i++)
        vx_queue_add_if(&patched, entering->flights[i],
                        entering->flights[i]->held->added_nodes != 0);
    for (unsigned leaf = 0; patched.count; leaf++) {
        for (unsigned i = 0, count = vx_queue_drain(&patched); i < count; i++) {
            vx_flight *ray = patched.flights[i];
            const vx_chunk_node *added = (const vx_chunk_node *)ray->held->view->added + leaf;
            if (slots_by(time_cuboids(&ray->probe, added), ray->probe.end))
                ray->entered |= enter_leaf(ray, added);
            vx_queue_add_if(&patched, ray, leaf + 1 < ray->held->added_nodes);
        }
    }
}

KERNEL static void enter_chunks(vx_bundle *bundle) {
    vx_cast *cast = bundle->cast;
    cast->round++;
    for (unsigned i = 0, count = vx_queue_drain(&bundle->to_enter); i < count; i++) {
        vx_flight *ray = bundle->to_enter.flights[i];
        vx_held_chunk *held = vx_cast_hold(cast, ray->next_cell);
        if (cast->failed)
            return;
        if (!held) {
            vx_queue_add_if(&bundle->to_enter, ray, true);
        } else if (held->nodes) {
            start_descent(ray, held);
            vx_queue_add_if(&bundle->to_descend, ray, true);
        } else {
            vx_cast_without_tree(cast, held, &ray->search);
            go_on_unless_done(bundle, ray);
        }
    }
    cast->tree_visits += bundle->to_descend.count;
    if (cast->patched)
        enter_added(&bundle->to_descend);
}

/* Takes each ray on until it has candidates in a leaf, or has left the chunk. */
KERNEL static void descend(vx_bundle *bundle) {
    vx_flight **flights = bundle->to_descend.flights;
    vx_flight **stopped = bundle->to_settle.flights;
    for (unsigned count = vx_queue_drain(&bundle->to_descend), left; count; count = left) {
        left = 0;
        for (unsigned i = 0; i < count; i++) {
            vx_flight *ray = flights[i];
            const vx_chunk_node *node = ray->node;
            uint32_t ranks = vx_kd_ranks(&node->order, ray->probe.octant);
            unsigned entered = test_chunk_node(&ray->probe, node, ranks);
            unsigned waiting = entered & -(unsigned)(node->children != 0);
            uint32_t depth = vx_stack_push(ray->stack, ray->depth, node->children, ranks, waiting);
            unsigned slot;
            uint32_t children = vx_stack_take(ray->stack, &depth, ray->probe.backwards, &slot);
            ray->node = ray->nodes + children + slot;
            __builtin_prefetch(ray->node);
            ray->depth = depth;
            ray->leaf = entered != waiting ? node : NULL;
            bool goes_on = (entered == waiting) & (depth != 0);
            flights[left] = *stopped = ray;
            left += goes_on;
            stopped += !goes_on;
        }
        bundle->cast->steps_left -= count;
    }
    for (vx_flight **next = bundle->to_settle.flights; next < stopped; next++) {
        vx_flight *ray = *next;
        bool has_left = !ray->leaf;
        vx_queue_add_if(&bundle->to_settle, ray, !has_left);
        vx_queue_add_if(&bundle->to_look_up, ray, has_left & ray->entered);
        vx_queue_add_if(&bundle->to_advance, ray, has_left & !ray->entered);
    }
}

KERNEL static void settle(vx_bundle *bundle) {
    for (unsigned i = 0, count = vx_queue_drain(&bundle->to_settle); i < count; i++) {
        vx_flight *ray = bundle->to_settle.flights[i];
        if (enter_leaf(ray, ray->leaf) || (ray->depth == 0 && ray->entered))
            vx_queue_add_if(&bundle->to_look_up, ray, true);
        else
            vx_queue_add_if(ray->depth ? &bundle->to_descend : &bundle->to_advance, ray, true);
    }
}

/* Starts to fetch the block around a cell. Fetching any other address does no harm. */
KERNEL static inline void prefetch_block(const vx_chunk *chunk, vx_point cell) {
    uint64_t child = vx_bit(vx_child_at(cell.v[0], cell.v[1], cell.v[2], 4)) & chunk->mixed;
    unsigned rank = vx_popcount(chunk->present & (child - 1)) & -(unsigned)(child != 0);
    if (chunk->mixed)
        __builtin_prefetch(chunk->children[rank].block);
}

/*
 * The tree says where the first voxel may be, and the octree what is there. If that was erased or
 * is ignored, the walk takes over for the rest of the chunk.
 */
KERNEL static void look_up(vx_bundle *bundle) {
    vx_cast *cast = bundle->cast;
    unsigned count = vx_queue_drain(&bundle->to_look_up);
    for (unsigned i = 0; i < count; i++) {
        vx_flight *ray = bundle->to_look_up.flights[i];
        ray->next_cell = vx_line_cursor(&ray->search.line, ray->first).cell;
        prefetch_block(ray->held->chunk, ray->next_cell);
    }
    for (unsigned i = 0; i < count; i++) {
        vx_flight *ray = bundle->to_look_up.flights[i];
        vx_cursor at = {ray->first, ray->next_cell};
        uint32_t value = vx_chunk_get(ray->held->chunk, at.cell.v[0], at.cell.v[1], at.cell.v[2]);
        if (vx_cast_stops_at(cast, value)) {
            ray->search.nearest = at;
            ray->search.value = value;
        } else {
            vx_walk_chunk(cast, ray->held->chunk, at, &ray->search);
        }
        go_on_unless_done(bundle, ray);
    }
}

/* Takes every ray through one tree over chunks, a chunk in each round. */
KERNEL static void search(vx_bundle *bundle, const vx_world_node *nodes, bool ordered) {
    vx_cast *cast = bundle->cast;
    bundle->world_nodes = nodes;
    bundle->ordered = ordered;
    for (unsigned i = 0; i < bundle->cast_rays.count; i++) {
        vx_flight *ray = bundle->cast_rays.flights[i];
        ray->world_stack[0] = VX_STACK_FLOOR;
        ray->world_depth = 1;
        ray->world_node = 0;
        ray->last_entry.t = -1;
        ray->last_entry.axis = 0;
        vx_queue_add_if(nodes ? &bundle->to_test : &bundle->to_advance, ray, true);
    }
    do {
        if (!nodes)
            advance_in_branches(bundle);
        while (nodes && bundle->to_test.count + bundle->to_advance.count) {
            if (!vx_cast_spend(cast, bundle->to_test.count))
                return;
            test_world_nodes(bundle);
            advance_in_tree(bundle);
        }
        enter_chunks(bundle);
        while (bundle->to_descend.count) {
            descend(bundle);
            settle(bundle);
        }
        look_up(bundle);
    } while (bundle->to_advance.count + bundle->to_enter.count && vx_cast_spend(cast, 1));
}

/* Casts as many of the `left` rays as a bundle holds. */
KERNEL static void cast_bundle(vx_bundle *bundle, const vx_ray *rays, size_t left, vx_hit *hits) {
    unsigned count = left < VX_BUNDLE_RAYS ? (unsigned)left : VX_BUNDLE_RAYS;
    vx_cast *cast = bundle->cast;
    bundle->cast_rays.count = 0;
    for (unsigned i = 0; i < count; i++) {
        vx_search *start = &bundle->flights[i].search;
        __builtin_prefetch(&hits[i], 1);
        __builtin_prefetch(&rays[left - i > VX_BUNDLE_RAYS ? i + VX_BUNDLE_RAYS : i]);
        start->value = 0;
        vx_queue_add_if(&bundle->cast_rays, &bundle->flights[i],
                        vx_line_of(&rays[i], &start->line));
    }
    for (unsigned i = 0; i < bundle->cast_rays.count; i++) {
        vx_flight *ray = bundle->cast_rays.flights[i];
        ray->search.nearest.entry = (vx_crossing){ray->search.line.reach, 0};
        vx_probe_begin(&ray->probe, &ray->search.line);
    }
    search(bundle, cast->nodes, true);
    for (unsigned i = 0; cast->nodes && i < vx_view_added_nodes(cast->view) && !cast->failed; i++)
        search(bundle, (const vx_world_node *)cast->view->added + i, false);

    unsigned hitting[VX_BUNDLE_RAYS];
    unsigned hit_count = 0;
    for (unsigned i = 0; i < count; i++) {
        hits[i] = (vx_hit){0};
        hitting[hit_count] = i;
        hit_count += bundle->flights[i].search.value != 0;
    }
    for (unsigned i = 0; i < hit_count; i++) {
        const vx_search *found = &bundle->flights[hitting[i]].search;
        vx_line_report(&found->line, &rays[hitting[i]], &found->nearest, found->value,
                       &hits[hitting[i]]);
    }
}

KERNEL static inline void cast_rays(vx_cast *cast, const vx_ray *rays, size_t count, vx_hit *hits) {
    vx_bundle bundle;
    bundle.cast = cast;
    bundle.to_test.count = bundle.to_advance.count = bundle.to_enter.count = 0;
    bundle.to_descend.count = bundle.to_settle.count = bundle.to_look_up.count = 0;
    for (size_t done = 0; done < count && !cast->failed; done += VX_BUNDLE_RAYS)
        cast_bundle(&bundle, rays + done, count - done, hits + done);
}

#endif
