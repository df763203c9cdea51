#include "octree/gather.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* Which of a brick's cells hold `value`. */
static inline uint64_t cells_equal(const uint32_t cells[VX_FANOUT], uint32_t value) {
    uint64_t equal = 0;
#ifdef __SSE2__
    __m128i wanted = _mm_set1_epi32((int)value);
    for (unsigned first = 0; first < VX_FANOUT; first += 16) {
        const __m128i *four = (const __m128i *)(cells + first);
        __m128i low = _mm_packs_epi32(_mm_cmpeq_epi32(_mm_loadu_si128(four), wanted),
                                      _mm_cmpeq_epi32(_mm_loadu_si128(four + 1), wanted));
        __m128i high = _mm_packs_epi32(_mm_cmpeq_epi32(_mm_loadu_si128(four + 2), wanted),
                                       _mm_cmpeq_epi32(_mm_loadu_si128(four + 3), wanted));
        equal |= (uint64_t)_mm_movemask_epi8(_mm_packs_epi16(low, high)) << first;
    }
#else
    for (unsigned cell = 0; cell < VX_FANOUT; cell++)
        equal |= (uint64_t)(cells[cell] == value) << cell;
#endif
    return equal;
}

bool vx_block_gather(const uint32_t *cells, const uint64_t written[VX_FANOUT], vx_subtree *subtree,
                     vx_error *error) {
    vx_block_builder builder;
    vx_block_begin(&builder);
    for (unsigned brick = 0; brick < VX_FANOUT; brick++, cells += VX_FANOUT) {
        for (uint64_t rest = written[brick]; rest;) {
            uint32_t value = cells[vx_lowest(rest)];
            uint64_t group = rest & (rest - 1) ? rest & cells_equal(cells, value) : rest;
            vx_block_add(&builder, brick, group, value);
            rest &= ~group;
        }
    }
    return vx_block_finish(&builder, subtree, error);
}
