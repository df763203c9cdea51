#include <stdatomic.h>
#include <stdlib.h>

#include "voxeld/base.h"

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

void *vx_alloc(size_t size_bytes) {
    return must_fail() ? NULL : malloc(size_bytes ? size_bytes : 1);
}

void *vx_alloc_zeroed(size_t count, size_t item_bytes) {
    return must_fail() ? NULL : calloc(count ? count : 1, item_bytes ? item_bytes : 1);
}

void *vx_realloc(void *memory, size_t size_bytes) {
    return must_fail() ? NULL : realloc(memory, size_bytes ? size_bytes : 1);
}

void vx_free(void *memory) {
    free(memory);
}
