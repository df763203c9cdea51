/* How much vx_alloc has handed out. Any thread may call these functions. */
#ifndef VX_BASE_HEAP_H
#define VX_BASE_HEAP_H

#include <stdint.h>

/* Lags by up to 64 KiB for each thread other than the caller's. */
uint64_t vx_heap_bytes(void);

/*
 * Has `grown` called from within vx_alloc whenever a thread has taken 64 KiB more. So nothing may
 * allocate under a lock that `grown` takes. Call it while no other thread allocates.
 */
void vx_heap_watch(void (*grown)(void));

#endif
