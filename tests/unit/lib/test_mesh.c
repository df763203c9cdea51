#include "internal/mesh.h"
#include "lib/model.h"
#include "lib/stored.h"

static vx_mesh mesh_of(const vx_world *world, vx_box box) {
    vx_error error;
    vx_mesh mesh = {0};
    assert_ok(vx_world_mesh(world, box, SIZE_MAX, &mesh, &error), &error);
    return mesh;
}

static size_t count_quads(const vx_world *world, vx_box box) {
    vx_mesh mesh = mesh_of(world, box);
    size_t count = mesh.quads.size / sizeof(vx_quad);
    assert_int_equal(mesh.quads.capacity, mesh.quads.size);
    vx_mesh_free(&mesh);
    return count;
}

/* Notes each face of a quad under the voxel that it belongs to. None may come twice. */
static void add_faces(model faces[VX_VOXEL_FACES], const vx_tile *tile, vx_quad quad) {
    model *side = &faces[2 * quad.axis + quad.positive];
    for (int face = 0; face < quad.size[0] * quad.size[1]; face++) {
        int offset[3];
        offset[quad.axis] = -quad.positive;
        offset[(quad.axis + 1) % 3] = face / quad.size[1];
        offset[(quad.axis + 2) % 3] = face % quad.size[1];
        vx_point cell;
        for (int axis = 0; axis < 3; axis++)
            cell.v[axis] = (int32_t)(tile->center[axis] + quad.corner[axis] + offset[axis]);
        assert_int_equal(model_get(side, cell), 0);
        model_set(side, cell, quad.value);
    }
}

static model exposed_faces(const model *map, vx_box box, int axis, bool positive) {
    model faces = {0};
    for (const vx_voxel *voxel = map->cells; voxel < map->cells + map->count; voxel++) {
        vx_point beside = voxel->cell;
        bool at_edge = beside.v[axis] == (positive ? INT32_MAX : INT32_MIN);
        beside.v[axis] += at_edge ? 0 : positive ? 1 : -1;
        if (voxel->value && vx_box_contains(box, voxel->cell) &&
            (at_edge || !model_get(map, beside)))
            model_set(&faces, voxel->cell, voxel->value);
    }
    return faces;
}

static void assert_mesh_matches(const vx_world *world, const model *map, vx_box box) {
    vx_mesh mesh = mesh_of(world, box);
    model faces[VX_VOXEL_FACES] = {{0}};
    const vx_tile *tiles = (const vx_tile *)mesh.tiles.data;
    const vx_quad *quads = (const vx_quad *)mesh.quads.data;
    size_t count = 0;
    for (size_t tile = 0; tile < mesh.tiles.size / sizeof *tiles; tile++)
        for (size_t index = 0; index < tiles[tile].quads; index++)
            add_faces(faces, &tiles[tile], quads[count++]);
    assert_int_equal(count * sizeof *quads, mesh.quads.size);
    for (int side = 0; side < VX_VOXEL_FACES; side++) {
        model expected = exposed_faces(map, box, side / 2, side % 2);
        assert_int_equal(model_difference(&faces[side], &expected), 0);
        model_free(&expected);
        model_free(&faces[side]);
    }
    vx_mesh_free(&mesh);
}

static void quads_cover_each_exposed_face_once_with_its_value(void **state) {
    (void)state;
    const int32_t border = VX_TILE_SIDE / 2;
    test_random random = test_random_new(1);
    for (int round = 0; round < 10; round++) {
        vx_box cube =
            round ? random_cube(&random, 140)
                  : (vx_box){{{border - 70, -border - 70, 0}}, {{border + 70, -border + 70, 99}}};
        model map = {0};
        model_scribble(&map, &random, cube, round % 4 == 3 ? 5000 : 1 + round % 4);
        vx_world *world = world_of(&map);
        assert_mesh_matches(world, &map, vx_box_all());
        for (int box = 0; box < 3; box++) {
            vx_point corner = random_cell(&random, cube);
            assert_mesh_matches(world, &map, vx_box_between(corner, random_cell(&random, cube)));
        }
        vx_world_release(world);
        model_free(&map);
    }
}

