/* Forks. The source is a read that was kept, so its world may have changed or gone since. */
#include "client_state.h"
#include "internal/fork.h"

/* As a follower does, which has the source at whatever revision it has reached, or not at all. */
static vx_world *find_own_copy(core *server, const fork_source *source) {
    const open_world *open = core_find(server, source->name);
    const world_view *view = open ? core_durable(open) : NULL;
    return view && view->created_ms == source->created_ms &&
                   view->first_revision == source->first_revision
               ? vx_world_retain(view->voxels)
               : NULL;
}

static client_write *new_fork(clients *self, core *server, client_world *target,
                              const client_read *read, bool is_of_past) {
    const world_view *view = &read->read.view;
    const vx_world *voxels = is_of_past ? read->past : view->voxels;
    client_write *next = write_new(target, PLAN_FORK);
    next->model.source = is_of_past ? read->since : read->seen;
    next->model.source_revision = read->seen->revision;
    next->model.must_exist = sim_chance(self->context, 3);
    next->model.must_not_exist = sim_chance(self->context, 10);
    next->source = (fork_source){{read->target->name[0]},
                                 view->created_ms,
                                 view->first_revision,
                                 .latest_revision = view->revision};
    next->write.source = &next->source;
    if (self->habits.ordered) {
        vx_error error;
        REQUIRE_OK(vx_world_encode(voxels, UINT64_MAX, &next->encoded, &error), &error);
        next->source.voxels = find_own_copy(server, &next->source);
    } else {
        next->source.voxels = vx_world_retain(voxels);
    }
    return next;
}

void fork_send(clients *self, core *server, client_read *read, uint64_t now_ms) {
    sim_context *context = self->context;
    bool is_of_past = sim_chance(context, 40) && past_keep(self, read);
    client_world *target = clients_pick_world(self);
    if (target == read->target)
        target = clients_pick_world(self);
    /* There are few names, and most are taken. */
    if (target->model.latest && sim_chance(context, 80))
        write_send(self, server, write_new(target, PLAN_DELETE), now_ms);
    write_send(self, server, new_fork(self, server, target, read, is_of_past), now_ms);
    if (sim_chance(context, 15))
        write_send(self, server, write_new(read->target, PLAN_DELETE), now_ms);
}
