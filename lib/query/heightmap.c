/*
 * The survey comes from above, so the first voxel seen in a column is its top and each height is
 * written once. Columns are grouped in tiles of 4 by 4, the footprint of a brick. A tile's mask of
 * finished columns hides what lies beneath in one operation, and a chunk or block that is all
 * hidden is not entered. So the cost is the columns plus the subtrees at or above the surface.
 */
#include <inttypes.h>

#include "query/survey.h"

enum {
    TILE_BITS = 2,
    TILE_SIDE = 1 << TILE_BITS,
    NO_WAIT_COLUMNS = 4096,
};

/* For each axis, the cells of a brick that lie in line with cell 0. */
static const uint64_t FIRST_COLUMN[3] = {0x0001000100010001, 0x1111, 0xf};

typedef struct mapper {
    vx_survey survey;
    vx_values ignore;
    int up, across, along; /* axes: `across` picks the row, and `along` the place in it */
    vx_heightmap map;
    uint64_t *finished; /* by tile: the cells of a brick whose column has its height */
    size_t tiles_along;
} mapper;

static uint64_t extent(vx_box box, int axis) {
    return vx_box_is_empty(box) ? 0 : (uint64_t)((int64_t)box.max.v[axis] - box.min.v[axis] + 1);
}

static size_t tile_offset(const mapper *self, vx_point cell, int axis) {
    return (size_t)((cell.v[axis] >> TILE_BITS) - (self->survey.box.min.v[axis] >> TILE_BITS));
}

static uint64_t *tile_at(const mapper *self, size_t across, size_t along) {
    return &self->finished[across * self->tiles_along + along];
}

static uint64_t *tile_under(const mapper *self, vx_point cell) {
    return tile_at(self, tile_offset(self, cell, self->across),
                   tile_offset(self, cell, self->along));
}

/* Calls `visit` with the corner of each brick in the top layer of `part`, until it says false. */
static inline bool each_top_brick(const mapper *self, vx_box part,
                                  bool (*visit)(const mapper *self, vx_box part, vx_point corner)) {
    int across = self->across, along = self->along;
    vx_point corner;
    corner.v[self->up] = part.max.v[self->up] & -TILE_SIDE;
    for (int64_t a = part.min.v[across] & -TILE_SIDE; a <= part.max.v[across]; a += TILE_SIDE) {
        for (int64_t b = part.min.v[along] & -TILE_SIDE; b <= part.max.v[along]; b += TILE_SIDE) {
            corner.v[across] = (int32_t)a;
            corner.v[along] = (int32_t)b;
            if (!visit(self, part, corner))
                return false;
        }
    }
    return true;
}

static bool is_finished(const mapper *self, vx_box part, vx_point corner) {
    uint64_t open = ~*tile_under(self, corner);
    return !open || !(open & vx_children_touched(part, corner.v, 0));
}

static bool has_open_column(const vx_survey *survey, vx_box part) {
    return !each_top_brick((const mapper *)survey, part, is_finished);
}

/* The highest bit that is left is always the top of its column. */
static void finish_columns(const mapper *self, vx_point corner, uint64_t voxels) {
    uint64_t *finished = tile_under(self, corner);
    const int32_t *min = self->survey.box.min.v;
    while ((voxels &= ~*finished)) {
        unsigned top = vx_highest(voxels);
        vx_point cell = vx_child_corner(corner, top, 0);
        size_t row = (size_t)(cell.v[self->across] - min[self->across]);
        size_t place = (size_t)(cell.v[self->along] - min[self->along]);
        self->map.heights[row * self->map.row_length + place] = cell.v[self->up];
        *finished |= FIRST_COLUMN[self->up] << (top & ~(3U << (4 - 2 * self->up)));
    }
}

static bool finish_solid_brick(const mapper *self, vx_box part, vx_point corner) {
    finish_columns(self, corner, vx_children_touched(part, corner.v, 0));
    return true;
}

static bool map_solid(vx_survey *survey, vx_box part, uint32_t value) {
    const mapper *self = (const mapper *)survey;
    survey->steps += self->ignore.count / 16;
    return vx_values_contain(self->ignore, value) || each_top_brick(self, part, finish_solid_brick);
}

static bool map_brick(vx_survey *survey, vx_subtree subtree, unsigned brick, vx_point corner,
                      uint64_t cells) {
    const mapper *self = (const mapper *)survey;
    uint64_t voxels = cells & ~*tile_under(self, corner) & vx_subtree_occupancy(subtree, brick);
    if (voxels && self->ignore.count) {
        vx_group groups[VX_FANOUT];
        unsigned count = vx_subtree_groups(subtree, brick, groups);
        survey->steps += count * (1 + self->ignore.count / 16);
        for (unsigned i = 0; i < count; i++)
            if (vx_values_contain(self->ignore, groups[i].value))
                voxels &= ~groups[i].cells;
    }
    finish_columns(self, corner, voxels);
    return true;
}

static mapper mapper_of(const vx_heightmap_query *query) {
    mapper self = {.ignore = query->ignore,
                   .up = query->up,
                   .across = query->up == 0 ? 1 : 0,
                   .along = query->up == 2 ? 1 : 2};
    self.map.rows = extent(query->box, self.across);
    self.map.row_length = extent(query->box, self.along);
    return self;
}

bool vx_heightmap_check(const vx_heightmap_query *query, vx_error *error) {
    mapper self = mapper_of(query);
    uint64_t rows = extent(query->box, self.across), row_length = extent(query->box, self.along);
    return (double)rows * (double)row_length <= VX_HEIGHTMAP_MAX_COLUMNS ||
           vx_fail(error, VX_TOO_LARGE, "too_many_columns",
                   "the box has %" PRIu64 " by %" PRIu64 " columns, and a heightmap at most %d",
                   rows, row_length, VX_HEIGHTMAP_MAX_COLUMNS);
}

static bool fill_map(mapper *self) {
    vx_box box = self->survey.box;
    self->tiles_along = tile_offset(self, box.max, self->along) + 1;
    size_t tiles = (tile_offset(self, box.max, self->across) + 1) * self->tiles_along;
    self->finished = vx_alloc_zeroed(tiles, sizeof *self->finished);
    bool ok = self->finished ? vx_survey_run(&self->survey) : vx_no_memory(self->survey.error);
    vx_free(self->finished);
    return ok;
}

bool vx_world_map_heights(const vx_world *world, const vx_heightmap_query *query, vx_wait wait,
                          vx_heightmap *map, vx_error *error) {
    if (!vx_heightmap_check(query, error))
        return false;
    mapper self = mapper_of(query);
    self.survey = (vx_survey){world,           query->box, wait,      error,
                              has_open_column, map_solid,  map_brick, .steps = 0};
    size_t columns = self.map.rows * self.map.row_length;
    if (wait == VX_NO_WAIT && columns > NO_WAIT_COLUMNS)
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "the box has many columns");
    self.map.heights = vx_alloc(columns * sizeof *self.map.heights);
    if (!self.map.heights)
        return vx_no_memory(error);
    for (size_t i = 0; i < columns; i++)
        self.map.heights[i] = VX_NO_HEIGHT;
    if (columns && !fill_map(&self)) {
        vx_free(self.map.heights);
        return false;
    }
    *map = self.map;
    return true;
}
