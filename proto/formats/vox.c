/*
 * vox: places the models of a MagicaVoxel scene.
 *
 * A node may have several parents, so a small graph can describe exponentially many instances. The
 * walk lists them first, against limits on its own steps and on what they will cost, and only then
 * is a voxel written.
 */
#include "internal/orientation.h"
#include "proto/formats/formats.h"
#include "proto/formats/vox_file.h"
#include "proto/sink.h"

enum {
    MAX_DEPTH = 256,
    MAX_VISITS = 1 << 22,
    FIRST_WINS_VERSION = 200, /* from which the earlier of two overlapping instances shows */
};

/* The transform takes a model's stored coordinates straight to cells. */
typedef struct instance {
    const proto_vox_model *model;
    proto_vox_transform transform;
} instance;

typedef struct scene {
    proto_vox_file file;
    vx_buffer instances;
    uint64_t visits, voxels, chunks;
} scene;

static bool within(uint64_t count, int limit, const char *what, vx_error *error) {
    return count <= (uint64_t)limit ||
           vx_fail(error, VX_TOO_LARGE, "too_large", "the scene has more than %d %s", limit, what);
}

static bool add_instance(scene *walk, instance placed, vx_error *error) {
    walk->voxels += placed.model->records.size / PROTO_VOX_RECORD_BYTES;
    walk->chunks += placed.model->max_chunks;
    vx_buffer_append(&walk->instances, &placed, sizeof placed);
    return vx_buffer_check(&walk->instances, error) &&
           within(walk->instances.size / sizeof placed, PROTO_VOX_MAX_INSTANCES, "instances",
                  error) &&
           within(walk->voxels, PROTO_MAX_IMPORT_VOXELS, "voxels", error) &&
           within(walk->chunks, PROTO_VOX_MAX_CHUNKS, "chunks under its instances", error);
}

/* Translations are int32 and the depth is bounded, so no sum overflows. */
static proto_vox_transform compose(const proto_vox_transform *outer,
                                   const proto_vox_transform *inner) {
    proto_vox_transform both;
    for (int axis = 0; axis < 3; axis++) {
        int from = outer->source[axis];
        both.source[axis] = inner->source[from];
        both.sign[axis] = (int8_t)(outer->sign[axis] * inner->sign[from]);
        both.translation[axis] =
            outer->sign[axis] * inner->translation[from] + outer->translation[axis];
    }
    return both;
}

/* A model turns about its centre. Negating the cell [n, n + 1) gives the cell -n - 1. */
static bool place_shape(scene *walk, const proto_vox_node *node, proto_vox_transform transform,
                        vx_error *error) {
    size_t count = walk->file.models.size / sizeof(proto_vox_model);
    if (node->model >= count)
        return vx_fail(error, VX_INVALID, "bad_vox", "node %d shows model %u, but the file has %zu",
                       node->id, node->model, count);
    const proto_vox_model *model = (const proto_vox_model *)walk->file.models.data + node->model;
    for (int axis = 0; axis < 3; axis++) {
        int64_t centre = model->size[transform.source[axis]] / 2;
        transform.translation[axis] += transform.sign[axis] < 0 ? centre - 1 : -centre;
    }
    return add_instance(walk, (instance){model, transform}, error);
}

static bool visit(scene *walk, int32_t id, const proto_vox_transform *outer, unsigned depth,
                  vx_error *error) {
    proto_vox_node *node = proto_vox_find_node(&walk->file, id);
    if (!node)
        return vx_fail(error, VX_INVALID, "bad_vox", "the scene needs node %d, which is missing",
                       id);
    if (node->on_path)
        return vx_fail(error, VX_INVALID, "bad_vox", "the scene has a cycle through node %d", id);
    if (!within(depth, MAX_DEPTH, "levels of nodes", error) ||
        !within(++walk->visits, MAX_VISITS, "paths to its nodes", error))
        return false;
    if (proto_vox_is_hidden(&walk->file, node))
        return true;
    proto_vox_transform transform = compose(outer, &node->transform);
    if (node->has_model)
        return place_shape(walk, node, transform, error);
    node->on_path = true;
    for (vx_reader children = vx_reader_of(node->children); vx_reader_left(&children);) {
        if (!visit(walk, (int32_t)vx_read_u32(&children), &transform, depth + 1, error))
            return false;
    }
    node->on_path = false;
    return true;
}

static bool list_instances(scene *walk, vx_error *error) {
    proto_vox_transform identity = proto_vox_identity();
    if (walk->file.nodes.size)
        return visit(walk, 0, &identity, 1, error);
    const proto_vox_model *first = (const proto_vox_model *)walk->file.models.data;
    return add_instance(walk, (instance){first, identity}, error);
}

static proto_vox_transform transform_of(vx_orientation way) {
    proto_vox_transform turn;
    for (int axis = 0; axis < 3; axis++) {
        turn.source[axis] = way.from[axis];
        turn.sign[axis] = way.flipped[axis] ? -1 : 1;
        turn.translation[axis] = way.flipped[axis] ? -1 : 0;
    }
    return turn;
}

static bool write_instance(const instance *placed, const proto_vox_transform *turn,
                           const uint32_t values[256], proto_sink *sink, vx_error *error) {
    const proto_vox_transform transform = compose(turn, &placed->transform);
    vx_slice records = placed->model->records;
    for (size_t at = 0; at < records.size; at += PROTO_VOX_RECORD_BYTES) {
        const uint8_t *record = records.data + at;
        int64_t cell[3];
        for (int axis = 0; axis < 3; axis++)
            cell[axis] =
                transform.sign[axis] * record[transform.source[axis]] + transform.translation[axis];
        if (record[3] && !proto_sink_add(sink, cell, values[record[3]], error))
            return false;
    }
    return true;
}

static bool write_instances(const scene *walk, proto_up up, proto_sink *sink, vx_error *error) {
    const proto_vox_transform turn = transform_of(vx_upright(PROTO_UP_Z, up));
    const instance *instances = (const instance *)walk->instances.data;
    size_t count = walk->instances.size / sizeof *instances;
    for (size_t i = 0; i < count; i++) {
        size_t index = walk->file.version >= FIRST_WINS_VERSION ? count - 1 - i : i;
        if (!write_instance(&instances[index], &turn, walk->file.values, sink, error))
            return vx_context(error, "instance %zu", index);
    }
    return true;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    scene walk = {0};
    proto_sink sink;
    bool ok = proto_sink_open(&sink, options->offset, error) &&
              proto_vox_read(body, &walk.file, error) && list_instances(&walk, error) &&
              write_instances(&walk, options->up, &sink, error);
    vx_buffer_free(&walk.instances);
    proto_vox_free(&walk.file);
    return proto_sink_close(&sink, ok, edit, error);
}

const proto_format proto_format_vox = {
    .name = "vox",
    .extension = "vox",
    .content_types = {"model/x-vox"},
    .up = PROTO_UP_Z,
    .colored = true,
    .recognize = proto_vox_recognize,
    .decode = decode,
    .encoder = &proto_vox_encoder,
};
