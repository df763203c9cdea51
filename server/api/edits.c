/* Edits with operations: decoding them, and finding the worlds that they copy from. */
#include "proto/edits.h"

#include <stdio.h>

#include "api/handlers.h"
#include "internal/copy.h"
#include "pipeline/lookup.h"

enum {
    QUICK_BODY_BYTES = 16 << 10 /* the loop decodes it in about 100 microseconds */
};

/* Only an edit that has sources has one. */
typedef struct editing {
    vx_buffer sources; /* of proto_source */
    size_t bound;      /* how many of them */
    char place[sizeof "ops[18446744073709551615]"];
} editing;

static void release_editing(void *state) {
    editing *job = state;
    vx_buffer_free(&job->sources);
    vx_free(job);
}

/* ---- Sources ---- */

static const proto_source *next_source(const editing *job) {
    const vx_buffer *sources = &job->sources;
    return job->bound < sources->size / sizeof(proto_source)
               ? (const proto_source *)sources->data + job->bound
               : NULL;
}

static bool name_source(const request *self, const proto_source *source,
                        char name[WORLD_NAME_MAX_BYTES + 1], vx_error *error) {
    vx_slice text = source->has_world ? (vx_slice){source->world, source->world_bytes}
                                      : vx_slice_of(self->world);
    return request_parse_world(text, name, error) ||
           vx_context(error, "ops[%zu]: world", source->operation);
}

static void find_sources(request *self);

static void bind_source(request *self) {
    editing *job = self->state;
    char name[WORLD_NAME_MAX_BYTES + 1];
    name_source(self, next_source(job), name, &self->error);
    bool is_foreign = strcmp(name, self->world) != 0;
    bool ok = (!is_foreign || lookup_check_palette(self, &self->error)) &&
              vx_edit_bind_source(self->write.edit, request_voxels(self), is_foreign, &self->error);
    if (!ok) {
        request_fail(self, &self->error);
        return;
    }
    world_view_release(&self->read.view);
    self->place = NULL;
    job->bound++;
    find_sources(self);
}

/* The world's own name without `at` is the world as the edit has left it so far. */
static void find_sources(request *self) {
    editing *job = self->state;
    for (const proto_source *source; (source = next_source(job)); job->bound++) {
        char name[WORLD_NAME_MAX_BYTES + 1];
        bool ok = name_source(self, source, name, &self->error);
        if (ok && (source->at.kind != PROTO_NO_MOMENT || strcmp(name, self->world) != 0)) {
            (void)snprintf(job->place, sizeof job->place, "ops[%zu]", source->operation);
            self->place = job->place;
            lookup_source(self,
                          &(lookup_target){name, source->at, {source->box, .with_data = true}},
                          bind_source);
            return;
        }
        if (!ok || !vx_edit_bind_source(self->write.edit, NULL, false, &self->error)) {
            request_fail(self, &self->error);
            return;
        }
    }
    request_write(self);
}

/* A retry gets its first reply without its sources, which may have gone since. */
static void replay_or_find_sources(request *self) {
    if (request_replay(self))
        return;
    world_view_release(&self->read.view);
    find_sources(self);
}

/* ---- Decoding ---- */

static bool keep_needs(request *self, proto_edit_needs *needs, vx_error *error) {
    self->after_write = needs->report ? report_edit : NULL;
    if (!needs->sources.size)
        return true;
    editing *job = vx_alloc(sizeof *job);
    if (!job)
        return vx_no_memory(error);
    *job = (editing){.sources = vx_buffer_take(&needs->sources)};
    request_keep(self, job, release_editing);
    return true;
}

static bool decode_operations(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT && self->body.size > QUICK_BODY_BYTES)
        return request_defer(self, WORK_BULK, error);
    proto_edit_needs needs = {0};
    bool ok = (self->write.edit = vx_edit_new(error)) &&
              proto_edits_decode(self->body, self->write.edit, &needs, error) &&
              keep_needs(self, &needs, error);
    vx_buffer_free(&needs.sources);
    if (ok)
        request_weigh(self, MEASURE_SHAPE_CHUNKS, vx_edit_shape_chunks(self->write.edit));
    return ok;
}

static bool decode(request *self, vx_wait wait, vx_error *error) {
    return request_decode_write(self, decode_operations, wait, error);
}

static void submit(request *self) {
    request_drop_body(self);
    if (!self->state)
        request_write(self);
    else if (self->write.key.given)
        request_read_latest(self, replay_or_find_sources);
    else
        find_sources(self);
}

void serve_edits(request *self) {
    request_run(self, decode, submit);
}
