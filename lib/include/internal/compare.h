/* Orders for qsort and bsearch. */
#ifndef VX_INTERNAL_COMPARE_H
#define VX_INTERNAL_COMPARE_H

#include <stdint.h>

/* For records that start with a 32-bit integer. A signed one sorts as if it were unsigned. */
static inline int vx_compare_u32(const void *a, const void *b) {
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;
    return (first > second) - (first < second);
}

/* The same for 64 bits. */
static inline int vx_compare_u64(const void *a, const void *b) {
    uint64_t first = *(const uint64_t *)a, second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

#endif
