/* Attaching views to indexes, building their trees when due, and passing them on to edits. */
#include "kdtree/index.h"

#include "base/spin.h"
#include "kdtree/build.h"
#include "kdtree/view.h"

static _Atomic uint64_t chunk_trees_built;

/* An index is a cache, so it may change inside a const chunk or world. */
static vx_index *lock(const vx_index *index) {
    vx_index *changeable = (vx_index *)index;
    vx_spin_lock(&changeable->locked);
    return changeable;
}

vx_view *vx_view_acquire(const vx_index *index) {
    vx_index *held = lock(index);
    vx_view *view = (vx_view *)held->view;
    if (view)
        atomic_fetch_add_explicit(&view->references, 1, memory_order_relaxed);
    vx_spin_unlock(&held->locked);
    return view;
}

void vx_view_release(vx_view *view) {
    if (!view || atomic_fetch_sub(&view->references, 1) != 1)
        return;
    if (atomic_fetch_sub(&view->tree->references, 1) == 1) {
        vx_free(view->tree->memory);
        vx_free(view->tree);
    }
    vx_free(view);
}

static void release_attached(vx_attachment *view) {
    vx_view_release((vx_view *)view);
}

/* Attaches `view`, taking over the reference, if the index still holds `expected`. */
static bool view_replace(const vx_index *index, const vx_view *expected, vx_view *view) {
    vx_index *held = lock(index);
    vx_view *old = (vx_view *)held->view;
    bool replaced = old == expected;
    if (replaced)
        held->view = (vx_attachment *)view;
    vx_spin_unlock(&held->locked);
    vx_view_release(replaced ? old : view);
    return replaced;
}

/* A new view of the same tree with other added leaves. NULL if memory ran out. */
static vx_view *view_derive(const vx_view *view, const void *added, size_t added_bytes) {
    vx_view *derived = vx_alloc(sizeof *derived + added_bytes);
    if (!derived)
        return NULL;
    *derived = (vx_view){.attachment = {release_attached},
                         .references = 1,
                         .added_bytes = (uint16_t)added_bytes,
                         .tree = view->tree};
    memcpy(derived->added, added, added_bytes);
    atomic_fetch_add_explicit(&view->tree->references, 1, memory_order_relaxed);
    return derived;
}

/*
 * Attaches a view with an unbuilt tree if one is due, and gives the caller a reference to it as
 * `claimed`. That is NULL if there is nothing to build.
 */
static bool claim(const vx_index *index, vx_view **claimed, vx_error *error) {
    *claimed = NULL;
    vx_view *old = vx_view_acquire(index);
    if (!vx_view_is_due(old)) {
        vx_view_release(old);
        return true;
    }
    vx_view *view = vx_alloc(sizeof *view);
    vx_kd_tree *tree = vx_alloc(sizeof *tree);
    bool ok = view && tree;
    if (ok) {
        *tree = (vx_kd_tree){.references = 1};
        *view = (vx_view){.attachment = {release_attached}, .references = 2, .tree = tree};
        if (view_replace(index, old, view))
            *claimed = view;
        else
            vx_view_release(view);
    } else {
        vx_free(view);
        vx_free(tree);
    }
    vx_view_release(old);
    return ok || vx_no_memory(error);
}

/* Ends a claim, moving the nodes to memory of their own size that starts on a cache line. */
static bool publish(vx_view *claimed, bool built, vx_buffer *nodes, vx_error *error) {
    vx_kd_tree *tree = claimed->tree;
    uint8_t *memory = built ? vx_alloc(nodes->size + VX_KD_ALIGNMENT - 1) : NULL;
    if (memory) {
        uint8_t *aligned = memory + -(uintptr_t)memory % VX_KD_ALIGNMENT;
        memcpy(aligned, nodes->data, nodes->size);
        tree->memory = memory;
        tree->size_bytes = nodes->size;
        atomic_store_explicit(&tree->nodes, aligned, memory_order_release);
    } else {
        atomic_store(&tree->failed, true);
    }
    vx_buffer_free(nodes);
    vx_view_release(claimed);
    return memory || vx_no_memory(error);
}

