/*
 * Streamed replies. A worker makes the next piece while the socket takes the last, and no further,
 * so a download holds two pieces however large it is and however slow its reader.
 *
 * The head waits for the first piece: an early failure is then a proper error, and a short body a
 * plain reply.
 */
#include "routes/request.h"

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
        return most_bytes;
    uint64_t excess_bytes = self->reply.indivisible_bytes;
    excess_bytes = excess_bytes < most_bytes ? excess_bytes : most_bytes;
    return PIECES_HELD * PIECE_BYTES + LARGE_PIECES_HELD * excess_bytes + compressor_bytes(self);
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
    if (owner->reply.claim.held_bytes < PIECE_BYTES &&
        !request_settle(owner, reply_stream_bytes(owner, UINT64_MAX)))
        return false;
    load_release(owner); /* from here on its reader sets the pace */
    request_put_headers(owner);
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

void request_stream(request *self) {
    stream *job = vx_alloc(sizeof *job);
    if (!job) {
        vx_no_memory(&self->error);
        request_fail(self, &self->error);
        return;
    }
    *job = (stream){.owner = self, .task = {.run = produce_on_worker, .done = send_piece}};
    produce(job);
}
