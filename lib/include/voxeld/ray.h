/*
 * Rays, cast through two levels of kd-trees: one over a world's chunks, one inside each chunk.
 * Any thread may call these. Indexes are caches: they change speed and never an answer.
 */
#ifndef VOXELD_RAY_H
#define VOXELD_RAY_H

#include "voxeld/world.h"

/* The layout is that of a binary ray in the API. */
typedef struct vx_ray {
    double origin[3];
    double direction[3]; /* of any length but 0 */
    double max_distance; /* in voxels; may be infinite */
} vx_ray;

/* The layout is that of a binary result in the API. A miss is all zeros. */
typedef struct vx_hit {
    vx_point cell;
    uint32_t value;
    double distance;
    int8_t normal[3]; /* of the face entered; zeros if `inside` */
    uint8_t inside;
    uint8_t padding[4];
} vx_hit;

/* A set of values, in any order, that someone else owns. */
typedef struct vx_values {
    const uint32_t *values;
    size_t count;
} vx_values;

static inline bool vx_values_contain(vx_values set, uint32_t value) {
    bool found = false;
    for (size_t i = 0; i < set.count; i++)
        found |= value == set.values[i];
    return found;
}

/* VX_INVALID for a non-finite origin, a zero or non-finite direction, or a bad distance. */
bool vx_ray_check(const vx_ray *ray, vx_error *error);
/* Where a ray hit. The coordinate on the normal's axis is exact. */
void vx_hit_point(const vx_ray *ray, const vx_hit *hit, double point[3]);

/*
 * Finds the nearest solid cell along each checked ray, passing through the values in `ignore`.
 * With VX_WAIT it loads chunks and builds the indexes that it lacks. With VX_NO_WAIT it fails with
 * VX_WOULD_BLOCK instead, and also where the rays would take long. Either way a chunk that an edit
 * left without a tree is answered by walking its octree, unless the rays are enough to repay one.
 * It uses about 100 KiB of stack. After a failure `hits` holds nothing of use.
 */
bool vx_world_cast(const vx_world *world, const vx_ray *rays, size_t count, vx_values ignore,
                   vx_wait wait, vx_hit *hits, vx_error *error);

/* Cells of one value that a ray passes one after another. */
typedef struct vx_run {
    vx_hit hit;  /* on the first of them */
    double exit; /* the distance at which it leaves the last, or its max_distance if that is less */
} vx_run;

/* Room for runs, which the caller owns. */
typedef struct vx_runs {
    vx_run *items;
    size_t capacity, count;
} vx_runs;

/*
 * Fills `runs` with the nearest ones along a checked ray, in order. Values in `ignore` count as
 * empty. The first run's hit is the one that vx_world_cast finds.
 *
 * Takes the work done out of `steps_left`, and is VX_TOO_LARGE if that does not suffice. A step is
 * about one node crossed, and their number does not depend on what is loaded. With VX_NO_WAIT it
 * fails with VX_WOULD_BLOCK where it would have to load a chunk. It needs no index.
 */
bool vx_world_cast_runs(const vx_world *world, const vx_ray *ray, vx_values ignore, vx_wait wait,
                        uint64_t *steps_left, vx_runs *runs, vx_error *error);

/*
 * Builds the world's index and those of up to `max_chunks` loaded chunks that lack a current one.
 * `done` says whether none is left. An index that a few small edits have patched counts as current.
 */
bool vx_world_build_index(const vx_world *world, size_t max_chunks, bool *done, vx_error *error);

/* Counts since the process started. */
typedef struct vx_ray_stats {
    uint64_t rays;
    uint64_t tree_visits; /* chunks crossed through their kd-tree */
    uint64_t walk_visits; /* chunks crossed by the octree walk */
    uint64_t trees_built;
} vx_ray_stats;

vx_ray_stats vx_ray_statistics(void);

/* The code that tests kd-tree leaves on this processor: "avx2" or "portable". */
const char *vx_ray_path(void);
/* Whether AVX2 may be used where the processor has it, as it is by default. */
void vx_ray_allow_avx2(bool allow);

#endif
