/* Listing, describing, creating and deleting worlds. */
#include "proto/json_write.h"
#include "routes/table.h"
#include "store/chunks.h"

enum {
    DEFAULT_PAGE_WORLDS = 1000,
    MAX_PAGE_WORLDS = 10000,
    FEW_CHUNKS = 16,
};

/* Leaves the object open. */
static void write_summary(vx_buffer *out, const char *name, uint64_t revision, uint64_t voxels) {
    vx_buffer_text(out, "{\"name\":");
    proto_json_string(out, vx_slice_of(name));
    vx_buffer_text(out, ",\"revision\":");
    proto_json_unsigned(out, revision);
    vx_buffer_text(out, ",\"voxels\":");
    proto_json_unsigned(out, voxels);
}

typedef struct page {
    vx_buffer *out;
    size_t count, limit;
    world_summary next; /* its name is empty on the last page */
} page;

static bool add_to_page(void *context, const world_summary *summary) {
    page *self = context;
    if (self->count == self->limit) {
        self->next = *summary;
        return false;
    }
    vx_buffer_text(self->out, self->count++ ? "," : "");
    write_summary(self->out, summary->name, summary->revision, summary->voxels);
    vx_buffer_u8(self->out, '}');
    return true;
}

bool list_worlds(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    page listed = {.out = &self->reply.body, .limit = DEFAULT_PAGE_WORLDS};
    char first[WORLD_NAME_MAX_BYTES + 1] = "";
    if (!query_limit(&self->query, MAX_PAGE_WORLDS, &listed.limit, error))
        return false;
    vx_slice cursor = self->query.values[PARAM_CURSOR];
    if (cursor.size && !world_name_parse(cursor, first))
        return vx_fail(error, VX_INVALID, "bad_cursor", "cursor is not the `next` of a world list");
    vx_buffer_text(listed.out, "{\"worlds\":[");
    if (!worlds_list(self->service->worlds, first, add_to_page, &listed, error))
        return false;
    vx_buffer_text(listed.out, "],\"next\":");
    if (listed.next.name[0])
        proto_json_string(listed.out, vx_slice_of(listed.next.name));
    else
        vx_buffer_text(listed.out, "null");
    vx_buffer_text(listed.out, "}\n");
    return true;
}

typedef struct stored_size {
    const vx_world *voxels;
    uint64_t total_bytes;
    vx_error *error;
} stored_size;

static bool add_stored_size(void *context, const vx_chunk_info *info) {
    stored_size *size = context;
    uint32_t chunk_bytes = 0;
    bool ok = chunk_stored_bytes(size->voxels, info, &chunk_bytes, size->error);
    size->total_bytes += chunk_bytes;
    return ok;
}

bool get_world(request *self, vx_wait wait, vx_error *error) {
    const vx_world *voxels = request_voxels(self);
    vx_world_info info = vx_world_describe(voxels);
    if (wait == VX_NO_WAIT)
        return request_defer(self, info.chunks > FEW_CHUNKS, error);
    stored_size stored = {.voxels = voxels, .error = error};
    if (!vx_world_visit_chunks(voxels, &(vx_chunk_filter){.box = vx_box_all()}, add_stored_size,
                               &stored))
        return false;
    vx_buffer *out = &self->reply.body;
    write_summary(out, self->world, info.revision, info.voxels);
    vx_buffer_text(out, ",\"bounds\":");
    proto_json_box(out, info.bounds);
    vx_buffer_text(out, ",\"chunks\":");
    proto_json_unsigned(out, info.chunks);
    vx_buffer_text(out, ",\"bytes\":{\"memory\":");
    proto_json_unsigned(out, vx_world_memory_bytes(voxels));
    vx_buffer_text(out, ",\"stored\":");
    proto_json_unsigned(out, stored.total_bytes);
    vx_buffer_text(out, "}}\n");
    return true;
}

bool put_world(request *self, vx_wait wait, vx_error *error) {
    (void)wait, (void)error;
    self->write.action = WORLD_CREATE;
    return true;
}

bool delete_world(request *self, vx_wait wait, vx_error *error) {
    (void)wait, (void)error;
    self->write.action = WORLD_DELETE;
    return true;
}
