/* Which worlds are open, opening the others on first use, and reading them. */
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

world_header world_header_of(const world_view *view) {
    return (world_header){
        .exists = view->voxels != NULL,
        .revision = view->revision,
        .voxels = view->voxels ? vx_world_describe(view->voxels).voxels : 0,
        .created_ms = view->created_ms,
        .first_revision = view->first_revision,
    };
}

bool world_missing(const char *name, vx_error *error) {
    return vx_fail(error, VX_NOT_FOUND, "world_not_found", "there is no world named %s", name);
}

static int compare_names(const void *a, const void *b) {
    return strcmp(a, b);
}

world *world_find(world_set *set, const char *name) {
    world **found = tfind(name, &set->by_name, compare_names);
    return found ? *found : NULL;
}

world *world_add(world_set *set, const char *name, vx_error *error) {
    world *self = vx_alloc_zeroed(1, sizeof *self);
    if (self) {
        snprintf(self->name, sizeof self->name, "%s", name);
        self->set = set;
        STAILQ_INIT(&self->reads);
        STAILQ_INIT(&self->queued);
        if (tsearch(self, &set->by_name, compare_names))
            return self;
    }
    vx_free(self);
    vx_no_memory(error);
    return NULL;
}

static void free_world(void *pointer) {
    world *self = pointer;
    world_cancel_upkeep(self);
    world_view_release(&self->durable);
    world_view_release(&self->head);
    vx_buffer_free(&self->tail.sequences);
    vx_free(self->damage);
    vx_free(self);
}

void world_free_all(world_set *set) {
    tdestroy(set->by_name, free_world);
    set->by_name = NULL;
}

void world_hold(world *self) {
    self->holds++;
    self->set->holds++;
}

/* A name with no world behind it is not kept, so asking for missing worlds costs no memory. */
void world_drop(world *self) {
    world_set *set = self->set;
    if (--self->holds == 0 && !self->durable.voxels && self->state != WORLD_BROKEN) {
        tdelete(self, &set->by_name, compare_names);
        free_world(self);
    }
    if (--set->holds == 0 && set->closed)
        worlds_upkeep_soon(set);
}

bool world_load(store *db, const char *name, world_view *view, vx_error *error) {
    *view = (world_view){0};
    store_view tables;
    if (!store_view_begin(db, &tables, error))
        return false;
    world_header header;
    bool ok = header_get(&tables, name, &header, error);
    if (ok) {
        *view = (world_view){.revision = header.revision,
                             .created_ms = header.created_ms,
                             .first_revision = header.first_revision};
    }
    if (ok && header.exists) {
        view->voxels = chunks_open_world(&tables, name, &header, error);
        ok = view->voxels != NULL;
    }
    store_view_end(&tables);
    return ok;
}

void world_adopt(world *self, world_view *view) {
    self->durable = *view;
    self->head = world_view_copy(view);
    self->checkpoint_revision = self->indexed_revision = view->revision;
    self->state = WORLD_OPEN;
}

static void answer_read(world *self, world_read *read) {
    vx_error error;
    if (self->state == WORLD_BROKEN) {
        read->done(read, self->damage);
    } else if (!self->durable.voxels) {
        world_missing(self->name, &error);
        read->done(read, &error);
    } else {
        read->view = world_view_copy(&self->durable);
        read->view.history_floor = self->durable.first_revision;
        read->done(read, NULL);
    }
}

typedef struct open_job {
    worker_task task;
    world *target;
    world_view view;
    bool loaded;
    vx_error error;
} open_job;

static void load_on_worker(worker_task *task) {
    open_job *job = CONTAINER_OF(task, open_job, task);
    job->loaded = world_load(job->target->set->db, job->target->name, &job->view, &job->error);
}

static void finish_opening(worker_task *task) {
    open_job *job = CONTAINER_OF(task, open_job, task);
    world *self = job->target;
    bool open = job->loaded || (job->error.status == VX_DAMAGED && job->view.created_ms != 0 &&
                                world_break(self, &job->view, &job->error));
    if (job->loaded)
        world_adopt(self, &job->view);
    /* A callback may queue more, which then shares the fate of the rest. */
    while (!STAILQ_EMPTY(&self->reads) || (!open && !STAILQ_EMPTY(&self->queued))) {
        world_read *read = STAILQ_FIRST(&self->reads);
        if (!read) {
            world_refuse_queued(self, &job->error);
            continue;
        }
        STAILQ_REMOVE_HEAD(&self->reads, link);
        if (open)
            answer_read(self, read);
        else
            read->done(read, &job->error);
    }
    vx_free(job);
    world_advance(self);
    world_drop(self);
}

bool world_break(world *self, const world_view *last_known, const vx_error *damage) {
    self->damage = vx_alloc(sizeof *self->damage);
    if (!self->damage)
        return false;
    *self->damage = *damage;
    world_view remains = *last_known;
    remains.voxels = NULL;
    world_view_release(&self->durable);
    world_view_release(&self->head);
    self->durable = self->head = remains;
    self->state = WORLD_BROKEN;
    world_cancel_upkeep(self);
    return true;
}

world *world_acquire(world_set *set, const char *name, vx_error *error) {
    world *self = world_find(set, name);
    if (!self) {
        open_job *job = vx_alloc(sizeof *job);
        self = job ? world_add(set, name, error) : NULL;
        if (!self) {
            vx_free(job);
            vx_no_memory(error);
            return NULL;
        }
        *job = (open_job){.task = {load_on_worker, finish_opening}, .target = self};
        world_hold(self);
        workers_run(set->workers, LANE_SHORT, &job->task);
    }
    world_hold(self);
    return self;
}

void worlds_read(world_set *set, const char *name, world_read *read) {
    vx_error error;
    world *self = world_acquire(set, name, &error);
    if (!self) {
        read->done(read, &error);
        return;
    }
    if (self->state == WORLD_OPENING)
        STAILQ_INSERT_TAIL(&self->reads, read, link);
    else
        answer_read(self, read);
    world_drop(self);
}
