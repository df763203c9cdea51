/*
 * A brick's exposed faces on one side are its occupancy less that of the cells beside them: three
 * shifts for 64 cells. Only those faces' values are looked at. They are laid out in sheets, one for
 * each layer of cells, and covered greedily with rectangles, a row of bits at a time. So the cost
 * is a few instructions for each brick, and a few more for each exposed face.
 */
#include "mesh/faces.h"

#include "octree/mask.h"
#include "octree/tree.h"

enum {
    BRICK_SIDE = 1 << VX_BRICK_SHIFT,
    SIDE_BRICKS = VX_CHUNK_SIDE / BRICK_SIDE,
    /* With one layer from each neighbour. */
    PADDED_BRICKS = SIDE_BRICKS + 2,
};

/* The faces in one plane, by a quad's own two axes. */
typedef struct sheet {
    uint64_t used_rows;
    uint64_t rows[VX_CHUNK_SIDE];
    uint32_t values[VX_CHUNK_SIDE][VX_CHUNK_SIDE]; /* set where `rows` has a bit */
} sheet;

struct vx_mesher {
    const vx_chunk *chunk;
    vx_box cells;  /* that are meshed, in the chunk */
    vx_box bricks; /* that those touch */
    bool is_cut;   /* the chunk has other voxels too */
    vx_point corner;
    vx_buffer *quads;
    /* Set for `bricks`, and for those that share a face with one of them. */
    uint64_t occupancy[PADDED_BRICKS * PADDED_BRICKS * PADDED_BRICKS];
    sheet sheets[BRICK_SIDE]; /* of one layer of bricks; empty between layers */
};

vx_mesher *vx_mesher_new(vx_error *error) {
    vx_mesher *self = vx_alloc_zeroed(1, sizeof *self);
    if (!self)
        vx_no_memory(error);
    return self;
}

static const int OCCUPANCY_STRIDES[3] = {PADDED_BRICKS * PADDED_BRICKS, PADDED_BRICKS, 1};

static uint64_t *occupancy_of(vx_mesher *self, const int brick[3]) {
    return &self->occupancy[((brick[0] + 1) * PADDED_BRICKS + brick[1] + 1) * PADDED_BRICKS +
                            brick[2] + 1];
}

/* ---- Occupancy ---- */

/* Takes `bricks` from a chunk, which may be NULL, or else marks them all full. */
static void read_occupancy(vx_mesher *self, vx_box bricks, const vx_chunk *chunk, bool is_full) {
    for (int x = bricks.min.v[0]; x <= bricks.max.v[0]; x++) {
        for (int y = bricks.min.v[1]; y <= bricks.max.v[1]; y++) {
            for (int z = bricks.min.v[2]; z <= bricks.max.v[2]; z++) {
                vx_brick brick = vx_chunk_brick(chunk, x, y, z);
                *occupancy_of(self, (int[3]){x, y, z}) =
                    is_full ? VX_ALL_CHILDREN : vx_subtree_occupancy(brick.subtree, brick.number);
            }
        }
    }
}

/* False if no chunk with voxels is there. */
static bool find_neighbour(const vx_world *world, vx_point place, int axis, bool positive,
                           vx_chunk_info *info) {
    place.v[axis] += positive ? 1 : -1;
    return vx_place_is_valid(place) && vx_world_find_chunk(world, place, info) && info->voxels;
}

/* Whether it and its six neighbours have no empty cell, which their counts tell without loading. */
static bool is_buried(const vx_world *world, const vx_chunk_info *chunk) {
    vx_chunk_info beside = *chunk;
    for (int side = 0; side < VX_VOXEL_FACES && beside.voxels == VX_CHUNK_CELLS; side++)
        if (!find_neighbour(world, chunk->chunk, side / 2, side % 2, &beside))
            return false;
    return beside.voxels == VX_CHUNK_CELLS;
}

/* Reads the layer of bricks beyond one side of `bricks`. */
static bool read_border(vx_mesher *self, const vx_world *world, vx_point place, int axis,
                        bool positive, vx_error *error) {
    vx_box layer = self->bricks;
    int at = positive ? layer.max.v[axis] + 1 : layer.min.v[axis] - 1;
    layer.min.v[axis] = layer.max.v[axis] = at;
    if (at >= 0 && at < SIDE_BRICKS) {
        read_occupancy(self, layer, self->chunk, false);
        return true;
    }
    vx_chunk_info info;
    vx_chunk *neighbour = NULL;
    bool exists = find_neighbour(world, place, axis, positive, &info);
    bool is_full = exists && info.voxels == VX_CHUNK_CELLS;
    if (exists && !is_full && !vx_world_load_chunk(world, info.chunk, VX_WAIT, &neighbour, error))
        return false;
    read_occupancy(self, layer, neighbour, is_full);
    vx_chunk_release(neighbour);
    return true;
}

/* ---- Faces ---- */

/* The voxels of a brick that have no voxel beside them on one side. */
static inline uint64_t exposed_cells(const uint64_t *occupancy, int axis, bool positive) {
    unsigned stride = vx_child_stride(axis);
    uint64_t own = *occupancy, edge = vx_child_layer(axis, positive ? 3 : 0);
    uint64_t beyond = occupancy[positive ? OCCUPANCY_STRIDES[axis] : -OCCUPANCY_STRIDES[axis]];
    uint64_t inner = positive ? own >> stride : own << stride;
    uint64_t outer = positive ? beyond << 3 * stride : beyond >> 3 * stride;
    return own & ~((inner & ~edge) | (outer & edge));
}

