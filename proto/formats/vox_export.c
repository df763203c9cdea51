/*
 * Writes MagicaVoxel files. Each 256³ tile of space that holds voxels becomes one placed model. A
 * tile is a node of the octree, so a scan gives its voxels in a row. The file states its sizes
 * first, so the box is scanned twice: to measure, and to write.
 */
#include <stdio.h>

#include "proto/formats/vox_colors.h"
#include "proto/formats/vox_file.h"
#include "proto/grid.h"

enum {
    TILE_BITS = 8,
    VERSION = 150,
    HEADER_BYTES = 12, /* of a chunk */
    MODEL_BYTES = 2 * HEADER_BYTES + 4 * sizeof(uint32_t),
    MAX_CHUNKS_UNDER_MODEL = 5 * 5 * 5, /* as the importer reckons */
    NONE = -1,
};

typedef struct tile {
    vx_box bounds;
    uint32_t voxels;
} tile;

typedef struct vox_export {
    proto_vox_colors colors;
    vx_buffer tiles;
    vx_buffer scene; /* the graph and the palette, which end the file */
    uint64_t voxels;
    size_t next_tile;
    uint32_t left_in_tile;
} vox_export;

static bool share_tile(vx_point a, vx_point b) {
    return (uint32_t)((a.v[0] ^ b.v[0]) | (a.v[1] ^ b.v[1]) | (a.v[2] ^ b.v[2])) >> TILE_BITS == 0;
}

static bool refuse(const char *what, int limit, vx_error *error) {
    return vx_fail(error, VX_TOO_LARGE, "too_large",
                   "a vox file may hold %d %s; export a smaller box, or as adfs", limit, what);
}

/* Turning takes tiles to tiles, so a tile's voxels still come in a row. */
static bool scan_turned(const proto_exporter *exporter, vx_scan *scan,
                        vx_voxel voxels[PROTO_BLOCK_VOXELS], size_t *count, vx_error *error) {
    if (!vx_world_scan(exporter->world, scan, VX_WAIT, voxels, PROTO_BLOCK_VOXELS, count, error))
        return false;
    for (size_t i = 0; i < *count && !vx_is_unturned(exporter->way); i++)
        voxels[i].cell = vx_orient_cell(exporter->way, voxels[i].cell);
    return true;
}

static bool measure(const proto_exporter *exporter, vox_export *self, vx_error *error) {
    vx_voxel voxels[PROTO_BLOCK_VOXELS];
    tile open = {0};
    uint64_t chunks = 0;
    for (vx_scan scan = exporter->scan; !scan.done;) {
        size_t count;
        if (!scan_turned(exporter, &scan, voxels, &count, error))
            return false;
        for (size_t i = 0; i < count; i++) {
            vx_box cell = {voxels[i].cell, voxels[i].cell};
            if (open.voxels && !share_tile(open.bounds.min, cell.min)) {
                vx_buffer_append(&self->tiles, &open, sizeof open);
                open.voxels = 0;
            }
            open.bounds = open.voxels ? vx_box_union(open.bounds, cell) : cell;
            chunks += open.voxels++ < MAX_CHUNKS_UNDER_MODEL;
        }
        if ((self->voxels += count) > PROTO_MAX_IMPORT_VOXELS)
            return refuse("voxels", PROTO_MAX_IMPORT_VOXELS, error);
        if (self->tiles.size / sizeof open >= PROTO_VOX_MAX_INSTANCES)
            return refuse("models", PROTO_VOX_MAX_INSTANCES, error);
        if (chunks > PROTO_VOX_MAX_CHUNKS)
            return refuse("chunks", PROTO_VOX_MAX_CHUNKS, error);
    }
    vx_buffer_append(&self->tiles, &open, sizeof open); /* a file needs a model, if an empty one */
    return vx_buffer_check(&self->tiles, error);
}

static int32_t side_of(const tile *model, int axis) {
    return (int32_t)proto_box_side(model->bounds, axis);
}

static void write_header(vx_buffer *out, const char *kind, size_t content_bytes,
                         size_t children_bytes) {
    vx_buffer_text(out, kind);
    vx_buffer_u32(out, (uint32_t)content_bytes);
    vx_buffer_u32(out, (uint32_t)children_bytes);
}

static void write_string(vx_buffer *out, const char *text) {
    vx_buffer_u32(out, (uint32_t)strlen(text));
    vx_buffer_text(out, text);
}

/* A node is its id, no attributes, and then its own fields. */
static void write_transform(vx_buffer *out, int32_t id, int32_t layer, const char *translation) {
    const int32_t fields[] = {id, 0, id + 1, NONE, layer, 1, 1};
    write_header(out, "nTRN",
                 sizeof fields + 2 * sizeof(uint32_t) + strlen("_t") + strlen(translation), 0);
    vx_buffer_append(out, fields, sizeof fields);
    write_string(out, "_t");
    write_string(out, translation);
}

