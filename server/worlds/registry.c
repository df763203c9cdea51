/* Which worlds are open, and opening the others on first use. */
#include <search.h>
#include <stdio.h>

#include "store/chunks.h"
#include "worlds/world.h"

world_view world_view_copy(const world_view *view) {
    world_view copy = *view;
    copy.voxels = vx_world_retain(view->voxels);
    return copy;
}

void world_view_release(world_view *view) {
    vx_world_release(view->voxels);
    view->voxels = NULL;
}

static void release_voxels(void *voxels) {
    vx_world_release(voxels);
}

void world_view_discard(world_view *view, worker_pool *workers) {
    if (view->voxels)
        workers_hand_off(workers, LANE_MEDIUM, release_voxels, (void *)view->voxels);
    view->voxels = NULL;
}

world_header world_header_of(const world_view *view) {
    return (world_header){
        .exists = view->voxels != NULL,
        .revision = view->revision,
        .voxels = view->voxels ? vx_world_describe(view->voxels).voxels : 0,
        .created_ms = view->created_ms,
        .first_revision = view->first_revision,
        .time_ms = view->time_ms,
        .position = view->position,
        .resume_revision = view->resume_revision,
    };
}

bool world_missing(const char *name, vx_error *error) {
    return vx_fail(error, VX_NOT_FOUND, "world_not_found", "there is no world named %s", name);
}

world *world_find(world_set *set, const char *name) {
    world **found = tfind(name, &set->by_name, world_name_compare);
    return found ? *found : NULL;
}

world *world_add(world_set *set, const char *name, vx_error *error) {
    world *self = vx_alloc_zeroed(1, sizeof *self);
    if (self) {
        snprintf(self->name, sizeof self->name, "%s", name);
        self->set = set;
        STAILQ_INIT(&self->reads);
        STAILQ_INIT(&self->queued);
        TAILQ_INIT(&self->receipts.by_revision);
        if (tsearch(self, &set->by_name, world_name_compare)) {
            set->stats.open++;
            worlds_note_opened(set);
            return self;
        }
    }
    vx_free(self);
    vx_no_memory(error);
    return NULL;
}

static void free_world(void *pointer) {
    world *self = pointer;
    self->set->stats.open--;
    world_end_idling(self);
    world_cancel_upkeep(self);
    world_narrow_receipts(self, 0, 0);
    world_view_release(&self->durable);
    world_view_release(&self->head);
    vx_buffer_free(&self->tail.sequences);
    vx_free(self->damage);
    vx_free(self);
}

void world_remove(world *self) {
    tdelete(self, &self->set->by_name, world_name_compare);
    free_world(self);
}

void world_free_all(world_set *set) {
    tdestroy(set->by_name, free_world);
    set->by_name = NULL;
}

void world_hold(world *self) {
    world_end_idling(self);
    self->holds++;
    self->set->holds++;
}

/* A name with no world behind it is not kept, so asking for missing worlds costs no memory. */
void world_drop(world *self) {
    world_set *set = self->set;
    if (--self->holds == 0 && !self->durable.voxels && self->state != WORLD_BROKEN)
        world_remove(self);
    else if (self->holds == 0)
        world_begin_idling(self);
    if (--set->holds == 0 && set->closed)
        worlds_upkeep_soon(set);
}

bool world_load(store *db, const char *name, world_header *header, vx_world **voxels,
                vx_error *error) {
    *header = (world_header){0};
    *voxels = NULL;
    store_view tables;
    if (!store_view_begin(db, &tables, error))
        return false;
    bool ok = header_get(&tables, name, header, error);
    if (ok && header->exists) {
        *voxels = chunks_open_world(&tables, name, header, error);
        ok = *voxels != NULL;
    }
    store_view_end(&tables);
    return ok;
}

void world_adopt(world *self, const world_header *header, vx_world *voxels) {
    world_view_release(&self->head);
    world_view_discard(&self->durable, self->set->workers);
    self->stored = *header;
    self->durable = (world_view){.voxels = voxels,
                                 .revision = header->revision,
                                 .time_ms = header->time_ms,
                                 .created_ms = header->created_ms,
                                 .first_revision = header->first_revision,
                                 .position = header->position,
                                 .resume_revision = header->resume_revision};
    self->head = world_view_copy(&self->durable);
    self->indexed_revision = header->revision;
    self->state = WORLD_OPEN;
}

bool world_break(world *self, const vx_error *damage) {
    self->damage = vx_alloc(sizeof *self->damage);
    if (!self->damage)
        return false;
    *self->damage = *damage;
    world_view_release(&self->durable);
    world_view_release(&self->head);
    self->state = WORLD_BROKEN;
    world_cancel_upkeep(self);
    return true;
}

typedef struct open_job {
    worker_task task;
    world *target;
    world_header header;
    vx_world *voxels;
    bool loaded;
    vx_error error;
} open_job;

static void load_on_worker(worker_task *task) {
    open_job *job = CONTAINER_OF(task, open_job, task);
    const world *self = job->target;
    job->loaded = world_load(self->set->db, self->name, &job->header, &job->voxels, &job->error);
}

/* What a callback queues meanwhile belongs to the next attempt. */
static void refuse_all(world *self, const vx_error *error) {
    world_read *read = STAILQ_FIRST(&self->reads);
    STAILQ_INIT(&self->reads);
    world_refuse_queued(self, error);
    for (world_read *next; read; read = next) {
        next = STAILQ_NEXT(read, link);
        read->done(read, error);
        world_drop(self);
    }
}

static void finish_opening(worker_task *task) {
    open_job *job = CONTAINER_OF(task, open_job, task);
    world *self = job->target;
    self->loading = false;
    uint64_t old_first_revision = self->durable.first_revision;
    bool damaged = !job->loaded && job->error.status == VX_DAMAGED && job->header.exists;
    if (job->loaded || damaged)
        world_adopt(self, &job->header, job->voxels);
    if (job->loaded || (damaged && world_break(self, &job->error))) {
        world_announce_leap(self, old_first_revision);
        world_answer_reads(self);
        world_advance(self);
    } else {
        self->state = WORLD_OPENING;
        refuse_all(self, &job->error);
    }
    vx_free(job);
    world_drop(self);
}

bool world_open(world *self, vx_error *error) {
    if (self->state != WORLD_OPENING || self->loading)
        return true;
    open_job *job = vx_alloc(sizeof *job);
    if (!job)
        return vx_no_memory(error);
    *job = (open_job){.task = {load_on_worker, finish_opening}, .target = self};
    self->loading = true;
    world_hold(self);
    workers_run(self->set->workers, LANE_SHORT, &job->task);
    return true;
}

world *world_acquire(world_set *set, const char *name, vx_error *error) {
    world *self = world_find(set, name);
    if (!self && !(self = world_add(set, name, error)))
        return NULL;
    world_hold(self);
    if (world_open(self, error))
        return self;
    world_drop(self);
    return NULL;
}
