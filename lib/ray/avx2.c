/* The box tests of traverse.h, eight boxes to an instruction. */
#include "ray/bundle.h"

#ifdef __x86_64__

#include <immintrin.h>

#define KERNEL __attribute__((target("avx2,fma,bmi,bmi2")))

typedef __m256 slot_times;

KERNEL static inline __m256 load_faces(const vx_chunk_node *node, unsigned row) {
    __m128i bytes = _mm_loadl_epi64((const __m128i *)((const uint8_t *)node->faces + row));
    return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(bytes));
}

/* All ones for each box that the line enters. `in` says when. */
KERNEL static inline __m256 test_boxes(const vx_probe *probe, const vx_chunk_node *node,
                                       __m256 *in) {
    *in = _mm256_set1_ps(probe->start);
    __m256 out = _mm256_set1_ps(probe->end);
    for (int axis = 0; axis < 3; axis++) {
        __m256 inverse = _mm256_set1_ps(probe->inverse[axis]);
        __m256 near = load_faces(node, probe->near_row[axis]);
        __m256 far = load_faces(node, probe->far_row[axis]);
        near = _mm256_fmsub_ps(near, inverse, _mm256_set1_ps(probe->near_offset[axis]));
        far = _mm256_fmsub_ps(far, inverse, _mm256_set1_ps(probe->far_offset[axis]));
        *in = _mm256_max_ps(*in, near);
        out = _mm256_min_ps(out, far);
    }
    return _mm256_cmp_ps(*in, out, _CMP_LE_OQ);
}

KERNEL static inline slot_times time_cuboids(const vx_probe *probe, const vx_chunk_node *node) {
    __m256 in;
    __m256 entered = test_boxes(probe, node, &in);
    return _mm256_blendv_ps(_mm256_set1_ps(INFINITY), in, entered);
}

KERNEL static inline unsigned slots_by(slot_times times, float t) {
    return (unsigned)_mm256_movemask_ps(_mm256_cmp_ps(times, _mm256_set1_ps(t), _CMP_LE_OQ));
}

KERNEL static inline unsigned earliest_slot(slot_times times) {
    __m256 least = _mm256_min_ps(times, _mm256_permute2f128_ps(times, times, 1));
    least = _mm256_min_ps(least, _mm256_permute_ps(least, _MM_SHUFFLE(1, 0, 3, 2)));
    least = _mm256_min_ps(least, _mm256_permute_ps(least, _MM_SHUFFLE(2, 3, 0, 1)));
    return vx_lowest((unsigned)_mm256_movemask_ps(_mm256_cmp_ps(times, least, _CMP_EQ_OQ)));
}

KERNEL static inline unsigned by_rank(const vx_probe *probe, __m256 entered, uint32_t ranks) {
    /* Where each rank's slot number stands in an order that is read forwards, or backwards. */
    static const int32_t shifts[] = {0, 3, 6, 9, 12, 15, 18, 21, 18, 15, 12, 9, 6, 3, 0};
    __m256i slots =
        _mm256_srlv_epi32(_mm256_set1_epi32((int)ranks),
                          _mm256_loadu_si256((const __m256i *)&shifts[probe->backwards]));
    return (unsigned)_mm256_movemask_ps(_mm256_permutevar8x32_ps(entered, slots));
}

KERNEL static inline unsigned test_chunk_node(const vx_probe *probe, const vx_chunk_node *node,
                                              uint32_t ranks) {
    __m256 in;
    return by_rank(probe, test_boxes(probe, node, &in), ranks);
}

KERNEL static inline __m256d load_cells(const vx_world_node *node, unsigned first) {
    const uint8_t *cells = (const uint8_t *)node->cells + first * sizeof(int32_t);
    return _mm256_cvtepi32_pd(_mm_loadu_si128((const __m128i *)cells));
}

/* Floats cannot tell cells apart across the int32 range, so this takes two steps of four. */
KERNEL static inline unsigned test_world_node(const vx_probe *probe, const vx_world_node *node,
                                              double end, uint32_t ranks) {
    __m256 entered[2];
    for (int half = 0; half < 2; half++) {
        __m256d in = _mm256_setzero_pd();
        __m256d out = _mm256_set1_pd(end);
        for (int axis = 0; axis < 3; axis++) {
            __m256d inverse = _mm256_set1_pd(probe->world_inverse[axis]);
            __m256d near = load_cells(node, probe->near_row[axis] + 4 * half);
            __m256d far = load_cells(node, probe->far_row[axis] + 4 * half);
            near = _mm256_fmsub_pd(near, inverse, _mm256_set1_pd(probe->world_near_offset[axis]));
            far = _mm256_fmsub_pd(far, inverse, _mm256_set1_pd(probe->world_far_offset[axis]));
            in = _mm256_max_pd(in, near);
            out = _mm256_min_pd(out, far);
        }
        entered[half] = _mm256_castpd_ps(_mm256_cmp_pd(in, out, _CMP_LE_OQ));
    }
    __m256 mixed = _mm256_shuffle_ps(entered[0], entered[1], _MM_SHUFFLE(2, 0, 2, 0));
    __m256d all = _mm256_permute4x64_pd(_mm256_castps_pd(mixed), _MM_SHUFFLE(3, 1, 2, 0));
    return by_rank(probe, _mm256_castpd_ps(all), ranks);
}

#include "ray/traverse.h"

KERNEL void vx_cast_avx2(vx_cast *cast, const vx_ray *rays, size_t count, vx_hit *hits) {
    cast_rays(cast, rays, count, hits);
}

#endif
