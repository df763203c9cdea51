#include "journal/nats/sender.h"

#include "internal/copy.h"
#include "journal/nats/compaction.h"
#include "journal/nats/seed.h"

enum {
    MAX_WRITES_PER_MESSAGE = 256,
    MAX_UNANSWERED_MESSAGES = 2,
    MAX_RESENDS = 3,
    RETRY_FOR_MS = 2000,
    NOTICE_WAIT_MS = 50,    /* after which a stored message is fetched instead */
    FAILING_WAIT_MS = 2000, /* for a stored message to come back while the follower is failing */
};

struct batch {
    follower *owner;
    message_head head;
    world_view view; /* to check large shapes against */
    uint64_t queued_ns, stored_ms;
    stream_receipt receipt;
    bool stored; /* NATS has confirmed it */
    vx_error error;
    worker_task task;
    STAILQ_ENTRY(batch) link;
    size_t count;
    world_write *writes[];
};

/*
 * A write moves from left to right, and may fail at any stage.
 *
 *     unsent --> sending --> stored --> claimed by the follower, which applies and answers it
 *        ^--- its manifest was aborted ----'
 */
struct sender {
    follower *owner;
    vx_buffer unsent; /* of world_write pointers */
    batch *sending;   /* on a worker */
    STAILQ_HEAD(, batch) stored;
    unsigned aborted; /* batches in a row */
    bool verifying;   /* unsent writes wait for the barrier */
    barrier verification;
    bool deferred; /* they wait for the node's flush timer */
    SLIST_ENTRY(sender) deferred_link;
};

sender *sender_new(follower *owner) {
    sender *self = vx_alloc(sizeof *self);
    if (self)
        *self = (sender){.owner = owner, .stored = STAILQ_HEAD_INITIALIZER(self->stored)};
    return self;
}

bool sender_has_writes(const sender *self) {
    return self->unsent.size || !STAILQ_EMPTY(&self->stored);
}

void sender_free(sender *self) {
    if (!self)
        return;
    VX_ASSERT(!sender_has_writes(self) && !self->sending && !self->verifying && !self->deferred);
    vx_buffer_free(&self->unsent);
    vx_free(self);
}

/* From here to send_on_worker runs on a worker, and changes only the batch. */

static bool send_message(batch *self, const message_head *head, vx_slice body,
                         stream_receipt *receipt) {
    const follower *source = self->owner;
    stream_client client = {source->node->connection, RETRY_FOR_MS};
    subject log = subject_of_log(source->name);
    /* A manifest names its parts, so one stored twice counts once. */
    stream_repeats repeats = head->kind == MESSAGE_PART ? STREAM_MAY_REPEAT : STREAM_AT_MOST_ONCE;
    vx_buffer payload = {0};
    message_write_head(&payload, head);
    vx_buffer_append(&payload, body.data, body.size);
    bool ok =
        vx_buffer_check(&payload, &self->error) &&
        stream_append(client, &log, vx_buffer_slice(&payload), repeats, receipt, &self->error);
    vx_buffer_free(&payload);
    return ok;
}

/* Parts do nothing until their manifest is stored, so a sender that dies leaves no half edit. */
static bool send_in_parts(batch *self, vx_slice writes) {
    vx_buffer sequences = {0};
    vx_reader reader = vx_reader_of(writes);
    bool ok = true;
    for (size_t left; ok && (left = vx_reader_left(&reader));) {
        message_head head = message_head_of(MESSAGE_PART, &self->view);
        stream_receipt receipt = {0};
        vx_slice part = vx_read_slice(&reader, left < STREAM_PART_BYTES ? left : STREAM_PART_BYTES);
        ok = send_message(self, &head, part, &receipt);
        vx_buffer_varint(&sequences, receipt.sequence);
        vx_buffer_u64(&sequences, head.id);
    }
    message_head manifest = self->head;
    manifest.kind = MESSAGE_MANIFEST;
    ok = ok && vx_buffer_check(&sequences, &self->error) &&
         send_message(self, &manifest, vx_buffer_slice(&sequences), &self->receipt);
    vx_buffer_free(&sequences);
    return ok;
}

/* A chunk takes under 2 MiB, so shapes over fewer chunks cannot exceed VX_EDIT_MAX_SHAPE_BYTES. */
static bool needs_shape_check(const world_write *write) {
    return write->edit && vx_edit_shape_chunks(write->edit) > VX_EDIT_MAX_SHAPE_BYTES / (2 << 20);
}

/* Followers do not apply that limit, so the sender does, on the world as it sees it. */
static bool check_shapes(batch *self, const world_write *write) {
    vx_world *base =
        self->view.voxels ? vx_world_retain(self->view.voxels) : vx_world_new(&self->error);
    vx_outcome outcome = {0};
    bool ok = base && (vx_edit_apply(write->edit, base, VX_WAIT, &outcome, NULL, &self->error) ||
                       self->error.status == VX_CONFLICT);
    vx_world_release(outcome.world);
    vx_world_release(base);
    return ok;
}

