/* Handing the log's messages to the world, and the results to the requests that sent them. */
#include <inttypes.h>

#include "journal/nats/follower.h"
#include "log/log.h"

enum {
    /* What a message costs beyond its bytes, above all the round trip to fetch it. */
    MESSAGE_OVERHEAD_BYTES = 256,
    BULK_EDIT_BYTES = 64 * 1024,
};

typedef struct entry {
    world_write write;
    ordered_write ordered;
    struct application *whole;
    world_write *request; /* if this node sent it */
} entry;

typedef struct application {
    follower *owner;
    message *source;
    bool is_own;
    size_t left;
    entry entries[];
} application;

static void count_down(application *self) {
    if (--self->left > 0)
        return;
    follower *owner = self->owner;
    owner->jobs--;
    owner->applying--;
    owner->own_applying -= self->is_own;
    owner->applying_bytes -= self->source->body.size;
    owner->owner->stats.messages_applied++;
    message_free(self->source);
    vx_free(self);
    follower_advance(owner);
}

static void finish_entry(world_write *write, const vx_error *error) {
    entry *self = CONTAINER_OF(write, entry, write);
    follower *owner = self->whole->owner;
    if (!write->result.settled)
        follower_stall(owner, error);
    if (self->request && write->result.settled) {
        owner->deleted |= write->action == WORLD_DELETE && !error;
        self->request->result = write->result;
        self->request->done(self->request, error);
    } else if (self->request) {
        append_fail_logged(self->request, error);
    }
    count_down(self->whole);
}

static bool count_writes(const message *source, size_t *count, vx_error *error) {
    *count = 0;
    if (source->head.kind != MESSAGE_WRITES && source->head.kind != MESSAGE_MANIFEST)
        return true;
    world_write write;
    vx_slice edit;
    for (vx_reader body = vx_reader_of(source->body); vx_reader_left(&body); ++*count)
        if (!message_next_write(&body, &write, &edit))
            return vx_fail(error, VX_DAMAGED, "damaged",
                           "message %" PRIu64 " of the cluster's log is malformed",
                           source->sequence);
    return true;
}

static journal_position place_at(const journal_position *before, const message *source) {
    journal_position place = *before;
    if (place.sequence == source->sequence)
        return place;
    place.origin_id = place.sequence ? place.origin_id : source->head.id;
    place.sequence = source->sequence;
    place.message_id = source->head.id;
    place.size_bytes += MESSAGE_OVERHEAD_BYTES + source->size_bytes;
    if (source->head.kind == MESSAGE_FENCE) {
        place.fence = source->sequence;
        place.size_bytes = 0;
    }
    return place;
}

/* A message without writes is one pass. One that a crash cut short goes on where it stopped. */
static void submit(application *self, size_t count, const parcel *own) {
    follower *owner = self->owner;
    journal_position after = place_at(&owner->queued, self->source);
    size_t wanted = owner->queued.writes_left ? owner->queued.writes_left : SIZE_MAX;
    vx_reader body = vx_reader_of(self->source->body);
    for (size_t index = 0; index < count || index == 0; index++) {
        entry *next = &self->entries[index];
        *next = (entry){.write.action = WORLD_ADVANCE, .whole = self};
        if (count)
            message_next_write(&body, &next->write, &next->ordered.edit);
        after.writes_left = count ? count - index - 1 : 0;
        if (after.writes_left >= wanted)
            continue;
        next->request = own && count ? own->writes[index] : NULL;
        next->ordered.before = owner->queued;
        next->ordered.after = owner->queued = after;
        next->ordered.time_ms = self->source->head.time_ms;
        next->write.ordered = &next->ordered;
        next->write.bulk = next->ordered.edit.size > BULK_EDIT_BYTES;
        next->write.done = finish_entry;
        self->left++;
        worlds_write(owner->owner->worlds, owner->name, &next->write);
    }
}

void follower_apply(follower *self, message *next) {
    vx_error error;
    size_t count;
    application *job = NULL;
    if (count_writes(next, &count, &error) &&
        !(job = vx_alloc(sizeof *job + (count + 1) * sizeof(entry))))
        vx_no_memory(&error);
    if (!job) {
        message_free(next);
        follower_stall(self, &error);
        return;
    }
    *job = (application){.owner = self, .source = next, .left = 1};
    self->jobs++;
    self->applying++;
    self->applying_bytes += next->body.size;
    if (next->head.kind == MESSAGE_PART)
        self->part_seen_ms = follower_now_ms(self);
    parcel *own = append_claim(self, next->head.id);
    job->is_own = own != NULL;
    self->own_applying += job->is_own;
    submit(job, count, own);
    if (own && own->count > count) {
        append_again(self, own);
    } else if (own) {
        self->voided = 0;
        vx_free(own);
    }
    count_down(job);
}

typedef struct replacement {
    world_write write;
    store_batch rows;
    follower *owner;
    replica *old;
} replacement;

static void finish_replacing(world_write *write, const vx_error *error) {
    replacement *job = CONTAINER_OF(write, replacement, write);
    follower *self = job->owner;
    if (error) {
        follower_stall(self, error);
    } else {
        self->owner->stats.snapshots_loaded++;
        log_info("caught up from a snapshot", log_text("world", self->name));
    }
    replica_unpin(job->old);
    vx_buffer_free(&job->rows.writes);
    vx_free(job);
    self->jobs--;
    self->next_fetch_ms = 0;
    follower_advance(self);
}

void follower_replace(follower *self, store_batch *rows) {
    replacement *job = vx_alloc(sizeof *job);
    if (!job) {
        vx_error error;
        vx_no_memory(&error);
        follower_stall(self, &error);
        return;
    }
    *job = (replacement){{.action = WORLD_REPLACE, .rows = &job->rows, .done = finish_replacing},
                         {.writes = vx_buffer_take(&rows->writes)},
                         self,
                         self->copy};
    self->copy = NULL;
    self->jobs++;
    worlds_write(self->owner->worlds, self->name, &job->write);
}
