#include "base/point_map.h"

/* A second probe is a mispredicted branch for a voxel, so a map is sparse while that is cheap. */
enum {
    FIRST_SLOT_BITS = 6,
    SPARSE_SLOT_BITS = 14,
    SPARSE_SLOTS_PER_RECORD = 64,
    SLOTS_PER_RECORD = 4,
};

static void enter(vx_point_map *map, size_t number) {
    size_t last = ((size_t)1 << map->slot_bits) - 1;
    size_t slot = vx_point_map_first_slot(map, *(vx_point *)vx_point_map_at(map, number));
    while (map->slots[slot])
        slot = (slot + 1) & last;
    map->slots[slot] = (uint32_t)number + 1;
}

/* Seeded by an address, so that no fixed set of points makes the map slow on every run. */
static void choose_factors(vx_point_map *map) {
    uint64_t state = (uintptr_t)map->slots;
    for (int axis = 0; axis < 3; axis++) {
        state = (state ^ state >> 31) * 0x9e3779b97f4a7c15;
        state = (state ^ state >> 29) * 0xbf58476d1ce4e5b9;
        map->factors[axis] = state | 1;
    }
}

static bool grow(vx_point_map *map, vx_error *error) {
    unsigned slot_bits = map->slots ? map->slot_bits + 1 : FIRST_SLOT_BITS;
    uint32_t *slots = vx_alloc_zeroed((size_t)1 << slot_bits, sizeof *slots);
    if (!slots)
        return vx_no_memory(error);
    vx_free(map->slots);
    map->slots = slots;
    map->slot_bits = slot_bits;
    choose_factors(map);
    for (size_t number = 0; number < map->count; number++)
        enter(map, number);
    return true;
}

static bool reserve_record(vx_point_map *map, vx_error *error) {
    if (!vx_buffer_reserve(&map->records, map->record_bytes))
        return vx_no_memory(error);
    size_t slots_each =
        map->slot_bits < SPARSE_SLOT_BITS ? SPARSE_SLOTS_PER_RECORD : SLOTS_PER_RECORD;
    return (map->count + 1) * slots_each <= (size_t)1 << map->slot_bits || grow(map, error);
}

void *vx_point_map_add(vx_point_map *map, vx_point point, vx_error *error) {
    if (!reserve_record(map, error))
        return NULL;
    void *record = vx_point_map_at(map, map->count);
    memset(record, 0, map->record_bytes);
    memcpy(record, &point, sizeof point);
    map->records.size += map->record_bytes;
    enter(map, map->count++);
    return record;
}

void vx_point_map_free(vx_point_map *map) {
    vx_buffer_free(&map->records);
    vx_free(map->slots);
}
