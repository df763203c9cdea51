/* Reading a region: as a page of JSON, or whole in another format. */
#include <math.h>
#include <stdio.h>

#include "api/handlers.h"
#include "api/lod.h"
#include "internal/adfs.h"
#include "internal/name_color.h"
#include "pipeline/etag.h"
#include "pipeline/lookup.h"
#include "proto/export.h"
#include "proto/json_write.h"
#include "proto/params.h"
#include "voxeld/palette.h"

/* What the query asks for. Its boxes count cubes, which are cells if `lod` is 0. */
typedef struct region {
    const proto_format *format; /* NULL for a page */
    unsigned lod;
    proto_up up;
    vx_box box;
    vx_box read; /* all that the reply depends on */
} region;

static vx_box with_neighbours(vx_box box) {
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] -= box.min.v[axis] > INT32_MIN;
        box.max.v[axis] += box.max.v[axis] < INT32_MAX;
    }
    return box;
}

static bool read_region(const query *given, region *asked, vx_error *error) {
    vx_slice name = given->values[PARAM_FORMAT];
    uint64_t lod = 0;
    *asked = (region){0};
    if (!query_box(given, &asked->box, error) || !query_up(given, &asked->up, error) ||
        !query_number(given, PARAM_LOD, 1, VX_LOD_MAX, &lod, error) ||
        (name.size && !vx_slice_is(name, "json") &&
         !(asked->format = proto_format_named(name, PROTO_EXPORT, error))))
        return false;
    asked->lod = (unsigned)lod;
    asked->read = asked->box = vx_cubes_of(asked->box, asked->lod);
    if (asked->format && asked->format->reads_neighbours)
        asked->read = with_neighbours(asked->box);
    return true;
}

static vx_coarsening cubes_to_read(const region *asked) {
    return (vx_coarsening){asked->lod, asked->up ? asked->up : PROTO_UP_Y, .cubes = asked->read};
}