static vx_world *filled_world(vx_box box) {
    vx_error error;
    vx_world *world = vx_world_new(&error);
    vx_edit *edit = vx_edit_new(&error);
    assert_ok(world && edit && vx_edit_fill(edit, box, (vx_brush){.value = 5}, &error), &error);
    world_apply(&world, edit, NULL);
    vx_edit_free(edit);
    return world;
}

static void a_cuboid_is_six_quads_however_many_chunks_it_spans(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    vx_box within = {{{-200, -200, -200}}, {{200, 200, 200}}};
    for (int round = 0; round < 8; round++) {
        vx_point corner = random_cell(&random, within);
        vx_world *world = filled_world(vx_box_between(corner, random_cell(&random, within)));
        assert_int_equal(count_quads(world, vx_box_all()), VX_VOXEL_FACES);
        vx_world_release(world);
    }
}

static void a_buried_chunk_has_no_quads_and_is_not_loaded(void **state) {
    (void)state;
    vx_world *world = filled_world((vx_box){{{-64, -64, -64}}, {{127, 127, 127}}});
    stored store = {.contents = world};
    vx_world *opened = stored_open(&store);
    assert_int_equal(count_quads(opened, vx_chunk_box((vx_point){{0, 0, 0}})), 0);
    assert_int_equal(store.loads, 0);
    assert_int_equal(count_quads(opened, vx_chunk_box((vx_point){{0, 1, 0}})), 1);
    assert_int_equal(store.loads, 1);
    vx_world_release(opened);
    vx_world_release(world);
}

static bool try_mesh(const vx_world *world, vx_box box, size_t max_quads, vx_error *error) {
    vx_mesh mesh = {0};
    bool ok = vx_world_mesh(world, box, max_quads, &mesh, error);
    vx_mesh_free(&mesh);
    return ok;
}

static void too_many_quads_or_tiles_are_refused(void **state) {
    (void)state;
    model map = {0};
    for (int32_t index = 0; index <= VX_MESH_MAX_TILES; index++)
        model_set(&map, (vx_point){{index * VX_TILE_SIDE, 0, 0}}, 1);
    vx_world *world = world_of(&map);
    vx_box all_but_one = {{{1, 0, 0}}, {{INT32_MAX, 0, 0}}};
    size_t quads = (size_t)VX_VOXEL_FACES * VX_MESH_MAX_TILES;
    vx_error error;
    assert_ok(try_mesh(world, all_but_one, quads, &error), &error);
    assert_false(try_mesh(world, all_but_one, quads - 1, &error));
    assert_non_null(strstr(error.message, "more than 24575 quads"));
    assert_false(try_mesh(world, vx_box_all(), SIZE_MAX, &error));
    assert_non_null(strstr(error.message, "more than 4096 tiles"));
    vx_world_release(world);
    model_free(&map);
}

static void every_failed_allocation_is_reported(void **state) {
    (void)state;
    vx_world *world = filled_world((vx_box){{{-3, -3, -3}}, {{70, 3, 3}}});
    bool ok = false;
    for (uint64_t nth = 1; !ok; nth++) {
        vx_error error;
        vx_alloc_fail_nth(nth);
        ok = try_mesh(world, vx_box_all(), SIZE_MAX, &error);
        assert_true(ok ? vx_alloc_failure_pending() : error.status == VX_NO_MEMORY);
    }
    vx_alloc_fail_nth(0);
    vx_world_release(world);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(quads_cover_each_exposed_face_once_with_its_value),
        cmocka_unit_test(a_cuboid_is_six_quads_however_many_chunks_it_spans),
        cmocka_unit_test(a_buried_chunk_has_no_quads_and_is_not_loaded),
        cmocka_unit_test(too_many_quads_or_tiles_are_refused),
        cmocka_unit_test(every_failed_allocation_is_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
