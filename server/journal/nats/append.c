/*
 * This node's writes on their way into the log. A message costs three servers about the same
 * however little it holds, so a world has few under way, and the writes that arrive meanwhile share
 * the next.
 */
#include "journal/nats/follower.h"

enum {
    MAX_WRITES_PER_MESSAGE = 256,
    MAX_UNANSWERED_MESSAGES = 2,
    MAX_VOIDED = 3,
    ANNOUNCEMENT_WAIT_MS = 50,
    TROUBLE_WAIT_MS = 2000,
};

static world_write **unsent_writes(const follower *self, size_t *count) {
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

void append_fail_logged(world_write *write, const vx_error *cause) {
    fail_unknown(write, "the write is in the log and this node has not applied it", cause);
}

static void fail_unsent(follower *self, const vx_error *cause) {
    size_t count;
    world_write **writes = unsent_writes(self, &count);
    vx_buffer taken = vx_buffer_take(&self->unsent);
    for (size_t index = 0; index < count; index++)
        fail_unlogged(writes[index], cause);
    vx_buffer_free(&taken);
}

static void fail_parcel(parcel *failed) {
    for (size_t index = 0; index < failed->count; index++) {
        if (failed->sent)
            append_fail_logged(failed->writes[index], &failed->error);
        else if (failed->receipt.maybe_stored)
            fail_unknown(failed->writes[index], "the write was sent and not confirmed",
                         &failed->error);
        else
            fail_unlogged(failed->writes[index], &failed->error);
    }
    vx_free(failed);
}

static void finish_sending(worker_task *task) {
    parcel *done = CONTAINER_OF(task, parcel, task);
    follower *self = done->owner;
    self->sending = NULL;
    self->jobs--;
    chores_note_parcel(self, done);
    if (done->sent) {
        self->owner->stats.messages_sent++;
        done->sent_ms = follower_now_ms(self);
        if (done->head.kind == MESSAGE_FENCE)
            self->fence = done->receipt.sequence;
        if (done->head.kind != MESSAGE_SUMMARY)
            self->written_id = done->head.id;
        STAILQ_INSERT_TAIL(&self->sent, done, link);
    } else {
        if (done->error.status == VX_UNAVAILABLE)
            fail_unsent(self, &done->error);
        fail_parcel(done);
    }
    follower_advance(self);
}

static bool send_parcel(follower *self, message_kind kind, size_t count) {
    parcel *next = vx_alloc(sizeof *next + count * sizeof *next->writes);
    if (!next)
        return false;
    const world_view *view = replica_durable(self->copy);
    *next = (parcel){.owner = self,
                     .head = message_head_of(kind, view),
                     .view = world_view_copy(view),
                     .queued_ns = uv_hrtime(),
                     .task = {parcel_send, finish_sending},
                     .count = count};
    if (count) {
        size_t taken_bytes = count * sizeof *next->writes;
        memcpy(next->writes, self->unsent.data, taken_bytes);
        self->unsent.size -= taken_bytes;
        memmove(self->unsent.data, self->unsent.data + taken_bytes, self->unsent.size);
        self->wrote_ms = follower_now_ms(self);
    }
    self->sending = next;
    self->jobs++;
    workers_run(self->owner->waiters, LANE_SHORT, &next->task);
    return true;
}

bool append_figures(follower *self) {
    return !self->sending && send_parcel(self, MESSAGE_SUMMARY, 0);
}

/* What takes long to send, or may be refused before it is sent, goes alone. */
static size_t count_next_writes(const follower *self) {
    size_t waiting, count = 0;
    world_write **writes = unsent_writes(self, &waiting);
    while (count < waiting && count < MAX_WRITES_PER_MESSAGE && !writes[count]->bulk &&
           !parcel_must_try(writes[count]))
        count++;
    return count ? count : 1;
}

static void finish_barrier(barrier *wait, follower *source, const vx_error *error) {
    (void)wait;
    source->awaiting_barrier = false;
    if (error)
        fail_unsent(source, error);
    source->must_advance = true;
}

static bool is_lost(const follower *self, parcel *oldest) {
    if (self->copy && self->queued.sequence >= oldest->receipt.sequence)
        return !vx_fail(&oldest->error, VX_UNAVAILABLE, "catching_up", "it has caught up past it");
    oldest->error = self->trouble;
    return self->trouble.status != VX_OK &&
           follower_now_ms(self) - oldest->sent_ms >= TROUBLE_WAIT_MS;
}

static void review_sent(follower *self) {
    parcel *oldest;
    while ((oldest = STAILQ_FIRST(&self->sent)) && (oldest->count == 0 || is_lost(self, oldest))) {
        STAILQ_REMOVE_HEAD(&self->sent, link);
        fail_parcel(oldest);
    }
    if (oldest && follower_now_ms(self) - oldest->sent_ms >= ANNOUNCEMENT_WAIT_MS &&
        oldest->receipt.sequence > self->known_end)
        self->known_end = oldest->receipt.sequence;
}

void append_advance(follower *self) {
    review_sent(self);
    if (self->fence_wanted && !self->sending && self->copy)
        self->fence_wanted = !send_parcel(self, MESSAGE_FENCE, 0);
    unsigned unanswered = self->own_applying + !STAILQ_EMPTY(&self->sent);
    if (!self->unsent.size || self->gathering || self->sending || self->awaiting_barrier ||
        unanswered >= MAX_UNANSWERED_MESSAGES)
        return;
    /* A write must not join a log that this node's copy does not come from. */
    if (!self->verified || !self->copy || self->stalled) {
        self->awaiting_barrier = true;
        self->before_sending = (barrier){.done = finish_barrier};
        barrier_add(self, &self->before_sending);
    } else if (!send_parcel(self, MESSAGE_WRITES, count_next_writes(self))) {
        vx_error error;
        vx_no_memory(&error);
        fail_unsent(self, &error);
    }
}

parcel *append_claim(follower *self, uint64_t id) {
    parcel *found = STAILQ_FIRST(&self->sent);
    while (found && found->head.id != id)
        found = STAILQ_NEXT(found, link);
    if (found)
        STAILQ_REMOVE(&self->sent, found, parcel, link);
    return found;
}

static void enqueue(follower *self, world_write *write) {
    vx_error error;
    vx_buffer_append(&self->unsent, &write, sizeof write);
    if (vx_buffer_check(&self->unsent, &error))
        return;
    self->unsent.failed = false;
    write->done(write, &error);
}

void append_again(follower *self, parcel *voided) {
    if (++self->voided > MAX_VOIDED) {
        vx_error_set(&voided->error, VX_UNAVAILABLE, "cluster_busy",
                     "the log was trimmed each time that it was being sent");
        voided->sent = voided->receipt.maybe_stored = false;
        fail_parcel(voided);
        return;
    }
    for (size_t index = 0; index < voided->count; index++)
        enqueue(self, voided->writes[index]);
    vx_free(voided);
}

static void end_round(uv_timer_t *handle) {
    cluster *self = CONTAINER_OF(handle, cluster, round_end);
    for (follower *each; (each = SLIST_FIRST(&self->gathering));) {
        SLIST_REMOVE_HEAD(&self->gathering, gathering_link);
        each->gathering = false;
        each->jobs--;
        follower_advance(each);
    }
}

void cluster_write(cluster *self, const char *name, world_write *write) {
    vx_error error;
    follower *target = follower_for(self, name, &error);
    if (!target) {
        write->done(write, &error);
        return;
    }
    enqueue(target, write);
    if (target->gathering)
        return;
    target->gathering = true;
    target->jobs++;
    SLIST_INSERT_HEAD(&self->gathering, target, gathering_link);
    uv_timer_start(&self->round_end, end_round, 0, 0);
}