bool vx_chunk_refresh(const vx_chunk *chunk, vx_error *error) {
    vx_view *claimed;
    if (!claim(&chunk->index, &claimed, error))
        return false;
    if (!claimed)
        return true;
    vx_buffer nodes = {0};
    if (!publish(claimed, vx_chunk_tree_build(chunk, &nodes), &nodes, error))
        return false;
    atomic_fetch_add_explicit(&chunk_trees_built, 1, memory_order_relaxed);
    return true;
}

bool vx_world_refresh(const vx_index *index, const vx_node *root, vx_error *error) {
    if (!root || root->chunks == 0)
        return true;
    vx_view *claimed;
    if (!claim(index, &claimed, error))
        return false;
    vx_buffer nodes = {0};
    return !claimed || publish(claimed, vx_world_tree_build(root, &nodes), &nodes, error);
}

uint64_t vx_chunk_trees_built(void) {
    return atomic_load_explicit(&chunk_trees_built, memory_order_relaxed);
}

/* Carries ray indexes over edits. When memory runs out the successor simply has none. */

enum {
    MAX_ADDED_NODES = VX_MAX_ADDED / VX_KD_SLOTS,
    MAX_CHANGED_BLOCKS = 16, /* a wider edit is not worth looking through */
    /* The tree of a world this small takes microseconds, so one added box calls for a rebuild. */
    SMALL_WORLD_CHUNKS = 128,
};

typedef struct chunk_patch {
    vx_chunk_node added[MAX_ADDED_NODES];
    unsigned count, staleness;
} chunk_patch;

/* Adds the box around some cells of a brick. */
static bool add_cells(chunk_patch *patch, unsigned block, unsigned brick, uint64_t cells) {
    if (patch->count == VX_MAX_ADDED)
        return false;
    vx_chunk_node *node = &patch->added[patch->count / VX_KD_SLOTS];
    unsigned slot = patch->count++ % VX_KD_SLOTS;
    if (slot == 0)
        vx_chunk_node_clear(node);
    for (int axis = 0; axis < 3; axis++) {
        unsigned layers = 0;
        for (unsigned layer = 0; layer < 4; layer++)
            layers |= (unsigned)((cells & vx_child_layer(axis, layer)) != 0) << layer;
        unsigned corner = 16 * vx_child_digit(block, axis) + 4 * vx_child_digit(brick, axis);
        node->faces[axis][slot] = corner + vx_lowest(layers);
        node->faces[3 + axis][slot] = corner + 32 - __builtin_clz(layers);
    }
    return true;
}

/* Costs a scan of each changed block's mask. False if the edit is too large for a patch. */
static bool patch_chunk(chunk_patch *patch, const vx_chunk *after, const vx_chunk *before,
                        const vx_mask *changed) {
    uint64_t blocks = changed->full | changed->partial;
    if (vx_popcount(blocks) > MAX_CHANGED_BLOCKS)
        return false;
    for (; blocks; blocks &= blocks - 1) {
        unsigned block = vx_lowest(blocks);
        vx_subtree old = vx_chunk_subtree(before, block);
        vx_subtree new = vx_chunk_subtree(after, block);
        bool full = changed->full & vx_bit(block);
        for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
            if (!full && !changed->cells[block][brick])
                continue;
            uint64_t was = vx_subtree_occupancy(old, brick);
            uint64_t is = vx_subtree_occupancy(new, brick);
            patch->staleness += was != is && patch->staleness < VX_REBUILD_STALENESS;
            if (is & ~was && !add_cells(patch, block, brick, is & ~was))
                return false;
        }
    }
    return true;
}

/* Gives `index` the tree of `view` with these added leaves, unless it has a view already. */
static void attach_derived(vx_index *index, const vx_view *view, const void *added,
                           size_t node_bytes, unsigned count, unsigned staleness) {
    size_t nodes = (count + VX_KD_SLOTS - 1) / VX_KD_SLOTS;
    vx_view *derived = view_derive(view, added, nodes * node_bytes);
    if (!derived)
        return;
    derived->added_count = (uint8_t)count;
    derived->staleness = (uint8_t)staleness;
    view_replace(index, NULL, derived);
}