static inline void lay_out_faces(vx_mesher *self, const int at[3], uint64_t cells, int axis) {
    int first = (axis + 1) % 3, second = (axis + 2) % 3;
    vx_brick brick = vx_chunk_brick(self->chunk, at[0], at[1], at[2]);
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups_among(brick.subtree, brick.number, cells, groups);
    for (const vx_group *group = groups; count--; group++) {
        for (uint64_t rest = group->cells; rest; rest &= rest - 1) {
            unsigned cell = vx_lowest(rest);
            sheet *faces = &self->sheets[vx_child_digit(cell, axis)];
            unsigned row = at[first] * BRICK_SIDE + vx_child_digit(cell, first);
            unsigned column = at[second] * BRICK_SIDE + vx_child_digit(cell, second);
            faces->used_rows |= vx_bit(row);
            faces->rows[row] |= vx_bit(column);
            faces->values[row][column] = group->value;
        }
    }
}

/* Fills the sheets with the faces of one layer of bricks. */
static inline void lay_out_layer(vx_mesher *self, int axis, bool positive, int layer) {
    int first = (axis + 1) % 3, second = (axis + 2) % 3, at[3];
    const int32_t *low = self->bricks.min.v, *high = self->bricks.max.v;
    at[axis] = layer;
    for (at[first] = low[first]; at[first] <= high[first]; at[first]++) {
        for (at[second] = low[second]; at[second] <= high[second]; at[second]++) {
            uint64_t cells = exposed_cells(occupancy_of(self, at), axis, positive);
            if (cells && self->is_cut) {
                int corner[3] = {at[0] * BRICK_SIDE, at[1] * BRICK_SIDE, at[2] * BRICK_SIDE};
                cells &= vx_children_touched(self->cells, corner, VX_CELL_SHIFT);
            }
            if (cells)
                lay_out_faces(self, at, cells, axis);
        }
    }
}

/* ---- Quads ---- */

static bool all_equal(const uint32_t *values, unsigned count, uint32_t value) {
    while (count && values[count - 1] == value)
        count--;
    return count == 0;
}

/* Takes the widest run that starts at a row's first face, and as many rows of it as there are. */
static void take_rectangle(sheet *faces, unsigned row, unsigned column, vx_quad *quad) {
    uint32_t value = faces->values[row][column];
    unsigned width = 1, height = 1;
    for (uint64_t rest = faces->rows[row] >> column >> 1;
         rest & 1 && faces->values[row][column + width] == value; rest >>= 1)
        width++;
    uint64_t run = VX_ALL_CHILDREN >> (VX_CHUNK_SIDE - width) << column;
    faces->rows[row] &= ~run;
    for (; row + height < VX_CHUNK_SIDE && (faces->rows[row + height] & run) == run &&
           all_equal(&faces->values[row + height][column], width, value);
         height++)
        faces->rows[row + height] &= ~run;
    quad->size[0] = (uint16_t)height;
    quad->size[1] = (uint16_t)width;
    quad->value = value;
}

/* Empties the sheet of a layer of cells into quads. */
static inline void cover_sheet(vx_mesher *self, sheet *faces, int axis, bool positive, int layer) {
    int first = (axis + 1) % 3, second = (axis + 2) % 3;
    vx_quad quad = {.axis = (uint8_t)axis, .positive = positive};
    quad.corner[axis] = (int16_t)(self->corner.v[axis] + layer + positive);
    for (; faces->used_rows; faces->used_rows &= faces->used_rows - 1) {
        unsigned row = vx_lowest(faces->used_rows);
        quad.corner[first] = (int16_t)(self->corner.v[first] + (int)row);
        while (faces->rows[row]) {
            unsigned column = vx_lowest(faces->rows[row]);
            quad.corner[second] = (int16_t)(self->corner.v[second] + (int)column);
            take_rectangle(faces, row, column, &quad);
            vx_buffer_append(self->quads, &quad, sizeof quad);
        }
    }
}

static inline void mesh_side(vx_mesher *self, int axis, bool positive) {
    for (int layer = self->bricks.min.v[axis]; layer <= self->bricks.max.v[axis]; layer++) {
        lay_out_layer(self, axis, positive, layer);
        for (int digit = 0; digit < BRICK_SIDE; digit++)
            cover_sheet(self, &self->sheets[digit], axis, positive, layer * BRICK_SIDE + digit);
    }
}

static void choose_cells(vx_mesher *self, const vx_chunk_info *info, vx_box box) {
    self->is_cut = !vx_box_covers(box, info->bounds);
    self->cells = vx_box_intersection(box, info->bounds);
    for (int axis = 0; axis < 3; axis++) {
        self->bricks.min.v[axis] = (self->cells.min.v[axis] &= VX_CHUNK_SIDE - 1) / BRICK_SIDE;
        self->bricks.max.v[axis] = (self->cells.max.v[axis] &= VX_CHUNK_SIDE - 1) / BRICK_SIDE;
    }
}

bool vx_mesh_chunk(vx_mesher *self, const vx_world *world, const vx_chunk_info *info, vx_box box,
                   vx_point corner, vx_buffer *quads, vx_error *error) {
    if (!vx_box_overlaps(box, info->bounds) || is_buried(world, info))
        return true;
    vx_chunk *chunk;
    if (!vx_world_load_chunk(world, info->chunk, VX_WAIT, &chunk, error))
        return false;
    self->chunk = chunk;
    self->corner = corner;
    self->quads = quads;
    choose_cells(self, info, box);
    read_occupancy(self, self->bricks, chunk, info->voxels == VX_CHUNK_CELLS);
    bool ok = true;
    for (int side = 0; ok && side < VX_VOXEL_FACES; side++) {
        ok = read_border(self, world, info->chunk, side / 2, side % 2, error);
        if (ok)
            mesh_side(self, side / 2, side % 2);
    }
    vx_chunk_release(chunk);
    return ok && vx_buffer_check(quads, error);
}
