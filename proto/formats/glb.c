/*
 * glb: the exposed faces as binary glTF 2.0. The file states its sizes first, so the quads are made
 * and kept before its first byte, and turned into vertices as it is sent.
 *
 *     header | JSON: a node and a mesh for each tile | BIN: indexes, then four vertices a quad
 *
 * Every primitive numbers its vertices alike, so all share one list of indexes. There are no
 * normals: glTF has readers compute flat ones.
 */
#include <inttypes.h>
#include <math.h>

#include "internal/mesh.h"
#include "proto/encoder.h"
#include "proto/formats/formats.h"
#include "voxeld/palette.h"

enum {
    QUAD_VERTICES = 4,
    QUAD_INDEXES = 6,
    PRIMITIVE_QUADS = UINT16_MAX / QUAD_VERTICES, /* the index 65,535 is not allowed */
    FILE_HEADER_BYTES = 12,
    CHUNK_HEADER_BYTES = 8,
    ALIGNMENT_BYTES = 4,
    /* glTF's names for them. */
    UNSIGNED_SHORT = 5123,
    FLOAT = 5126,
    ARRAY_BUFFER = 34962,
    ELEMENT_ARRAY_BUFFER = 34963,
};

typedef struct vertex {
    float position[3];
    uint16_t color[4]; /* linear red, green and blue, and padding */
} vertex;

typedef struct glb_export {
    vx_mesh mesh;
    vx_buffer head; /* all that comes before the vertices */
    size_t quads;
    size_t indexed_quads; /* those of the largest primitive */
    size_t written_head_bytes, written_quads;
    uint16_t linear_of_srgb[UINT8_MAX + 1];
} glb_export;

static size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static const vx_quad *quads_of(const glb_export *self) {
    return (const vx_quad *)self->mesh.quads.data;
}

static size_t index_bytes(const glb_export *self) {
    return self->indexed_quads * QUAD_INDEXES * sizeof(uint16_t);
}

static size_t vertex_bytes(size_t quads) {
    return quads * QUAD_VERTICES * sizeof(vertex);
}

/* ---- The JSON ---- */

/* The three lists that grow with the mesh, without their brackets. */
typedef struct scene {
    vx_buffer nodes, meshes, accessors;
    size_t primitives;
} scene;

static vx_box bounds_of(const vx_quad *quads, size_t count) {
    vx_box bounds = vx_box_none();
    for (const vx_quad *quad = quads; count--; quad++) {
        vx_point low = {{quad->corner[0], quad->corner[1], quad->corner[2]}}, high = low;
        high.v[(quad->axis + 1) % 3] += quad->size[0];
        high.v[(quad->axis + 2) % 3] += quad->size[1];
        bounds = vx_box_union(bounds, (vx_box){low, high});
    }
    return bounds;
}

static void describe_primitive(const glb_export *self, size_t first, size_t count, scene *out) {
    vx_box bounds = bounds_of(quads_of(self) + first, count);
    const int32_t *min = bounds.min.v, *max = bounds.max.v;
    size_t offset = vertex_bytes(first), accessor = 3 * out->primitives;
    vx_buffer_printf(&out->accessors,
                     "%s{\"bufferView\":0,\"componentType\":%d,\"count\":%zu,\"type\":\"SCALAR\"},",
                     out->primitives++ ? "," : "", UNSIGNED_SHORT, count * QUAD_INDEXES);
    vx_buffer_printf(&out->accessors,
                     "{\"bufferView\":1,\"byteOffset\":%zu,\"componentType\":%d,\"count\":%zu,"
                     "\"type\":\"VEC3\",\"min\":[%d,%d,%d],\"max\":[%d,%d,%d]},",
                     offset, FLOAT, count * QUAD_VERTICES, min[0], min[1], min[2], max[0], max[1],
                     max[2]);
    vx_buffer_printf(&out->accessors,
                     "{\"bufferView\":1,\"byteOffset\":%zu,\"componentType\":%d,\"count\":%zu,"
                     "\"type\":\"VEC3\",\"normalized\":true}",
                     offset + offsetof(vertex, color), UNSIGNED_SHORT, count * QUAD_VERTICES);
    vx_buffer_printf(&out->meshes,
                     "{\"indices\":%zu,\"attributes\":{\"POSITION\":%zu,\"COLOR_0\":%zu},"
                     "\"material\":0}",
                     accessor, accessor + 1, accessor + 2);
}

