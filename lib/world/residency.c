/*
 * Leaves load their chunks on first use, and lose them again to eviction by CLOCK when the heap is
 * over its budget. A leaf that is loaded and stored is in one of two queues:
 *
 *     clock   the oldest goes first, unless it has been used since its last turn
 *     spared  replaced by an edit and kept for older worlds; these go only as a last resort
 *
 * Using a leaf sets a flag and takes no shared lock. Loading or evicting one takes the queues' lock
 * once, and chunks are freed outside it. That lock comes before a leaf's.
 */
#include "world/residency.h"

#include <pthread.h>
#include <string.h>
#include <sys/queue.h>
#include <xxhash.h>

#include "base/heap.h"
#include "base/spin.h"
#include "internal/shares.h"
#include "kdtree/index.h"
#include "voxeld/memory.h"

enum {
    MAX_SECOND_CHANCES = 64, /* for one eviction, which bounds the time under the lock */
    TYPICAL_MAX_VOXEL_BYTES = 4,
};

/* The one node that changes after it is made: its contents come and go. */
struct vx_leaf {
    vx_node node;
    vx_chunk *chunk; /* under `locked`, which is held only to take or give a reference */
    _Atomic uint32_t stored_bytes;
    _Atomic uint32_t dirty_bytes; /* its part of the total that awaits storing */
    _Atomic uint32_t pins;        /* the edits that have replaced it */
    atomic_bool locked;
    atomic_bool stored; /* the source has, or once had, its contents */
    atomic_bool used;   /* since eviction last considered it */
    uint8_t queue;      /* this and `link` are under the queues' lock */
    TAILQ_ENTRY(vx_leaf) link;
};

typedef struct leaf_queue {
    TAILQ_HEAD(, vx_leaf) leaves;
    _Atomic uint64_t size_bytes; /* without ray indexes */
} leaf_queue;

