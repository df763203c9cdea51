#include "proto/survey.h"

#include "proto/json_write.h"

enum {
    QUICK_PAGE_CHUNKS = 1024,
    QUICK_SEARCH_CHUNKS = 8192,
};

void proto_json_counts(vx_buffer *out, const vx_summary *summary) {
    vx_buffer_u8(out, '{');
    for (size_t i = 0; i < summary->value_count; i++) {
        vx_buffer_text(out, i ? ",\"" : "\"");
        proto_json_unsigned(out, summary->values[i].value);
        vx_buffer_text(out, "\":");
        proto_json_unsigned(out, summary->values[i].voxels);
    }
    vx_buffer_u8(out, '}');
}

void proto_json_summary(vx_buffer *out, const vx_summary *summary) {
    vx_buffer_text(out, "{\"voxels\":");
    proto_json_unsigned(out, summary->voxels);
    vx_buffer_text(out, ",\"values\":");
    proto_json_counts(out, summary);
    vx_buffer_text(out, "}\n");
}

void proto_json_heightmap(vx_buffer *out, const vx_heightmap *map, const vx_box *bounds) {
    vx_buffer_text(out, "{\"heights\":[");
    const int64_t *height = map->heights;
    for (size_t row = 0; row < map->rows; row++) {
        vx_buffer_text(out, row ? ",[" : "[");
        for (size_t place = 0; place < map->row_length; place++, height++) {
            if (place)
                vx_buffer_u8(out, ',');
            if (*height == VX_NO_HEIGHT)
                vx_buffer_text(out, "null");
            else
                proto_json_int(out, *height);
        }
        vx_buffer_u8(out, ']');
    }
    vx_buffer_u8(out, ']');
    if (bounds) {
        vx_buffer_text(out, ",\"bounds\":");
        proto_json_box(out, *bounds);
    }
    vx_buffer_text(out, "}\n");
}

typedef struct chunk_page {
    vx_buffer *out;
    size_t count, limit;
    vx_point next;
} chunk_page;

static bool list_chunk(void *context, const vx_chunk_info *info) {
    chunk_page *page = context;
    if (page->count == page->limit) {
        page->next = vx_chunk_box(info->chunk).min;
        return false;
    }
    vx_buffer_text(page->out, page->count++ ? ",{\"chunk\":" : "{\"chunk\":");
    proto_json_cell(page->out, info->chunk);
    vx_buffer_text(page->out, ",\"revision\":");
    proto_json_unsigned(page->out, info->revision);
    vx_buffer_text(page->out, ",\"voxels\":");
    proto_json_unsigned(page->out, info->voxels);
    vx_buffer_u8(page->out, '}');
    return true;
}

/* A wide box may pass close by very many chunks, and match none of them. */
static bool search_is_quick(const vx_world *world, vx_box box) {
    vx_world_info info = vx_world_describe(world);
    return info.chunks <= QUICK_SEARCH_CHUNKS || vx_box_covers(box, info.bounds) ||
           vx_box_cells((vx_box){vx_chunk_of(box.min), vx_chunk_of(box.max)}) <=
               QUICK_SEARCH_CHUNKS;
}

bool proto_chunk_page(const vx_world *world, const vx_chunk_filter *filter, size_t limit,
                      vx_wait wait, vx_buffer *out, vx_error *error) {
    if (wait == VX_NO_WAIT && !search_is_quick(world, filter->box))
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "the box spans many chunks");
    bool shortened = wait == VX_NO_WAIT && limit > QUICK_PAGE_CHUNKS;
    chunk_page page = {.out = out, .limit = shortened ? QUICK_PAGE_CHUNKS : limit};
    size_t start_offset = out->size;
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, vx_world_describe(world).revision);
    vx_buffer_text(out, ",\"chunks\":[");
    bool complete = vx_world_visit_chunks(world, filter, list_chunk, &page);
    vx_buffer_text(out, "],\"next\":");
    proto_json_cursor(out, complete ? NULL : &page.next);
    vx_buffer_text(out, "}\n");
    bool ok = vx_buffer_check(out, error) &&
              (complete || !shortened ||
               vx_fail(error, VX_WOULD_BLOCK, "would_block", "the page is long"));
    if (!ok)
        out->size = start_offset;
    return ok;
}