static void describe_tiles(const glb_export *self, int64_t scale, scene *out) {
    const vx_tile *tiles = (const vx_tile *)self->mesh.tiles.data;
    for (size_t number = 0, first = 0; first < self->quads; number++) {
        const int64_t *center = tiles[number].center;
        vx_buffer_printf(&out->nodes,
                         "%s{\"mesh\":%zu,\"translation\":[%" PRId64 ",%" PRId64 ",%" PRId64
                         "],\"scale\":[%" PRId64 ",%" PRId64 ",%" PRId64 "]}",
                         number ? "," : "", number, center[0] * scale, center[1] * scale,
                         center[2] * scale, scale, scale, scale);
        vx_buffer_text(&out->meshes, number ? ",{\"primitives\":[" : "{\"primitives\":[");
        for (size_t left = tiles[number].quads, count; left; left -= count, first += count) {
            count = smaller(left, PRIMITIVE_QUADS);
            describe_primitive(self, first, count, out);
            vx_buffer_text(&out->meshes, count < left ? "," : "]}");
        }
    }
}

/* Takes the items. */
static void write_list(vx_buffer *out, const char *name, vx_buffer *items) {
    vx_buffer_printf(out, ",\"%s\":[", name);
    vx_buffer_append(out, items->data, items->size);
    vx_buffer_text(out, "]");
    out->failed |= items->failed;
    vx_buffer_free(items);
}

static void write_geometry(const glb_export *self, unsigned lod, vx_buffer *out) {
    scene lists = {0};
    describe_tiles(self, INT64_C(1) << lod, &lists);
    write_list(out, "nodes", &lists.nodes);
    write_list(out, "meshes", &lists.meshes);
    write_list(out, "accessors", &lists.accessors);
    /* glTF's default material is a metal, which shows black where it has nothing to reflect. */
    vx_buffer_text(out, ",\"materials\":[{\"pbrMetallicRoughness\":{\"metallicFactor\":0}}]");
    vx_buffer_printf(out,
                     ",\"bufferViews\":[{\"buffer\":0,\"byteLength\":%zu,\"target\":%d},"
                     "{\"buffer\":0,\"byteOffset\":%zu,\"byteLength\":%zu,\"byteStride\":%zu,"
                     "\"target\":%d}],\"buffers\":[{\"byteLength\":%zu}]",
                     index_bytes(self), ELEMENT_ARRAY_BUFFER, index_bytes(self),
                     vertex_bytes(self->quads), sizeof(vertex), ARRAY_BUFFER,
                     index_bytes(self) + vertex_bytes(self->quads));
}

/* glTF allows no empty list, so the scene of an empty box has one node without a mesh. */
static void write_json(const glb_export *self, unsigned lod, vx_buffer *out) {
    vx_buffer_text(out, "{\"asset\":{\"version\":\"2.0\",\"generator\":\"voxeld\"},"
                        "\"scene\":0,\"scenes\":[{\"nodes\":[0");
    for (size_t node = 1; node < self->mesh.tiles.size / sizeof(vx_tile); node++)
        vx_buffer_printf(out, ",%zu", node);
    vx_buffer_text(out, "]}]");
    if (self->quads)
        write_geometry(self, lod, out);
    else
        vx_buffer_text(out, ",\"nodes\":[{}]");
    vx_buffer_text(out, "}");
    vx_buffer_append(out, "   ", -out->size % ALIGNMENT_BYTES);
}

/* ---- The file ---- */

static bool write_head(glb_export *self, unsigned lod, vx_error *error) {
    vx_buffer json = {0}, *out = &self->head;
    write_json(self, lod, &json);
    size_t binary_bytes = index_bytes(self) + vertex_bytes(self->quads);
    vx_buffer_text(out, "glTF");
    vx_buffer_u32(out, 2);
    vx_buffer_u32(out, (uint32_t)(FILE_HEADER_BYTES + CHUNK_HEADER_BYTES + json.size +
                                  (binary_bytes ? CHUNK_HEADER_BYTES + binary_bytes : 0)));
    vx_buffer_u32(out, (uint32_t)json.size);
    vx_buffer_text(out, "JSON");
    vx_buffer_append(out, json.data, json.size);
    if (binary_bytes) {
        vx_buffer_u32(out, (uint32_t)binary_bytes);
        vx_buffer_append(out, "BIN", sizeof "BIN");
    }
    for (size_t quad = 0; quad < self->indexed_quads; quad++) {
        uint16_t first = (uint16_t)(quad * QUAD_VERTICES);
        const uint16_t indexes[QUAD_INDEXES] = {first, first + 1, first + 2,
                                                first, first + 2, first + 3};
        vx_buffer_append(out, indexes, sizeof indexes);
    }
    bool ok = vx_buffer_check(&json, error) && vx_buffer_check(out, error);
    vx_buffer_free(&json);
    return ok;
}

