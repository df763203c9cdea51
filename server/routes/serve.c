/* The ways in which a route meets its world. */
#include "proto/json_write.h"
#include "proto/params.h"
#include "routes/etag.h"

void serve_plain(request *self) {
    request_run(self, self->route->step, request_reply);
}

static void finish_read(world_read *read, const vx_error *error) {
    request *self = CONTAINER_OF(read, request, read);
    if (error)
        request_fail(self, error);
    else
        self->next(self);
}

void request_note_position(request *self, vx_slice text) {
    uint64_t revision;
    vx_error ignored;
    if (text.size && proto_parse_unsigned("since", text, 0, INT64_MAX, &revision, &ignored))
        self->read.since = revision;
}

void request_read(request *self, request_stage *next) {
    if (!query_number(&self->query, PARAM_MIN_REVISION, 0, INT64_MAX, &self->read.min_revision,
                      &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    self->next = next;
    self->read.done = finish_read;
    self->service->journal->read(self->service->journal, self->world, &self->read);
}

void serve_read(request *self) {
    request_note_position(self, self->query.values[PARAM_SINCE]);
    request_read(self, serve_plain);
}

static void describe_write(request *self) {
    const world_result *result = &self->write.result;
    vx_buffer *out = &self->reply.body;
    if (self->write.action == WORLD_DELETE) {
        self->reply.status = 204;
        self->reply.content_type = NULL;
        return;
    }
    http_add_number_header(self->exchange, "Voxel-Revision", result->revision);
    if (result->replayed)
        http_add_header(self->exchange, "Idempotent-Replayed", "true");
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, result->revision);
    if (self->write.action == WORLD_CREATE) {
        self->reply.status = result->created ? 201 : 200;
        vx_buffer_text(out, ",\"name\":");
        proto_json_string(out, vx_slice_of(self->world));
    } else {
        vx_buffer_text(out, ",\"changed\":");
        proto_json_unsigned(out, result->changed);
    }
    vx_buffer_text(out, "}\n");
}

static void finish_write(world_write *write, const vx_error *error) {
    request *self = CONTAINER_OF(write, request, write);
    if (error) {
        request_fail(self, error);
        return;
    }
    describe_write(self);
    request_reply(self);
}

bool request_replay(request *self) {
    vx_error error;
    bool ok = worlds_find_reply(self->service->worlds, self->world, &self->write, &error);
    if (ok && !self->write.result.replayed)
        return false;
    world_view_release(&self->read.view);
    finish_write(&self->write, ok ? NULL : &error);
    return true;
}

void request_submit(request *self) {
    work_weight weight = load_weight(self);
    self->write.heavy = weight == WORK_HEAVY;
    self->write.bulk = weight >= WORK_BULK;
    self->write.done = finish_write;
    self->write.request_bytes = self->body.size;
    self->service->journal->write(self->service->journal, self->world, &self->write);
}

static bool decode_write(request *self, vx_wait wait, vx_error *error) {
    return self->route->step(self, wait, error) && request_read_precondition(self, error) &&
           (self->write.action != WORLD_EDIT || request_identify(self, error));
}

static void write_decoded(request *self) {
    request_drop_large_body(self);
    request_write(self);
}

void serve_write(request *self) {
    request_run(self, decode_write, write_decoded);
}
