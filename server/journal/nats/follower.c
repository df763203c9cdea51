/* In order: barriers, applying messages, fetching them, and the follower's life. */
#include "journal/nats/follower.h"

#include <inttypes.h>
#include <search.h>

#include "journal/nats/compaction.h"
#include "journal/nats/fetch.h"
#include "journal/nats/sender.h"
#include "log/log.h"

enum {
    MAX_FOLLOWED_WORLDS = 100000,
    STALL_RETRY_MS = 1000,
    FAILING_TIMEOUT_MS = 3000, /* how long a barrier waits while the follower is failing */
    CATCH_UP_TIMEOUT_MS = 15000,
    /* What a message costs beyond its bytes, above all the round trip to fetch it. */
    MESSAGE_OVERHEAD_BYTES = 256,
    BULK_EDIT_BYTES = 64 * 1024,
    MAX_INBOX_BYTES = 4 << 20,
    MAX_APPLYING_BYTES = 4 << 20,
    MAX_APPLYING_MESSAGES = 1024,
    /* The first polls come soon, as a new listener takes a moment to reach the other servers. */
    MIN_POLL_INTERVAL_MS = 200,
    MAX_POLL_INTERVAL_MS = 5000,
    FETCH_RETRY_MS = 300,
    /* Polls that time out must leave threads for the fetches that somebody waits for. */
    MAX_POLLS = 4,
};

static void mark_unverified(follower *self) {
    if (self->copy == COPY_VERIFIED)
        self->copy = COPY_UNVERIFIED;
}

/* Stops applying, to start again from what is durable. */
static void stall(follower *self, const vx_error *why) {
    if (self->apply.stalled)
        return;
    self->apply.stalled = true;
    self->failure = *why;
    vx_error_prefix(&self->failure, "this node cannot keep up with %s", self->name);
    log_failure("following failed; it will start again", &self->failure);
}

void follower_wait(follower *self, barrier *wait) {
    wait->began_ms = follower_now_ms(self);
    wait->fetch_number = self->fetch.count + 1;
    wait->has_target = false;
    STAILQ_INSERT_TAIL(&self->barriers, wait, link);
    if (!follower_is_failing(self))
        follower_fetch_within(self, 0);
    follower_advance(self);
}

static void barriers_note_end(follower *self, uint64_t fetch_number, uint64_t last_sequence) {
    barrier *wait;
    STAILQ_FOREACH(wait, &self->barriers, link) {
        if (wait->has_target)
            continue;
        wait->has_target = wait->fetch_number <= fetch_number;
        wait->target = last_sequence;
        if (!wait->has_target)
            follower_fetch_within(self, 0);
    }
}

static bool is_met(const follower *self, const barrier *wait) {
    if (!wait->has_target || !self->replica)
        return false;
    const journal_position *position = &core_durable(self->replica)->position;
    return position->sequence > wait->target ||
           (position->sequence == wait->target && !position->writes_left);
}

/* A fetch reports its own timeouts, so the shorter limit holds only after a failure. */
static bool is_overdue(const follower *self, const barrier *wait, vx_error *error) {
    uint64_t waited_ms = follower_now_ms(self) - wait->began_ms;
    if (follower_is_failing(self) && waited_ms >= FAILING_TIMEOUT_MS) {
        *error = self->failure;
        return true;
    }
    return !wait->no_deadline && waited_ms >= CATCH_UP_TIMEOUT_MS &&
           !vx_fail(error, VX_UNAVAILABLE, "catching_up", "this node is still catching up with %s",
                    self->name);
}

/* Ends those that are met or overdue; with a `failure`, all of them. */
static void barriers_review(follower *self, const vx_error *failure) {
    barrier *wait = STAILQ_FIRST(&self->barriers);
    STAILQ_INIT(&self->barriers);
    for (barrier *next; wait; wait = next) {
        next = STAILQ_NEXT(wait, link);
        vx_error overdue;
        if (is_met(self, wait)) {
            self->copy = follower_is_failing(self) ? COPY_UNVERIFIED : COPY_VERIFIED;
            wait->done(wait, self, NULL);
        } else if (failure || is_overdue(self, wait, &overdue)) {
            wait->done(wait, self, failure ? failure : &overdue);
        } else {
            STAILQ_INSERT_TAIL(&self->barriers, wait, link);
        }
    }
}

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
        stall(owner, error);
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

