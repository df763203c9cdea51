/* The box tests of traverse.h, eight boxes to an instruction. */
#include "kdtree/cast.h"
#include "kdtree/probe.h"

#ifdef __x86_64__

#include <immintrin.h>

#define KERNEL __attribute__((target("avx2,fma,bmi,bmi2")))

typedef struct chunk_lanes {
    __m256 inverse[3], near_offset[3], far_offset[3];
    __m256 start;
    __m256i rank_shifts;
    const vx_probe *probe;
} chunk_lanes;

typedef __m256 slot_times;

/* Where each rank's slot number stands in a node's order. */
KERNEL static inline __m256i rank_shifts(const vx_probe *probe) {
    static const int32_t shifts[2][VX_KD_SLOTS] = {{0, 3, 6, 9, 12, 15, 18, 21},
                                                   {21, 18, 15, 12, 9, 6, 3, 0}};
    return _mm256_loadu_si256((const __m256i *)shifts[probe->backwards & 1]);
}

KERNEL static inline chunk_lanes spread_probe(const vx_probe *probe, const vx_chunk_probe *chunk) {
    chunk_lanes lanes;
    for (int axis = 0; axis < 3; axis++) {
        lanes.inverse[axis] = _mm256_set1_ps(chunk->inverse[axis]);
        lanes.near_offset[axis] = _mm256_set1_ps(chunk->near_offset[axis]);
        lanes.far_offset[axis] = _mm256_set1_ps(chunk->far_offset[axis]);
    }
    lanes.start = _mm256_set1_ps(chunk->start);
    lanes.rank_shifts = rank_shifts(probe);
    lanes.probe = probe;
    return lanes;
}

KERNEL static inline __m256 load_faces(const uint8_t faces[VX_KD_SLOTS]) {
    return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)faces)));
}

KERNEL static inline slot_times test_chunk_node(const chunk_lanes *lanes,
                                                const vx_chunk_node *node) {
    __m256 near[3];
    __m256 far[3];
    for (int axis = 0; axis < 3; axis++) {
        near[axis] = _mm256_fmsub_ps(load_faces(node->faces[lanes->probe->near_row[axis]]),
                                     lanes->inverse[axis], lanes->near_offset[axis]);
        far[axis] = _mm256_fmsub_ps(load_faces(node->faces[lanes->probe->far_row[axis]]),
                                    lanes->inverse[axis], lanes->far_offset[axis]);
    }
    __m256 in =
        _mm256_max_ps(_mm256_max_ps(near[0], near[1]), _mm256_max_ps(near[2], lanes->start));
    __m256 out = _mm256_min_ps(_mm256_min_ps(far[0], far[1]), far[2]);
    return _mm256_blendv_ps(_mm256_set1_ps(INFINITY), in, _mm256_cmp_ps(in, out, _CMP_LE_OQ));
}

KERNEL static inline __m256 entered_by(slot_times times, float t) {
    return _mm256_cmp_ps(times, _mm256_set1_ps(t), _CMP_LE_OQ);
}

KERNEL static inline unsigned slots_by(slot_times times, float t) {
    return (unsigned)_mm256_movemask_ps(entered_by(times, t));
}

KERNEL static inline unsigned by_rank(__m256 entered, uint32_t ranks, __m256i shifts) {
    __m256i slots = _mm256_srlv_epi32(_mm256_set1_epi32((int)ranks), shifts);
    return (unsigned)_mm256_movemask_ps(_mm256_permutevar8x32_ps(entered, slots));
}

KERNEL static inline unsigned ranks_by(const chunk_lanes *lanes, slot_times times, float t,
                                       uint32_t ranks) {
    return by_rank(entered_by(times, t), ranks, lanes->rank_shifts);
}

KERNEL static inline unsigned earliest_slot(slot_times times) {
    __m256 least = _mm256_min_ps(times, _mm256_permute2f128_ps(times, times, 1));
    least = _mm256_min_ps(least, _mm256_permute_ps(least, _MM_SHUFFLE(1, 0, 3, 2)));
    least = _mm256_min_ps(least, _mm256_permute_ps(least, _MM_SHUFFLE(2, 3, 0, 1)));
    return vx_lowest((unsigned)_mm256_movemask_ps(_mm256_cmp_ps(times, least, _CMP_EQ_OQ)));
}

KERNEL static inline __m256d load_cells(const int32_t *cells) {
    return _mm256_cvtepi32_pd(_mm_loadu_si128((const __m128i *)cells));
}

/* Floats cannot tell cells apart across the int32 range, so this takes two steps of four. */
KERNEL static inline unsigned test_world_node(const vx_probe *probe, const vx_world_probe *world,
                                              const vx_world_node *node, double t, uint32_t ranks) {
    __m256 entered[2];
    for (int half = 0; half < 2; half++) {
        __m256d in = _mm256_setzero_pd();
        __m256d out = _mm256_set1_pd(t);
        for (int axis = 0; axis < 3; axis++) {
            __m256d inverse = _mm256_set1_pd(probe->inverse[axis]);
            __m256d near = load_cells(node->cells[probe->near_row[axis]] + 4 * half);
            __m256d far = load_cells(node->cells[probe->far_row[axis]] + 4 * half);
            near = _mm256_fmsub_pd(near, inverse, _mm256_set1_pd(world->near_offset[axis]));
            far = _mm256_fmsub_pd(far, inverse, _mm256_set1_pd(world->far_offset[axis]));
            in = _mm256_max_pd(in, near);
            out = _mm256_min_pd(out, far);
        }
        entered[half] = _mm256_castpd_ps(_mm256_cmp_pd(in, out, _CMP_LE_OQ));
    }
    __m256 mixed = _mm256_shuffle_ps(entered[0], entered[1], _MM_SHUFFLE(2, 0, 2, 0));
    __m256d all = _mm256_permute4x64_pd(_mm256_castps_pd(mixed), _MM_SHUFFLE(3, 1, 2, 0));
    return by_rank(_mm256_castpd_ps(all), ranks, rank_shifts(probe));
}

#include "kdtree/traverse.h"

KERNEL void vx_cast_avx2(vx_cast *cast, const vx_ray *rays, size_t count, vx_hit *hits) {
    cast_rays(cast, rays, count, hits);
}

#endif
