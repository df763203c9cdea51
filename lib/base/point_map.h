/* A hash map from a point to a record that starts with that point. */
#ifndef VX_BASE_POINT_MAP_H
#define VX_BASE_POINT_MAP_H

#include "voxeld/bytes.h"
#include "voxeld/geometry.h"

/* All zeros but for `record_bytes` is an empty map. Its user bounds `count`. */
typedef struct vx_point_map {
    size_t record_bytes;
    size_t count;
    vx_buffer records; /* in the order they were added */
    uint32_t *slots;   /* a record's number plus 1, or 0 */
    unsigned slot_bits;
    uint64_t factors[3];
} vx_point_map;

static inline void *vx_point_map_at(const vx_point_map *map, size_t number) {
    return map->records.data + number * map->record_bytes;
}

static inline size_t vx_point_map_first_slot(const vx_point_map *map, vx_point point) {
    uint64_t sum =
        point.v[0] * map->factors[0] + point.v[1] * map->factors[1] + point.v[2] * map->factors[2];
    return sum >> (64 - map->slot_bits);
}

/* NULL if the point has no record. */
static inline void *vx_point_map_find(const vx_point_map *map, vx_point point) {
    if (map->count == 0)
        return NULL;
    size_t last = ((size_t)1 << map->slot_bits) - 1;
    for (size_t slot = vx_point_map_first_slot(map, point); map->slots[slot];
         slot = (slot + 1) & last) {
        vx_point *record = vx_point_map_at(map, map->slots[slot] - 1);
        if (vx_point_equal(*record, point))
            return record;
    }
    return NULL;
}

/* A zeroed record for a point that has none. The other records may move. */
void *vx_point_map_add(vx_point_map *map, vx_point point, vx_error *error);
void vx_point_map_free(vx_point_map *map);

#endif
