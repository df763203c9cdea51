/*
 * The cubes of one chunk. The top voxels of a brick's 16 columns come out as a mask in a few
 * shifts, and only their values are looked at. A stack of bricks is left as soon as all its columns
 * have a top, so solid ground costs one layer of bricks for each layer of cubes.
 */
#include "lod/cubes.h"

#include "internal/assert.h"
#include "octree/mask.h"

enum {
    MAX_COLUMNS = VX_CHUNK_SIDE * VX_CHUNK_SIDE,
};

/* How many of a cube's columns each value tops. Terrain has a handful, so the search is linear. */
typedef struct ballot {
    unsigned count;
    uint32_t values[MAX_COLUMNS];
    uint16_t columns[MAX_COLUMNS];
} ballot;

static void vote(ballot *self, vx_brick brick, uint64_t tops) {
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups_among(brick.subtree, brick.number, tops, groups);
    for (const vx_group *group = groups; count--; group++) {
        unsigned index = 0;
        while (index < self->count && self->values[index] != group->value)
            index++;
        if (index == self->count) {
            self->values[self->count] = group->value;
            self->columns[self->count++] = 0;
        }
        self->columns[index] += (uint16_t)vx_popcount(group->cells);
    }
}

/* 0 if there was no vote. */
static uint32_t winner(const ballot *self) {
    uint32_t value = 0;
    for (unsigned index = 0, most = 0; index < self->count; index++) {
        if (self->columns[index] > most ||
            (self->columns[index] == most && self->values[index] < value)) {
            most = self->columns[index];
            value = self->values[index];
        }
    }
    return value;
}

/* The cells of a brick that have one of these above them. */
static uint64_t cells_below(uint64_t cells, int up) {
    unsigned stride = vx_child_stride(up);
    uint64_t lower_layers = ~vx_child_layer(up, 3), below = cells >> stride & lower_layers;
    below |= below >> stride & lower_layers;
    return below | (below >> stride & lower_layers);
}

/* All the cells of the columns whose lowest cell is among these. */
static uint64_t whole_columns(uint64_t cells, int up) {
    cells &= vx_child_layer(up, 0);
    cells |= cells << vx_child_stride(up);
    return cells | cells << 2 * vx_child_stride(up);
}

/* Takes the tops among `open` of the bricks from `at` down to `bottom`. */
static void vote_stack(ballot *self, const vx_chunk *chunk, int up, vx_point at, int bottom,
                       uint64_t open) {
    for (; at.v[up] >= bottom && open; at.v[up]--) {
        vx_brick brick = vx_chunk_brick(chunk, at.v[0], at.v[1], at.v[2]);
        uint64_t voxels = open & vx_subtree_occupancy(brick.subtree, brick.number);
        if (!voxels)
            continue;
        uint64_t below = cells_below(voxels, up);
        vote(self, brick, voxels & ~below);
        open &= ~whole_columns(voxels | below, up);
    }
}

/* `corner` is the cube's lowest cell, in the chunk. */
static uint32_t cube_value(ballot *tops, const vx_chunk *chunk, const unsigned corner[3],
                           unsigned lod, int up) {
    int low[3], high[3];
    unsigned first[3], last[3];
    for (int axis = 0; axis < 3; axis++) {
        unsigned end = corner[axis] + (1U << lod) - 1;
        low[axis] = (int)corner[axis] / VX_BRICK_SIDE;
        high[axis] = (int)end / VX_BRICK_SIDE;
        first[axis] = corner[axis] % VX_BRICK_SIDE;
        last[axis] = end % VX_BRICK_SIDE;
    }
    uint64_t cells = vx_children_between(first, last);
    tops->count = 0;
    const int across = 3 - up;
    vx_point top;
    top.v[up] = high[up];
    for (top.v[0] = low[0]; top.v[0] <= high[0]; top.v[0]++)
        for (top.v[across] = low[across]; top.v[across] <= high[across]; top.v[across]++)
            vote_stack(tops, chunk, up, top, low[up], cells);
    return winner(tops);
}

typedef struct scan {
    const vx_chunk *chunk;
    unsigned lod;
    int up;
    vx_buffer *out;
    vx_cube_run run; /* the last one, which is not in `out` yet */
    ballot tops;
} scan;

