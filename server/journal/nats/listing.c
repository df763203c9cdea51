/*
 * The cluster's worlds are the subjects of its logs. A quiet world's last message has its figures.
 * For any other this node catches up and looks, unless that would draw in too much; then it gives
 * the figures as the last sender saw them, just before its write.
 */
#include <stdlib.h>

#include "journal/nats/follower.h"

enum {
    PATIENCE_MS = 2000,
    MAX_DRAWN_IN_WORLDS = 64,
    MAX_DRAWN_IN_VOXELS = 1 << 23,
    CATCHING_UP_AT_ONCE = 16,
};

typedef struct candidate {
    world_summary summary; /* first, and its name first in it, for sorting */
    bool exists, must_look;
    barrier wait;
    struct survey *whole;
} candidate;

typedef struct survey {
    cluster *owner;
    world_listing *listing;
    worker_task task;
    vx_buffer names; /* of world_summary */
    candidate *candidates;
    size_t count, started, waiting;
    bool starting, failed;
    vx_error error;
} survey;

static void finish(survey *self) {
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

static void look_at_more(survey *self);

static void finish_looking(barrier *wait, follower *source, const vx_error *error) {
    candidate *entry = CONTAINER_OF(wait, candidate, wait);
    survey *self = entry->whole;
    if (!error) {
        const world_view *view = replica_durable(source->copy);
        entry->exists = view->voxels != NULL;
        entry->summary.revision = view->revision;
        entry->summary.voxels = entry->exists ? vx_world_describe(view->voxels).voxels : 0;
    } else if (!self->failed && (self->listing->catch_up || !entry->exists)) {
        self->failed = true;
        self->error = *error;
    }
    self->waiting--;
    look_at_more(self);
}

static void look_at_more(survey *self) {
    if (self->starting)
        return;
    self->starting = true;
    while (!self->failed && self->started < self->count && self->waiting < CATCHING_UP_AT_ONCE) {
        candidate *entry = &self->candidates[self->started++];
        if (!entry->must_look)
            continue;
        follower *source = follower_for(self->owner, entry->summary.name, &self->error);
        self->failed = !source;
        if (source) {
            entry->whole = self;
            entry->wait = (barrier){.done = finish_looking, .patient = self->listing->catch_up};
            self->waiting++;
            barrier_add(source, &entry->wait);
        }
    }
    self->starting = false;
    if (self->waiting == 0)
        finish(self);
}

static void finish_peeking(worker_task *task) {
    look_at_more(CONTAINER_OF(task, survey, task));
}

static bool peek(survey *self, candidate *entry, size_t *drawn_in) {
    subject log = subject_of_log(entry->summary.name);
    stored_message stored;
    if (!stream_last((stream_client){self->owner->connection, PATIENCE_MS}, &log, &stored,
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
    if (head->kind != MESSAGE_FIGURES && head->kind != MESSAGE_SEED)
        entry->must_look = !head->exists || (head->voxels <= MAX_DRAWN_IN_VOXELS &&
                                             ++*drawn_in <= MAX_DRAWN_IN_WORLDS);
    message_free(last);
    return true;
}

static void peek_on_worker(worker_task *task) {
    survey *self = CONTAINER_OF(task, survey, task);
    world_listing *listing = self->listing;
    const world_summary *names = (const world_summary *)self->names.data;
    size_t total = self->names.size / sizeof *names, drawn_in = 0;
    self->candidates =
        vx_alloc_zeroed(total < listing->limit ? total : listing->limit, sizeof(candidate));
    self->failed = !self->candidates && !vx_no_memory(&self->error);
    for (size_t index = 0; !self->failed && index < total; index++) {
        candidate entry = {.summary = names[index], .must_look = listing->catch_up};
        self->failed = !listing->catch_up && !peek(self, &entry, &drawn_in);
        if (!entry.exists && !entry.must_look)
            continue;
        if (self->count == listing->limit) {
            memcpy(listing->next, entry.summary.name, sizeof listing->next);
            break;
        }
        self->candidates[self->count++] = entry;
    }
}

static void finish_naming(worker_task *task) {
    survey *self = CONTAINER_OF(task, survey, task);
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
    self->task = (worker_task){.run = peek_on_worker, .done = finish_peeking};
    workers_run(self->owner->waiters, LANE_LONG, &self->task);
}

static void note_subject(void *context, const char *text) {
    survey *self = context;
    world_summary named = {0};
    if (subject_world(text, named.name) && strcmp(named.name, self->listing->first) >= 0)
        vx_buffer_append(&self->names, &named, sizeof named);
}

static int compare_names(const void *a, const void *b) {
    return strcmp(a, b);
}

static void name_on_worker(worker_task *task) {
    survey *self = CONTAINER_OF(task, survey, task);
    stream_client client = {self->owner->connection, PATIENCE_MS};
    for (unsigned stream = 0; !self->failed && stream < STREAM_COUNT; stream++) {
        subject logs = subjects_of_logs(stream);
        self->failed = !stream_subjects(client, &logs, note_subject, self, &self->error) ||
                       !vx_buffer_check(&self->names, &self->error);
    }
    if (self->names.size)
        qsort(self->names.data, self->names.size / sizeof(world_summary), sizeof(world_summary),
              compare_names);
}

void cluster_list(cluster *self, world_listing *listing) {
    survey *job = vx_alloc(sizeof *job);
    if (!job) {
        vx_error error;
        vx_no_memory(&error);
        listing->done(listing, &error);
        return;
    }
    *job = (survey){.owner = self, .listing = listing, .task = {name_on_worker, finish_naming}};
    workers_run(self->waiters, LANE_LONG, &job->task);
}