/* Counterclockwise, as seen from outside. */
static void make_vertices(const vx_quad *quad, const uint16_t color[4], vertex out[QUAD_VERTICES]) {
    vertex lowest = {.position = {quad->corner[0], quad->corner[1], quad->corner[2]}};
    memcpy(lowest.color, color, sizeof lowest.color);
    out[0] = out[1] = out[2] = out[3] = lowest;
    for (int own = 0; own < 2; own++) {
        int axis = (quad->axis + 1 + own) % 3;
        float end = (float)(quad->corner[axis] + quad->size[own]);
        out[own == quad->positive ? 3 : 1].position[axis] = out[2].position[axis] = end;
    }
}

static void write_vertices(glb_export *self, const vx_palette *palette, size_t count,
                           vx_buffer *out) {
    uint32_t colored_value = 0;
    uint16_t color[4] = {0};
    for (; count; count--) {
        const vx_quad *quad = quads_of(self) + self->written_quads++;
        if (quad->value != colored_value) {
            colored_value = quad->value;
            uint32_t argb = vx_palette_color(palette, colored_value);
            for (int channel = 0; channel < 3; channel++)
                color[channel] = self->linear_of_srgb[argb >> (16 - 8 * channel) & UINT8_MAX];
        }
        vertex corners[QUAD_VERTICES];
        make_vertices(quad, color, corners);
        vx_buffer_append(out, corners, sizeof corners);
    }
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    (void)error;
    glb_export *self = exporter->state;
    size_t head_bytes = smaller(self->head.size - self->written_head_bytes, piece_bytes + 1);
    vx_buffer_append(out, self->head.data + self->written_head_bytes, head_bytes);
    self->written_head_bytes += head_bytes;
    *done = false;
    if (head_bytes > piece_bytes)
        return true;
    size_t most_quads = (piece_bytes - head_bytes) / vertex_bytes(1) + 1;
    write_vertices(self, vx_world_palette(exporter->world),
                   smaller(self->quads - self->written_quads, most_quads), out);
    *done = self->written_quads == self->quads;
    return true;
}

static uint16_t linear_level(int srgb_level) {
    double level = (double)srgb_level / UINT8_MAX;
    return (uint16_t)lround(UINT16_MAX *
                            (level <= 0.04045 ? level / 12.92 : pow((level + 0.055) / 1.055, 2.4)));
}

static bool start(proto_exporter *exporter, vx_error *error) {
    glb_export *self = exporter->state = vx_alloc_zeroed(1, sizeof *self);
    if (!self)
        return vx_no_memory(error);
    size_t max_quads = exporter->options.max_kept_bytes / sizeof(vx_quad);
    if (!vx_world_mesh(exporter->world, exporter->options.box, max_quads, &self->mesh, error))
        return false;
    vx_mesh_orient(&self->mesh, exporter->way);
    const vx_tile *tiles = (const vx_tile *)self->mesh.tiles.data;
    for (size_t index = 0; index < self->mesh.tiles.size / sizeof *tiles; index++) {
        self->quads += tiles[index].quads;
        if (tiles[index].quads > self->indexed_quads)
            self->indexed_quads = smaller(tiles[index].quads, PRIMITIVE_QUADS);
    }
    for (int level = 0; level <= UINT8_MAX; level++)
        self->linear_of_srgb[level] = linear_level(level);
    if (!write_head(self, exporter->options.lod, error))
        return false;
    exporter->kept_bytes = self->mesh.quads.capacity + self->head.capacity;
    return true;
}

static void free_state(void *state) {
    glb_export *self = state;
    vx_mesh_free(&self->mesh);
    vx_buffer_free(&self->head);
    vx_free(self);
}

const proto_format proto_format_glb = {
    .name = "glb",
    .extension = "glb",
    .content_types = {"model/gltf-binary"},
    .up = PROTO_UP_Y,
    .colored = true,
    .reads_neighbours = true,
    .kept_bytes_per_voxel = VX_VOXEL_FACES * sizeof(vx_quad),
    .encoder = &(const proto_encoder){start, next, free_state},
};