/* At the grid's edge, two boxes may read the same cells, so the tag takes both. */
static bool tag_region(etag *tag, const request *self, const region *asked, vx_wait wait,
                       vx_error *error) {
    if (asked->lod)
        etag_add_number(tag, asked->lod);
    if (asked->up)
        etag_add(tag, &asked->up, sizeof asked->up);
    if (asked->format && asked->format->reads_neighbours)
        etag_add(tag, &asked->box, sizeof asked->box);
    return etag_add_box(tag, self, vx_cells_of(asked->read, asked->lod), wait, error);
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

static bool refuse_others_parameters(const query *given, const proto_format *format,
                                     vx_error *error) {
    return ((format && format->has_versions) ||
            query_refuse(given, TAKES(COMPRESSION) | TAKES(VERSION), "is for adfs", error)) &&
           ((format && format->takes_data_version) ||
            query_refuse(given, TAKES(DATA_VERSION), "is for schem", error));
}

static bool get_page(request *self, const region *asked, vx_wait wait, vx_error *error) {
    vx_slice cursor = self->query.values[PARAM_CURSOR];
    proto_page page = {
        .box = asked->box, .limit = PROTO_DEFAULT_PAGE_VOXELS, .has_cursor = cursor.size};
    etag tag = etag_begin(self, "page");
    if (!refuse_others_parameters(&self->query, NULL, error) ||
        !query_limit(&self->query, PROTO_MAX_PAGE_VOXELS, &page.limit, error) ||
        (page.has_cursor && !proto_parse_cursor("cursor", cursor, &page.cursor, error)))
        return false;
    uint64_t rows = self->most_voxels < page.limit ? self->most_voxels : page.limit;
    uint64_t most_bytes = rows * PROTO_MAX_ROW_BYTES;
    bool streamed = most_bytes > budget_bytes(SHARE_WHOLE_REPLY);
    self->reply.expected_bytes =
        streamed ? reply_stream_bytes(self, most_bytes) : most_bytes + self->reply.kept_bytes;
    if (!tag_region(&tag, self, asked, wait, error))
        return false;
    etag_add_number(&tag, page.limit);
    if (page.has_cursor)
        etag_add(&tag, &page.cursor, sizeof page.cursor);
    tag.weak = true; /* the page names the world's revision */
    if (reply_unchanged(self, tag))
        return true;
    /* One more cube tells whether a page follows. */
    vx_coarsening cubes = cubes_to_read(asked);
    cubes.wanted_cubes = page.limit + 1;
    cubes.first_cube = page.has_cursor ? &page.cursor : NULL;
    if (asked->lod && !lod_replace_world(self, cubes, wait, error))
        return false;
    if (streamed && wait == VX_WAIT)
        return stream_from(self, proto_page_exporter_new(request_voxels(self), &page, error));
    return proto_region_page(request_voxels(self), &page, wait, &self->reply.body, error);
}

static bool read_export_options(const query *given, const proto_format *format,
                                proto_export_options *options, vx_error *error) {
    uint64_t version = 1, data_version = 0;
    bool ok =
        query_refuse(given, TAKES_PAGE, "is for JSON; other formats send the whole box", error) &&
        refuse_others_parameters(given, format, error) &&
        query_number(given, PARAM_DATA_VERSION, 1, INT32_MAX, &data_version, error) &&
        query_uncompressed(given, &options->uncompressed, error) &&
        query_number(given, PARAM_VERSION, 1, VX_ADFS_LAST_VERSION, &version, error) &&
        proto_export_check(format, options, error);
    options->version = (unsigned)version;
    options->data_version = (uint32_t)data_version;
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
    if (format->takes_data_version)
        etag_add_number(&tag, options->data_version);
    if (format->colored)
        etag_add_number(&tag, VX_NAME_COLORS_VERSION);
    if (has_palette(format, options))
        etag_add_number(&tag, vx_palette_revision(vx_world_palette(request_voxels(self))));
    /* Another version of the compressor may write other bytes. */
    tag.weak = format->compressed && !options->uncompressed;
    return tag;
}

/* Says how much memory the reply may take. */
static void expect_export(request *self, const proto_format *format,
                          const proto_export_options *options) {
    double most_bytes = format->writes_empty_cells
                            ? vx_box_cells(options->box) * sizeof(uint32_t)
                            : (double)self->most_voxels * PROTO_MAX_ROW_BYTES;
    if ((format->has_data || options->version > 1) &&
        vx_world_count_entries(request_voxels(self), VX_TABLE_DATA))
        most_bytes *= (double)VX_DATA_MAX_BYTES / PROTO_MAX_ROW_BYTES;
    double most_kept_bytes = fmin((double)self->most_voxels * (double)format->kept_bytes_per_voxel,
                                  (double)options->max_kept_bytes);
    self->reply.incompressible = format->compressed && !options->uncompressed;
    self->reply.indivisible_bytes = format->indivisible_bytes;
    self->reply.expected_bytes = reply_stream_bytes(self, (uint64_t)fmin(most_bytes, UINT32_MAX)) +
                                 (uint64_t)most_kept_bytes;
}

static void describe_export(request *self, const proto_format *format,
                            const proto_exporter *exporter) {
    for (const proto_header *header = proto_exporter_headers(exporter); header->name; header++)
        reply_header(self, header->name, header->value);
    char disposition[WORLD_NAME_MAX_BYTES + 64];
    snprintf(disposition, sizeof disposition, "attachment; filename=\"%s.%s\"", self->world,
             format->extension);
    reply_header(self, "Content-Disposition", disposition);
    self->reply.content_type = format->content_types[0];
    self->reply.kept_bytes += proto_exporter_kept_bytes(exporter);
}

static bool get_export(request *self, const region *asked, vx_wait wait, vx_error *error) {
    const proto_format *format = asked->format;
    proto_export_options options = {.box = asked->box,
                                    .has_box = query_has(&self->query, PARAM_MIN),
                                    .lod = asked->lod,
                                    .up = asked->up,
                                    .max_kept_bytes = budget_bytes(SHARE_ONE_MESH)};
    if (!read_export_options(&self->query, format, &options, error) ||
        (has_palette(format, &options) && !lookup_check_palette(self, error)))
        return false;
    expect_export(self, format, &options);
    etag tag = export_tag(self, format, &options);
    if (!tag_region(&tag, self, asked, wait, error))
        return false;
    if (reply_unchanged(self, tag))
        return true;
    if (wait == VX_NO_WAIT)
        return request_defer(self, self->weight, error);
    if (asked->lod && !lod_replace_world(self, cubes_to_read(asked), wait, error))
        return false;
    proto_exporter *exporter = proto_exporter_new(format, request_voxels(self), &options, error);
    if (exporter)
        describe_export(self, format, exporter);
    return stream_from(self, exporter);
}

static uint64_t most_chunks(const vx_world *world, vx_box cells) {
    vx_world_info info = vx_world_describe(world);
    vx_box places = vx_cubes_of(vx_box_intersection(cells, info.bounds), VX_CHUNK_BITS);
    return (uint64_t)fmin(vx_box_cells(places), (double)info.chunks);
}

static void weigh_region(request *self, const region *asked) {
    const vx_world *world = request_voxels(self);
    request_weigh_box(self, asked->box, asked->lod);
    if (!asked->format && self->weight == WORK_HEAVY)
        self->weight = WORK_BULK; /* a page is limited, whatever its box holds */
    if (asked->lod || (asked->format && asked->format->kept_bytes_per_voxel))
        request_weigh(self, MEASURE_SCANNED_CHUNKS,
                      most_chunks(world, vx_cells_of(asked->read, asked->lod)));
    self->reply.kept_bytes = asked->lod ? vx_coarse_kept_bytes(world, asked->read, asked->lod) : 0;
}

bool get_region(request *self, vx_wait wait, vx_error *error) {
    region asked;
    if (!read_region(&self->query, &asked, error))
        return false;
    weigh_region(self, &asked);
    return (asked.format ? get_export : get_page)(self, &asked, wait, error);
}

static bool find_reach(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    region asked;
    if (!read_region(&self->query, &asked, error))
        return false;
    self->reach = vx_cells_of(asked.read, asked.lod);
    return true;
}

void serve_region(request *self) {
    serve_within_reach(self, find_reach);
}
