/* Writing and reading what a world holds: its voxels and its palette. */
#include <math.h>
#include <stdio.h>

#include "api/handlers.h"
#include "internal/adfs.h"
#include "pipeline/etag.h"
#include "pipeline/lookup.h"
#include "proto/data.h"
#include "proto/export.h"
#include "proto/json_write.h"
#include "proto/palette.h"
#include "proto/params.h"
#include "voxeld/palette.h"

enum {
    PALETTE_ENTRY_BYTES = 320, /* with the longest name */
    /* What the loop can decode, or encode, in about 100 microseconds. */
    QUICK_BODY_BYTES = 16 << 10,
    QUICK_PALETTE_ENTRIES = 256,
};

/* ---- Writing ---- */

static bool mark_once(vx_edit *edit, vx_slice key, vx_error *error) {
    return !key.data ||
           (proto_check_key("once", key, error) && vx_edit_expect_record(edit, key, 0, error) &&
            vx_edit_record(edit, key, vx_slice_of("true"), error));
}

bool post_voxels(request *self, vx_wait wait, vx_error *error) {
    vx_slice type = http_header(self->exchange, "content-type");
    const proto_format *format =
        proto_format_choose(self->query.values[PARAM_FORMAT], type, self->body, error);
    proto_import_options options = {.has_box = query_has(&self->query, PARAM_MIN)};
    if (!format || !query_cell(&self->query, PARAM_OFFSET, &options.offset, error) ||
        !query_box(&self->query, &options.box, error))
        return false;
    if (!format->quick_bytes)
        request_weigh(self, MEASURE_PACKED_BODY_BYTES, self->body.size);
    if (wait == VX_NO_WAIT && !proto_import_is_quick(format, self->body))
        return request_defer(self, WORK_BULK, error);
    self->write.edit = vx_edit_new(error);
    if (!self->write.edit || !mark_once(self->write.edit, self->query.values[PARAM_ONCE], error))
        return false;
    if (proto_import(format, self->body, &options, self->write.edit, error))
        return true;
    proto_explain_damage(type, self->body, error);
    return false;
}

bool put_palette(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, WORK_BULK, error);
    self->write.edit = vx_edit_new(error);
    return self->write.edit && proto_palette_decode(self->body, self->write.edit, error);
}

/* ---- Reading ---- */

bool get_palette(request *self, vx_wait wait, vx_error *error) {
    const vx_palette *palette = vx_world_palette(request_voxels(self));
    if (!lookup_check_palette(self, error))
        return false;
    self->reply.expected_bytes = vx_palette_size(palette) * PALETTE_ENTRY_BYTES;
    if (wait == VX_NO_WAIT && vx_palette_size(palette) > QUICK_PALETTE_ENTRIES)
        return request_defer(self, WORK_SMALL, error);
    proto_palette_encode(palette, &self->reply.body);
    return vx_buffer_check(&self->reply.body, error);
}

bool get_voxel(request *self, vx_wait wait, vx_error *error) {
    vx_point cell;
    uint32_t value;
    if (!proto_parse_cell("the cell", self->segment, &cell, error) ||
        !vx_world_get(request_voxels(self), cell, wait, &value, error))
        return false;
    vx_buffer_text(&self->reply.body, "{\"value\":");
    proto_json_unsigned(&self->reply.body, value);
    vx_buffer_text(&self->reply.body, "}\n");
    return true;
}

static bool produce_export(request *self, size_t piece_bytes, vx_buffer *out, bool *done,
                           vx_error *error) {
    return proto_exporter_next(self->state, piece_bytes, out, done, error);
}

static void release_exporter(void *state) {
    proto_exporter_free(state);
}

/* Takes the exporter, which is NULL if making it failed. */
static bool stream_from(request *self, proto_exporter *exporter) {
    if (!exporter)
        return false;
    request_keep(self, exporter, release_exporter);
    self->reply.produce = produce_export;
    return true;
}