static void write_instance(vx_buffer *out, const tile *model, int32_t number) {
    const int32_t *min = model->bounds.min.v, id = 2 + 2 * number;
    char center[3 * sizeof "-2147483648"];
    snprintf(center, sizeof center, "%d %d %d", min[0] + side_of(model, 0) / 2,
             min[1] + side_of(model, 1) / 2, min[2] + side_of(model, 2) / 2);
    write_transform(out, id, 0, center);
    const int32_t shape[] = {id + 1, 0, 1, number, 0};
    write_header(out, "nSHP", sizeof shape, 0);
    vx_buffer_append(out, shape, sizeof shape);
}

static void write_scene(vox_export *self) {
    vx_buffer *out = &self->scene;
    const tile *tiles = (const tile *)self->tiles.data;
    const int32_t count = (int32_t)(self->tiles.size / sizeof *tiles), group[] = {1, 0, count};
    write_transform(out, 0, NONE, "0 0 0");
    write_header(out, "nGRP", sizeof group + count * sizeof(int32_t), 0);
    vx_buffer_append(out, group, sizeof group);
    for (int32_t number = 0; number < count; number++)
        vx_buffer_u32(out, 2 + 2 * (uint32_t)number);
    for (int32_t number = 0; number < count; number++)
        write_instance(out, &tiles[number], number);
    const int32_t layer[] = {0, 0, NONE};
    write_header(out, "LAYR", sizeof layer, 0);
    vx_buffer_append(out, layer, sizeof layer);
    write_header(out, "RGBA", (PROTO_VOX_COLORS + 1) * sizeof(uint32_t), 0);
    for (int index = 0; index < PROTO_VOX_COLORS; index++) {
        vx_buffer_append(out, self->colors.rgb[index], sizeof self->colors.rgb[index]);
        vx_buffer_u8(out, UINT8_MAX);
    }
    vx_buffer_u32(out, 0);
}

static bool start(proto_exporter *exporter, vx_error *error) {
    vox_export *self = exporter->state = vx_alloc_zeroed(1, sizeof *self);
    if (!self)
        return vx_no_memory(error);
    if (!measure(exporter, self, error) ||
        !proto_vox_choose_colors(exporter->world, exporter->options.box, &self->colors, error))
        return false;
    if (self->colors.reduced)
        proto_export_notice(exporter, "Voxel-Colors-Reduced", PROTO_VOX_COLORS);
    write_scene(self);
    return vx_buffer_check(&self->scene, error);
}

static void begin_model(vox_export *self, vx_buffer *out) {
    const tile *model = (const tile *)self->tiles.data + self->next_tile++;
    write_header(out, "SIZE", 3 * sizeof(uint32_t), 0);
    for (int axis = 0; axis < 3; axis++)
        vx_buffer_u32(out, (uint32_t)side_of(model, axis));
    write_header(out, "XYZI", sizeof(uint32_t) + model->voxels * PROTO_VOX_RECORD_BYTES, 0);
    vx_buffer_u32(out, model->voxels);
    self->left_in_tile = model->voxels;
}

static void write_voxels(vox_export *self, const vx_voxel *voxels, size_t count, vx_buffer *out) {
    for (size_t i = 0; i < count; i++) {
        if (self->left_in_tile == 0)
            begin_model(self, out);
        self->left_in_tile--;
        const tile *model = (const tile *)self->tiles.data + self->next_tile - 1;
        for (int axis = 0; axis < 3; axis++)
            vx_buffer_u8(out, (uint8_t)(voxels[i].cell.v[axis] - model->bounds.min.v[axis]));
        vx_buffer_u8(out, proto_vox_color_index(&self->colors, voxels[i].value));
    }
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    vox_export *self = exporter->state;
    size_t end = out->size + piece_bytes;
    if (exporter->pieces == 0) {
        vx_buffer_text(out, "VOX ");
        vx_buffer_u32(out, VERSION);
        write_header(out, "MAIN", 0,
                     self->tiles.size / sizeof(tile) * MODEL_BYTES +
                         self->voxels * PROTO_VOX_RECORD_BYTES + self->scene.size);
        begin_model(self, out);
    }
    do {
        vx_voxel voxels[PROTO_BLOCK_VOXELS];
        size_t count;
        if (!scan_turned(exporter, &exporter->scan, voxels, &count, error))
            return false;
        write_voxels(self, voxels, count, out);
    } while (!exporter->scan.done && out->size < end && !out->failed);
    if ((*done = exporter->scan.done))
        vx_buffer_append(out, self->scene.data, self->scene.size);
    return true;
}

static void free_state(void *state) {
    vox_export *self = state;
    proto_vox_free_colors(&self->colors);
    vx_buffer_free(&self->tiles);
    vx_buffer_free(&self->scene);
    vx_free(self);
}

const proto_encoder proto_vox_encoder = {start, next, free_state};
