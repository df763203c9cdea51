/* Meshing a box tile by tile, and joining the quads that chunk borders have cut. */
#include <stdlib.h>

#include "base/point_map.h"
#include "mesh/faces.h"

enum {
    TILE_CHUNK_BITS = 7,
    TILE_CHUNKS = 1 << TILE_CHUNK_BITS,
};
_Static_assert(VX_TILE_SIDE / VX_CHUNK_SIDE == TILE_CHUNKS, "a tile is whole chunks");

/* ---- Joining ---- */

/* The upper edge of a quad, where that lies on a chunk's border. */
typedef struct open_edge {
    vx_point key;
    uint32_t quad;
} open_edge;

/* What two quads have in common if one ends where the other starts, along one of their own axes. */
static vx_point edge_key(const vx_quad *quad, int along, int position) {
    uint16_t start[3] = {quad->corner[0], quad->corner[1], quad->corner[2]};
    start[(quad->axis + 1 + along) % 3] = (uint16_t)position;
    return (vx_point){{(int32_t)(start[0] | (uint32_t)start[1] << 16),
                       (int32_t)(start[2] | (uint32_t)quad->size[!along] << 16),
                       quad->axis * 2 + quad->positive}};
}

/*
 * Lengthens quads by those of the same width and value that continue them, which come later in the
 * list and leave it. One hash probe for each edge on a border.
 */
static bool join_along(vx_quad *quads, size_t *count, int along, vx_error *error) {
    vx_point_map edges = {.record_bytes = sizeof(open_edge)};
    uint32_t kept = 0;
    bool ok = true;
    for (size_t index = 0; ok && index < *count; index++) {
        vx_quad quad = quads[index];
        int start = quad.corner[(quad.axis + 1 + along) % 3], end = start + quad.size[along];
        open_edge *edge =
            start % VX_CHUNK_SIDE ? NULL : vx_point_map_find(&edges, edge_key(&quad, along, start));
        uint32_t owner = edge && quads[edge->quad].value == quad.value ? edge->quad : kept;
        if (owner == kept)
            quads[kept++] = quad;
        else
            quads[owner].size[along] += quad.size[along];
        if (end % VX_CHUNK_SIDE)
            continue;
        edge = vx_point_map_add(&edges, edge_key(&quad, along, end), error);
        if ((ok = edge != NULL))
            edge->quad = owner;
    }
    vx_point_map_free(&edges);
    *count = kept;
    return ok;
}

/* ---- Tiles ---- */

static int32_t tile_of(int32_t chunk_coordinate) {
    return (chunk_coordinate + TILE_CHUNKS / 2) >> TILE_CHUNK_BITS;
}

static int compare_tiles(const vx_point *a, const vx_point *b) {
    for (int axis = 0; axis < 3; axis++)
        if (tile_of(a->v[axis]) != tile_of(b->v[axis]))
            return a->v[axis] < b->v[axis] ? -1 : 1;
    return 0;
}

/* By tile, and then so that along every axis a chunk comes before the next. */
static int compare_places(const void *left, const void *right) {
    const vx_point *a = left, *b = right;
    int order = compare_tiles(a, b);
    for (int axis = 0; axis < 3 && !order; axis++)
        order = (a->v[axis] > b->v[axis]) - (a->v[axis] < b->v[axis]);
    return order;
}

typedef struct meshing {
    const vx_world *world;
    vx_box box;
    size_t max_quads;
    vx_mesher *mesher;
    vx_mesh *mesh;
} meshing;

static bool refuse(size_t limit, const char *what, vx_error *error) {
    return vx_fail(
        error, VX_TOO_LARGE, "mesh_too_large",
        "the mesh has more than %zu %s; ask for a smaller box, or a coarser one with lod", limit,
        what);
}

static bool add_chunk(const meshing *self, const vx_tile *tile, vx_point place, vx_error *error) {
    vx_buffer *quads = &self->mesh->quads;
    vx_chunk_info info;
    vx_world_find_chunk(self->world, place, &info);
    vx_point corner;
    for (int axis = 0; axis < 3; axis++)
        corner.v[axis] = (int32_t)((int64_t)place.v[axis] * VX_CHUNK_SIDE - tile->center[axis]);
    return vx_mesh_chunk(self->mesher, self->world, &info, self->box, corner, quads, error) &&
           (quads->size / sizeof(vx_quad) <= self->max_quads ||
            refuse(self->max_quads, "quads", error));
}

static bool add_tile(const meshing *self, const vx_point *places, size_t count, vx_error *error) {
    vx_mesh *mesh = self->mesh;
    vx_tile tile;
    for (int axis = 0; axis < 3; axis++)
        tile.center[axis] = (int64_t)tile_of(places->v[axis]) * VX_TILE_SIDE;
    size_t start = mesh->quads.size;
    for (size_t index = 0; index < count; index++)
        if (!add_chunk(self, &tile, places[index], error))
            return false;
    tile.quads = (mesh->quads.size - start) / sizeof(vx_quad);
    if (tile.quads == 0)
        return true;
    if (mesh->tiles.size / sizeof tile == VX_MESH_MAX_TILES)
        return refuse(VX_MESH_MAX_TILES, "tiles", error);
    vx_quad *quads = (vx_quad *)(mesh->quads.data + start);
    if (!join_along(quads, &tile.quads, 1, error) || !join_along(quads, &tile.quads, 0, error))
        return false;
    mesh->quads.size = start + tile.quads * sizeof *quads;
    vx_buffer_append(&mesh->tiles, &tile, sizeof tile);
    return vx_buffer_check(&mesh->tiles, error);
}

/* Joining may have left most of it unused. */
static bool shrink(vx_buffer *buffer, vx_error *error) {
    uint8_t *data = vx_realloc(buffer->data, buffer->size);
    if (!data)
        return vx_no_memory(error);
    buffer->data = data;
    buffer->capacity = buffer->size;
    return true;
}

static bool list_place(void *places, const vx_chunk_info *info) {
    vx_buffer_append(places, &info->chunk, sizeof info->chunk);
    return !((vx_buffer *)places)->failed;
}

bool vx_world_mesh(const vx_world *world, vx_box box, size_t max_quads, vx_mesh *mesh,
                   vx_error *error) {
    meshing self = {world, box, max_quads, vx_mesher_new(error), mesh};
    vx_buffer list = {0};
    vx_world_visit_chunks(world, &(vx_chunk_filter){.box = box}, list_place, &list);
    vx_point *places = (vx_point *)list.data;
    size_t count = list.size / sizeof *places;
    bool ok = self.mesher && vx_buffer_check(&list, error);
    if (count > 1)
        qsort(places, count, sizeof *places, compare_places);
    for (size_t first = 0, end = 0; ok && first < count; first = end) {
        while (end < count && compare_tiles(&places[first], &places[end]) == 0)
            end++;
        ok = add_tile(&self, places + first, end - first, error);
    }
    vx_buffer_free(&list);
    vx_free(self.mesher);
    return ok && shrink(&mesh->quads, error);
}

void vx_mesh_free(vx_mesh *mesh) {
    vx_buffer_free(&mesh->tiles);
    vx_buffer_free(&mesh->quads);
}
