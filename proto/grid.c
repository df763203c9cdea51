#include "proto/grid.h"

#include "proto/encoder.h"

/*
 * The largest box of at most `most` cells that continues the output: planes, rows or part of one.
 */
static vx_box next_part(vx_box box, size_t written, size_t most) {
    vx_box part = box;
    size_t stride = (size_t)vx_box_cells(box);
    for (int axis = 0; axis < 3; axis++) {
        stride /= proto_box_side(box, axis);
        size_t index = written / stride, left = proto_box_side(box, axis) - index;
        written %= stride;
        part.min.v[axis] = part.max.v[axis] = box.min.v[axis] + (int32_t)index;
        if (written == 0 && stride <= most) {
            part.max.v[axis] += (int32_t)(most / stride < left ? most / stride : left) - 1;
            break;
        }
    }
    return part;
}

bool proto_grid_read(proto_grid *grid, const vx_world *world, size_t most_cells, vx_buffer *out,
                     vx_error *error) {
    vx_box part = next_part(vx_orient_box(grid->way, grid->box), grid->cells_read, most_cells);
    size_t cells = (size_t)vx_box_cells(part);
    uint8_t *values = vx_buffer_reserve(out, cells * sizeof(uint32_t));
    if (!values)
        return vx_no_memory(error);
    memset(values, 0, cells * sizeof(uint32_t));
    vx_voxel voxels[PROTO_BLOCK_VOXELS];
    for (vx_scan scan = vx_scan_of(vx_orient_box(vx_inverse(grid->way), part)); !scan.done;) {
        size_t count;
        if (!vx_world_scan(world, &scan, VX_WAIT, voxels, VX_COUNT(voxels), &count, error))
            return false;
        for (size_t i = 0; i < count; i++) {
            vx_point cell = vx_orient_cell(grid->way, voxels[i].cell);
            size_t index = 0;
            for (int axis = 0; axis < 3; axis++)
                index = index * proto_box_side(part, axis) + (cell.v[axis] - part.min.v[axis]);
            memcpy(values + index * sizeof(uint32_t), &voxels[i].value, sizeof(uint32_t));
        }
    }
    out->size += cells * sizeof(uint32_t);
    grid->cells_read += cells;
    return true;
}
