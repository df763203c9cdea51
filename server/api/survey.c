/* Summaries and heightmaps. */
#include "proto/survey.h"

#include <stdlib.h>

#include "api/handlers.h"
#include "internal/compare.h"
#include "pipeline/etag.h"
#include "proto/number.h"
#include "proto/params.h"
#include "proto/text.h"

bool get_summary(request *self, vx_wait wait, vx_error *error) {
    vx_box box;
    etag tag = etag_begin(self, "summary");
    if (!request_region(self, &box, error) || !etag_add_box(&tag, self, box, wait, error))
        return false;
    if (reply_unchanged(self, tag))
        return true;
    vx_summary summary;
    if (!vx_world_summarize(request_voxels(self), box, wait, &summary, error))
        return false;
    proto_json_summary(&self->reply.body, &summary);
    vx_free(summary.values);
    return true;
}

static bool read_up(const query *given, int *up, vx_error *error) {
    vx_slice name = query_has(given, PARAM_UP) ? given->values[PARAM_UP] : vx_slice_of("y");
    for (*up = 0; *up < 3; ++*up)
        if (vx_slice_is(name, proto_axis_names[*up]))
            return true;
    return vx_fail(error, VX_INVALID, "bad_parameter", "up is \"%s\", not x, y or z",
                   vx_excerpt_of(name).text);
}

/* Sorts the list, so that neither order nor repeats change the tag. */
static void tag_value_set(etag *tag, proto_values *list) {
    qsort(list->values, list->count, sizeof *list->values, vx_compare_u32);
    for (size_t i = 0; i < list->count; i++)
        if (i == 0 || list->values[i] != list->values[i - 1])
            etag_add_number(tag, list->values[i]);
}

bool get_heightmap(request *self, vx_wait wait, vx_error *error) {
    enum {
        MAX_COLUMN_BYTES = sizeof "[-2147483648],"
    };
    vx_heightmap_query asked;
    proto_values ignore;
    if (!request_region(self, &asked.box, error) || !read_up(&self->query, &asked.up, error) ||
        !proto_parse_values("ignore", self->query.values[PARAM_IGNORE], &ignore, error))
        return false;
    asked.ignore = proto_values_view(&ignore);
    bool has_box = query_has(&self->query, PARAM_MIN);
    if (!has_box)
        asked.box = vx_world_describe(request_voxels(self)).bounds;
    if (!vx_heightmap_check(&asked, error))
        return has_box ? false
                       : vx_context(error, "without min and max the world's bounds are used");
    vx_box footprint = asked.box;
    footprint.min.v[asked.up] = footprint.max.v[asked.up];
    request_weigh(self, MEASURE_HEIGHTMAP_COLUMNS, (uint64_t)vx_box_cells(footprint));
    self->reply.expected_bytes = (uint64_t)vx_box_cells(footprint) * MAX_COLUMN_BYTES;

    etag tag = etag_begin(self, "heightmap");
    etag_add_number(&tag, (uint64_t)asked.up);
    tag_value_set(&tag, &ignore);
    if (!etag_add_box(&tag, self, asked.box, wait, error))
        return false;
    if (reply_unchanged(self, tag))
        return true;
    vx_heightmap map;
    if (!vx_world_map_heights(request_voxels(self), &asked, wait, &map, error))
        return false;
    proto_json_heightmap(&self->reply.body, &map, has_box ? NULL : &asked.box);
    vx_free(map.heights);
    return true;
}
