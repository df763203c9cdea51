/* Reads of the present. Some are kept, and used when their world has changed or gone. */
#include <inttypes.h>
#include <stdlib.h>

#include "client_state.h"

static void send_read(clients *self, core *server, client_world *target, uint64_t min_revision) {
    client_read *next = clients_allocate(sizeof *next);
    *next = (client_read){{.even_missing = true, .min_revision = min_revision}, .target = target};
    self->waiting++;
    core_read(server, target->name, &next->read);
}

void clients_read(clients *self, core *server) {
    client_world *target = clients_pick_world(self);
    if (self->waiting >= MAX_WAITING)
        return;
    clients_maybe_fail_allocation(self);
    send_read(self, server, target, sim_chance(self->context, 10) ? target->model.revision + 1 : 0);
    vx_alloc_fail_nth(0);
}

void clients_read_all(clients *self, core *server) {
    self->is_deaf = false;
    for (int index = 0; index < self->habits.worlds; index++)
        send_read(self, server, &self->worlds[index], 0);
}

static void free_read(client_read *self) {
    if (!self)
        return;
    world_view_release(&self->read.view);
    vx_world_release(self->past);
    history_span_free(self->span);
    free(self);
}

bool read_is_orphaned(const client_read *self) {
    const model_revision *latest = self->target->model.latest;
    return !latest || latest->life != self->seen->life;
}

/* A deletion takes effect in the store a moment before it is answered. */
static bool may_be_deleted(const client_read *self) {
    for (client_write *each = TAILQ_FIRST(&self->target->open_writes); each;
         each = TAILQ_NEXT(each, link))
        if (each->model.kind == PLAN_DELETE)
            return true;
    return read_is_orphaned(self);
}

void read_excuse_history(const clients *self, const client_read *read, const vx_error *error) {
    sim_require(error->status == VX_GONE ? !self->habits.keeps_history
                                         : error->status == VX_NOT_FOUND && may_be_deleted(read),
                "the history cannot be read: %s", error->message);
}

static void judge_contents(const client_read *self) {
    contents_require(self->read.view.voxels, &self->seen->holds, self->target->name);
}

/* Keeps the view, and a span of history that ends with it, for later. */
static void keep_read(clients *self, client_read *done) {
    done->since = done->seen;
    for (int steps = sim_pick(self->context, 12);
         steps > 0 && done->since->earlier &&
         done->since->earlier->revision >= done->read.view.first_revision;
         steps--)
        done->since = done->since->earlier;
    vx_error error;
    REQUIRE_OK(done->span = core_history(done->read.world, done->since->revision, &error), &error);
    done->span->db = self->context->db;
    client_read **slot = &self->kept[sim_pick(self->context, MAX_KEPT_READS)];
    free_read(*slot);
    *slot = done;
}

void read_take_answer(clients *self, client_read *done) {
    client_world *target = done->target;
    const world_view *view = &done->read.view;
    const vx_error *error = &done->read.answer.error;
    if (done->read.answer.failed || self->is_deaf) {
        bool is_early = done->read.min_revision > target->model.revision;
        sim_require(self->is_deaf ||
                        (is_failure(error->status) && (is_early || self->context->may_fail)),
                    "a read failed: %s", error->message);
        free_read(done);
        return;
    }
    bool was_in_doubt = target->is_in_doubt;
    if (was_in_doubt)
        writes_settle_doubt(self, target, view);
    else
        writes_settle_commit(self, target, view);
    done->seen = target->model.latest;
    sim_require(view->revision == target->model.revision && !view->voxels == !done->seen &&
                    view->position.sequence == target->settled_sequence,
                "%s is at revision %" PRIu64 ", and should be at %" PRIu64, target->name,
                view->revision, target->model.revision);
    sim_require(view->revision >= done->read.min_revision, "a read did not wait for its revision");
    self->context->counts[COUNT_READS]++;
    /* Reading loads every chunk, which would leave none for the others to load. */
    if (view->voxels && (was_in_doubt || sim_chance(self->context, 30)))
        judge_contents(done);
    if (view->voxels)
        keep_read(self, done);
    else
        free_read(done);
}

/* ---- Kept reads ---- */

static void read_slowly(clients *self, const client_read *read) {
    self->context->counts[COUNT_SLOW_READS]++;
    self->context->counts[COUNT_ORPHANED_READS] += read_is_orphaned(read);
    judge_contents(read);
}

void clients_use_read(clients *self, core *server, uint64_t now_ms) {
    sim_context *context = self->context;
    client_read **slot = &self->kept[sim_pick(context, MAX_KEPT_READS)];
    if (!*slot)
        return;
    if (self->waiting < MAX_WAITING && sim_chance(context, self->habits.fork_percent))
        fork_send(self, server, *slot, now_ms);
    else if (sim_chance(context, 35))
        read_slowly(self, *slot);
    else if (sim_chance(context, 45))
        past_read(self, *slot);
    else
        feed_follow(self, server, *slot, now_ms);
    if (sim_chance(context, 40)) {
        free_read(*slot);
        *slot = NULL;
    }
}

void clients_finish_reads(clients *self) {
    for (size_t index = 0; index < MAX_KEPT_READS; index++)
        if (self->kept[index])
            read_slowly(self, self->kept[index]);
    clients_drop_reads(self);
}

void clients_drop_reads(clients *self) {
    for (size_t index = 0; index < MAX_KEPT_READS; index++) {
        free_read(self->kept[index]);
        self->kept[index] = NULL;
    }
}
