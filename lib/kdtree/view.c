#include "kdtree/view.h"

#include "base/spin.h"
#include "kdtree/build.h"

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

bool vx_view_replace(const vx_index *index, const vx_view *expected, vx_view *view) {
    vx_index *held = lock(index);
    vx_view *old = (vx_view *)held->view;
    bool replaced = old == expected;
    if (replaced)
        held->view = (vx_attachment *)view;
    vx_spin_unlock(&held->locked);
    vx_view_release(replaced ? old : view);
    return replaced;
}

vx_view *vx_view_derive(const vx_view *view, const void *added, size_t added_bytes) {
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
 * Hangs up a view with an unbuilt tree if one is due, and gives the caller a reference to it as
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
        if (vx_view_replace(index, old, view))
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
