/* Reading cell data and records, a page at a time. */
#include "proto/data.h"

#include <math.h>

#include "api/handlers.h"
#include "pipeline/etag.h"
#include "proto/params.h"

enum {
    SMALL_PAGE_ENTRIES = 4096 /* a page that may have more is bulk work */
};

/* `most_entries` is how many there can be in what is asked for. */
static bool plan_page(request *self, double most_entries, proto_page_size *size, vx_error *error) {
    *size = (proto_page_size){PROTO_DEFAULT_PAGE_ENTRIES, budget_bytes(SHARE_FULL_PAGE)};
    if (!query_limit(&self->query, PROTO_MAX_PAGE_ENTRIES, &size->entries, error))
        return false;
    most_entries = fmin(most_entries, (double)size->entries);
    self->weight =
        work_heavier(self->weight, most_entries > SMALL_PAGE_ENTRIES ? WORK_BULK : WORK_SMALL);
    /* Data is nearly always small. A page that outgrows this is made again once it fits. */
    self->reply.expected_bytes =
        (uint64_t)fmin(most_entries * PROTO_TYPICAL_ENTRY_BYTES, (double)size->full_bytes);
    return true;
}

/* A page names the world's revision, so its tag is weak. */
static bool is_page_unchanged(request *self, etag tag, const proto_page_size *size) {
    etag_add_number(&tag, size->entries);
    tag.weak = true;
    return reply_unchanged(self, tag);
}

bool get_data(request *self, vx_wait wait, vx_error *error) {
    const vx_world *voxels = request_voxels(self);
    vx_slice cursor = self->query.values[PARAM_CURSOR];
    vx_box box;
    vx_point start;
    proto_page_size size;
    etag tag = etag_begin(self, "data");
    if (!query_box(&self->query, &box, error) ||
        (cursor.size && !proto_parse_cursor("cursor", cursor, &start, error)) ||
        !plan_page(self,
                   fmin(vx_box_cells(box), (double)vx_world_count_entries(voxels, VX_TABLE_DATA)),
                   &size, error) ||
        !etag_add_box(&tag, self, box, wait, error))
        return false;
    if (cursor.size)
        etag_add(&tag, &start, sizeof start);
    return is_page_unchanged(self, tag, &size) ||
           proto_data_page(voxels, box, cursor.size ? &start : NULL, size, wait, &self->reply.body,
                           error);
}

bool get_records(request *self, vx_wait wait, vx_error *error) {
    const vx_world *voxels = request_voxels(self);
    const vx_slice *given = self->query.values;
    uint64_t count = vx_world_count_entries(voxels, VX_TABLE_RECORDS);
    proto_key_range range;
    proto_page_size size;
    if (!proto_parse_key_range(given[PARAM_KEY], given[PARAM_PREFIX], given[PARAM_CURSOR], &range,
                               error) ||
        !plan_page(self, given[PARAM_KEY].data ? 1 : (double)count, &size, error))
        return false;
    etag tag = etag_begin(self, "records");
    etag_add_number(&tag, vx_world_table_revision(voxels, VX_TABLE_RECORDS));
    etag_add_number(&tag, count);
    etag_add(&tag, range.first.bytes, range.first.size);
    etag_add(&tag, range.last.bytes, range.last.size);
    return is_page_unchanged(self, tag, &size) ||
           proto_record_page(voxels, &range, size, wait, &self->reply.body, error);
}
