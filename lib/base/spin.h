/* A one-byte lock, for guarding a few instructions in objects that exist by the million. */
#ifndef VX_BASE_SPIN_H
#define VX_BASE_SPIN_H

#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>

/* False is unlocked. */
static inline void vx_spin_lock(atomic_bool *locked) {
    while (atomic_exchange_explicit(locked, true, memory_order_acquire))
        sched_yield();
}

static inline void vx_spin_unlock(atomic_bool *locked) {
    atomic_store_explicit(locked, false, memory_order_release);
}

#endif
