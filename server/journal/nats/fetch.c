/*
 * A stream numbers the messages of all its worlds together, so a gap in a log's sequences does not
 * show that any are missing. But a log is trimmed oldest first, and only once a snapshot is whole.
 * So a fetch has missed nothing if the message that it started from is still there afterwards, or,
 * when it started from the beginning, if there is no snapshot.
 */
#include "journal/nats/fetch.h"

#include <inttypes.h>

enum {
    MAX_FETCHED_MESSAGES = 512,
    MAX_FETCHED_BYTES = 4 << 20,
    SNAPSHOT_RETRY_FOR_MS = 10000,
};

typedef struct fetcher {
    stream_client client;
    const char *world;
    subject log;
    const journal_position *start;
    fetch_result *result;
    uint64_t last_taken, fence; /* sequences: of the last message taken, and the last fence */
    size_t count, size_bytes;
    bool trimmed;
    vx_error *error;
} fetcher;

static bool diverged(const fetcher *self) {
    return vx_fail(self->error, VX_UNAVAILABLE, LOG_DIVERGED,
                   "%s is read-only on this node: it has applied message %" PRIu64
                   ", which the cluster's log lacks, so NATS has lost data or is another cluster",
                   self->world, self->start->sequence);
}

/* The first message from `first` on, or the last of all for 0. Finding none is not an error. */
static bool get(const fetcher *self, uint64_t first, message **found) {
    stored_message stored;
    *found = NULL;
    if (!(first ? stream_next(self->client, &self->log, first, &stored, self->error)
                : stream_last(self->client, &self->log, &stored, self->error)))
        return false;
    return stored.sequence == 0 ||
           (*found = message_decode(stored.sequence, &stored.payload, self->error));
}

/* The message with exactly this sequence. Sets `trimmed` if it is gone. */
static bool get_exactly(fetcher *self, uint64_t sequence, message **found) {
    if (!get(self, sequence, found))
        return false;
    if (!*found || (*found)->sequence != sequence) {
        message_free(*found);
        *found = NULL;
        self->trimmed = true;
    }
    return true;
}

static bool resolve_manifest(fetcher *self, message *manifest) {
    vx_reader parts = vx_reader_of(manifest->body);
    vx_buffer writes = {0};
    bool ok = true;
    while (ok && !self->trimmed && !parts.failed && vx_reader_left(&parts)) {
        bool is_first = parts.offset == 0;
        uint64_t sequence = vx_read_varint(&parts), id = vx_read_u64(&parts);
        if (is_first && sequence <= self->fence)
            break;
        message *part;
        ok = get_exactly(self, sequence, &part);
        if (part && part->head.id != id)
            ok = vx_fail(self->error, VX_UNAVAILABLE, "part_missing",
                         "message %" PRIu64
                         " of the cluster's log is not the part that message %" PRIu64 " needs",
                         sequence, manifest->sequence);
        else if (part)
            vx_buffer_append(&writes, part->body.data, part->body.size);
        message_free(part);
    }
    vx_buffer_free(&manifest->storage);
    manifest->storage = writes;
    manifest->body = vx_buffer_slice(&writes);
    manifest->resolved = true;
    return ok && vx_buffer_check(&writes, self->error);
}

static bool take(fetcher *self, message *next) {
    next->previous = self->last_taken;
    STAILQ_INSERT_TAIL(&self->result->messages, next, link);
    self->last_taken = next->sequence;
    self->count++;
    if (next->head.kind == MESSAGE_FENCE)
        self->fence = next->sequence;
    bool ok = next->head.kind != MESSAGE_MANIFEST || resolve_manifest(self, next);
    self->size_bytes += next->storage.size;
    return ok;
}

static bool take_snapshot(fetcher *self, const journal_position *seed) {
    stream_client retrying = {self->client.connection, SNAPSHOT_RETRY_FOR_MS};
    snapshot_load *load = &self->result->snapshot;
    if (!snapshot_download(retrying, self->world, seed, load, self->error))
        return false;
    if (!load->position.sequence && !self->trimmed)
        return true;
    message_queue_clear(&self->result->messages);
    if (self->start->sequence && (load->forked || load->position.sequence <= self->start->sequence))
        return diverged(self);
    return load->position.sequence ||
           vx_fail(self->error, VX_UNAVAILABLE, "snapshot_missing",
                   "NATS lacks both the start of the log of %s and a snapshot of it", self->world);
}

/* Checks that the log holds the same message at the start position as this node applied. */
static bool check_start(fetcher *self) {
    message *applied;
    if (!get_exactly(self, self->last_taken, &applied))
        return false;
    bool same = !applied || applied->head.id == self->start->message_id;
    if (applied && same && self->start->writes_left)
        return take(self, applied);
    message_free(applied);
    return same || diverged(self);
}

static bool check_not_trimmed(fetcher *self) {
    uint64_t start_sequence = self->start->sequence;
    message *again = NULL;
    bool ok = self->trimmed || start_sequence == 0 || get_exactly(self, start_sequence, &again);
    message_free(again);
    return ok && ((start_sequence && !self->trimmed) || take_snapshot(self, NULL));
}

static bool walk(fetcher *self) {
    if (self->last_taken && !check_start(self))
        return false;
    while (!self->trimmed && self->last_taken < self->result->last_sequence &&
           self->count < MAX_FETCHED_MESSAGES && self->size_bytes < MAX_FETCHED_BYTES) {
        message *next;
        if (!get(self, self->last_taken + 1, &next))
            return false;
        if (!next)
            break;
        if (next->head.kind == MESSAGE_SEED && self->last_taken == 0) {
            journal_position seed = snapshot_seed_position(next->sequence, next->head.id);
            message_free(next);
            self->trimmed = true;
            return take_snapshot(self, &seed);
        }
        if (!take(self, next))
            return false;
    }
    return check_not_trimmed(self);
}

bool fetch_after(stream_client client, const char *world, const journal_position *start,
                 fetch_result *result, vx_error *error) {
    fetcher self = {client, world,           subject_of_log(world), start,
                    result, start->sequence, start->fence,          .error = error};
    message *last;
    if (!get(&self, 0, &last))
        return false;
    result->last_sequence = last ? last->sequence : 0;
    bool same = !last || last->head.id == start->message_id;
    message_free(last);
    if (result->last_sequence > start->sequence)
        return walk(&self);
    if (result->last_sequence < start->sequence || !same)
        return diverged(&self);
    return start->writes_left == 0 || walk(&self);
}
