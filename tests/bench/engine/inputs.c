/* Generated scenes and rays. */
#include "bench.h"

#include "voxeld/query.h"

#include <math.h>

/* SplitMix64's finalizer. */
static uint64_t mix(uint64_t bits) {
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

static uint64_t next_random(uint64_t *state) {
    return mix(*state += 0x9e3779b97f4a7c15);
}

/* In [0, 1). */
static double fraction(uint64_t bits) {
    return (double)(bits >> 11) * 0x1p-53;
}

/* Smooth noise in [0, 1), whose features are `scale` cells wide. Each scale has its own pattern. */
static double noise(vx_point cell, int32_t scale) {
    double sum = 0;
    for (unsigned corner = 0; corner < 8; corner++) {
        uint64_t key = (uint64_t)scale;
        double weight = 1;
        for (int axis = 0; axis < 3; axis++) {
            unsigned upper = corner >> axis & 1;
            double part = (double)(cell.v[axis] % scale) / scale;
            weight *= upper ? part : 1 - part;
            key = key << 16 | (cell.v[axis] / scale + upper);
        }
        sum += weight * fraction(mix(key));
    }
    return sum;
}

enum {
    TERRAIN_SIDE = 272,
    TERRAIN_TOP = 128,
    SEA_LEVEL = 62,
    SOIL_DEPTH = 4,
    ORE_KINDS = 6,
};

enum material {
    AIR,
    STONE,
    GRANITE,
    DIRT,
    GRASS,
    SAND,
    WATER,
    LEAVES,
    FIRST_ORE,
};

static uint32_t rock_at(vx_point cell) {
    if (noise(cell, 13) > 0.8)
        return AIR;
    if (noise(cell, 3) > 0.86)
        return FIRST_ORE + (uint32_t)(noise(cell, 17) * ORE_KINDS);
    return noise(cell, 6) > 0.7 ? GRANITE : STONE;
}

static uint32_t material_at(vx_point cell, int32_t ground) {
    int32_t y = cell.v[1];
    if (y <= ground - SOIL_DEPTH)
        return rock_at(cell);
    if (y <= ground)
        return ground <= SEA_LEVEL + 1 ? SAND : y == ground ? GRASS : DIRT;
    if (y <= SEA_LEVEL)
        return WATER;
    bool in_canopy = ground > SEA_LEVEL + 1 && y > ground + 3 && y < ground + 9;
    return in_canopy && noise(cell, 4) > 0.72 ? LEAVES : AIR;
}

/* About five million voxels of hills, sea, caves, ores and foliage, with y up. */
voxel_list generate_terrain(void) {
    voxel_list list = {allocate(TERRAIN_SIDE * TERRAIN_SIDE * TERRAIN_TOP, sizeof(vx_voxel)), 0};
    for (int32_t x = 0; x < TERRAIN_SIDE; x++)
        for (int32_t z = 0; z < TERRAIN_SIDE; z++) {
            vx_point cell = {{x, 0, z}};
            int32_t ground = 36 + (int32_t)(48 * noise(cell, 56) + 14 * noise(cell, 11));
            for (; cell.v[1] < TERRAIN_TOP; cell.v[1]++) {
                uint32_t value = material_at(cell, ground);
                if (value != AIR)
                    list.voxels[list.count++] = (vx_voxel){cell, value};
            }
        }
    return list;
}

voxel_list generate_isolated(size_t count) {
    /* One voxel falls at random in each box of a lattice, so no two share a chunk. */
    const size_t lattice_side = 100, box_side = 16 * VX_CHUNK_SIDE;
    voxel_list list = {allocate(count, sizeof(vx_voxel)), count};
    uint64_t state = 0;
    for (size_t i = 0; i < count; i++) {
        size_t box[3] = {i / lattice_side / lattice_side, i / lattice_side % lattice_side,
                         i % lattice_side};
        for (int axis = 0; axis < 3; axis++)
            list.voxels[i].cell.v[axis] = box[axis] * box_side + next_random(&state) % box_side;
        list.voxels[i].value = STONE;
    }
    return list;
}

voxel_list generate_checkerboard(int32_t side) {
    voxel_list list = {allocate((size_t)side * side * (side / 2 + 1), sizeof(vx_voxel)), 0};
    for (int32_t x = 0; x < side; x++)
        for (int32_t y = 0; y < side; y++)
            for (int32_t z = (x + y) % 2; z < side; z += 2)
                list.voxels[list.count++] = (vx_voxel){{{x, y, z}}, STONE};
    return list;
}

voxel_list shuffled_copy(voxel_list list) {
    voxel_list copy = {allocate(list.count, sizeof(vx_voxel)), list.count};
    uint64_t state = 0;
    for (size_t i = 0; i < list.count; i++) {
        size_t place = next_random(&state) % (i + 1);
        copy.voxels[i] = copy.voxels[place];
        copy.voxels[place] = list.voxels[i];
    }
    return copy;
}

/* Rounded to single precision, so that Embree casts the very same ray. */
static vx_ray random_ray(vx_box bounds, uint64_t *state) {
    double height = 2 * fraction(next_random(state)) - 1, radius = sqrt(1 - height * height);
    double angle = 2 * M_PI * fraction(next_random(state));
    vx_ray ray = {
        .direction = {(float)(radius * cos(angle)), (float)height, (float)(radius * sin(angle))},
        .max_distance = INFINITY,
    };
    for (int axis = 0; axis < 3; axis++) {
        double width = (double)bounds.max.v[axis] + 1 - bounds.min.v[axis];
        ray.origin[axis] = (float)(bounds.min.v[axis] + width * fraction(next_random(state)));
    }
    return ray;
}

/* A start on a cell's face is left out: the peers have no rule for it. */
static bool starts_in_empty_cell(const vx_world *world, const vx_ray *ray) {
    vx_point cell;
    for (int axis = 0; axis < 3; axis++) {
        if (floor(ray->origin[axis]) == ray->origin[axis])
            return false;
        cell.v[axis] = (int32_t)floor(ray->origin[axis]);
    }
    uint32_t value = 0;
    require(vx_world_get(world, cell, VX_WAIT, &value, &failure));
    return value == 0;
}

vx_ray *generate_rays(const vx_world *world, size_t count) {
    const size_t tries_per_ray = 100;
    vx_box bounds = vx_world_describe(world).bounds;
    vx_ray *rays = allocate(count, sizeof *rays);
    uint64_t state = 0;
    for (size_t made = 0, tries = 0; made < count; tries++) {
        require(tries < count * tries_per_ray ||
                vx_fail(&failure, VX_INVALID, "no_room",
                        "rays need a scene with empty space, near enough to 0,0,0 for floats"));
        rays[made] = random_ray(bounds, &state);
        made += starts_in_empty_cell(world, &rays[made]);
    }
    return rays;
}
