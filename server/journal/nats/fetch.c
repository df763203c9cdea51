/*
 * Sequences count all of a stream's worlds, so a gap in them says nothing. But a log is trimmed
 * from its oldest message on, and only behind a whole snapshot. So what a fetch has read is
 * unbroken if the message that it started from is still there afterwards or, from the very start,
 * if there is no snapshot.
 */
#include "journal/nats/fetch.h"

#include <inttypes.h>

enum {
    MAX_FETCHED_MESSAGES = 512,
    MAX_FETCHED_BYTES = 4 << 20,
    SNAPSHOT_PATIENCE_MS = 10000,
};

typedef struct fetcher {
    stream_client client;
    const char *world;
    subject log;
    const journal_position *place;
    fetch_result *result;
    uint64_t position, fence; /* as of the last message taken */
    size_t count, size_bytes;
    bool trimmed;
    vx_error *error;
} fetcher;

static bool diverged(const fetcher *self) {
    return vx_fail(self->error, VX_UNAVAILABLE, LOG_DIVERGED,
                   "%s is read-only on this node: it has applied message %" PRIu64
                   ", which the cluster's log lacks, so NATS has lost data or is another cluster",
                   self->world, self->place->sequence);
}

/* The first message from `first` on, or the last of all for 0. NULL with `ok` if there is none. */
static bool get(const fetcher *self, uint64_t first, message **found) {
    stored_message stored;
    *found = NULL;
    if (!(first ? stream_next(self->client, &self->log, first, &stored, self->error)
                : stream_last(self->client, &self->log, &stored, self->error)))
        return false;
    return stored.sequence == 0 ||
           (*found = message_decode(stored.sequence, &stored.payload, self->error));
}

/* The message with this very sequence. Notes if it has been trimmed away. */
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

static bool resolve_closing(fetcher *self, message *closing) {
    vx_reader parts = vx_reader_of(closing->body);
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
                         sequence, closing->sequence);
        else if (part)
            vx_buffer_append(&writes, part->body.data, part->body.size);
        message_free(part);
    }
    vx_buffer_free(&closing->storage);
    closing->storage = writes;
    closing->body = vx_buffer_slice(&writes);
    closing->resolved = true;
    return ok && vx_buffer_check(&writes, self->error);
}

static bool take(fetcher *self, message *next) {
    next->previous = self->position;
    STAILQ_INSERT_TAIL(&self->result->messages, next, link);
    self->position = next->sequence;
    self->count++;
    if (next->head.kind == MESSAGE_FENCE)
        self->fence = next->sequence;
    bool ok = next->head.kind != MESSAGE_CLOSING || resolve_closing(self, next);
    self->size_bytes += next->storage.size;
    return ok;
}

static bool take_snapshot(fetcher *self, const journal_position *seed) {
    stream_client patient = {self->client.connection, SNAPSHOT_PATIENCE_MS};
    snapshot_load *load = &self->result->snapshot;
    if (!snapshot_download(patient, self->world, seed, load, self->error))
        return false;
    if (!load->place.sequence && !self->trimmed)
        return true;
    message_queue_clear(&self->result->messages);
    if (self->place->sequence && (load->forked || load->place.sequence <= self->place->sequence))
        return diverged(self);
    return load->place.sequence ||
           vx_fail(self->error, VX_UNAVAILABLE, "snapshot_missing",
                   "NATS lacks both the start of the log of %s and a snapshot of it", self->world);
}

/* Sees that the log holds the very message that the place names. */
static bool resume(fetcher *self) {
    message *own;
    if (!get_exactly(self, self->position, &own))
        return false;
    bool same = !own || own->head.id == self->place->message_id;
    if (own && same && self->place->writes_left)
        return take(self, own);
    message_free(own);
    return same || diverged(self);
}

static bool confirm(fetcher *self) {
    uint64_t start = self->place->sequence;
    message *again = NULL;
    bool ok = self->trimmed || start == 0 || get_exactly(self, start, &again);
    message_free(again);
    return ok && ((start && !self->trimmed) || take_snapshot(self, NULL));
}

static bool walk(fetcher *self) {
    if (self->position && !resume(self))
        return false;
    while (!self->trimmed && self->position < self->result->last_sequence &&
           self->count < MAX_FETCHED_MESSAGES && self->size_bytes < MAX_FETCHED_BYTES) {
        message *next;
        if (!get(self, self->position + 1, &next))
            return false;
        if (!next)
            break;
        if (next->head.kind == MESSAGE_SEED && self->position == 0) {
            journal_position seed = snapshot_seed_place(next->sequence, next->head.id);
            message_free(next);
            self->trimmed = true;
            return take_snapshot(self, &seed);
        }
        if (!take(self, next))
            return false;
    }
    return confirm(self);
}

bool fetch_after(stream_client client, const char *world, const journal_position *place,
                 fetch_result *result, vx_error *error) {
    fetcher self = {client, world,           subject_of_log(world), place,
                    result, place->sequence, place->fence,          .error = error};
    message *last;
    if (!get(&self, 0, &last))
        return false;
    result->last_sequence = last ? last->sequence : 0;
    bool same = !last || last->head.id == place->message_id;
    message_free(last);
    if (result->last_sequence > place->sequence)
        return walk(&self);
    if (result->last_sequence < place->sequence || !same)
        return diverged(&self);
    return place->writes_left == 0 || walk(&self);
}
