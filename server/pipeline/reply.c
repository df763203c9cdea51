/*
 * Sending what a request's steps have made: whole or as a stream, compressed if the client accepts
 * that, and within the memory that all replies share.
 */
#include "log/log.h"
#include "pipeline/internal.h"
#include "pipeline/lookup.h"

/* A smaller reply gains less from compression than the trip to a worker costs. */
static const size_t MIN_COMPRESSED_BYTES = 16 << 10;

/* A reply that is made again may have grown by this part. */
static const unsigned REPLY_GROWTH_PARTS = 8;

void reply_header(request *self, const char *name, const char *value) {
    vx_buffer_append(&self->reply.headers, name, strlen(name) + 1);
    vx_buffer_append(&self->reply.headers, value, strlen(value) + 1);
}

static void put_headers(request *self) {
    if (self->read.view.voxels)
        http_add_number_header(self->exchange, "Voxel-Revision", self->read.view.revision);
    if (self->reply.varies)
        http_add_header(self->exchange, "Vary", "Accept-Encoding");
    const vx_buffer *headers = &self->reply.headers;
    for (size_t offset = 0; offset < headers->size;) {
        const char *name = (const char *)headers->data + offset;
        const char *value = name + strlen(name) + 1;
        http_add_header(self->exchange, name, value);
        offset += strlen(name) + strlen(value) + 2;
    }
}

void reply_free(reply *self) {
    proto_deflater_free(self->deflater);
    vx_buffer_free(&self->headers);
    vx_buffer_free(&self->body);
}

/* ---- Memory ---- */

static void finish_waiting(reply_claim *claim, const vx_error *error) {
    request *self = CONTAINER_OF(claim, request, reply.claim);
    if (error)
        request_fail(self, error);
    else
        self->reply.after_wait(self);
}

void request_await_memory(request *self, request_stage *next) {
    self->reply.after_wait = next;
    reply_budget_reserve(self->pipeline->replies, &self->reply.claim, self->reply.expected_bytes,
                         finish_waiting);
}

/* A reply that waited as it is would hold the very memory that it waits for. */
static void serve_again_later(request *self, uint64_t size_bytes) {
    request_keep(self, NULL, NULL);
    world_view_release(&self->read.view);
    self->read = (world_read){0};
    lookup_free(self);
    reply_free(&self->reply);
    self->reply = reply_blank();
    self->reply.expected_bytes = size_bytes + size_bytes / REPLY_GROWTH_PARTS;
    request_await_memory(self, self->route->serve);
}

/* Counts a reply at its true size. If false, it is dropped, to be made again once it fits. */
static bool settle(request *self, uint64_t size_bytes) {
    reply *out = &self->reply;
    out->expected_bytes = 0;
    if (reply_budget_settle(self->pipeline->replies, &out->claim, size_bytes))
        return true;
    /* The others cannot be served twice, and are never much larger than was expected. */
    if (self->route->verb == HTTP_VERB_GET && !out->urgent) {
        serve_again_later(self, size_bytes);
        return false;
    }
    reply_budget_hold(self->pipeline->replies, &out->claim, size_bytes);
    return true;
}

/* ---- Compression ---- */

proto_coding reply_negotiate(request *self) {
    reply *out = &self->reply;
    if (out->incompressible || (out->content_type && strcmp(out->content_type, "image/png") == 0))
        return PROTO_IDENTITY;
    out->varies = true;
    return proto_coding_accepted(http_header(self->exchange, "accept-encoding"));
}

/* Compresses `reply.body`, the next piece of the reply, if that was negotiated. Not on the loop. */
static bool reply_compress(request *self, bool last, vx_error *error) {
    reply *out = &self->reply;
    if (!out->deflater) {
        proto_coding coding = reply_negotiate(self);
        if (coding == PROTO_IDENTITY)
            return true;
        out->deflater = proto_deflater_new(coding, error);
        if (!out->deflater)
            return false;
        reply_header(self, "Content-Encoding", proto_coding_name(coding));
    }
    vx_buffer plain = vx_buffer_take(&out->body);
    bool ok = proto_deflate(out->deflater, vx_buffer_slice(&plain), last, &out->body, error);
    vx_buffer_free(&plain);
    return ok && vx_buffer_check(&out->headers, error);
}

static bool compress_whole(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    return reply_compress(self, true, error);
}

static void compress_and_reply(request *self) {
    request_weigh(self, MEASURE_COMPRESSED_BYTES, self->reply.body.size);
    request_run_on_worker(self, compress_whole, request_reply);
}

/* ---- Streams ---- */

/*
 * A worker makes the next piece while the socket takes the last, and no further, so a download
 * holds two pieces however large it is and however slow its reader.
 *
 * The head waits for the first piece: an early failure is then a proper error, and a short body a
 * plain reply.
 */

enum {
    PIECE_BYTES = 128 * 1024,
    /* The buffer that the next is made in, and up to two that wait for the socket. */
    PIECES_HELD = 4,
    LARGE_PIECES_HELD = 2, /* their buffer is not kept */
    /* What the libraries keep between pieces, at the level that we use. */
    GZIP_STATE_BYTES = 384 << 10,
    ZSTD_STATE_BYTES = 1536 << 10,
};

static uint64_t compressor_bytes(request *self) {
    proto_coding coding = reply_negotiate(self);
    return coding == PROTO_ZSTD ? ZSTD_STATE_BYTES : coding == PROTO_GZIP ? GZIP_STATE_BYTES : 0;
}