/* A new world's first write carries the revision at which worlds resume after a restore. */
static bool find_resume_revision(batch *self, uint64_t *revision) {
    stream_client client = {self->owner->node->connection, RETRY_FOR_MS};
    *revision = 0;
    return self->count == 0 || self->view.created_ms != 0 ||
           seed_get_resume_revision(client, revision, &self->error);
}

static void send_on_worker(worker_task *task) {
    batch *self = CONTAINER_OF(task, batch, task);
    vx_buffer writes = {0};
    bool ok =
        uv_hrtime() < self->queued_ns + UINT64_C(1000000) * RETRY_FOR_MS ||
        vx_fail(&self->error, VX_UNAVAILABLE, "cluster_unavailable", "NATS is not keeping up");
    uint64_t resume_revision = 0;
    ok = ok && find_resume_revision(self, &resume_revision);
    for (size_t index = 0; ok && index < self->count; index++) {
        world_write write = *self->writes[index];
        write.resume_revision = resume_revision;
        ok = (!needs_shape_check(&write) || check_shapes(self, &write)) &&
             message_add_write(&writes, &write, &self->error);
    }
    if (ok && writes.size > STREAM_PART_BYTES)
        self->stored = send_in_parts(self, vx_buffer_slice(&writes));
    else if (ok)
        self->stored = send_message(self, &self->head, vx_buffer_slice(&writes), &self->receipt);
    vx_buffer_free(&writes);
    world_view_release(&self->view);
}

static world_write **unsent_writes(const sender *self, size_t *count) {
    *count = self->unsent.size / sizeof(world_write *);
    return (world_write **)self->unsent.data;
}

static void fail_unlogged(world_write *write, const vx_error *cause) {
    vx_error error = *cause;
    if (error.status == VX_UNAVAILABLE)
        vx_error_prefix(&error, "the write was not applied");
    write->done(write, &error);
}

static void fail_unknown(world_write *write, const char *how, const vx_error *cause) {
    vx_error error;
    vx_error_set(&error, VX_UNAVAILABLE, "outcome_unknown",
                 "the outcome is unknown, so retry with the same Idempotency-Key; %s: %s", how,
                 cause->message);
    write->done(write, &error);
}

void sender_fail_logged(world_write *write, const vx_error *cause) {
    fail_unknown(write, "the write is in the log and this node has not applied it", cause);
}

static void fail_unsent(sender *self, const vx_error *cause) {
    size_t count;
    world_write **writes = unsent_writes(self, &count);
    vx_buffer taken = vx_buffer_take(&self->unsent);
    for (size_t index = 0; index < count; index++)
        fail_unlogged(writes[index], cause);
    vx_buffer_free(&taken);
}

static void fail_batch(batch *failed) {
    for (size_t index = 0; index < failed->count; index++) {
        if (failed->stored)
            sender_fail_logged(failed->writes[index], &failed->error);
        else if (failed->receipt.maybe_stored)
            fail_unknown(failed->writes[index], "the write was sent and not confirmed",
                         &failed->error);
        else
            fail_unlogged(failed->writes[index], &failed->error);
    }
    vx_free(failed);
}

static void finish_sending(worker_task *task) {
    batch *done = CONTAINER_OF(task, batch, task);
    follower *owner = done->owner;
    sender *self = owner->sender;
    VX_ASSERT(self->sending == done);
    self->sending = NULL;
    follower_end_job(owner);
    if (done->stored) {
        compactor_note_stored(owner->compactor, &done->head, done->receipt.sequence);
        owner->node->stats.messages_sent++;
        done->stored_ms = follower_now_ms(owner);
        STAILQ_INSERT_TAIL(&self->stored, done, link);
    } else {
        if (done->receipt.maybe_stored)
            compactor_note_unconfirmed(owner->compactor);
        if (done->error.status == VX_UNAVAILABLE)
            fail_unsent(self, &done->error);
        fail_batch(done);
    }
    follower_advance(owner);
}

static bool send_batch(sender *self, message_kind kind, size_t count) {
    follower *owner = self->owner;
    VX_ASSERT(owner->replica && !self->sending);
    VX_ASSERT(count * sizeof(world_write *) <= self->unsent.size);
    batch *next = vx_alloc(sizeof *next + count * sizeof *next->writes);
    if (!next)
        return false;
    const world_view *view = core_durable(owner->replica);
    *next = (batch){.owner = owner,
                    .head = message_head_of(kind, view),
                    .view = world_view_copy(view),
                    .queued_ns = uv_hrtime(),
                    .task = {send_on_worker, finish_sending},
                    .count = count};
    if (count) {
        size_t taken_bytes = count * sizeof *next->writes;
        memcpy(next->writes, self->unsent.data, taken_bytes);
        self->unsent.size -= taken_bytes;
        memmove(self->unsent.data, self->unsent.data + taken_bytes, self->unsent.size);
        compactor_note_write(owner->compactor);
    }
    self->sending = next;
    owner->jobs++;
    workers_run(owner->node->workers, LANE_SHORT, &next->task);
    return true;
}

bool sender_send_marker(sender *self, message_kind kind) {
    return !self->sending && send_batch(self, kind, 0);
}

