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
    SIDE_BRICKS = VX_CHUNK_SIDE / VX_BRICK_SIDE,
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
    vx_box cells;    /* that are meshed, in the chunk */
    uint64_t blocks; /* with voxels, that those touch */
    bool is_cut;     /* the chunk has other voxels too */
    vx_point corner;
    vx_buffer *quads;
    /* Right for the bricks that hold `cells`, or a cell beside one of those. */
    uint64_t occupancy[PADDED_BRICKS * PADDED_BRICKS * PADDED_BRICKS];
    sheet sheets[VX_BRICK_SIDE]; /* of one layer of bricks; empty between layers */
};

vx_mesher *vx_mesher_new(vx_error *error) {
    vx_mesher *self = vx_alloc_zeroed(1, sizeof *self);
    if (!self)
        vx_no_memory(error);
    return self;
}

static const int OCCUPANCY_STRIDES[3] = {PADDED_BRICKS * PADDED_BRICKS, PADDED_BRICKS, 1};

/* Where a brick's occupancy lies, if its block is in the chunk that is being meshed. */
static int occupancy_index(unsigned block, unsigned brick) {
    int index = 0;
    for (int axis = 0; axis < 3; axis++)
        index += OCCUPANCY_STRIDES[axis] * (int)(1 + VX_BRICK_SIDE * vx_child_digit(block, axis) +
                                                 vx_child_digit(brick, axis));
    return index;
}

/* ---- Occupancy ---- */

/* Takes these bricks of these blocks, from a chunk that lies `offset` away in the array. */
static void read_occupancy(vx_mesher *self, const vx_chunk *chunk, uint64_t blocks, uint64_t bricks,
                           int offset) {
    for (blocks &= chunk->present; blocks; blocks &= blocks - 1) {
        vx_subtree subtree = vx_chunk_subtree(chunk, vx_lowest(blocks));
        for (uint64_t rest = bricks & vx_subtree_bricks(subtree); rest; rest &= rest - 1)
            self->occupancy[offset + occupancy_index(vx_lowest(blocks), vx_lowest(rest))] =
                vx_subtree_occupancy(subtree, vx_lowest(rest));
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

/* Reads the layer of bricks beyond one side of the chunk, if the meshed cells reach that side. */
static bool read_border(vx_mesher *self, const vx_world *world, vx_point place, int axis,
                        bool positive, vx_error *error) {
    static const vx_chunk FULL = {.present = VX_ALL_CHILDREN, .solid = 1};
    vx_chunk_info info;
    if ((positive ? self->cells.max.v[axis] < VX_CHUNK_SIDE - 1 : self->cells.min.v[axis] > 0) ||
        !find_neighbour(world, place, axis, positive, &info))
        return true;
    vx_chunk *neighbour = NULL;
    if (info.voxels < VX_CHUNK_CELLS &&
        !vx_world_load_chunk(world, info.chunk, VX_WAIT, &neighbour, error))
        return false;
    uint64_t facing = vx_child_layer(axis, positive ? 0 : 3);
    read_occupancy(self, neighbour ? neighbour : &FULL, facing, facing,
                   (positive ? SIDE_BRICKS : -SIDE_BRICKS) * OCCUPANCY_STRIDES[axis]);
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

/* `corner` is the brick's lowest cell. */
static inline void lay_out_faces(vx_mesher *self, vx_brick brick, vx_point corner, uint64_t cells,
                                 int axis) {
    int first = (axis + 1) % 3, second = (axis + 2) % 3;
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups_among(brick.subtree, brick.number, cells, groups);
    for (const vx_group *group = groups; count--; group++) {
        for (uint64_t rest = group->cells; rest; rest &= rest - 1) {
            unsigned cell = vx_lowest(rest);
            sheet *faces = &self->sheets[vx_child_digit(cell, axis)];
            unsigned row = corner.v[first] + vx_child_digit(cell, first);
            unsigned column = corner.v[second] + vx_child_digit(cell, second);
            faces->used_rows |= vx_bit(row);
            faces->rows[row] |= vx_bit(column);
            faces->values[row][column] = group->value;
        }
    }
}

/* Adds the faces of these bricks of a block to the sheets. */
static inline void lay_out_block(vx_mesher *self, unsigned block, uint64_t bricks, int axis,
                                 bool positive) {
    vx_subtree subtree = vx_chunk_subtree(self->chunk, block);
    vx_point origin = vx_child_corner((vx_point){{0}}, block, VX_BLOCK_SHIFT);
    bricks &= vx_subtree_bricks(subtree);
    if (self->is_cut)
        bricks &= vx_children_touched(self->cells, origin.v, VX_BRICK_SHIFT);
    for (; bricks; bricks &= bricks - 1) {
        unsigned brick = vx_lowest(bricks);
        uint64_t cells =
            exposed_cells(&self->occupancy[occupancy_index(block, brick)], axis, positive);
        if (!cells)
            continue;
        vx_point corner = vx_child_corner(origin, brick, VX_BRICK_SHIFT);
        if (self->is_cut)
            cells &= vx_children_touched(self->cells, corner.v, VX_CELL_SHIFT);
        lay_out_faces(self, (vx_brick){subtree, brick}, corner, cells, axis);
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
    for (int layer = 0; layer < SIDE_BRICKS; layer++) {
        uint64_t blocks = self->blocks & vx_child_layer(axis, layer / VX_BRICK_SIDE);
        if (!blocks)
            continue;
        for (; blocks; blocks &= blocks - 1)
            lay_out_block(self, vx_lowest(blocks), vx_child_layer(axis, layer % VX_BRICK_SIDE),
                          axis, positive);
        for (int digit = 0; digit < VX_BRICK_SIDE; digit++)
            cover_sheet(self, &self->sheets[digit], axis, positive, layer * VX_BRICK_SIDE + digit);
    }
}

static void begin_chunk(vx_mesher *self, const vx_chunk *chunk, vx_box bounds, vx_box box) {
    self->chunk = chunk;
    self->is_cut = !vx_box_covers(box, bounds);
    self->cells = vx_box_intersection(box, bounds);
    vx_box around;
    for (int axis = 0; axis < 3; axis++) {
        around.min.v[axis] = (self->cells.min.v[axis] &= VX_CHUNK_SIDE - 1) - 1;
        around.max.v[axis] = (self->cells.max.v[axis] &= VX_CHUNK_SIDE - 1) + 1;
    }
    const int origin[3] = {0};
    self->blocks = chunk->present & vx_children_touched(self->cells, origin, VX_BLOCK_SHIFT);
    memset(self->occupancy, 0, sizeof self->occupancy);
    read_occupancy(self, chunk, vx_children_touched(around, origin, VX_BLOCK_SHIFT),
                   VX_ALL_CHILDREN, 0);
}

bool vx_mesh_chunk(vx_mesher *self, const vx_world *world, const vx_chunk_info *info, vx_box box,
                   vx_point corner, vx_buffer *quads, vx_error *error) {
    if (!vx_box_overlaps(box, info->bounds) || is_buried(world, info))
        return true;
    vx_chunk *chunk;
    if (!vx_world_load_chunk(world, info->chunk, VX_WAIT, &chunk, error))
        return false;
    self->corner = corner;
    self->quads = quads;
    begin_chunk(self, chunk, info->bounds, box);
    bool ok = true;
    for (int side = 0; ok && side < VX_VOXEL_FACES; side++) {
        ok = read_border(self, world, info->chunk, side / 2, side % 2, error);
        if (ok)
            mesh_side(self, side / 2, side % 2);
    }
    vx_chunk_release(chunk);
    return ok && vx_buffer_check(quads, error);
}