void vx_chunk_index_inherit(vx_chunk *after, const vx_chunk *before, const vx_mask *changed) {
    if (!after || after == before || !vx_chunk_needs_tree(after))
        return;
    atomic_store_explicit(&after->index.edited, true, memory_order_relaxed);
    vx_view *view = before ? vx_view_acquire(&before->index) : NULL;
    if (!view)
        return;
    chunk_patch patch;
    patch.count = view->added_count;
    patch.staleness = view->staleness;
    memcpy(patch.added, view->added, view->added_bytes);
    if (patch_chunk(&patch, after, before, changed))
        attach_derived(&after->index, view, patch.added, sizeof patch.added[0], patch.count,
                       patch.staleness);
    vx_view_release(view);
}

typedef struct world_patch {
    vx_world_node added[MAX_ADDED_NODES];
    unsigned count, staleness;
    bool changed;
} world_patch;

/*
 * Lists a chunk's bounds, in place of its earlier ones if it is listed. False if there is no room.
 */
static bool add_chunk(world_patch *patch, vx_point place, vx_box bounds) {
    unsigned i = 0;
    for (; i < patch->count; i++) {
        vx_box listed = vx_world_node_box(&patch->added[i / VX_KD_SLOTS], i % VX_KD_SLOTS);
        if (vx_point_equal(vx_chunk_of(listed.min), place))
            break;
    }
    if (i == VX_MAX_ADDED)
        return false;
    if (i == patch->count) {
        if (i % VX_KD_SLOTS == 0)
            vx_world_node_clear(&patch->added[i / VX_KD_SLOTS]);
        patch->count++;
        patch->staleness++;
    }
    vx_world_node_set(&patch->added[i / VX_KD_SLOTS], i % VX_KD_SLOTS, bounds);
    patch->changed = true;
    return true;
}

/*
 * The tree holds boxes and no chunks, so only a chunk that outgrows its bounds needs listing.
 * Costs a look-up for each changed chunk.
 */
static bool patch_world(world_patch *patch, const vx_node *before, const vx_placed_chunk *chunks,
                        size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (!chunks[i].chunk) {
            patch->staleness += patch->staleness < VX_REBUILD_STALENESS;
            patch->changed = true;
            continue;
        }
        vx_box bounds = vx_chunk_bounds(chunks[i].chunk, chunks[i].place);
        const vx_node *old = vx_node_find(before, chunks[i].place);
        bool covered = old && vx_box_covers(old->bounds, bounds);
        if (!covered && !add_chunk(patch, chunks[i].place, bounds))
            return false;
    }
    return true;
}

void vx_world_index_inherit(vx_index *after, const vx_index *before, const vx_node *before_root,
                            const vx_placed_chunk *chunks, size_t count) {
    vx_view *view = vx_view_acquire(before);
    if (!view)
        return;
    world_patch patch;
    patch.count = view->added_count;
    patch.staleness = view->staleness;
    patch.changed = false;
    memcpy(patch.added, view->added, view->added_bytes);
    bool fits = patch_world(&patch, before_root, chunks, count);
    if (fits && !patch.changed) {
        view_replace(after, NULL, view);
        return;
    }
    if (patch.count && before_root && before_root->chunks <= SMALL_WORLD_CHUNKS)
        patch.staleness = VX_REBUILD_STALENESS;
    if (fits)
        attach_derived(after, view, patch.added, sizeof patch.added[0], patch.count,
                       patch.staleness);
    vx_view_release(view);
}

size_t vx_index_bytes(const vx_index *index) {
    vx_view *view = vx_view_acquire(index);
    size_t size_bytes = view ? sizeof *view + view->added_bytes + sizeof *view->tree : 0;
    if (vx_view_nodes(view))
        size_bytes += view->tree->size_bytes + VX_KD_ALIGNMENT;
    vx_view_release(view);
    return size_bytes;
}
