#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "base/heap.h"
#include "voxeld/base.h"

/* Each thread counts by itself and adds to the total in steps, so most calls share nothing. */
enum {
    STEP_BYTES = 64 << 10
};

static _Thread_local int64_t unreported_bytes;
static _Atomic int64_t reported_bytes;
static void (*on_growth)(void);

static _Atomic uint64_t calls_until_failure;

static bool must_fail(void) {
    uint64_t left = atomic_load_explicit(&calls_until_failure, memory_order_relaxed);
    while (left != 0 && !atomic_compare_exchange_weak(&calls_until_failure, &left, left - 1)) {
    }
    return left == 1;
}

void vx_alloc_fail_nth(uint64_t nth) {
    atomic_store(&calls_until_failure, nth);
}

bool vx_alloc_failure_pending(void) {
    return atomic_load(&calls_until_failure) != 0;
}

uint64_t vx_heap_bytes(void) {
    int64_t total = atomic_load_explicit(&reported_bytes, memory_order_relaxed) + unreported_bytes;
    return total > 0 ? (uint64_t)total : 0;
}

void vx_heap_watch(void (*grown)(void)) {
    on_growth = grown;
}

static void report(void) {
    bool grew = unreported_bytes > 0;
    atomic_fetch_add_explicit(&reported_bytes, unreported_bytes, memory_order_relaxed);
    unreported_bytes = 0;
    if (grew && on_growth)
        on_growth();
}

static inline void count_bytes(int64_t change_bytes) {
    unreported_bytes += change_bytes;
    if (unreported_bytes >= STEP_BYTES || unreported_bytes <= -STEP_BYTES)
        report();
}

/* With the word that malloc keeps before each block. */
static inline int64_t bytes_of(void *memory) {
    return memory ? (int64_t)(malloc_usable_size(memory) + sizeof(size_t)) : 0;
}

static inline void *counted(void *memory) {
    count_bytes(bytes_of(memory));
    return memory;
}

void *vx_alloc(size_t size_bytes) {
    return must_fail() ? NULL : counted(malloc(size_bytes ? size_bytes : 1));
}

void *vx_alloc_zeroed(size_t count, size_t item_bytes) {
    return must_fail() ? NULL : counted(calloc(count ? count : 1, item_bytes ? item_bytes : 1));
}

void *vx_realloc(void *memory, size_t size_bytes) {
    int64_t old_bytes = bytes_of(memory);
    void *moved = must_fail() ? NULL : realloc(memory, size_bytes ? size_bytes : 1);
    if (moved)
        count_bytes(bytes_of(moved) - old_bytes);
    return moved;
}

void vx_free(void *memory) {
    count_bytes(-bytes_of(memory));
    free(memory);
}
