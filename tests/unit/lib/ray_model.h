/* Rays by brute force over a plain map, to hold the engine's against. */
#ifndef TEST_LIB_RAY_MODEL_H
#define TEST_LIB_RAY_MODEL_H

#include "model.h"
#include "voxeld/ray.h"

#define NO_VALUES ((vx_values){0})

/* Tests every voxel, in long doubles. */
vx_hit model_cast(const model *map, const vx_ray *ray, vx_values ignore);
/* Sorts all the voxels that the ray passes, and joins those that follow at once with one value. */
void model_cast_runs(const model *map, const vx_ray *ray, vx_values ignore, vx_runs *runs);

/* Starts in or near the box. Half of these run along grid planes or through edges and corners. */
vx_ray random_ray(test_random *random, vx_box box);
/* The same kinds, but aimed at a cell of the model, solid if any is, from up to `distance` away. */
vx_ray aimed_ray(test_random *random, const model *map, int64_t distance);

/* Everything must be equal but the distance, which may differ by rounding. */
void assert_same_hit(const vx_ray *ray, const vx_hit *actual, const vx_hit *expected);
/*
 * Casts each ray alone, with and without AVX2, which must give the same bytes. Builds no tree for
 * a world or an edited chunk. Returns how many rays hit.
 */
size_t assert_rays_match(const vx_world *world, const model *map, const vx_ray *rays, size_t count,
                         vx_values ignore);

/* Builds every index and validates them. */
void world_index(const vx_world *world);

#endif