/* Takes the message that follows `apply.position`, and hands its writes to the world. */
static void apply_message(follower *self, message *next) {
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
        stall(self, &error);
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
        stall(self, error);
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

/* Replaces the world by the snapshot, whose dump it takes. The world is opened again afterwards. */
static void load_snapshot(follower *self, snapshot_load *load) {
    VX_ASSERT(self->replica);
    replace_job *job = vx_alloc(sizeof *job);
    if (!job) {
        vx_error error;
        vx_no_memory(&error);
        stall(self, &error);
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

typedef struct fetch_job {
    worker_task task;
    follower *owner;
    bool is_poll;
    bool for_gap; /* before the first message in the inbox */
    journal_position position;
    fetch_result result;
    bool fetched;
    vx_error error;
} fetch_job;

static size_t footprint(const message *entry) {
    return sizeof *entry + entry->storage.capacity;
}

static void inbox_clear(follower *self) {
    message_queue_clear(&self->inbox.messages);
    self->inbox.size_bytes = 0;
}

void follower_fetch_within(follower *self, uint64_t delay_ms) {
    uint64_t due_ms = follower_now_ms(self) + delay_ms;
    if (due_ms < self->fetch.due_ms)
        self->fetch.due_ms = due_ms;
}

/* Notices were lost while the connection was down, and NATS may have come back with another log. */
void follower_note_reconnection(follower *self) {
    mark_unverified(self);
    self->fetch.poll_interval_ms = 0;
    follower_fetch_within(self, 0);
}

static bool has_diverged(const follower *self) {
    return follower_is_failing(self) && strcmp(self->failure.code, LOG_DIVERGED) == 0;
}

void follower_receive(follower *self, message *notice) {
    if (notice->sequence > self->fetch.known_end)
        self->fetch.known_end = notice->sequence;
    if (self->inbox.size_bytes < MAX_INBOX_BYTES && !has_diverged(self)) {
        STAILQ_INSERT_TAIL(&self->inbox.messages, notice, link);
        self->inbox.size_bytes += footprint(notice);
    } else {
        message_free(notice);
    }
    follower_advance(self);
}

static void fetch_on_worker(worker_task *task) {
    fetch_job *job = CONTAINER_OF(task, fetch_job, task);
    stream_client client = {.connection = job->owner->node->connection};
    job->fetched = fetch_after(client, job->owner->name, &job->position, &job->result, &job->error);
}

static void accept_fetched(follower *self, fetch_result *result) {
    self->failure.status = VX_OK;
    if (result->last_sequence > self->fetch.known_end)
        self->fetch.known_end = result->last_sequence;
    barriers_note_end(self, self->fetch.count, result->last_sequence);
    uint64_t interval_ms =
        self->fetch.poll_interval_ms ? self->fetch.poll_interval_ms * 2 : MIN_POLL_INTERVAL_MS;
    self->fetch.poll_interval_ms =
        interval_ms < MAX_POLL_INTERVAL_MS ? interval_ms : MAX_POLL_INTERVAL_MS;
    follower_fetch_within(self, self->fetch.poll_interval_ms);
    message *entry;
    STAILQ_FOREACH(entry, &result->messages, link) {
        self->inbox.size_bytes += footprint(entry);
    }
    STAILQ_CONCAT(&result->messages, &self->inbox.messages);
    STAILQ_CONCAT(&self->inbox.messages, &result->messages);
    if (result->snapshot.dump.size)
        load_snapshot(self, &result->snapshot);
}

static void note_fetch_failure(follower *self, const vx_error *error) {
    bool is_new = !follower_is_failing(self) || self->failure.code != error->code;
    self->failure = *error;
    if (is_new && (has_diverged(self) || error->status == VX_DAMAGED))
        log_failure("a world cannot be followed", error);
    mark_unverified(self);
    self->fetch.poll_interval_ms = 0;
    self->fetch.due_ms = follower_now_ms(self) + FETCH_RETRY_MS;
    barriers_review(self, error);
}

static void finish_fetch(worker_task *task) {
    fetch_job *job = CONTAINER_OF(task, fetch_job, task);
    follower *self = job->owner;
    VX_ASSERT(self->fetch.running);
    self->node->polls -= job->is_poll;
    /* Drop notices of messages that the leader lacks, or their gap would be fetched for ever. */
    if (job->for_gap && job->fetched && job->result.last_sequence == job->position.sequence)
        inbox_clear(self);
    if (!job->fetched)
        note_fetch_failure(self, &job->error);
    else if (!self->apply.stalled)
        accept_fetched(self, &job->result);
    self->fetch.running = false;
    follower_end_job(self);
    message_queue_clear(&job->result.messages);
    vx_buffer_free(&job->result.snapshot.dump);
    vx_free(job);
    follower_advance(self);
}

static void start_fetch(follower *self, bool is_poll) {
    VX_ASSERT(self->replica && !self->fetch.running);
    fetch_job *job = vx_alloc(sizeof *job);
    if (!job)
        return;
    *job = (fetch_job){{.run = fetch_on_worker, .done = finish_fetch},
                       self,
                       is_poll,
                       !STAILQ_EMPTY(&self->inbox.messages),
                       .position = self->apply.position};
    STAILQ_INIT(&job->result.messages);
    job->result.snapshot.held = world_header_of(core_durable(self->replica));
    self->fetch.running = true;
    self->jobs++;
    self->fetch.count++;
    self->fetch.due_ms = UINT64_MAX;
    self->fetch.known_end = 0;
    self->node->polls += is_poll;
    self->node->stats.fetches++;
    workers_run(self->node->workers, LANE_LONG, &job->task);
}

typedef enum message_order {
    ORDER_APPLIED,
    ORDER_NEXT,
    ORDER_NEEDS_FETCH,
} message_order;

static message_order order_of(const message *entry, const journal_position *position) {
    bool resumes = entry->sequence == position->sequence && position->writes_left;
    if (entry->sequence <= position->sequence && !resumes)
        return ORDER_APPLIED;
    bool follows = resumes || (entry->previous == position->sequence && !position->writes_left);
    bool lacks_body = (entry->head.kind == MESSAGE_MANIFEST && !entry->resolved) ||
                      (entry->head.kind == MESSAGE_SEED && position->sequence == 0);
    return follows && !lacks_body ? ORDER_NEXT : ORDER_NEEDS_FETCH;
}

/* A message of this node's waits until the worker that sent it is done with its writes. */
static bool must_wait(const follower *self, const message *entry) {
    return self->apply.stalled || self->apply.messages >= MAX_APPLYING_MESSAGES ||
           self->apply.size_bytes >= MAX_APPLYING_BYTES ||
           (entry && sender_is_sending(self->sender, entry->head.id));
}

/* Applies the messages that come next in the log, and fetches when that is due. */
static void inbox_advance(follower *self) {
    if (self->fetch.running || self->node->closing)
        return;
    message *first;
    while (!must_wait(self, first = STAILQ_FIRST(&self->inbox.messages))) {
        message_order where = first ? order_of(first, &self->apply.position) : ORDER_NEEDS_FETCH;
        if (where == ORDER_NEEDS_FETCH) {
            bool behind = self->fetch.known_end > self->apply.position.sequence ||
                          self->apply.position.writes_left || first;
            bool due = follower_now_ms(self) >= self->fetch.due_ms;
            bool awaited =
                (behind && !follower_is_failing(self)) || (due && !STAILQ_EMPTY(&self->barriers));
            if (awaited || (due && self->node->polls < MAX_POLLS))
                start_fetch(self, !awaited);
            return;
        }
        VX_ASSERT(self->inbox.size_bytes >= footprint(first));
        STAILQ_REMOVE_HEAD(&self->inbox.messages, link);
        self->inbox.size_bytes -= footprint(first);
        if (where == ORDER_NEXT)
            apply_message(self, first);
        else
            message_free(first);
    }
}

static void finish_opening(world_read *read, const vx_error *error) {
    follower *self = CONTAINER_OF(read, follower, opening);
    VX_ASSERT(!self->replica);
    follower_end_job(self);
    if (error) {
        stall(self, error);
    } else {
        self->replica = worlds_pin(self->node->worlds, self->name);
        self->apply.position = read->view.position;
        world_view_release(&read->view);
    }
    follower_advance(self);
}

/* It subscribes before its first fetch, so that messages stored after the fetch bring notices. */
static void start_opening(follower *self) {
    vx_error error;
    subject notices = subject_of_notices(self->name);
    if (!self->inbox.listener)
        self->inbox.listener = bus_listen(self->node->connection, notices.text, &error);
    self->jobs++;
    self->opening = (world_read){.done = finish_opening, .even_missing = true};
    if (self->inbox.listener)
        worlds_read(self->node->worlds, self->name, &self->opening);
    else
        finish_opening(&self->opening, &error);
}

static void recover_from_stall(follower *self) {
    self->apply.stalled = false;
    mark_unverified(self);
    inbox_clear(self);
    if (self->replica)
        self->apply.position = core_durable(self->replica)->position;
    self->fetch.due_ms = follower_now_ms(self) + STALL_RETRY_MS;
    barriers_review(self, &self->failure);
}

static void take_steps(follower *self) {
    if (self->apply.stalled && self->apply.messages == 0 && !self->fetch.running)
        recover_from_stall(self);
    if (self->replica)
        inbox_advance(self);
    else if (self->jobs == 0 && !self->apply.stalled && !self->node->closing &&
             follower_now_ms(self) >= self->fetch.due_ms)
        start_opening(self);
    barriers_review(self, NULL);
    sender_advance(self->sender);
}

void follower_advance_again(follower *self) {
    if (self->advance == ADVANCE_RUNNING)
        self->advance = ADVANCE_AGAIN;
}

void follower_advance(follower *self) {
    if (self->advance != ADVANCE_IDLE) {
        self->advance = ADVANCE_AGAIN;
        return;
    }
    do {
        self->advance = ADVANCE_RUNNING;
        take_steps(self);
    } while (self->advance == ADVANCE_AGAIN);
    self->advance = ADVANCE_IDLE;
}

follower *follower_find(nats_node *node, const char *name) {
    follower **found = tfind(name, &node->by_name, world_name_compare);
    return found ? *found : NULL;
}

static void free_follower(follower *self) {
    sender_free(self->sender);
    compactor_free(self->compactor);
    vx_free(self);
}

static follower *start_following(nats_node *node, const char *name, vx_error *error) {
    follower *self = vx_alloc_zeroed(1, sizeof *self);
    if (self)
        memcpy(self->name, name, strlen(name));
    if (!self || !(self->sender = sender_new(self)) || !(self->compactor = compactor_new(self)) ||
        !tsearch(self, &node->by_name, world_name_compare)) {
        if (self)
            free_follower(self);
        vx_no_memory(error);
        return NULL;
    }
    self->node = node;
    STAILQ_INIT(&self->inbox.messages);
    STAILQ_INIT(&self->barriers);
    LIST_INSERT_HEAD(&node->followers, self, link);
    node->followed_worlds++;
    return self;
}

follower *follower_get(nats_node *node, const char *name, vx_error *error) {
    follower *self = follower_find(node, name);
    if (!self && node->followed_worlds >= MAX_FOLLOWED_WORLDS)
        vx_error_set(error, VX_UNAVAILABLE, "too_many_worlds",
                     "this node is following %d worlds, which is the limit", MAX_FOLLOWED_WORLDS);
    else if (!self)
        self = start_following(node, name, error);
    if (self)
        self->used_ms = follower_now_ms(self);
    return self;
}

void follower_retire_if_idle(follower *self, uint64_t idle_ms) {
    nats_node *node = self->node;
    bool busy = self->jobs || sender_has_writes(self->sender) || !STAILQ_EMPTY(&self->barriers);
    bool wanted = compactor_has_work(self->compactor) ||
                  (self->replica && !LIST_EMPTY(core_watchers(self->replica))) ||
                  follower_now_ms(self) - self->used_ms < idle_ms;
    if (busy || (wanted && !node->closing))
        return;
    VX_ASSERT(self->advance == ADVANCE_IDLE && !self->fetch.running && !self->apply.messages);
    log_debug("no longer following", log_text("world", self->name));
    bus_stop_listening(self->inbox.listener);
    worlds_unpin(self->node->worlds, self->replica);
    inbox_clear(self);
    tdelete(self, &node->by_name, world_name_compare);
    LIST_REMOVE(self, link);
    node->followed_worlds--;
    free_follower(self);
}
