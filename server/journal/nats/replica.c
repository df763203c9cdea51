/* Applying the log's messages and snapshots to this node's copy of a world. */
#include <inttypes.h>

#include "journal/nats/compaction.h"
#include "journal/nats/follower_parts.h"
#include "journal/nats/sender.h"
#include "log/log.h"

enum {
    /* What a message costs beyond its bytes, above all the round trip to fetch it. */
    MESSAGE_OVERHEAD_BYTES = 256,
    BULK_EDIT_BYTES = 64 * 1024,
};

typedef struct apply_entry {
    world_write write;
    ordered_write ordered;
    fork_source source; /* it holds a reference to its voxels */
    struct apply_job *job;
    world_write *request; /* if this node sent it */
} apply_entry;

/* One message on its way through the world, with an entry for each write. */
typedef struct apply_job {
    follower *owner;
    message *source;
    bool is_own;
    size_t pending; /* its entries in the world, plus one while they are being submitted */
    apply_entry entries[];
} apply_job;

static void count_down(apply_job *self) {
    if (--self->pending > 0)
        return;
    follower *owner = self->owner;
    VX_ASSERT(owner->apply.messages > 0 && owner->apply.size_bytes >= self->source->body.size);
    follower_end_job(owner);
    owner->apply.messages--;
    owner->apply.own_messages -= self->is_own;
    owner->apply.size_bytes -= self->source->body.size;
    owner->node->stats.messages_applied++;
    message_free(self->source);
    vx_free(self);
    follower_advance(owner);
}

static void finish_entry(world_write *write, const vx_error *error) {
    apply_entry *self = CONTAINER_OF(write, apply_entry, write);
    follower *owner = self->job->owner;
    VX_ASSERT(write->result.settled || error);
    vx_world_release((vx_world *)self->source.voxels);
    if (!write->result.settled)
        follower_stall(owner, error);
    if (self->request && write->result.settled) {
        if (write->action == WORLD_DELETE && !error)
            compactor_note_deletion(owner->compactor);
        self->request->result = write->result;
        self->request->done(self->request, error);
    } else if (self->request) {
        sender_fail_logged(self->request, error);
    }
    count_down(self->job);
}

static bool count_writes(const message *source, size_t *count, vx_error *error) {
    *count = 0;
    if (source->head.kind != MESSAGE_WRITES && source->head.kind != MESSAGE_MANIFEST)
        return true;
    world_write write;
    vx_slice edit;
    fork_source forked;
    for (vx_reader body = vx_reader_of(source->body); vx_reader_left(&body); ++*count)
        if (!message_next_write(&body, &write, &edit, &forked))
            return vx_fail(error, VX_DAMAGED, "damaged",
                           "message %" PRIu64 " of the cluster's log is malformed",
                           source->sequence);
    return true;
}

static journal_position position_after(const journal_position *before, const message *source) {
    journal_position position = *before;
    if (position.sequence == source->sequence)
        return position;
    position.origin_id = position.sequence ? position.origin_id : source->head.id;
    position.sequence = source->sequence;
    position.message_id = source->head.id;
    position.size_bytes += MESSAGE_OVERHEAD_BYTES + source->size_bytes;
    if (source->head.kind == MESSAGE_FENCE) {
        position.fence = source->sequence;
        position.size_bytes = 0;
    }
    return position;
}

/* A fork shares with this node's copy of its source, however far that has come. */
static void find_own_copy(world_set *worlds, fork_source *source) {
    const world_view *view = worlds_peek(worlds, source->name);
    if (view && view->created_ms == source->created_ms &&
        view->first_revision == source->first_revision)
        source->voxels = vx_world_retain(view->voxels);
}

/*
 * A message without writes still moves the position, by one WORLD_ADVANCE. Of a message that was
 * partly applied before a crash or a stall, only the remaining writes are submitted.
 */
