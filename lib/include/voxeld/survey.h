/*
 * Facts about a box that take less than reading its voxels. Any thread may call these. With
 * VX_NO_WAIT they are VX_WOULD_BLOCK if a chunk must be loaded or the work would take long.
 */
#ifndef VOXELD_SURVEY_H
#define VOXELD_SURVEY_H

#include "voxeld/ray.h"

enum {
    /* Past these, a summary or a heightmap is VX_TOO_LARGE. */
    VX_SUMMARY_MAX_VALUES = 1 << 20,
    VX_HEIGHTMAP_MAX_COLUMNS = 1 << 22,
};

typedef struct vx_value_count {
    uint32_t value;
    uint64_t voxels;
} vx_value_count;

typedef struct vx_summary {
    uint64_t voxels;
    size_t value_count;
    vx_value_count *values; /* in rising order of value */
} vx_summary;

/* Counts the voxels of each value in a box. On success the caller frees `values` with vx_free. */
bool vx_world_summarize(const vx_world *world, vx_box box, vx_wait wait, vx_summary *summary,
                        vx_error *error);

#define VX_NO_HEIGHT INT64_MIN

typedef struct vx_heightmap_query {
    vx_box box; /* may be empty */
    int up;     /* the axis: 0, 1 or 2 */
    vx_values ignore;
} vx_heightmap_query;

/* Rows go along the first of the two axes that are not up, from the box's `min`. */
typedef struct vx_heightmap {
    size_t rows, row_length;
    int64_t *heights; /* row by row: the highest voxel's coordinate, or VX_NO_HEIGHT */
} vx_heightmap;

/* VX_TOO_LARGE if the box has too many columns. Mapping checks this too. */
bool vx_heightmap_check(const vx_heightmap_query *query, vx_error *error);
/*
 * Finds the highest voxel inside the box in each of its columns, and loads no chunk that lies
 * wholly beneath those. On success the caller frees `heights` with vx_free.
 */
bool vx_world_map_heights(const vx_world *world, const vx_heightmap_query *query, vx_wait wait,
                          vx_heightmap *map, vx_error *error);

/*
 * A hash of the place and revision of each chunk with voxels whose cube the box touches, and of
 * nothing else. It loads no chunk. The whole of space takes constant time.
 */
bool vx_world_digest(const vx_world *world, vx_box box, vx_wait wait, uint64_t *digest,
                     vx_error *error);

#endif
