/* Listing, describing, creating, forking and deleting worlds. */
#include "api/handlers.h"
#include "core/apply.h"
#include "pipeline/etag.h"
#include "pipeline/lookup.h"
#include "proto/json_write.h"
#include "store/directory.h"

enum {
    DEFAULT_PAGE_WORLDS = 1000,
    MAX_PAGE_WORLDS = 10000,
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
    world_listing listing;
    request *asker;
    char first[WORLD_NAME_MAX_BYTES + 1];
} page;

static void release_page(void *state) {
    page *self = state;
    vx_buffer_free(&self->listing.worlds);
    vx_free(self);
}

static bool is_in_scope(world_listing *listing, const char *name) {
    const request *self = CONTAINER_OF(listing, page, listing)->asker;
    return access_permits(&service_of(self)->gate, self->exchange, ROLE_READ, name);
}

static void send_page(world_listing *listing, const vx_error *error) {
    request *self = CONTAINER_OF(listing, page, listing)->asker;
    if (error) {
        request_fail(self, error);
        return;
    }
    vx_buffer *out = &self->reply.body;
    const world_summary *worlds = (const world_summary *)listing->worlds.data;
    vx_buffer_text(out, "{\"worlds\":[");
    for (size_t index = 0; index < listing->worlds.size / sizeof *worlds; index++) {
        vx_buffer_text(out, index ? "," : "");
        write_summary(out, worlds[index].name, worlds[index].revision, worlds[index].voxels);
        vx_buffer_u8(out, '}');
    }
    vx_buffer_text(out, "],\"next\":");
    if (listing->next[0])
        proto_json_string(out, vx_slice_of(listing->next));
    else
        vx_buffer_text(out, "null");
    vx_buffer_text(out, "}\n");
    request_reply(self);
}

static bool start_page(request *self, vx_error *error) {
    page *fresh = vx_alloc(sizeof *fresh);
    if (!fresh)
        return vx_no_memory(error);
    *fresh = (page){{.first = fresh->first,
                     .limit = DEFAULT_PAGE_WORLDS,
                     .admits = is_in_scope,
                     .done = send_page},
                    .asker = self};
    request_keep(self, fresh, release_page);
    vx_slice cursor = self->query.values[PARAM_CURSOR];
    if (cursor.size && !world_name_parse(cursor, fresh->first))
        return vx_fail(error, VX_INVALID, "bad_cursor", "cursor is not the `next` of a world list");
    return query_limit(&self->query, MAX_PAGE_WORLDS, &fresh->listing.limit, error);
}

void serve_world_list(request *self) {
    vx_error *error = &self->error;
    if (!start_page(self, error)) {
        request_fail(self, error);
        return;
    }
    service_of(self)->journal->list(service_of(self)->journal, &((page *)self->state)->listing);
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
    self->reply.incompressible = true; /* it is short, and If-Match needs a strong tag */
    if (reply_unchanged(self, (etag){.hash = world_tag(&self->read.view)}))
        return true;
    if (wait == VX_NO_WAIT)
        return request_defer(self, budget_weigh(MEASURE_DESCRIBED_CHUNKS, info.chunks), error);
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
    (void)wait;
    self->write.action = WORLD_CREATE;
    return query_refuse(&self->query, TAKES(AT), "is for a fork, which needs from", error);
}

typedef struct forking {
    fork_source source;
    proto_moment at;
} forking;

static void write_fork(request *self) {
    fork_source *source = &((forking *)self->state)->source;
    const world_view *view = &self->read.view;
    source->created_ms = view->created_ms;
    source->first_revision = view->first_revision;
    source->latest_revision = lookup_latest_revision(self);
    source->voxels = view->voxels;
    self->write.action = WORLD_FORK;
    self->write.source = source;
    request_weigh(self, MEASURE_FORKED_CHUNKS, vx_world_describe(view->voxels).chunks);
    /* The first stores what no checkpoint has yet. Beside it, each other would encode that too. */
    if (lookup_check_palette(self, &self->error))
        request_take_turn(self, source->name, request_write);
    else
        request_fail(self, &self->error);
}

/* The write checks the name again. This spares a cluster sending the source in vain. */
static void find_source(request *self) {
    const forking *job = self->state;
    const world_view *view = &self->read.view;
    if (!view->voxels) {
        lookup_source(self, &(lookup_target){job->source.name, job->at, vx_past_scope_all()},
                      write_fork);
        return;
    }
    if (precondition_check(&self->write.required, view, true, &self->error))
        world_taken(self->world, view->revision, &self->error);
    request_fail(self, &self->error);
}

static bool decode_fork(request *self, vx_error *error) {
    forking *job = vx_alloc_zeroed(1, sizeof *job);
    if (!job)
        return vx_no_memory(error);
    request_keep(self, job, vx_free);
    return (request_parse_world(self->query.values[PARAM_FROM], job->source.name, error) ||
            vx_context(error, "from")) &&
           query_moment(&self->query, PARAM_AT, &job->at, error) &&
           request_read_precondition(self, error);
}

void serve_creation(request *self) {
    if (!query_has(&self->query, PARAM_FROM))
        serve_write(self);
    else if (decode_fork(self, &self->error))
        request_read_latest(self, find_source);
    else
        request_fail(self, &self->error);
}

bool delete_world(request *self, vx_wait wait, vx_error *error) {
    (void)wait, (void)error;
    self->write.action = WORLD_DELETE;
    return true;
}
