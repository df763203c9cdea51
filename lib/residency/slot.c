/*
 * Eviction is CLOCK, and runs while the heap is over its budget. A slot that is loaded and stored
 * is in one of two queues:
 *
 *     clock   the oldest goes first, unless it has been used since its last turn
 *     spared  pinned; these go only as a last resort
 *
 * Using a slot sets a flag and takes no shared lock. Loading or evicting one takes the queues' lock
 * once, and contents are freed outside it. That lock comes before a slot's.
 */
#include "residency/slot.h"

#include <pthread.h>

#include "base/blob.h"
#include "base/heap.h"
#include "base/spin.h"
#include "internal/shares.h"
#include "octree/chunk.h"
#include "residency/archive.h"
#include "voxeld/memory.h"

enum {
    MAX_SECOND_CHANCES = 64, /* for one eviction, which bounds the time under the lock */
    TYPICAL_MAX_VOXEL_BYTES = 4,
};

typedef struct slot_queue {
    TAILQ_HEAD(, vx_slot) slots;
    _Atomic uint64_t size_bytes; /* without ray indexes */
} slot_queue;

enum {
    NO_QUEUE,
    CLOCK,
    SPARED,
    QUEUES
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static slot_queue queues[QUEUES] = {
    [CLOCK] = {.slots = TAILQ_HEAD_INITIALIZER(queues[CLOCK].slots)},
    [SPARED] = {.slots = TAILQ_HEAD_INITIALIZER(queues[SPARED].slots)},
};
static vx_budget budget;
static uint64_t heap_limit_bytes = UINT64_MAX;
static _Atomic uint64_t dirty_bytes, loads, evictions;
static _Thread_local bool exempt;

/* ---- Contents, which may be NULL ---- */

static void *retain(uint8_t kind, const void *contents) {
    if (contents)
        vx_count_retain(kind == VX_SLOT_CHUNK ? &((const vx_chunk *)contents)->references
                                              : &((const vx_blob *)contents)->references);
    return (void *)contents;
}

static void release(uint8_t kind, void *contents) {
    if (kind == VX_SLOT_CHUNK)
        vx_chunk_release(contents);
    else
        vx_blob_release(contents);
}

static uint32_t contents_bytes(const vx_slot *slot) {
    if (!slot->contents)
        return 0;
    return slot->kind == VX_SLOT_CHUNK ? ((const vx_chunk *)slot->contents)->memory_bytes
                                       : ((const vx_blob *)slot->contents)->memory_bytes;
}

/* ---- Slots ---- */

/* Under the lock. The contents of a queued slot change only under it too. */
static void move_to(vx_slot *slot, uint8_t queue) {
    if (slot->queue != NO_QUEUE) {
        TAILQ_REMOVE(&queues[slot->queue].slots, slot, link);
        queues[slot->queue].size_bytes -= contents_bytes(slot);
    }
    slot->queue = queue;
    if (queue != NO_QUEUE) {
        TAILQ_INSERT_TAIL(&queues[queue].slots, slot, link);
        queues[queue].size_bytes += contents_bytes(slot);
    }
}

/* Call it, holding a reference, after a slot's contents, pins or `stored` have changed. */
static void requeue(vx_slot *slot) {
    if (!atomic_load(&slot->stored))
        return;
    pthread_mutex_lock(&lock);
    vx_spin_lock(&slot->locked);
    uint8_t queue = !slot->contents ? NO_QUEUE : atomic_load(&slot->pins) ? SPARED : CLOCK;
    vx_spin_unlock(&slot->locked);
    if (queue != slot->queue)
        move_to(slot, queue);
    pthread_mutex_unlock(&lock);
}

void vx_slot_begin_dirty(vx_slot *slot, size_t node_bytes) {
    uint32_t size_bytes = (uint32_t)node_bytes + contents_bytes(slot);
    atomic_store_explicit(&slot->dirty_bytes, size_bytes, memory_order_relaxed);
    dirty_bytes += size_bytes;
}

void vx_slot_end_dirty(vx_slot *slot) {
    if (atomic_load(&slot->dirty_bytes))
        dirty_bytes -= atomic_exchange(&slot->dirty_bytes, 0);
}

void vx_slot_free(vx_slot *slot) {
    vx_slot_end_dirty(slot);
    if (atomic_load(&slot->stored)) {
        pthread_mutex_lock(&lock);
        move_to(slot, NO_QUEUE);
        pthread_mutex_unlock(&lock);
    }
    if (slot->archive)
        vx_archive_remove(slot);
    release(slot->kind, slot->contents);
}

/* Gives the caller the slot's contents, which become `offered` if it has none. */
static void *offer_contents(const vx_slot *shared, const void *offered) {
    vx_slot *slot = (vx_slot *)shared;
    vx_spin_lock(&slot->locked);
    if (!slot->contents)
        slot->contents = retain(slot->kind, offered);
    void *contents = retain(slot->kind, slot->contents);
    vx_spin_unlock(&slot->locked);
    return contents;
}

void *vx_slot_peek(const vx_slot *slot) {
    return offer_contents(slot, NULL);
}

void *vx_slot_use(const vx_slot *slot) {
    void *contents = offer_contents(slot, NULL);
    if (contents && !atomic_load_explicit(&slot->used, memory_order_relaxed))
        atomic_store_explicit(&((vx_slot *)slot)->used, true, memory_order_relaxed);
    return contents;
}

void *vx_slot_fill(const vx_slot *slot, void *loaded) {
    void *contents = offer_contents(slot, loaded);
    release(slot->kind, loaded);
    loads++;
    requeue((vx_slot *)slot);
    return contents;
}

bool vx_slot_is_archived(const vx_slot *slot) {
    return atomic_load(&slot->stored) && atomic_load(&slot->id);
}

uint32_t vx_slot_stored_bytes(const vx_slot *slot) {
    return atomic_load(&slot->stored_bytes);
}

void vx_slot_mark_stored(vx_slot *slot, uint32_t stored_bytes) {
    atomic_store(&slot->stored_bytes, stored_bytes);
    atomic_store(&slot->stored, true);
    vx_slot_end_dirty(slot);
    requeue(slot);
}

void vx_slot_pin(vx_slot *slot, const void *contents) {
    atomic_fetch_add(&slot->pins, 1);
    /* Off the clock first, and then given back what it may have lost since the caller read it. */
    requeue(slot);
    release(slot->kind, offer_contents(slot, contents));
    requeue(slot);
}

void vx_slot_unpin(vx_slot *slot) {
    atomic_fetch_sub(&slot->pins, 1);
    requeue(slot);
}

/* ---- Eviction, and the budget ---- */

static uint8_t queue_to_evict_from(void) {
    uint64_t heap_bytes = vx_heap_bytes();
    if (heap_bytes <= heap_limit_bytes)
        return NO_QUEUE;
    if (queues[CLOCK].size_bytes > budget.size_bytes / VX_LOADED_FLOOR_PARTS)
        return CLOCK;
    bool hoarding = queues[SPARED].size_bytes > budget.size_bytes / VX_SUPERSEDED_PARTS;
    return hoarding && heap_bytes > budget.size_bytes ? SPARED : NO_QUEUE;
}

/* Under the lock. Gives the caller the contents of one slot of a queue that is not empty. */
static void *take_victim(uint8_t queue, uint8_t *kind) {
    vx_slot *slot = TAILQ_FIRST(&queues[queue].slots);
    for (int chances = 0; chances < MAX_SECOND_CHANCES; chances++) {
        if (!atomic_exchange_explicit(&slot->used, false, memory_order_relaxed))
            break;
        move_to(slot, queue);
        slot = TAILQ_FIRST(&queues[queue].slots);
    }
    move_to(slot, NO_QUEUE);
    vx_spin_lock(&slot->locked);
    void *contents = slot->contents;
    slot->contents = NULL;
    vx_spin_unlock(&slot->locked);
    *kind = slot->kind;
    return contents;
}

bool vx_memory_wants_eviction(void) {
    return queue_to_evict_from() != NO_QUEUE;
}

void vx_memory_evict(void) {
    if (vx_heap_bytes() <= heap_limit_bytes)
        return;
    while (vx_memory_wants_eviction()) {
        pthread_mutex_lock(&lock);
        uint8_t queue = queue_to_evict_from(), kind = VX_SLOT_CHUNK;
        void *contents = queue == NO_QUEUE ? NULL : take_victim(queue, &kind);
        pthread_mutex_unlock(&lock);
        evictions += contents != NULL;
        release(kind, contents);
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

bool vx_memory_is_tight_for_voxels(uint64_t voxels) {
    return vx_memory_is_tight() || voxels > heap_limit_bytes / TYPICAL_MAX_VOXEL_BYTES;
}

vx_memory_stats vx_memory_statistics(void) {
    return (vx_memory_stats){budget.size_bytes, vx_heap_bytes(), dirty_bytes, loads, evictions};
}
