/* A request that writes: who sent it, handing it to the journal, and the reply. */
#include <xxhash.h>

#include "pipeline/etag.h"
#include "pipeline/internal.h"
#include "proto/json_write.h"
#include "proto/revert.h"
#include "proto/text.h"

/* ---- Who made an edit, and whether it is a retry: Voxel-Actor and Idempotency-Key ---- */

enum {
    MAX_KEY_BYTES = 255
};

static bool has_control_character(vx_slice text) {
    for (size_t index = 0; index < text.size; index++)
        if (text.data[index] < ' ' || text.data[index] == '\x7f')
            return true;
    return false;
}

/* For clients such as fetch, which send no character above U+00FF in a header. */
static bool decode_actor(request *self, vx_slice encoded, vx_slice *actor, vx_error *error) {
    if (actor->data)
        return vx_fail(error, VX_INVALID, "bad_header",
                       "Voxel-Actor and Voxel-Actor-Encoded are both given; send one of them");
    uint8_t *scratch = vx_buffer_reserve(&self->actor, encoded.size + 1);
    if (!scratch)
        return vx_no_memory(error);
    return (http_percent_decode(encoded, false, scratch, actor) && vx_is_utf8(*actor) &&
            !has_control_character(*actor)) ||
           vx_fail(error, VX_INVALID, "bad_header",
                   "Voxel-Actor-Encoded is \"%s\", not percent-encoded UTF-8 without control "
                   "characters",
                   vx_excerpt_of(encoded).text);
}

/* Browsers and Python send a header such as "Zoë" in Latin-1; curl sends it in UTF-8. */
static bool read_actor(request *self, vx_error *error) {
    vx_slice actor = http_header(self->exchange, "voxel-actor");
    vx_slice encoded = http_header(self->exchange, "voxel-actor-encoded");
    if (encoded.data && !decode_actor(self, encoded, &actor, error))
        return false;
    if (!vx_is_utf8(actor)) {
        for (size_t index = 0; index < actor.size; index++)
            proto_utf8_append(&self->actor, actor.data[index]);
        actor = vx_buffer_slice(&self->actor);
    }
    if (actor.size > PROTO_MAX_ACTOR_BYTES)
        return vx_fail(error, VX_INVALID, "bad_header",
                       "Voxel-Actor%s has %zu bytes; the limit is %d",
                       encoded.data ? "-Encoded, decoded," : "", actor.size, PROTO_MAX_ACTOR_BYTES);
    self->write.actor = actor;
    return vx_buffer_check(&self->actor, error);
}

static uint64_t hash_onto(uint64_t hash, vx_slice bytes) {
    return XXH3_64bits_withSeed(bytes.data, bytes.size, hash);
}

/* Parameters count by their decoded values, since a retry may spell its URL differently. */
static uint64_t fingerprint_of(const request *self) {
    uint64_t hash = hash_onto(0, vx_slice_of(self->route->path));
    for (param which = 0; which < PARAM_COUNT; which++)
        if (query_has(&self->query, which))
            hash +=
                hash_onto(hash_onto(0, vx_slice_of(param_name(which))), self->query.values[which]);
    return hash_onto(hash, self->body);
}

bool request_identify(request *self, vx_error *error) {
    vx_slice key = http_header(self->exchange, "idempotency-key");
    if (key.data && (key.size == 0 || key.size > MAX_KEY_BYTES))
        return vx_fail(error, VX_INVALID, "bad_header",
                       "Idempotency-Key has %zu bytes; use 1 to %d", key.size, MAX_KEY_BYTES);
    if (key.data) {
        XXH128_canonical_t digest;
        XXH128_canonicalFromHash(&digest, XXH3_128bits(key.data, key.size));
        self->write.key = (retry_key){.given = true, .fingerprint = fingerprint_of(self)};
        memcpy(self->write.key.digest, digest.digest, sizeof digest.digest);
    }
    return read_actor(self, error);
}

/* ---- Writing ---- */

static void describe_write(request *self) {
    const world_result *result = &self->write.result;
    vx_buffer *out = &self->reply.body;
    http_add_number_header(self->exchange, "Voxel-Revision", result->revision);
    if (result->replayed)
        http_add_header(self->exchange, "Idempotent-Replayed", "true");
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, result->revision);
    if (self->write.action == WORLD_EDIT) {
        vx_buffer_text(out, ",\"changed\":");
        proto_json_unsigned(out, result->changed);
    } else {
        self->reply.status = result->created ? 201 : 200;
        vx_buffer_text(out, ",\"name\":");
        proto_json_string(out, vx_slice_of(self->world));
    }
}

void request_end_write(request *self) {
    world_view_release(&self->read.view);
    vx_buffer_text(&self->reply.body, "}\n");
    request_reply(self);
}

static void finish_write(world_write *write, const vx_error *error) {
    request *self = CONTAINER_OF(write, request, write);
    if (error) {
        request_fail(self, error);
    } else if (write->action == WORLD_DELETE) {
        pasts_forget(self->pipeline->pasts, self->world);
        self->reply.status = 204;
        self->reply.content_type = NULL;
        request_reply(self);
    } else {
        describe_write(self);
        (self->after_write ? self->after_write : request_end_write)(self);
    }
}

bool request_replay(request *self) {
    vx_error error;
    bool ok = worlds_find_reply(self->pipeline->worlds, self->world, &self->write, &error);
    if (ok && !self->write.result.replayed)
        return false;
    world_view_release(&self->read.view);
    finish_write(&self->write, ok ? NULL : &error);
    return true;
}

void request_submit(request *self) {
    self->write.weight = load_weight(self);
    self->write.done = finish_write;
    self->write.request_bytes = self->body.size;
    self->pipeline->journal->write(self->pipeline->journal, self->world, &self->write);
}

bool request_decode_write(request *self, request_step *step, vx_wait wait, vx_error *error) {
    return step(self, wait, error) && request_read_precondition(self, error) &&
           (self->write.action != WORLD_EDIT || request_identify(self, error));
}

static bool decode_write(request *self, vx_wait wait, vx_error *error) {
    return request_decode_write(self, self->route->step, wait, error);
}

void request_drop_body(request *self) {
    if (self->body.size < budget_bytes(SHARE_LINGERING_BODY))
        return;
    vx_free(http_take_body(self->exchange));
    self->body.data = NULL;
}

static void write_decoded(request *self) {
    request_drop_body(self);
    request_write(self);
}

void serve_write(request *self) {
    request_run(self, decode_write, write_decoded);
}
