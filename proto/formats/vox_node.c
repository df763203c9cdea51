/* The chunks of a MagicaVoxel scene graph, and the dictionaries of strings inside them. */
#include "proto/formats/vox_file.h"

#include "proto/number.h"
#include "proto/text.h"

/* The entries that bear on placement; empty where absent. */
typedef struct dictionary {
    vx_slice hidden, frame, rotation, translation;
} dictionary;

static vx_slice read_string(vx_reader *content) {
    return vx_read_slice(content, vx_read_u32(content));
}

static dictionary read_dictionary(vx_reader *content) {
    dictionary entries = {0};
    for (uint32_t left = vx_read_u32(content); left && !content->failed; left--) {
        vx_slice key = read_string(content), value = proto_text_trim(read_string(content));
        if (vx_slice_is(key, "_hidden"))
            entries.hidden = value;
        else if (vx_slice_is(key, "_f"))
            entries.frame = value;
        else if (vx_slice_is(key, "_r"))
            entries.rotation = value;
        else if (vx_slice_is(key, "_t"))
            entries.translation = value;
    }
    return entries;
}

static bool read_hidden(vx_reader *content) {
    return vx_slice_is(read_dictionary(content).hidden, "1");
}

static bool parse_integer(const char *name, vx_slice text, int32_t *integer, vx_error *error) {
    proto_number number;
    return proto_number_parse(name, text, &number, error) &&
           proto_number_coordinate(name, &number, integer, error);
}

/* Two bits each give the column of the 1 in rows 0 and 1; bits 4 to 6 negate rows 0 to 2. */
static bool parse_rotation(vx_slice text, proto_vox_transform *transform, vx_error *error) {
    int32_t bits;
    if (!parse_integer("_r", text, &bits, error))
        return false;
    int first = bits & 3, second = bits >> 2 & 3;
    if (bits < 0 || bits > 127 || first == 3 || second == 3 || first == second)
        return vx_fail(error, VX_INVALID, "bad_vox", "_r is %d, not one of the 48 rotations", bits);
    transform->source[0] = (uint8_t)first;
    transform->source[1] = (uint8_t)second;
    transform->source[2] = (uint8_t)(3 - first - second);
    for (int axis = 0; axis < 3; axis++)
        transform->sign[axis] = bits >> (4 + axis) & 1 ? -1 : 1;
    return true;
}

static bool parse_translation(vx_slice text, proto_vox_transform *transform, vx_error *error) {
    for (int axis = 0; axis < 3; axis++) {
        int32_t coordinate;
        text = proto_text_trim(text);
        vx_slice part = axis < 2 ? proto_text_split(&text, ' ') : text;
        if (!parse_integer(proto_axis_names[axis], part, &coordinate, error))
            return vx_context(error, "_t");
        transform->translation[axis] = coordinate;
    }
    return true;
}

typedef struct keyframe {
    bool found;
    int32_t number;
    uint32_t model;
    dictionary entries;
} keyframe;

/* Reads a list of keyframes and keeps the lowest; the first, if several are. */
static bool read_keyframes(vx_reader *content, bool with_models, keyframe *lowest,
                           vx_error *error) {
    *lowest = (keyframe){0};
    for (uint32_t left = vx_read_u32(content); left && !content->failed; left--) {
        keyframe frame = {.found = true, .model = with_models ? vx_read_u32(content) : 0};
        frame.entries = read_dictionary(content);
        if (frame.entries.frame.size &&
            !parse_integer("_f", frame.entries.frame, &frame.number, error))
            return false;
        if (!lowest->found || frame.number < lowest->number)
            *lowest = frame;
    }
    return true;
}

static bool read_transform(vx_reader *content, proto_vox_node *node, vx_error *error) {
    node->children = vx_read_slice(content, sizeof(int32_t));
    vx_read_u32(content); /* reserved */
    node->layer = (int32_t)vx_read_u32(content);
    keyframe frame;
    if (!read_keyframes(content, false, &frame, error))
        return false;
    vx_slice rotation = frame.entries.rotation, translation = frame.entries.translation;
    return (!rotation.size || parse_rotation(rotation, &node->transform, error)) &&
           (!translation.size || parse_translation(translation, &node->transform, error));
}

bool proto_vox_read_node(vx_slice kind, vx_reader *content, proto_vox_node *node, vx_error *error) {
    *node = (proto_vox_node){
        .id = (int32_t)vx_read_u32(content), .layer = -1, .transform = proto_vox_identity()};
    node->hidden = read_hidden(content);
    if (vx_slice_is(kind, "nTRN"))
        return read_transform(content, node, error);
    if (vx_slice_is(kind, "nGRP")) {
        node->children = vx_read_slice(content, vx_read_u32(content) * sizeof(int32_t));
        return true;
    }
    keyframe frame;
    if (!read_keyframes(content, true, &frame, error))
        return false;
    node->has_model = frame.found;
    node->model = frame.model;
    return true;
}

void proto_vox_read_layer(vx_reader *content, int32_t *id, bool *hidden) {
    *id = (int32_t)vx_read_u32(content);
    *hidden = read_hidden(content);
}
