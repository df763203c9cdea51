/*
 * Listing the cluster's worlds, whose names are the subjects of its logs. If a log ends with a
 * summary or a seed, that gives the world's revision and size. Otherwise this node catches up with
 * the world, within limits; beyond them it reports what the last sender saw before its write.
 */
#include "journal/nats/listing.h"

#include <stdlib.h>

enum {
    RETRY_FOR_MS = 2000,
    MAX_CATCH_UP_WORLDS = 64,
    MAX_CATCH_UP_VOXELS = 1 << 23,
    CATCHING_UP_AT_ONCE = 16,
};

typedef struct candidate {
    world_summary summary; /* first, and its name first in it, for sorting */
    bool exists, must_catch_up;
    barrier wait;
    struct list_job *job;
} candidate;

typedef struct list_job {
    nats_node *node;
    world_listing *listing;
    worker_task task;
    vx_buffer names; /* of world_summary */
    candidate *candidates;
    size_t count, started, waiting;
    bool starting, failed;
    vx_error error;
} list_job;

static void finish(list_job *self) {
    world_listing *listing = self->listing;
    for (size_t index = 0; index < self->count; index++)
        if (self->candidates[index].exists)
            vx_buffer_append(&listing->worlds, &self->candidates[index].summary,
                             sizeof(world_summary));
    bool ok = !self->failed && vx_buffer_check(&listing->worlds, &self->error);
    listing->done(listing, ok ? NULL : &self->error);
    vx_buffer_free(&self->names);
    vx_free(self->candidates);
    vx_free(self);
}

static void catch_up_more(list_job *self);

static void finish_catching_up(barrier *wait, follower *source, const vx_error *error) {
    candidate *entry = CONTAINER_OF(wait, candidate, wait);
    list_job *self = entry->job;
    if (!error) {
        const world_view *view = core_durable(source->replica);
        entry->exists = view->voxels != NULL;
        entry->summary.revision = view->revision;
        entry->summary.voxels = entry->exists ? vx_world_describe(view->voxels).voxels : 0;
    } else if (!self->failed && (self->listing->catch_up || !entry->exists)) {
        self->failed = true;
        self->error = *error;
    }
    self->waiting--;
    catch_up_more(self);
}

static void catch_up_more(list_job *self) {
    if (self->starting)
        return;
    self->starting = true;
    while (!self->failed && self->started < self->count && self->waiting < CATCHING_UP_AT_ONCE) {
        candidate *entry = &self->candidates[self->started++];
        if (!entry->must_catch_up)
            continue;
        follower *source = follower_get(self->node, entry->summary.name, &self->error);
        self->failed = !source;
        if (source) {
            entry->job = self;
            entry->wait =
                (barrier){.done = finish_catching_up, .no_deadline = self->listing->catch_up};
            self->waiting++;
            follower_wait(source, &entry->wait);
        }
    }
    self->starting = false;
    if (self->waiting == 0)
        finish(self);
}

static void finish_summaries(worker_task *task) {
    catch_up_more(CONTAINER_OF(task, list_job, task));
}

static bool read_last_message(list_job *self, candidate *entry, size_t *catch_ups) {
    subject log = subject_of_log(entry->summary.name);
    stored_message stored;
    if (!stream_last((stream_client){self->node->connection, RETRY_FOR_MS}, &log, &stored,
                     &self->error))
        return false;
    if (!stored.sequence)
        return true;
    message *last = message_decode(stored.sequence, &stored.payload, &self->error);
    if (!last)
        return false;
    const message_head *head = &last->head;
    entry->exists = head->exists;
    entry->summary.revision = head->revision;
    entry->summary.voxels = head->voxels;
    if (head->kind != MESSAGE_SUMMARY && head->kind != MESSAGE_SEED)
        entry->must_catch_up = !head->exists || (head->voxels <= MAX_CATCH_UP_VOXELS &&
                                                 ++*catch_ups <= MAX_CATCH_UP_WORLDS);
    message_free(last);
    return true;
}

static void read_summaries_on_worker(worker_task *task) {
    list_job *self = CONTAINER_OF(task, list_job, task);
    world_listing *listing = self->listing;
    const world_summary *names = (const world_summary *)self->names.data;
    size_t total = self->names.size / sizeof *names, catch_ups = 0;
    self->candidates =
        vx_alloc_zeroed(total < listing->limit ? total : listing->limit, sizeof(candidate));
    self->failed = !self->candidates && !vx_no_memory(&self->error);
    for (size_t index = 0; !self->failed && index < total; index++) {
        candidate entry = {.summary = names[index], .must_catch_up = listing->catch_up};
        self->failed = !listing->catch_up && !read_last_message(self, &entry, &catch_ups);
        if (!entry.exists && !entry.must_catch_up)
            continue;
        if (self->count == listing->limit) {
            memcpy(listing->next, entry.summary.name, sizeof listing->next);
            break;
        }
        self->candidates[self->count++] = entry;
    }
}

static void finish_names(worker_task *task) {
    list_job *self = CONTAINER_OF(task, list_job, task);
    world_listing *listing = self->listing;
    if (self->failed) {
        finish(self);
        return;
    }
    world_summary *names = (world_summary *)self->names.data;
    size_t kept = 0;
    for (size_t index = 0; index < self->names.size / sizeof *names; index++)
        if (!listing->admits || listing->admits(listing, names[index].name))
            names[kept++] = names[index];
    self->names.size = kept * sizeof *names;
    self->task = (worker_task){.run = read_summaries_on_worker, .done = finish_summaries};
    workers_run(self->node->workers, LANE_LONG, &self->task);
}

static void note_subject(void *context, const char *text) {
    list_job *self = context;
    world_summary named = {0};
    if (subject_world(text, named.name) && strcmp(named.name, self->listing->first) >= 0)
        vx_buffer_append(&self->names, &named, sizeof named);
}

static void read_names_on_worker(worker_task *task) {
    list_job *self = CONTAINER_OF(task, list_job, task);
    stream_client client = {self->node->connection, RETRY_FOR_MS};
    for (unsigned stream = 0; !self->failed && stream < STREAM_COUNT; stream++) {
        subject logs = subjects_of_logs(stream);
        self->failed = !stream_subjects(client, &logs, note_subject, self, &self->error) ||
                       !vx_buffer_check(&self->names, &self->error);
    }
    if (self->names.size)
        qsort(self->names.data, self->names.size / sizeof(world_summary), sizeof(world_summary),
              world_name_compare);
}

void listing_start(nats_node *node, world_listing *listing) {
    list_job *job = vx_alloc(sizeof *job);
    if (!job) {
        vx_error error;
        vx_no_memory(&error);
        listing->done(listing, &error);
        return;
    }
    *job =
        (list_job){.node = node, .listing = listing, .task = {read_names_on_worker, finish_names}};
    workers_run(node->workers, LANE_LONG, &job->task);
}