enum {
    NO_QUEUE,
    CLOCK,
    SPARED,
    QUEUES
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static leaf_queue queues[QUEUES] = {
    [CLOCK] = {.leaves = TAILQ_HEAD_INITIALIZER(queues[CLOCK].leaves)},
    [SPARED] = {.leaves = TAILQ_HEAD_INITIALIZER(queues[SPARED].leaves)},
};
static vx_budget budget;
static uint64_t heap_limit_bytes = UINT64_MAX;
static _Atomic uint64_t dirty_bytes, loads, evictions;
static _Thread_local bool exempt;

/* Under the lock. The contents of a queued leaf change only under it too. */
static void move_to(vx_leaf *leaf, uint8_t queue) {
    if (leaf->queue != NO_QUEUE) {
        TAILQ_REMOVE(&queues[leaf->queue].leaves, leaf, link);
        queues[leaf->queue].size_bytes -= leaf->chunk->memory_bytes;
    }
    leaf->queue = queue;
    if (queue != NO_QUEUE) {
        TAILQ_INSERT_TAIL(&queues[queue].leaves, leaf, link);
        queues[queue].size_bytes += leaf->chunk->memory_bytes;
    }
}

/* Call it, holding a reference, after a leaf's contents, pins or `stored` have changed. */
static void requeue(vx_leaf *leaf) {
    if (!atomic_load(&leaf->stored))
        return;
    pthread_mutex_lock(&lock);
    vx_spin_lock(&leaf->locked);
    uint8_t queue = !leaf->chunk ? NO_QUEUE : atomic_load(&leaf->pins) ? SPARED : CLOCK;
    vx_spin_unlock(&leaf->locked);
    if (queue != leaf->queue)
        move_to(leaf, queue);
    pthread_mutex_unlock(&lock);
}

void vx_leaf_begin_dirty(vx_leaf *leaf) {
    uint32_t size_bytes = sizeof *leaf + (leaf->chunk ? leaf->chunk->memory_bytes : 0);
    atomic_store_explicit(&leaf->dirty_bytes, size_bytes, memory_order_relaxed);
    dirty_bytes += size_bytes;
}

/* May be called more than once. */
static void end_dirty(vx_leaf *leaf) {
    if (atomic_load(&leaf->dirty_bytes))
        dirty_bytes -= atomic_exchange(&leaf->dirty_bytes, 0);
}

vx_node *vx_leaf_new(const vx_chunk_info *info, const vx_chunk *chunk) {
    vx_leaf *leaf = vx_alloc(sizeof *leaf);
    if (!leaf)
        return NULL;
    *leaf = (vx_leaf){.node = {.references = 1,
                               .bounds = info->voxels ? info->bounds : vx_box_none(),
                               .has_emptied = info->voxels == 0,
                               .voxels = info->voxels,
                               .chunks = info->voxels != 0,
                               .revision = info->revision},
                      .chunk = vx_chunk_retain(chunk),
                      .stored_bytes = info->stored_bytes,
                      .stored = info->voxels && !chunk};
    for (int axis = 0; axis < 3; axis++)
        leaf->node.key[axis] = vx_key_of(info->chunk.v[axis]);
    if (info->voxels) {
        const uint64_t name[] = {leaf->node.key[0], leaf->node.key[1], leaf->node.key[2],
                                 info->revision};
        leaf->node.digest = XXH3_64bits(name, sizeof name);
    }
    return &leaf->node;
}

static void destroy_leaf(vx_node *node) {
    vx_leaf *leaf = (vx_leaf *)node;
    end_dirty(leaf);
    if (atomic_load(&leaf->stored)) {
        pthread_mutex_lock(&lock);
        move_to(leaf, NO_QUEUE);
        pthread_mutex_unlock(&lock);
    }
    vx_chunk_release(leaf->chunk);
    vx_free(leaf);
}

void vx_tree_release(vx_node *node) {
    vx_node_release(node, destroy_leaf);
}

vx_chunk_info vx_leaf_info(const vx_leaf *leaf) {
    return (vx_chunk_info){.chunk = vx_node_place(&leaf->node),
                           .voxels = (uint32_t)leaf->node.voxels,
                           .revision = leaf->node.revision,
                           .bounds = leaf->node.bounds,
                           .stored_bytes = atomic_load(&leaf->stored_bytes)};
}

/* Gives the caller the leaf's contents, which become `offered` if it has none. */
static vx_chunk *offer_contents(const vx_leaf *shared, const vx_chunk *offered) {
    vx_leaf *leaf = (vx_leaf *)shared;
    vx_spin_lock(&leaf->locked);
    if (!leaf->chunk)
        leaf->chunk = vx_chunk_retain(offered);
    vx_chunk *chunk = vx_chunk_retain(leaf->chunk);
    vx_spin_unlock(&leaf->locked);
    return chunk;
}

vx_chunk *vx_leaf_peek(const vx_leaf *leaf) {
    return offer_contents(leaf, NULL);
}

uint64_t vx_leaf_memory_bytes(const vx_leaf *leaf) {
    vx_chunk *chunk = vx_leaf_peek(leaf);
    uint64_t bytes = chunk ? chunk->memory_bytes + vx_index_bytes(&chunk->index) : 0;
    vx_chunk_release(chunk);
    return sizeof *leaf + bytes;
}

/* Gives the caller the stored chunk, if it is the one that the leaf describes; else NULL. */
static vx_chunk *fetch(const vx_source *source, const vx_leaf *leaf, vx_error *error) {
    vx_chunk_info info = vx_leaf_info(leaf);
    vx_chunk *chunk = NULL;
    if (!source->load(source->context, &info, &chunk, error))
        return NULL;
    vx_box bounds = vx_chunk_bounds(chunk, info.chunk);
    if (chunk && chunk->voxels == info.voxels && memcmp(&bounds, &info.bounds, sizeof bounds) == 0)
        return chunk;
    vx_chunk_release(chunk);
    vx_error_set(error, VX_DAMAGED, "damaged_chunk",
                 "chunk %d,%d,%d: the stored contents do not match their count and bounds",
                 info.chunk.v[0], info.chunk.v[1], info.chunk.v[2]);
    return NULL;
}

/*
 * No lock is held while loading. If meanwhile another thread loads the leaf, edits it and has the
 * stored form overwritten, this load fails or reads newer contents. Either way the leaf is pinned
 * by then, and what it holds wins.
 */
bool vx_leaf_load(const vx_world *world, const vx_leaf *leaf, vx_wait wait, vx_chunk **chunk,
                  vx_error *error) {
    *chunk = vx_leaf_peek(leaf);
    if (*chunk && !atomic_load_explicit(&leaf->used, memory_order_relaxed))
        atomic_store_explicit(&((vx_leaf *)leaf)->used, true, memory_order_relaxed);
    if (*chunk || leaf->node.voxels == 0)
        return true;
    if (wait == VX_NO_WAIT)
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "a chunk must be loaded");
    vx_chunk *fetched = fetch(&world->source->source, leaf, error);
    *chunk = offer_contents(leaf, fetched);
    vx_chunk_release(fetched);
    loads++;
    requeue((vx_leaf *)leaf);
    return *chunk != NULL;
}

void vx_world_mark_stored(const vx_world *world, vx_point chunk, uint32_t stored_bytes) {
    vx_leaf *leaf = (vx_leaf *)vx_world_find_leaf(world, chunk);
    if (!leaf)
        return;
    atomic_store(&leaf->stored_bytes, stored_bytes);
    atomic_store(&leaf->stored, world->source != NULL);
    end_dirty(leaf);
    requeue(leaf);
}

/*
 * Storing an edit overwrites what older worlds would load, so the leaves that it replaces stay in
 * memory. The new world holds those pins, and an edit that is thrown away takes them with it. A
 * source that tracks revisions overwrites nothing, and its replaced leaves are listed but not
 * pinned.
 */
