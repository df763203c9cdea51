/* A hash map from a chunk's place to a record that starts with that place. */
#ifndef VX_EDIT_PLACES_H
#define VX_EDIT_PLACES_H

#include "voxeld/bytes.h"
#include "voxeld/geometry.h"

/* All zeros but for `record_bytes` is an empty map. It holds VX_EDIT_MAX_CHUNKS at most. */
typedef struct vx_places {
    size_t record_bytes;
    size_t count;
    vx_buffer records; /* in the order they were added */
    uint32_t *slots;   /* a record's number plus 1, or 0 */
    unsigned slot_bits;
    uint64_t factors[3];
} vx_places;

static inline void *vx_places_at(const vx_places *map, size_t number) {
    return map->records.data + number * map->record_bytes;
}

static inline size_t vx_places_first_slot(const vx_places *map, vx_point place) {
    uint64_t sum =
        place.v[0] * map->factors[0] + place.v[1] * map->factors[1] + place.v[2] * map->factors[2];
    return sum >> (64 - map->slot_bits);
}

/* NULL if the place has no record. */
static inline void *vx_places_find(const vx_places *map, vx_point place) {
    if (map->count == 0)
        return NULL;
    size_t last = ((size_t)1 << map->slot_bits) - 1;
    for (size_t slot = vx_places_first_slot(map, place); map->slots[slot];
         slot = (slot + 1) & last) {
        vx_point *record = vx_places_at(map, map->slots[slot] - 1);
        if (vx_point_equal(*record, place))
            return record;
    }
    return NULL;
}

/* A zeroed record for a place that has none. The other records may move. */
void *vx_places_add(vx_places *map, vx_point place, vx_error *error);
void vx_places_free(vx_places *map);

#endif
