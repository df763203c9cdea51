/* The benchmark program's parts. It has one thread, and any failure ends it with a message. */
#ifndef VX_BENCH_H
#define VX_BENCH_H

#include "voxeld/bytes.h"
#include "voxeld/ray.h"

typedef struct voxel_list {
    vx_voxel *voxels;
    size_t count;
} voxel_list;

/* support.c */

/* What the failed call before `require` said. */
extern vx_error failure;
void require(bool ok);
void *allocate(size_t count, size_t item_bytes);
/* The caller frees the records, of which there is at least one. */
void *read_records(const char *path, size_t record_bytes, size_t *count);
void write_records(const char *path, const void *records, size_t record_bytes, size_t count);
/* A new world with these voxels, written as one edit. */
vx_world *world_of(voxel_list list);

/* inputs.c: the same on every run. The caller frees what they return. */

voxel_list generate_terrain(void);
/* `count` voxels, each alone in its chunk. */
voxel_list generate_isolated(size_t count);
/* Every other cell of a cube. */
voxel_list generate_checkerboard(int32_t side);
voxel_list shuffled_copy(voxel_list list);
/* Unit rays in all directions, from empty points inside the world's bounds. */
vx_ray *generate_rays(const vx_world *world, size_t count);

/* sizes.c */

/* The world's chunks as the server stores them. */
uint64_t stored_bytes(const vx_world *world);
/* The same voxels as dense 16³ blocks, each compressed by itself with zstd. */
uint64_t dense_block_bytes(const vx_world *world);

/* workloads.c */

/* Runs the workload named on each line of input once, and prints its figures as a line of JSON. */
void serve_workloads(voxel_list scene, const vx_ray *rays, size_t ray_count);

#endif
