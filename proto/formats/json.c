/* json: rows in, as a document or as JSON Lines, and out as a stream or a page. */
#include "proto/encoder.h"
#include "proto/formats/formats.h"
#include "proto/formats/json_points.h"
#include "proto/formats/point_list.h"
#include "proto/json_values.h"
#include "proto/json_write.h"
#include "proto/text.h"

static bool recognize(vx_slice body) {
    int first = proto_text_first(body);
    return first == '{' || first == '[';
}

/* A page's other two fields are checked and dropped, so that it can be posted as it came. */
enum {
    VOXELS,
    REVISION,
    NEXT
};
static const char *const field_names[] = {"voxels", "revision", "next"};

static bool read_field(proto_scanner *scanner, size_t field, void *list, vx_error *error) {
    uint64_t revision;
    vx_slice cursor;
    const char *name = field_names[field];
    switch (field) {
    case VOXELS:
        return proto_scan_array(scanner, name, proto_scan_point, list, error);
    case REVISION:
        return proto_scan_unsigned(scanner, name, &revision, error);
    default:
        return proto_scan_word(scanner, "null") || proto_scan_string(scanner, name, &cursor, error);
    }
}

/* Whether the object that is next has a field x, ahead of any object within it. */
static bool has_x(proto_scanner ahead) {
    enum {
        SEARCHED_BYTES = 1024
    };
    size_t end = ahead.offset + SEARCHED_BYTES;
    ahead.text.size = end < ahead.text.size ? end : ahead.text.size;
    if (!proto_scan_take(&ahead, '{') || proto_scan_word(&ahead, "\"voxels\"") ||
        proto_scan_word(&ahead, "\"revision\""))
        return false;
    for (int next; (next = proto_scan_peek(&ahead)) >= 0 && next != '{' && next != '}';) {
        if (!proto_scan_word(&ahead, "\"x\""))
            ahead.offset++;
        else if (proto_scan_take(&ahead, ':'))
            return true;
    }
    return false;
}

/* JSON Lines start with a row, where a document starts with what holds the rows. */
static bool starts_with_row(proto_scanner ahead) {
    if (!proto_scan_take(&ahead, '['))
        return has_x(ahead);
    int first = proto_scan_peek(&ahead);
    return first == '-' || vx_is_digit(first);
}

/* Rows need no line of their own: jq spreads one over several, and `curl -d` joins them. */
static bool read_lines(proto_scanner *scanner, proto_point_list *list, vx_error *error) {
    while (proto_scan_peek(scanner) >= 0) {
        size_t start = scanner->offset;
        if (!proto_scan_point(scanner, list, error))
            return proto_scan_blame_line(scanner, start, error);
    }
    return true;
}

static bool read_body(proto_scanner *scanner, void *list, vx_error *error) {
    static const proto_fields fields = {field_names, VX_COUNT(field_names), 1U << VOXELS,
                                        read_field};
    int first = proto_scan_peek(scanner);
    if (starts_with_row(*scanner))
        return read_lines(scanner, list, error);
    if (first == '[')
        return read_field(scanner, VOXELS, list, error);
    return proto_scan_object(scanner, "the body", &fields, list, error);
}

static bool read_points(vx_slice body, proto_point_list *list, vx_error *error) {
    return proto_scan_document(body, read_body, list, error);
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    return proto_point_list_decode(body, options, read_points, edit, error);
}

static void write_opening(vx_buffer *out, const vx_world *world) {
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, vx_world_describe(world).revision);
    vx_buffer_text(out, ",\"voxels\":[");
}

static void write_rows(vx_buffer *out, const vx_voxel *voxels, size_t count, bool first) {
    if (!first)
        vx_buffer_u8(out, ',');
    proto_json_rows(out, voxels, count);
}

static void write_closing(vx_buffer *out, const vx_scan *scan) {
    vx_buffer_text(out, "],\"next\":");
    proto_json_cursor(out, scan->done ? NULL : &scan->position);
    vx_buffer_text(out, "}\n");
}

static bool next(proto_exporter *exporter, size_t piece_bytes, vx_buffer *out, bool *done,
                 vx_error *error) {
    if (exporter->pieces == 0)
        write_opening(out, exporter->world);
    if (!proto_export_voxels(exporter, write_rows, piece_bytes, out, done, error))
        return false;
    if (*done)
        write_closing(out, &exporter->scan);
    return true;
}

static vx_scan scan_of(const proto_page *page) {
    return (vx_scan){.box = page->box, .position = page->cursor, .started = page->has_cursor};
}

proto_exporter *proto_page_exporter_new(const vx_world *world, const proto_page *page,
                                        vx_error *error) {
    proto_export_options options = {.box = page->box};
    proto_exporter *exporter = proto_exporter_new(&proto_format_json, world, &options, error);
    if (exporter) {
        exporter->scan = scan_of(page);
        exporter->voxels_left = page->limit;
    }
    return exporter;
}

static bool write_page(const vx_world *world, const proto_page *page, vx_wait wait, vx_buffer *out,
                       vx_error *error) {
    vx_scan scan = scan_of(page);
    vx_voxel voxels[PROTO_BLOCK_VOXELS];
    write_opening(out, world);
    for (size_t left = page->limit, count; left && !scan.done; left -= count) {
        size_t capacity = left < VX_COUNT(voxels) ? left : VX_COUNT(voxels);
        if (!vx_world_scan(world, &scan, wait, voxels, capacity, &count, error))
            return false;
        if (wait == VX_NO_WAIT && !scan.done && count < left)
            return vx_fail(error, VX_WOULD_BLOCK, "would_block", "the page is large");
        if (count)
            write_rows(out, voxels, count, left == page->limit);
    }
    write_closing(out, &scan);
    return vx_buffer_check(out, error);
}

bool proto_region_page(const vx_world *world, const proto_page *page, vx_wait wait, vx_buffer *out,
                       vx_error *error) {
    size_t start = out->size;
    bool ok = write_page(world, page, wait, out, error);
    if (!ok)
        out->size = start;
    return ok;
}

const proto_format proto_format_json = {
    .name = "json",
    .extension = "json",
    .content_types = {"application/json", "text/json"},
    .quick_bytes = 16 << 10,
    .recognize = recognize,
    .decode = decode,
    .encoder = &(const proto_encoder){.next = next},
};
