/*
 * A MagicaVoxel file is "VOX ", a version and one MAIN chunk, whose children are all the others.
 * A chunk is four letters, the sizes of its content and of its children, and then those.
 */
#include "proto/formats/vox_file.h"

#include <stdlib.h>

#include "internal/compare.h"
#include "proto/formats/formats.h"
#include "proto/number.h"
#include "proto/text.h"
#include "voxeld/geometry.h"

/* The chunks of a MagicaVoxel scene graph, and the dictionaries of strings inside them. */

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
        vx_slice key = read_string(content), value = vx_text_trim(read_string(content));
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
        text = vx_text_trim(text);
        vx_slice part = axis < 2 ? vx_text_split(&text, ' ') : text;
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

/* Reads the content of an nTRN, nGRP or nSHP chunk. If it is cut short, `content` has failed. */
static bool read_node(vx_slice kind, vx_reader *content, proto_vox_node *node, vx_error *error) {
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

/* The same for a LAYR chunk. */
static void read_layer(vx_reader *content, int32_t *id, bool *hidden) {
    *id = (int32_t)vx_read_u32(content);
    *hidden = read_hidden(content);
}

/* A 6×6×6 colour cube without its black, then ramps of red, green, blue and grey. */
static void set_default_palette(uint32_t values[256]) {
    static const uint8_t ramp[] = {0xee, 0xdd, 0xbb, 0xaa, 0x88, 0x77, 0x55, 0x44, 0x22, 0x11};
    static const uint32_t hues[] = {0x010000, 0x000100, 0x000001, 0x010101};
    uint32_t *next = values + 1;
    for (uint32_t i = 0; i < 6 * 6 * 6 - 1; i++)
        *next++ = PROTO_OPAQUE | 0x33 * ((5 - i / 36) << 16 | (5 - i / 6 % 6) << 8 | (5 - i % 6));
    for (size_t hue = 0; hue < VX_COUNT(hues); hue++) {
        for (size_t step = 0; step < VX_COUNT(ramp); step++)
            *next++ = PROTO_OPAQUE | hues[hue] * ramp[step];
    }
}

static void read_palette(vx_reader *content, uint32_t values[256]) {
    for (int index = 1; index < 256; index++)
        values[index] = PROTO_OPAQUE | __builtin_bswap32(vx_read_u32(content)) >> 8;
}

typedef struct parser {
    proto_vox_file *file;
    bool has_size; /* a SIZE chunk awaits its XYZI */
    proto_vox_model model;
} parser;

static bool keep(vx_buffer *list, const void *item, size_t item_bytes, vx_error *error) {
    if (list->size / item_bytes == PROTO_VOX_MAX_ITEMS)
        return vx_fail(error, VX_TOO_LARGE, "too_large", "the file has more than %d of its kind",
                       PROTO_VOX_MAX_ITEMS);
    vx_buffer_append(list, item, item_bytes);
    return vx_buffer_check(list, error);
}

static bool read_size(parser *state, vx_reader *content, vx_error *error) {
    state->has_size = true;
    for (int axis = 0; axis < 3; axis++) {
        state->model.size[axis] = vx_read_u32(content);
        if (state->model.size[axis] > PROTO_VOX_MAX_SIDE)
            return vx_fail(error, VX_INVALID, "bad_vox", "a side is %d, outside 0 to %d",
                           (int32_t)state->model.size[axis], PROTO_VOX_MAX_SIDE);
    }
    return true;
}

/* From the records and not the declared size, which writers do not always keep to. */
static uint32_t bound_chunks(vx_slice records) {
    uint32_t chunks = 1, count = (uint32_t)(records.size / PROTO_VOX_RECORD_BYTES);
    for (size_t axis = 0; axis < 3; axis++) {
        uint8_t highest = 0;
        for (size_t at = axis; at < records.size; at += PROTO_VOX_RECORD_BYTES)
            highest = records.data[at] > highest ? records.data[at] : highest;
        chunks *= (highest + VX_CHUNK_SIDE - 1) / VX_CHUNK_SIDE + 1;
    }
    return chunks < count ? chunks : count;
}

static bool read_model(parser *state, vx_reader *content, vx_error *error) {
    if (!state->has_size)
        return vx_fail(error, VX_INVALID, "bad_vox", "no SIZE chunk comes before it");
    state->has_size = false;
    size_t count = vx_read_u32(content);
    state->model.records = vx_read_slice(content, count * PROTO_VOX_RECORD_BYTES);
    state->model.max_chunks = bound_chunks(state->model.records);
    return keep(&state->file->models, &state->model, sizeof state->model, error);
}

static bool read_content(parser *state, vx_slice kind, vx_reader *content, vx_error *error) {
    if (vx_slice_is(kind, "SIZE"))
        return read_size(state, content, error);
    if (vx_slice_is(kind, "XYZI"))
        return read_model(state, content, error);
    if (vx_slice_is(kind, "nTRN") || vx_slice_is(kind, "nGRP") || vx_slice_is(kind, "nSHP")) {
        proto_vox_node node;
        return read_node(kind, content, &node, error) &&
               keep(&state->file->nodes, &node, sizeof node, error);
    }
    if (vx_slice_is(kind, "LAYR")) {
        int32_t id;
        bool hidden;
        read_layer(content, &id, &hidden);
        return !hidden || keep(&state->file->hidden_layers, &id, sizeof id, error);
    }
    if (vx_slice_is(kind, "TDCZ"))
        return vx_fail(
            error, VX_INVALID, "unsupported_format",
            "this seems to be a .vox that Teardown has compressed; send the uncompressed one");
    if (vx_slice_is(kind, "RGBA"))
        read_palette(content, state->file->values);
    return true;
}

typedef struct chunk {
    size_t offset;
    vx_slice kind, content, children;
} chunk;

static bool read_chunk(vx_reader *reader, chunk *next, vx_error *error) {
    next->offset = reader->offset;
    next->kind = vx_read_slice(reader, 4);
    size_t content_bytes = vx_read_u32(reader), children_bytes = vx_read_u32(reader);
    if (reader->failed)
        return vx_fail(error, VX_INVALID, "bad_vox", "byte %zu: a chunk's header is cut short",
                       next->offset);
    size_t left = vx_reader_left(reader);
    next->content = vx_read_slice(reader, content_bytes);
    next->children = vx_read_slice(reader, children_bytes);
    return !reader->failed ||
           vx_fail(error, VX_INVALID, "bad_vox",
                   "%s chunk at byte %zu: it declares %zu bytes, but only %zu follow",
                   vx_excerpt_of(next->kind).text, next->offset, content_bytes + children_bytes,
                   left);
}

static bool read_children(vx_reader *reader, proto_vox_file *file, vx_error *error) {
    parser state = {.file = file};
    while (vx_reader_left(reader)) {
        chunk next;
        if (!read_chunk(reader, &next, error))
            return false;
        vx_reader content = vx_reader_of(next.content);
        bool ok = read_content(&state, next.kind, &content, error);
        if (content.failed)
            ok = vx_fail(error, VX_INVALID, "bad_vox", "its %zu bytes are too few for its content",
                         next.content.size);
        if (!ok)
            return vx_context(error, "%s chunk at byte %zu", vx_excerpt_of(next.kind).text,
                              next.offset);
    }
    return file->models.size || file->nodes.size ||
           vx_fail(error, VX_INVALID, "bad_vox", "the file holds no model");
}

/* Orders layer ids, and nodes, which start with theirs. */
static void sort_by_id(vx_buffer *list, size_t item_bytes) {
    if (list->size)
        qsort(list->data, list->size / item_bytes, item_bytes, vx_compare_u32);
}

static void *find_by_id(const vx_buffer *list, size_t item_bytes, int32_t id) {
    if (list->size == 0)
        return NULL;
    return bsearch(&id, list->data, list->size / item_bytes, item_bytes, vx_compare_u32);
}

static bool index_graph(proto_vox_file *file, vx_error *error) {
    sort_by_id(&file->hidden_layers, sizeof(int32_t));
    sort_by_id(&file->nodes, sizeof(proto_vox_node));
    const proto_vox_node *nodes = (const proto_vox_node *)file->nodes.data;
    for (size_t i = 1; i < file->nodes.size / sizeof *nodes; i++) {
        if (nodes[i].id == nodes[i - 1].id)
            return vx_fail(error, VX_INVALID, "bad_vox", "two nodes have the id %d", nodes[i].id);
    }
    return true;
}

bool proto_vox_recognize(vx_slice body) {
    return proto_starts_with(body, vx_slice_of("VOX "));
}

bool proto_vox_read(vx_slice body, proto_vox_file *file, vx_error *error) {
    *file = (proto_vox_file){0};
    set_default_palette(file->values);
    if (!proto_vox_recognize(body))
        return vx_fail(error, VX_INVALID, "bad_vox",
                       "not a MagicaVoxel file: it does not start with \"VOX \"");
    vx_reader reader = vx_reader_of(body);
    vx_read_u32(&reader); /* the magic */
    file->version = vx_read_u32(&reader);
    chunk root;
    if (!read_chunk(&reader, &root, error))
        return false;
    vx_excerpt kind = vx_excerpt_of(root.kind);
    if (strcmp(kind.text, "MAIN") != 0)
        return vx_fail(error, VX_INVALID, "bad_vox", "byte %zu: the first chunk is %s, not MAIN",
                       root.offset, kind.text);
    /* The children are read in place, so that messages count bytes from the file's start. */
    reader.bytes.size = reader.offset;
    reader.offset -= root.children.size;
    return read_children(&reader, file, error) && index_graph(file, error);
}

void proto_vox_free(proto_vox_file *file) {
    vx_buffer_free(&file->models);
    vx_buffer_free(&file->nodes);
    vx_buffer_free(&file->hidden_layers);
}

proto_vox_node *proto_vox_find_node(const proto_vox_file *file, int32_t id) {
    return find_by_id(&file->nodes, sizeof(proto_vox_node), id);
}

bool proto_vox_is_hidden(const proto_vox_file *file, const proto_vox_node *node) {
    return node->hidden ||
           (node->layer >= 0 && find_by_id(&file->hidden_layers, sizeof(int32_t), node->layer));
}
