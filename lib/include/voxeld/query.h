/* Reading cells and regions. The cost of a region follows what is in it, not its volume. */
#ifndef VOXELD_QUERY_H
#define VOXELD_QUERY_H

#include "voxeld/world.h"

/* The value of one cell; 0 if it is empty. */
bool vx_world_get(const vx_world *world, vx_point cell, vx_wait wait, uint32_t *value,
                  vx_error *error);

/* A walk over the voxels of a box in tree order, which is the same at every revision. */
typedef struct vx_scan {
    vx_box box;
    vx_point position; /* once `started`, the first cell not yet read */
    bool started;
    bool done;
} vx_scan;

static inline vx_scan vx_scan_of(vx_box box) {
    return (vx_scan){.box = box};
}

/*
 * Reads up to `capacity` voxels and moves the scan past them. It is `done` as soon as no voxel is
 * left. On failure the scan has not moved.
 */
bool vx_world_scan(const vx_world *world, vx_scan *scan, vx_wait wait, vx_voxel *voxels,
                   size_t capacity, size_t *count, vx_error *error);

#endif
