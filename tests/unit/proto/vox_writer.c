#include "vox_writer.h"

#include "proto/text.h"

void write_chunk(vx_buffer *chunks, const char *kind, vx_buffer *content) {
    vx_buffer_text(chunks, kind);
    vx_buffer_u32(chunks, (uint32_t)content->size);
    vx_buffer_u32(chunks, 0);
    vx_buffer_append(chunks, content->data, content->size);
    vx_buffer_free(content);
}

void write_model(vx_buffer *chunks, const uint32_t size[3], const void *records, uint32_t count) {
    vx_buffer content = {0};
    vx_buffer_append(&content, size, 3 * sizeof *size);
    write_chunk(chunks, "SIZE", &content);
    vx_buffer_u32(&content, count);
    vx_buffer_append(&content, records, 4 * (size_t)count);
    write_chunk(chunks, "XYZI", &content);
}

static void write_string(vx_buffer *out, vx_slice text) {
    vx_buffer_u32(out, (uint32_t)text.size);
    vx_buffer_append(out, text.data, text.size);
}

void write_dictionary(vx_buffer *out, const char *entries) {
    uint32_t count = 0;
    for (const char *at = entries; *at; at++)
        count += *at == '=';
    vx_buffer_u32(out, count);
    for (vx_slice rest = vx_slice_of(entries); rest.size;) {
        write_string(out, vx_text_split(&rest, '='));
        write_string(out, vx_text_split(&rest, ';'));
    }
}

static vx_buffer start_node(int id, const char *attributes) {
    vx_buffer content = {0};
    vx_buffer_u32(&content, (uint32_t)id);
    write_dictionary(&content, attributes);
    return content;
}

void write_transform(vx_buffer *chunks, int id, const char *attributes, int child, int layer,
                     const char *const *frames) {
    vx_buffer content = start_node(id, attributes);
    int32_t count = 0;
    while (frames[count])
        count++;
    const int32_t fields[] = {child, -1, layer, count};
    vx_buffer_append(&content, fields, sizeof fields);
    for (int i = 0; i < count; i++)
        write_dictionary(&content, frames[i]);
    write_chunk(chunks, "nTRN", &content);
}

void write_group(vx_buffer *chunks, int id, const int32_t *children, uint32_t count) {
    vx_buffer content = start_node(id, "");
    vx_buffer_u32(&content, count);
    vx_buffer_append(&content, children, count * sizeof *children);
    write_chunk(chunks, "nGRP", &content);
}

void write_shape(vx_buffer *chunks, int id, int model) {
    vx_buffer content = start_node(id, "");
    vx_buffer_u32(&content, 1);
    vx_buffer_u32(&content, (uint32_t)model);
    write_dictionary(&content, "");
    write_chunk(chunks, "nSHP", &content);
}

void write_layer(vx_buffer *chunks, int id, const char *attributes) {
    vx_buffer content = start_node(id, attributes);
    vx_buffer_u32(&content, UINT32_MAX);
    write_chunk(chunks, "LAYR", &content);
}

vx_slice finish_file(vx_buffer *chunks, uint32_t version) {
    vx_buffer children = vx_buffer_take(chunks);
    vx_buffer_text(chunks, "VOX ");
    vx_buffer_u32(chunks, version);
    vx_buffer_text(chunks, "MAIN");
    vx_buffer_u32(chunks, 0);
    vx_buffer_u32(chunks, (uint32_t)children.size);
    vx_buffer_append(chunks, children.data, children.size);
    vx_buffer_free(&children);
    return vx_buffer_slice(chunks);
}
