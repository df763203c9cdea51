/* Giving readers a world's durable revision, and the way to its history. */
#include <inttypes.h>

#include "store/gaps.h"
#include "worlds/world.h"

enum {
    REVISION_WAIT_MS = 2000
};

static uint64_t resume_revision_for(const world *self, const world_read *read) {
    uint64_t own = world_resume_revision(self, &self->durable);
    return own > read->resume_revision ? own : read->resume_revision;
}

/* Whether the world's next edit will skip the reader's position. */
static bool is_about_to_be_skipped(const world *self, const world_read *read) {
    return read->since > self->durable.revision && read->since < resume_revision_for(self, read);
}

static bool check_position(const world *self, const world_read *read, vx_error *error) {
    uint64_t position = read->since, edits = 0;
    if (position == 0 || position >= resume_revision_for(self, read))
        return true;
    if (!is_about_to_be_skipped(self, read) &&
        !gaps_count_edits_now(self->set->db, self->name, position - 1, position, &edits, error))
        return false;
    return edits == 1 || vx_fail(error, VX_GONE, "history_gone",
                                 "since: revision %" PRIu64 " of %s was lost when a backup was "
                                 "restored; read the world again",
                                 position, self->name);
}

static bool must_wait(const world *self, const world_read *read) {
    if (self->state != WORLD_OPEN)
        return self->state == WORLD_OPENING;
    return self->durable.revision < read->min_revision && !is_about_to_be_skipped(self, read) &&
           uv_now(self->set->loop) < read->deadline_ms;
}

/* Ends the read's hold on the world. */
static void answer(world *self, world_read *read) {
    vx_error error;
    const world_view *view = &self->durable;
    if (self->state == WORLD_BROKEN) {
        read->done(read, self->damage);
    } else if (!check_position(self, read, &error)) {
        read->done(read, &error);
    } else if (view->revision < read->min_revision) {
        vx_error_set(&error, VX_UNAVAILABLE, "revision_not_reached",
                     "min_revision is %" PRIu64 ", but %s is still at revision %" PRIu64,
                     read->min_revision, self->name, view->revision);
        read->done(read, &error);
    } else if (!view->voxels && !read->even_missing) {
        world_missing(self->name, &error);
        read->done(read, &error);
    } else {
        uint64_t floor = self->stored.history.floor;
        read->view = world_view_copy(view);
        read->view.history_floor = floor > view->first_revision ? floor : view->first_revision;
        read->done(read, NULL);
    }
    world_drop(self);
}

static void answer_or_wait(world *self, world_read *read) {
    if (!must_wait(self, read)) {
        answer(self, read);
        return;
    }
    STAILQ_INSERT_TAIL(&self->reads, read, link);
    if (self->state == WORLD_OPEN)
        world_want_upkeep(self);
}

void world_answer_reads(world *self) {
    world_read *read = STAILQ_FIRST(&self->reads);
    STAILQ_INIT(&self->reads);
    for (world_read *next; read; read = next) {
        next = STAILQ_NEXT(read, link);
        answer_or_wait(self, read);
    }
}

void worlds_read(world_set *set, const char *name, world_read *read) {
    vx_error error;
    world *self = world_acquire(set, name, &error);
    read->deadline_ms = uv_now(set->loop) + REVISION_WAIT_MS;
    if (self)
        answer_or_wait(self, read);
    else
        read->done(read, &error);
}

history_span *worlds_history(world_set *set, const char *name, uint64_t after, vx_error *error) {
    const world *self = world_find(set, name);
    uint64_t through = self->durable.revision;
    size_t in_log = log_tail_count(&self->tail);
    size_t count = after >= through ? 0 : through - after < in_log ? through - after : in_log;
    history_span *span = vx_alloc(sizeof *span + count * sizeof *span->logged);
    if (!span) {
        vx_no_memory(error);
        return NULL;
    }
    uint64_t now_ms = wall_clock_ms();
    *span = (history_span){
        .db = set->db,
        .first_revision = self->durable.first_revision,
        .through = through,
        .expired_ms = now_ms > set->history.age_ms ? now_ms - set->history.age_ms : 0,
        .logged_count = count,
    };
    memcpy(span->world, self->name, sizeof span->world);
    if (count)
        memcpy(span->logged, (const uint64_t *)self->tail.sequences.data + in_log - count,
               count * sizeof *span->logged);
    return span;
}