uint64_t reply_stream_bytes(request *self, uint64_t most_bytes) {
    if (most_bytes < PIECE_BYTES)
        return most_bytes + self->reply.kept_bytes;
    uint64_t excess_bytes = self->reply.indivisible_bytes;
    excess_bytes = excess_bytes < most_bytes ? excess_bytes : most_bytes;
    return PIECES_HELD * PIECE_BYTES + LARGE_PIECES_HELD * excess_bytes + compressor_bytes(self) +
           self->reply.kept_bytes;
}

typedef struct stream {
    request *owner;
    worker_task task;
    bool begun, producing, complete, closed;
} stream;

static void produce_on_worker(worker_task *task) {
    stream *self = CONTAINER_OF(task, stream, task);
    request *owner = self->owner;
    vx_buffer *piece = &owner->reply.body;
    owner->failed =
        !owner->reply.produce(owner, PIECE_BYTES, piece, &self->complete, &owner->error) ||
        !vx_buffer_check(piece, &owner->error);
    /* A body of one piece becomes a plain reply, which is compressed only if it is large. */
    if (!owner->failed && (self->begun || !self->complete))
        owner->failed = !reply_compress(owner, self->complete, &owner->error);
}

static void produce(void *context) {
    stream *self = context;
    if (self->producing)
        return;
    self->producing = true;
    request *owner = self->owner;
    load_run(owner, &self->task, self->begun ? WORK_BULK : WORK_SMALL);
}

static void end(stream *self) {
    request *owner = self->owner;
    bool whole = self->complete && !owner->failed;
    vx_free(self);
    if (owner->failed)
        log_failure_throttled("a download was cut short", &owner->error);
    if (whole)
        http_stream_end(owner->exchange);
    else
        http_stream_abort(owner->exchange);
}

static void note_closed(void *context) {
    stream *self = context;
    self->closed = true;
    if (!self->producing)
        end(self);
}

/* False if there is to be no stream, or none yet. */
static bool begin(stream *self) {
    request *owner = self->owner;
    if (owner->failed) {
        request_fail(owner, &owner->error);
        return false;
    }
    if (self->complete) {
        owner->reply.produce = NULL;
        request_reply(owner);
        return false;
    }
    /* What is kept was reserved by its upper bound, and is known now. */
    if ((owner->reply.claim.held_bytes < PIECE_BYTES || owner->reply.kept_bytes) &&
        !settle(owner, reply_stream_bytes(owner, UINT64_MAX)))
        return false;
    load_release(owner); /* from here on its reader sets the pace */
    put_headers(owner);
    http_stream callbacks = {.context = self, .on_drain = produce, .on_close = note_closed};
    self->begun = true;
    return http_stream_begin(owner->exchange, owner->reply.status, owner->reply.content_type,
                             &callbacks);
}

static void send_piece(worker_task *task) {
    stream *self = CONTAINER_OF(task, stream, task);
    request *owner = self->owner;
    self->producing = false;
    if (!self->begun && !begin(self)) {
        vx_free(self);
        return;
    }
    if (!owner->failed && !self->closed)
        http_stream_write(owner->exchange, vx_buffer_slice(&owner->reply.body));
    owner->reply.body.size = 0;
    if (owner->reply.body.capacity > PIECES_HELD * PIECE_BYTES)
        vx_buffer_free(&owner->reply.body);
    if (self->complete || owner->failed || self->closed)
        end(self);
    else if (http_stream_queued_bytes(owner->exchange) < PIECE_BYTES)
        produce(self);
}

static void start_stream(request *self) {
    stream *job = vx_alloc(sizeof *job);
    if (!job) {
        vx_no_memory(&self->error);
        request_fail(self, &self->error);
        return;
    }
    *job = (stream){.owner = self, .task = {.run = produce_on_worker, .done = send_piece}};
    produce(job);
}

/* ---- Answering ---- */

static void send_whole(request *self) {
    reply *out = &self->reply;
    if (out->kept_body.data) {
        put_headers(self);
        http_reply(self->exchange, out->status, out->content_type, out->kept_body);
    } else if (out->body.size >= MIN_COMPRESSED_BYTES && !out->deflater && reply_negotiate(self)) {
        compress_and_reply(self);
    } else {
        put_headers(self);
        http_reply_buffer(self->exchange, out->status, out->content_type, &out->body);
    }
}

void request_reply(request *self) {
    reply *out = &self->reply;
    if (!vx_buffer_check(&out->headers, &self->error) ||
        !vx_buffer_check(&out->body, &self->error)) {
        request_fail(self, &self->error);
    } else if (out->shared.run) {
        request_await_memory(self, request_spread);
    } else if (out->produce) {
        request_await_memory(self, start_stream);
    } else if (settle(self, out->body.size + out->kept_body.size)) {
        send_whole(self);
    }
}

void request_fail(request *self, const vx_error *error) {
    if (error->status == VX_DAMAGED || error->status == VX_IO)
        log_failure_throttled("request failed", error);
    /* The answer frees the request, which may hold the error. */
    vx_error kept = *error;
    if (self->place)
        vx_error_prefix(&kept, "%s", self->place);
    reply_budget_hold(self->pipeline->replies, &self->reply.claim, 0);
    http_reply_error(self->exchange, &kept);
}