static bool reads_other_worlds(const world_write *write) {
    return write->action == WORLD_FORK || (write->edit && vx_edit_has_sources(write->edit));
}

/* What takes long to send, or may be refused before it is sent, goes alone. */
static size_t count_next_writes(const sender *self) {
    size_t waiting, count = 0;
    world_write **writes = unsent_writes(self, &waiting);
    while (count < waiting && count < MAX_WRITES_PER_MESSAGE &&
           writes[count]->weight == WORK_SMALL && !reads_other_worlds(writes[count]) &&
           !needs_shape_check(writes[count]))
        count++;
    return count ? count : 1;
}

static void finish_verifying(barrier *wait, follower *source, const vx_error *error) {
    sender *self = CONTAINER_OF(wait, sender, verification);
    self->verifying = false;
    if (error)
        fail_unsent(self, error);
    follower_advance_again(source);
}

/* Whether to stop waiting for a stored batch to come back from the log. If so, sets its error. */
static bool is_lost(const follower *owner, batch *oldest) {
    if (owner->replica && owner->apply.position.sequence >= oldest->receipt.sequence)
        return !vx_fail(&oldest->error, VX_UNAVAILABLE, "catching_up", "it has caught up past it");
    oldest->error = owner->failure;
    return follower_is_failing(owner) &&
           follower_now_ms(owner) - oldest->stored_ms >= FAILING_WAIT_MS;
}

static void review_stored(sender *self) {
    follower *owner = self->owner;
    batch *oldest;
    while ((oldest = STAILQ_FIRST(&self->stored)) &&
           (oldest->count == 0 || is_lost(owner, oldest))) {
        STAILQ_REMOVE_HEAD(&self->stored, link);
        fail_batch(oldest);
    }
    if (oldest && follower_now_ms(owner) - oldest->stored_ms >= NOTICE_WAIT_MS &&
        oldest->receipt.sequence > owner->fetch.known_end)
        owner->fetch.known_end = oldest->receipt.sequence;
}

void sender_advance(sender *self) {
    follower *owner = self->owner;
    review_stored(self);
    compactor_send_fence(owner->compactor);
    size_t unanswered = owner->apply.own_messages + !STAILQ_EMPTY(&self->stored);
    if (!self->unsent.size || self->deferred || self->sending || self->verifying ||
        unanswered >= MAX_UNANSWERED_MESSAGES)
        return;
    /* A write must not join a log that this node's copy does not come from. */
    if (owner->copy != COPY_VERIFIED || !owner->replica || owner->apply.stalled) {
        self->verifying = true;
        self->verification = (barrier){.done = finish_verifying};
        follower_wait(owner, &self->verification);
    } else if (!send_batch(self, MESSAGE_WRITES, count_next_writes(self))) {
        vx_error error;
        vx_no_memory(&error);
        fail_unsent(self, &error);
    }
}

bool sender_is_sending(const sender *self, uint64_t id) {
    return self->sending && self->sending->head.id == id;
}

batch *sender_claim(sender *self, uint64_t id) {
    batch *found = STAILQ_FIRST(&self->stored);
    while (found && found->head.id != id)
        found = STAILQ_NEXT(found, link);
    if (found)
        STAILQ_REMOVE(&self->stored, found, batch, link);
    return found;
}

world_write *batch_write(const batch *self, size_t index) {
    VX_ASSERT(index < self->count);
    return self->writes[index];
}

static void enqueue(sender *self, world_write *write) {
    vx_error error;
    vx_buffer_append(&self->unsent, &write, sizeof write);
    if (vx_buffer_check(&self->unsent, &error))
        return;
    self->unsent.failed = false;
    write->done(write, &error);
}

void sender_release(sender *self, batch *claimed, size_t applied) {
    if (claimed->count <= applied) {
        self->aborted = 0;
    } else if (++self->aborted <= MAX_RESENDS) {
        for (size_t index = 0; index < claimed->count; index++)
            enqueue(self, claimed->writes[index]);
    } else {
        vx_error_set(&claimed->error, VX_UNAVAILABLE, "cluster_busy",
                     "the log was trimmed each time that it was being sent");
        claimed->stored = claimed->receipt.maybe_stored = false;
        fail_batch(claimed);
        return;
    }
    vx_free(claimed);
}

static void flush_deferred(uv_timer_t *timer) {
    nats_node *node = CONTAINER_OF(timer, nats_node, flush_timer);
    for (sender *each; (each = SLIST_FIRST(&node->deferred));) {
        SLIST_REMOVE_HEAD(&node->deferred, deferred_link);
        each->deferred = false;
        follower_end_job(each->owner);
        follower_advance(each->owner);
    }
}

void sender_write(sender *self, world_write *write) {
    nats_node *node = self->owner->node;
    enqueue(self, write);
    if (self->deferred)
        return;
    self->deferred = true;
    self->owner->jobs++;
    SLIST_INSERT_HEAD(&node->deferred, self, deferred_link);
    uv_timer_start(&node->flush_timer, flush_deferred, 0, 0);
}
