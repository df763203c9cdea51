/*
 * The process's memory budget. All that vx_alloc hands out counts against it, and a thread that
 * allocates past it unloads chunks that their source can load again. Any thread may call these.
 */
#ifndef VOXELD_MEMORY_H
#define VOXELD_MEMORY_H

#include "voxeld/world.h"

typedef struct vx_budget {
    uint64_t size_bytes; /* 0 for none, which is how a process starts */
    unsigned casters;    /* how many threads may cast rays at once */
    /* Runs after each round of eviction, on its thread. May be NULL; may not use vx_alloc. */
    void (*after_eviction)(void);
} vx_budget;

/* Call it while no other thread uses the library. */
void vx_memory_set_budget(vx_budget wanted);
/* One `parts`th of the budget, or `most_bytes` if that is less or there is no budget. */
uint64_t vx_memory_share(unsigned parts, uint64_t most_bytes);

/* From now on this thread's allocations evict nothing: it has others call vx_memory_evict. */
void vx_memory_exempt_thread(void);
/* Whether vx_memory_evict has work to do. */
bool vx_memory_wants_eviction(void);
/* Unloads chunks until the heap is within its part of the budget, or no more may go. */
void vx_memory_evict(void);

/* Whether the heap is so full that what is loaded now may soon be evicted. */
bool vx_memory_is_tight(void);
/* Whether the heap is too full although eviction has done what it can. */
bool vx_memory_is_short(void);
/* Whether reading all over this world would probably evict chunks. */
bool vx_memory_is_tight_for(const vx_world *world);

typedef struct vx_memory_stats {
    uint64_t budget_bytes;
    uint64_t heap_bytes;  /* from vx_alloc; right to 64 KiB for each thread */
    uint64_t dirty_bytes; /* chunks that await vx_world_mark_stored */
    uint64_t loads;       /* of chunks from their source, since the process started */
    uint64_t evictions;
} vx_memory_stats;

vx_memory_stats vx_memory_statistics(void);

#endif