bool vx_pins_take(vx_world *world, const vx_world *base, const vx_placed_chunk *chunks,
                  size_t count, vx_error *error) {
    for (size_t i = 0; i < count && base->source; i++) {
        if (!chunks[i].before)
            continue;
        if (!world->pinned && !(world->pinned = vx_alloc((count - i) * sizeof(vx_leaf *))))
            return vx_no_memory(error);
        vx_leaf *leaf = (vx_leaf *)vx_world_find_leaf(base, chunks[i].place);
        vx_node_retain(&leaf->node);
        world->pinned[world->pinned_count++] = leaf;
        if (base->source->tracks_revisions)
            continue;
        atomic_fetch_add(&leaf->pins, 1);
        /* Off the clock first, and then given back what it may have lost since the edit read it. */
        requeue(leaf);
        vx_chunk_release(offer_contents(leaf, chunks[i].before));
        requeue(leaf);
    }
    return true;
}

static void release_pinned(vx_world *world, void (*last_use)(vx_leaf *leaf)) {
    for (uint32_t i = 0; i < world->pinned_count; i++) {
        if (last_use)
            last_use(world->pinned[i]);
        vx_tree_release(&world->pinned[i]->node);
    }
    vx_free(world->pinned);
    world->pinned = NULL;
    world->pinned_count = 0;
}

static void unpin(vx_leaf *leaf) {
    atomic_fetch_sub(&leaf->pins, 1);
    requeue(leaf);
}

void vx_pins_drop(vx_world *world) {
    release_pinned(world, world->source && world->source->tracks_revisions ? NULL : unpin);
}

/* No checkpoint is still to store a replaced leaf, so it no longer counts as dirty. */
void vx_world_settle(vx_world *world) {
    release_pinned(world, end_dirty);
}

static uint8_t queue_to_evict_from(void) {
    uint64_t heap_bytes = vx_heap_bytes();
    if (heap_bytes <= heap_limit_bytes)
        return NO_QUEUE;
    if (queues[CLOCK].size_bytes > budget.size_bytes / VX_LOADED_FLOOR_PARTS)
        return CLOCK;
    bool hoarding = queues[SPARED].size_bytes > budget.size_bytes / VX_SUPERSEDED_PARTS;
    return hoarding && heap_bytes > budget.size_bytes ? SPARED : NO_QUEUE;
}

/* Under the lock. Gives the caller the contents of one leaf of a queue that is not empty. */
static vx_chunk *take_victim(uint8_t queue) {
    vx_leaf *leaf = TAILQ_FIRST(&queues[queue].leaves);
    for (int chances = 0; chances < MAX_SECOND_CHANCES; chances++) {
        if (!atomic_exchange_explicit(&leaf->used, false, memory_order_relaxed))
            break;
        move_to(leaf, queue);
        leaf = TAILQ_FIRST(&queues[queue].leaves);
    }
    move_to(leaf, NO_QUEUE);
    vx_spin_lock(&leaf->locked);
    vx_chunk *chunk = leaf->chunk;
    leaf->chunk = NULL;
    vx_spin_unlock(&leaf->locked);
    return chunk;
}

bool vx_memory_wants_eviction(void) {
    return queue_to_evict_from() != NO_QUEUE;
}

void vx_memory_evict(void) {
    if (vx_heap_bytes() <= heap_limit_bytes)
        return;
    while (vx_memory_wants_eviction()) {
        pthread_mutex_lock(&lock);
        uint8_t queue = queue_to_evict_from();
        vx_chunk *chunk = queue == NO_QUEUE ? NULL : take_victim(queue);
        pthread_mutex_unlock(&lock);
        evictions += chunk != NULL;
        vx_chunk_release(chunk);
    }
    if (budget.after_eviction)
        budget.after_eviction();
}

static void evict_unless_exempt(void) {
    if (!exempt)
        vx_memory_evict();
}

void vx_memory_exempt_thread(void) {
    exempt = true;
}

void vx_memory_set_budget(vx_budget wanted) {
    budget = wanted;
    uint64_t free_bytes = budget.size_bytes / VX_HEADROOM_PARTS +
                          vx_memory_share(VX_UNCOUNTED_PARTS, VX_UNCOUNTED_MAX_BYTES);
    heap_limit_bytes = budget.size_bytes ? budget.size_bytes - free_bytes : UINT64_MAX;
    vx_heap_watch(evict_unless_exempt);
}

uint64_t vx_memory_share(unsigned parts, uint64_t most_bytes) {
    uint64_t share_bytes = budget.size_bytes / parts;
    return budget.size_bytes && share_bytes < most_bytes ? share_bytes : most_bytes;
}

uint64_t vx_cast_allowance_bytes(void) {
    return vx_memory_share(VX_RAY_CHUNKS_PARTS * (budget.casters ? budget.casters : 1), UINT64_MAX);
}

bool vx_memory_is_tight(void) {
    return vx_heap_bytes() > heap_limit_bytes / 4 * 3;
}

bool vx_memory_is_short(void) {
    return vx_heap_bytes() > heap_limit_bytes && !vx_memory_wants_eviction();
}

bool vx_memory_is_tight_for(const vx_world *world) {
    return vx_memory_is_tight() ||
           vx_world_describe(world).voxels > heap_limit_bytes / TYPICAL_MAX_VOXEL_BYTES;
}

vx_memory_stats vx_memory_statistics(void) {
    return (vx_memory_stats){budget.size_bytes, vx_heap_bytes(), dirty_bytes, loads, evictions};
}
