/* Listing chunks, and fetching one. */
#include <inttypes.h>

#include "api/handlers.h"
#include "pipeline/etag.h"
#include "proto/formats/formats.h"
#include "proto/number.h"
#include "proto/params.h"
#include "proto/survey.h"
#include "voxeld/adfs.h"

enum {
    MAX_ENTRY_BYTES = 96 /* in a listing */
};

/* Emptied chunks are forgotten with the history. A client at revision 0 has none to drop. */
static bool check_since(const world_view *view, uint64_t since, vx_error *error) {
    return since >= view->history_floor || (since == 0 && view->first_revision == 0) ||
           vx_fail(error, VX_GONE, "history_gone",
                   "since is %" PRIu64 ", but the history starts at revision %" PRIu64
                   "; list the chunks without since",
                   since, view->history_floor);
}

bool get_chunk_page(request *self, vx_wait wait, vx_error *error) {
    const query *given = &self->query;
    vx_slice cursor = given->values[PARAM_CURSOR];
    vx_chunk_filter filter = {.with_emptied = query_has(given, PARAM_SINCE)};
    size_t limit = PROTO_DEFAULT_PAGE_CHUNKS;
    vx_point start = {0};
    if (!query_box(given, &filter.box, error) ||
        !query_limit(given, PROTO_MAX_PAGE_CHUNKS, &limit, error) ||
        !query_number(given, PARAM_SINCE, 0, INT64_MAX, &filter.since, error) ||
        (cursor.size && !proto_parse_cursor("cursor", cursor, &start, error)) ||
        (filter.with_emptied && !check_since(&self->read.view, filter.since, error)))
        return false;
    start = vx_chunk_of(start);
    filter.start = cursor.size ? &start : NULL;
    uint64_t chunks = vx_world_describe(request_voxels(self)).chunks;
    request_weigh(self, MEASURE_LISTED_CHUNKS, chunks);
    self->reply.expected_bytes = (chunks < limit ? chunks : limit) * MAX_ENTRY_BYTES;
    return proto_chunk_page(request_voxels(self), &filter, limit, wait, &self->reply.body, error);
}

static bool read_place(vx_slice text, vx_point *place, vx_error *error) {
    if (!proto_parse_cell("the chunk", text, place, error))
        return false;
    for (int axis = 0; axis < 3; axis++)
        if (place->v[axis] < VX_CHUNK_MIN || place->v[axis] > VX_CHUNK_MAX)
            return vx_fail(error, VX_INVALID, "bad_coordinate",
                           "the chunk: %s is %" PRId32 ", outside %d to %d", proto_axis_names[axis],
                           place->v[axis], VX_CHUNK_MIN, VX_CHUNK_MAX);
    return true;
}

static cached_chunk *encode_into_cache(request *self, const chunk_key *key, vx_error *error) {
    vx_chunk *chunk;
    if (!vx_world_load_chunk(request_voxels(self), key->place, VX_WAIT, &chunk, error))
        return NULL;
    vx_buffer document = {0};
    cached_chunk *entry = NULL;
    if (vx_adfs_encode_chunk(chunk, key->place, key->variant, &document, error))
        entry = chunk_cache_add(api_of(self)->chunks, key, vx_buffer_slice(&document), error);
    vx_buffer_free(&document);
    vx_chunk_release(chunk);
    return entry;
}

static void release_entry(void *entry) {
    cached_chunk_release(entry);
}

static bool send_chunk(request *self, const chunk_key *key, vx_wait wait, vx_error *error) {
    cached_chunk *entry = chunk_cache_find(api_of(self)->chunks, key);
    if (!entry && wait == VX_NO_WAIT)
        return request_defer(self, WORK_SMALL, error);
    if (!entry)
        entry = encode_into_cache(self, key, error);
    if (!entry)
        return false;
    request_keep(self, entry, release_entry);
    self->reply.content_type = proto_format_adfs.content_types[0];
    self->reply.kept_body = cached_chunk_bytes(entry);
    return true;
}

bool get_chunk(request *self, vx_wait wait, vx_error *error) {
    const world_view *view = &self->read.view;
    chunk_key key = {.world = self->world,
                     .created_ms = view->created_ms,
                     .first_revision = view->first_revision};
    bool uncompressed;
    if (!read_place(self->segment, &key.place, error) ||
        !query_uncompressed(&self->query, &uncompressed, error))
        return false;
    key.variant = uncompressed ? VX_PACK_NONE : VX_PACK_FAST;
    vx_chunk_info info;
    bool has_voxels = vx_world_find_chunk(view->voxels, key.place, &info) && info.voxels;
    key.revision = has_voxels ? info.revision : 0;

    etag tag = etag_begin(self, uncompressed ? "uncompressed chunk" : "chunk");
    etag_add(&tag, &key.place, sizeof key.place);
    etag_add_number(&tag, key.revision);
    self->reply.incompressible = true; /* it is sent as the cache holds it */
    tag.weak = !uncompressed;          /* another version of zstd may write other bytes */
    if (reply_unchanged(self, tag))
        return true;
    if (has_voxels)
        return send_chunk(self, &key, wait, error);
    self->reply.status = 204;
    self->reply.content_type = NULL;
    return true;
}
