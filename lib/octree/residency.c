/*
 * The budget, and eviction by CLOCK. A leaf that is loaded and stored is in one of two queues:
 *
 *     clock   the oldest goes first, unless it has been used since its last turn
 *     spared  replaced by an edit and kept for older worlds; these go only as a last resort
 *
 * Using a leaf sets a flag and takes no shared lock. Loading or evicting one takes the queues' lock
 * once, and chunks are freed outside it. That lock comes before a leaf's.
 */
#include "octree/residency.h"

#include <pthread.h>

#include "base/heap.h"
#include "base/spin.h"
#include "voxeld/memory.h"

enum {
    /* Outside vx_alloc's count: stacks, and the libraries' own buffers. */
    UNCOUNTED_BYTES = 4 << 20,
    /* This part of the budget stays loaded however full the heap, so that reads make headway. */
    MIN_CLOCK_PARTS = 32,
    /* Older worlds may always keep this part. */
    MIN_SPARED_PARTS = 4,
    MAX_SECOND_CHANCES = 64, /* for one eviction, which bounds the time under the lock */
    TYPICAL_MAX_VOXEL_BYTES = 4,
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

void vx_residency_update(vx_leaf *leaf) {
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

void vx_residency_forget(vx_leaf *leaf) {
    vx_residency_end_dirty(leaf);
    if (!atomic_load(&leaf->stored))
        return;
    pthread_mutex_lock(&lock);
    move_to(leaf, NO_QUEUE);
    pthread_mutex_unlock(&lock);
}

void vx_residency_count_load(void) {
    loads++;
}

void vx_residency_begin_dirty(vx_leaf *leaf) {
    uint32_t size_bytes = sizeof *leaf + (leaf->chunk ? leaf->chunk->memory_bytes : 0);
    atomic_store_explicit(&leaf->dirty_bytes, size_bytes, memory_order_relaxed);
    dirty_bytes += size_bytes;
}

void vx_residency_end_dirty(vx_leaf *leaf) {
    if (atomic_load(&leaf->dirty_bytes))
        dirty_bytes -= atomic_exchange(&leaf->dirty_bytes, 0);
}

static uint8_t queue_to_evict_from(void) {
    uint64_t heap_bytes = vx_heap_bytes();
    if (heap_bytes <= heap_limit_bytes)
        return NO_QUEUE;
    if (queues[CLOCK].size_bytes > budget.size_bytes / MIN_CLOCK_PARTS)
        return CLOCK;
    bool hoarding = queues[SPARED].size_bytes > budget.size_bytes / MIN_SPARED_PARTS;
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

/* The last quarter is for the gaps between allocations, and for what arrives before its room. */
void vx_memory_set_budget(vx_budget wanted) {
    budget = wanted;
    uint64_t quarter_bytes = budget.size_bytes / 4;
    heap_limit_bytes =
        budget.size_bytes ? 3 * quarter_bytes - vx_memory_share(4, UNCOUNTED_BYTES) : UINT64_MAX;
    vx_heap_watch(evict_unless_exempt);
}

uint64_t vx_memory_share(unsigned parts, uint64_t most_bytes) {
    uint64_t share_bytes = budget.size_bytes / parts;
    return budget.size_bytes && share_bytes < most_bytes ? share_bytes : most_bytes;
}

uint64_t vx_cast_allowance_bytes(void) {
    return vx_memory_share(8 * (budget.casters ? budget.casters : 1), UINT64_MAX);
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