static bool get_page(request *self, vx_box box, vx_wait wait, vx_error *error) {
    vx_slice cursor = self->query.values[PARAM_CURSOR];
    proto_page page = {.box = box, .limit = PROTO_DEFAULT_PAGE_VOXELS, .has_cursor = cursor.size};
    etag tag = etag_begin(self, "page");
    if (self->weight == WORK_HEAVY)
        self->weight = WORK_BULK; /* a page is limited, whatever its box holds */
    if (!query_refuse(&self->query, TAKES(COMPRESSION) | TAKES(VERSION), "is for adfs", error) ||
        !query_limit(&self->query, PROTO_MAX_PAGE_VOXELS, &page.limit, error) ||
        (page.has_cursor && !proto_parse_cursor("cursor", cursor, &page.cursor, error)))
        return false;
    uint64_t rows = self->most_voxels < page.limit ? self->most_voxels : page.limit;
    uint64_t most_bytes = rows * PROTO_MAX_ROW_BYTES;
    bool streamed = most_bytes > budget_bytes(SHARE_WHOLE_REPLY);
    self->reply.expected_bytes = streamed ? reply_stream_bytes(self, most_bytes) : most_bytes;
    if (!etag_add_box(&tag, self, box, wait, error))
        return false;
    etag_add_number(&tag, page.limit);
    if (page.has_cursor)
        etag_add(&tag, &page.cursor, sizeof page.cursor);
    tag.weak = true; /* the page names the world's revision */
    if (reply_unchanged(self, tag))
        return true;
    if (streamed && wait == VX_WAIT)
        return stream_from(self, proto_page_exporter_new(request_voxels(self), &page, error));
    return proto_region_page(request_voxels(self), &page, wait, &self->reply.body, error);
}

static bool read_export_options(const query *given, const proto_format *format,
                                proto_export_options *options, vx_error *error) {
    uint64_t version = 1;
    bool ok =
        query_refuse(given, TAKES_PAGE, "is for JSON; other formats send the whole box", error) &&
        (format->compressed ||
         query_refuse(given, TAKES(COMPRESSION) | TAKES(VERSION), "is for adfs", error)) &&
        query_uncompressed(given, &options->uncompressed, error) &&
        query_number(given, PARAM_VERSION, 1, VX_ADFS_LAST_VERSION, &version, error) &&
        proto_export_check(format, options, error);
    options->version = (unsigned)version;
    return ok;
}

static bool has_palette(const proto_format *format, const proto_export_options *options) {
    return format->colored || options->version > 1;
}

static etag export_tag(const request *self, const proto_format *format,
                       const proto_export_options *options) {
    etag tag = etag_begin(self, format->name);
    etag_add_number(&tag, options->uncompressed);
    if (options->version > 1)
        etag_add_number(&tag, options->version);
    if (has_palette(format, options))
        etag_add_number(&tag, vx_palette_revision(vx_world_palette(request_voxels(self))));
    /* Another version of the compressor may write other bytes. */
    tag.weak = format->compressed && !options->uncompressed;
    return tag;
}

static bool get_export(request *self, const proto_format *format, vx_box box, vx_wait wait,
                       vx_error *error) {
    proto_export_options options = {.box = box, .has_box = query_has(&self->query, PARAM_MIN)};
    if (!read_export_options(&self->query, format, &options, error) ||
        (has_palette(format, &options) && !lookup_check_palette(self, error)))
        return false;
    self->reply.incompressible = format->compressed && !options.uncompressed;
    double most_bytes = format->needs_box ? vx_box_cells(box) * sizeof(uint32_t)
                                          : (double)self->most_voxels * PROTO_MAX_ROW_BYTES;
    if (options.version > 1 && vx_world_count_entries(request_voxels(self), VX_TABLE_DATA))
        most_bytes *= (double)VX_DATA_MAX_BYTES / PROTO_MAX_ROW_BYTES;
    self->reply.indivisible_bytes = format->indivisible_bytes;
    self->reply.expected_bytes = reply_stream_bytes(self, (uint64_t)fmin(most_bytes, UINT32_MAX));
    etag tag = export_tag(self, format, &options);
    if (!etag_add_box(&tag, self, box, wait, error))
        return false;
    if (reply_unchanged(self, tag))
        return true;
    if (wait == VX_NO_WAIT)
        return request_defer(self, self->weight, error);
    proto_exporter *exporter = proto_exporter_new(format, request_voxels(self), &options, error);
    if (!stream_from(self, exporter))
        return false;
    const proto_header *header = proto_exporter_header(exporter);
    if (header)
        reply_header(self, header->name, header->value);
    char disposition[WORLD_NAME_MAX_BYTES + 64];
    snprintf(disposition, sizeof disposition, "attachment; filename=\"%s.%s\"", self->world,
             format->extension);
    reply_header(self, "Content-Disposition", disposition);
    self->reply.content_type = format->content_types[0];
    return true;
}

bool get_region(request *self, vx_wait wait, vx_error *error) {
    vx_box box;
    if (!request_region(self, &box, error))
        return false;
    vx_slice name = self->query.values[PARAM_FORMAT];
    if (name.size == 0 || vx_slice_is(name, "json"))
        return get_page(self, box, wait, error);
    const proto_format *format = proto_format_named(name, error);
    return format && get_export(self, format, box, wait, error);
}