static void submit(apply_job *self, size_t count, const batch *own) {
    follower *owner = self->owner;
    journal_position after = position_after(&owner->apply.position, self->source);
    size_t wanted =
        owner->apply.position.writes_left ? owner->apply.position.writes_left : SIZE_MAX;
    vx_reader body = vx_reader_of(self->source->body);
    for (size_t index = 0; index < count || index == 0; index++) {
        apply_entry *next = &self->entries[index];
        *next = (apply_entry){.write.action = WORLD_ADVANCE, .job = self};
        if (count)
            message_next_write(&body, &next->write, &next->ordered.edit, &next->source);
        after.writes_left = count ? count - index - 1 : 0;
        if (after.writes_left >= wanted)
            continue;
        next->request = own && count ? batch_write(own, index) : NULL;
        next->ordered.before = owner->apply.position;
        next->ordered.after = owner->apply.position = after;
        next->ordered.time_ms = self->source->head.time_ms;
        next->write.ordered = &next->ordered;
        next->write.weight = next->ordered.edit.size > BULK_EDIT_BYTES ? WORK_BULK : WORK_SMALL;
        /* The snapshot that follows a fence is made from a checkpoint. */
        next->write.wants_checkpoint = self->source->head.kind == MESSAGE_FENCE;
        next->write.done = finish_entry;
        if (next->write.action == WORLD_FORK)
            find_own_copy(owner->node->worlds, &next->source);
        self->pending++;
        worlds_write(owner->node->worlds, owner->name, &next->write);
    }
}

void replica_apply(follower *self, message *next) {
    VX_ASSERT(self->replica && !self->apply.stalled && !self->fetch.running);
    VX_ASSERT(next->sequence >= self->apply.position.sequence);
    vx_error error;
    size_t count;
    apply_job *job = NULL;
    if (count_writes(next, &count, &error) &&
        !(job = vx_alloc(sizeof *job + (count + 1) * sizeof(apply_entry))))
        vx_no_memory(&error);
    if (!job) {
        message_free(next);
        follower_stall(self, &error);
        return;
    }
    *job = (apply_job){.owner = self, .source = next, .pending = 1};
    self->jobs++;
    self->apply.messages++;
    self->apply.size_bytes += next->body.size;
    if (next->head.kind == MESSAGE_PART)
        compactor_note_part(self->compactor);
    batch *own = sender_claim(self->sender, next->head.id);
    job->is_own = own != NULL;
    self->apply.own_messages += job->is_own;
    submit(job, count, own);
    if (own)
        sender_release(self->sender, own, count);
    count_down(job);
}

typedef struct replace_job {
    world_write write;
    vx_buffer dump;
    world_snapshot snapshot;
    follower *owner;
    open_world *old;
} replace_job;

static void finish_replacing(world_write *write, const vx_error *error) {
    replace_job *job = CONTAINER_OF(write, replace_job, write);
    follower *self = job->owner;
    if (error) {
        follower_stall(self, error);
    } else {
        self->node->stats.snapshots_loaded++;
        log_info("caught up from a snapshot", log_text("world", self->name));
    }
    worlds_unpin(self->node->worlds, job->old);
    vx_buffer_free(&job->dump);
    vx_free(job);
    follower_end_job(self);
    self->fetch.due_ms = 0;
    follower_advance(self);
}

void replica_replace(follower *self, snapshot_load *load) {
    VX_ASSERT(self->replica);
    replace_job *job = vx_alloc(sizeof *job);
    if (!job) {
        vx_error error;
        vx_no_memory(&error);
        follower_stall(self, &error);
        return;
    }
    *job = (replace_job){
        {.action = WORLD_REPLACE, .snapshot = &job->snapshot, .done = finish_replacing},
        .dump = vx_buffer_take(&load->dump),
        .owner = self,
        .old = self->replica};
    job->snapshot = (world_snapshot){vx_buffer_slice(&job->dump), load->position};
    self->replica = NULL;
    self->jobs++;
    worlds_write(self->node->worlds, self->name, &job->write);
}