static void end_run(scan *self) {
    if (self->run.bricks)
        vx_buffer_append(self->out, &self->run, sizeof self->run);
}

static void add_group(scan *self, unsigned block, unsigned brick, vx_group group) {
    vx_cube_run *run = &self->run;
    if (run->cubes == group.cells && run->value == group.value && run->block == block &&
        run->first_brick + run->bricks == brick) {
        run->bricks++;
        return;
    }
    end_run(self);
    *run = (vx_cube_run){group.cells, group.value, (uint8_t)block, (uint8_t)brick, 1};
}

/* The lowest cell, in its chunk, of a cube that is given by its place in a chunk of cubes. */
static void locate_cube(unsigned block, unsigned brick, unsigned cube, unsigned lod,
                        unsigned corner[3]) {
    vx_point at = vx_numbered_cell((vx_point){{0}}, (block * VX_FANOUT + brick) * VX_FANOUT + cube);
    for (int axis = 0; axis < 3; axis++)
        corner[axis] = ((unsigned)at.v[axis] << lod) % VX_CHUNK_SIDE;
}

/* Whether all the cells under a brick of cubes are seen at once to have one value, perhaps 0. */
static bool is_uniform(const scan *self, unsigned block, unsigned brick, uint32_t *value) {
    *value = self->chunk->solid;
    if (*value || self->lod + VX_BRICK_SHIFT > VX_BLOCK_SHIFT)
        return *value != 0;
    unsigned corner[3];
    locate_cube(block, brick, 0, self->lod, corner);
    vx_subtree subtree =
        vx_chunk_subtree(self->chunk, vx_child_at(corner[0], corner[1], corner[2], VX_BLOCK_SHIFT));
    *value = subtree.value;
    return !subtree.block;
}

/* Splits those of `cubes` that are not empty by value. Returns how many groups. */
static unsigned group_cubes(scan *self, unsigned block, unsigned brick, uint64_t cubes,
                            vx_group groups[VX_FANOUT]) {
    groups[0].cells = cubes;
    if (is_uniform(self, block, brick, &groups[0].value))
        return groups[0].value != 0;
    unsigned count = 0;
    for (; cubes; cubes &= cubes - 1) {
        unsigned corner[3], index = 0;
        locate_cube(block, brick, vx_lowest(cubes), self->lod, corner);
        uint32_t value = cube_value(&self->tops, self->chunk, corner, self->lod, self->up);
        if (!value)
            continue;
        while (index < count && groups[index].value != value)
            index++;
        if (index == count)
            groups[count++] = (vx_group){.value = value};
        groups[index].cells |= vx_bit(vx_lowest(cubes));
    }
    return count;
}

static void scan_block(scan *self, const vx_mask *wanted, unsigned block) {
    for (unsigned brick = 0; brick < VX_FANOUT; brick++) {
        uint64_t cubes = vx_mask_brick(wanted, block, brick);
        vx_group groups[VX_FANOUT];
        unsigned count = cubes ? group_cubes(self, block, brick, cubes, groups) : 0;
        for (unsigned index = 0; index < count; index++)
            add_group(self, block, brick, groups[index]);
    }
}

bool vx_chunk_cubes(const vx_world *world, vx_point place, unsigned lod, int up, vx_buffer *out,
                    vx_error *error) {
    vx_chunk *chunk;
    if (!vx_world_load_chunk(world, place, VX_WAIT, &chunk, error))
        return false;
    VX_ASSERT(chunk && lod >= 1 && lod <= VX_LOD_MAX && (up == 1 || up == 2));
    scan self;
    self.chunk = chunk;
    self.lod = lod;
    self.up = up;
    self.out = out;
    self.run = (vx_cube_run){0};
    vx_box cubes = vx_cubes_of(vx_chunk_bounds(chunk, place), lod);
    vx_mask wanted;
    vx_mask_of_box(&wanted, vx_chunk_of(cubes.min), cubes);
    for (uint64_t rest = wanted.full | wanted.partial; rest; rest &= rest - 1)
        scan_block(&self, &wanted, vx_lowest(rest));
    end_run(&self);
    vx_chunk_release(chunk);
    return vx_buffer_check(out, error);
}
