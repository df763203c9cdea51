/* Going through a chunk by its values, and not by its cells. A chunk may be NULL. */
#ifndef VX_OCTREE_VALUES_H
#define VX_OCTREE_VALUES_H

#include "octree/mask.h"

/* Values in rising order, in an allocation of their own. */
typedef struct vx_value_set {
    uint32_t *values; /* NULL for no set at all */
    size_t count;
} vx_value_set;

/* Copies and sorts values, which need not be aligned. The caller frees the set's. */
bool vx_value_set_make(vx_value_set *set, const void *values, size_t count, vx_error *error);
bool vx_value_set_has(vx_value_set set, uint32_t value);

/* Keeps the cells in which the chunk has one of these values, 0 among them if it is listed. */
void vx_mask_keep_values(vx_mask *mask, const vx_chunk *chunk, vx_value_set set);

typedef void vx_value_visitor(void *context, uint32_t value);

/* Visits each value but 0 that the chunk holds, once for each block that has it. */
void vx_chunk_visit_values(const vx_chunk *chunk, vx_value_visitor *visitor, void *context);

/* Replaces a value by another that is not 0. */
typedef bool vx_value_map(const void *context, uint32_t *value, vx_error *error);

/* Replaces the caller's chunk with one in which every voxel's value is mapped. */
bool vx_chunk_map_values(vx_chunk **chunk, vx_value_map *map, const void *context, vx_error *error);

#endif
