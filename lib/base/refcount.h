/* Atomic reference counts. */
#ifndef VX_BASE_REFCOUNT_H
#define VX_BASE_REFCOUNT_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

static inline void vx_count_retain(const _Atomic uint32_t *references) {
    atomic_fetch_add_explicit((_Atomic uint32_t *)references, 1, memory_order_relaxed);
}

/* False if the last reference has gone already. */
static inline bool vx_count_try_retain(_Atomic uint32_t *references) {
    uint32_t count = atomic_load(references);
    while (count && !atomic_compare_exchange_weak(references, &count, count + 1))
        continue;
    return count != 0;
}

/* True for the last reference. */
static inline bool vx_count_release(_Atomic uint32_t *references) {
    return atomic_fetch_sub_explicit(references, 1, memory_order_acq_rel) == 1;
}

#endif
