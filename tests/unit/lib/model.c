#include "lib/model.h"

#include <stdlib.h>

#include "octree/chunk.h"

void model_free(model *map) {
    free(map->cells);
    free(map->slots);
    *map = (model){0};
}

static uint32_t *find_slot(const model *map, vx_point cell) {
    uint64_t hash = 0;
    for (int axis = 0; axis < 3; axis++)
        hash = (hash ^ hash >> 29 ^ (uint32_t)cell.v[axis]) * 0x9e3779b97f4a7c15;
    size_t slot = (hash >> 32) & (map->slot_count - 1);
    while (map->slots[slot] && !vx_point_equal(map->cells[map->slots[slot] - 1].cell, cell))
        slot = (slot + 1) & (map->slot_count - 1);
    return &map->slots[slot];
}

static void grow(model *map) {
    map->slot_count = map->slot_count ? 4 * map->slot_count : 64;
    free(map->slots);
    map->slots = calloc(map->slot_count, sizeof *map->slots);
    vx_voxel *cells = realloc(map->cells, map->slot_count / 2 * sizeof *cells);
    if (!map->slots || !cells)
        abort();
    map->cells = cells;
    for (size_t i = 0; i < map->count; i++)
        *find_slot(map, cells[i].cell) = (uint32_t)i + 1;
}

uint32_t model_get(const model *map, vx_point cell) {
    uint32_t number = map->count ? *find_slot(map, cell) : 0;
    return number ? map->cells[number - 1].value : 0;
}

void model_set(model *map, vx_point cell, uint32_t value) {
    if (map->count == map->slot_count / 2)
        grow(map);
    uint32_t *slot = find_slot(map, cell);
    if (!*slot)
        *slot = (uint32_t)++map->count;
    map->cells[*slot - 1] = (vx_voxel){cell, value};
}

void model_fill(model *map, vx_box box, uint32_t value) {
    for (int64_t x = box.min.v[0]; x <= box.max.v[0]; x++)
        for (int64_t y = box.min.v[1]; y <= box.max.v[1]; y++)
            for (int64_t z = box.min.v[2]; z <= box.max.v[2]; z++)
                model_set(map, (vx_point){{(int32_t)x, (int32_t)y, (int32_t)z}}, value);
}

model model_copy(const model *map) {
    model copy = {0};
    for (size_t i = 0; i < map->count; i++)
        model_set(&copy, map->cells[i].cell, map->cells[i].value);
    return copy;
}

uint64_t model_difference(const model *a, const model *b) {
    uint64_t count = 0;
    for (size_t i = 0; i < a->count; i++)
        count += a->cells[i].value && a->cells[i].value != model_get(b, a->cells[i].cell);
    for (size_t i = 0; i < b->count; i++)
        count += b->cells[i].value && !model_get(a, b->cells[i].cell);
    return count;
}

vx_point random_cell(test_random *random, vx_box box) {
    vx_point cell;
    for (int axis = 0; axis < 3; axis++)
        cell.v[axis] = (int32_t)test_random_int(random, box.min.v[axis], box.max.v[axis]);
    return cell;
}

vx_box random_cube(test_random *random, int32_t side) {
    vx_box cube;
    int32_t last = INT32_MAX - (side - 1);
    for (int axis = 0; axis < 3; axis++) {
        int64_t starts[] = {INT32_MIN, last, -side / 2, test_random_int(random, INT32_MIN, last)};
        cube.min.v[axis] = (int32_t)starts[test_random_int(random, 0, VX_COUNT(starts) - 1)];
        cube.max.v[axis] = cube.min.v[axis] + (side - 1);
    }
    return cube;
}

/* 0, small numbers, and numbers that use all 32 bits. */
static uint32_t random_value(test_random *random, uint32_t values) {
    uint32_t number = (uint32_t)test_random_int(random, 0, values);
    return number % 3 == 2 ? 0U - number / 2 : number;
}

void model_scribble(model *map, test_random *random, vx_box box, uint32_t values) {
    for (int stroke = 0; stroke < 4; stroke++) {
        vx_box part = vx_box_between(random_cell(random, box), random_cell(random, box));
        model_fill(map, part, random_value(random, values));
        for (int64_t dots = test_random_int(random, 0, 200); dots > 0; dots--) {
            vx_point cell = random_cell(random, stroke % 2 ? box : part);
            model_set(map, cell, random_value(random, values));
        }
    }
}

vx_edit *edit_of(const vx_voxel *voxels, size_t count, vx_error *error) {
    vx_edit *edit = vx_edit_new(error);
    vx_batch *batch = edit ? vx_batch_new(error) : NULL;
    if (!batch || !vx_batch_add(batch, voxels, count, error))
        vx_batch_free(batch);
    else if (vx_edit_set(edit, batch, error))
        return edit;
    vx_edit_free(edit);
    return NULL;
}

uint64_t world_apply(vx_world **world, const vx_edit *edit, vx_buffer *change) {
    vx_error error;
    vx_outcome outcome;
    assert_ok(vx_edit_apply(edit, *world, VX_WAIT, &outcome, change, &error), &error);
    vx_world_release(*world);
    *world = outcome.world;
    return outcome.changed;
}

uint64_t world_set(vx_world **world, const vx_voxel *voxels, size_t count) {
    vx_error error;
    vx_edit *edit = edit_of(voxels, count, &error);
    assert_ok(edit != NULL, &error);
    uint64_t changed = world_apply(world, edit, NULL);
    vx_edit_free(edit);
    return changed;
}

vx_world *world_of(const model *map) {
    vx_error error;
    vx_world *world = vx_world_new(&error);
    assert_ok(world != NULL, &error);
    world_set(&world, map->cells, map->count);
    return world;
}

/* The world has the model's voxels and no more than the model has, so the two are equal. */
void assert_world_matches(const vx_world *world, const model *map) {
    vx_error error;
    vx_box bounds = vx_box_none();
    uint64_t voxels = 0;
    vx_chunk *chunk = NULL;
    for (size_t i = 0; i < map->count; i++) {
        vx_point cell = map->cells[i].cell;
        if (i == 0 || !vx_point_equal(vx_chunk_of(cell), vx_chunk_of(map->cells[i - 1].cell))) {
            vx_chunk_release(chunk);
            assert_ok(vx_world_load_chunk(world, vx_chunk_of(cell), VX_WAIT, &chunk, &error),
                      &error);
        }
        uint32_t value = vx_chunk_get(chunk, cell.v[0], cell.v[1], cell.v[2]);
        if (value != map->cells[i].value)
            fail_msg("%d,%d,%d holds %u, not %u", cell.v[0], cell.v[1], cell.v[2], value,
                     map->cells[i].value);
        voxels += value != 0;
        bounds = value ? vx_box_union(bounds, (vx_box){cell, cell}) : bounds;
    }
    vx_chunk_release(chunk);
    assert_ok(vx_world_validate(world, &error), &error);
    vx_world_info info = vx_world_describe(world);
    assert_int_equal(info.voxels, voxels);
    assert_memory_equal(&info.bounds, &bounds, sizeof bounds);
}
