/* Start-up: bringing worlds from their last checkpoint to their last acknowledged edit. */
#include <inttypes.h>

#include "internal/revision.h"
#include "log/log.h"
#include "store/gaps.h"
#include "voxeld/change.h"
#include "worlds/world.h"

static bool check_follows(const world *self, const edit_record *record, vx_error *error) {
    const world_view *view = &self->durable;
    uint64_t edits = 1;
    if (record->revision != view->revision + 1 &&
        !gaps_count_edits_now(self->set->db, self->name, view->revision, record->revision, &edits,
                              error))
        return false;
    return (view->voxels && edits == 1) ||
           vx_fail(error, VX_DAMAGED, "damaged",
                   "world %s: the log goes from revision %" PRIu64 " to %" PRIu64, self->name,
                   view->revision, record->revision);
}

static vx_world *apply_record(const world_view *view, const edit_record *record, vx_error *error) {
    vx_world *base = record->revision == view->revision + 1
                         ? vx_world_retain(view->voxels)
                         : vx_world_skip_to(view->voxels, record->revision, error);
    vx_world *next = base ? vx_change_replay(base, record->change, error) : NULL;
    vx_world_release(base);
    return next;
}

static bool replay(world *self, const edit_record *record, vx_error *error) {
    world_view *view = &self->durable;
    if (!check_follows(self, record, error))
        return false;
    vx_world *next = apply_record(view, record, error);
    if (!next)
        return vx_context(error, "replaying revision %" PRIu64 " of %s", record->revision,
                          self->name);
    edit_cost cost =
        edit_cost_of(self->set->db, view->voxels, next, record->change.size, self->stored.revision);
    room_hold(self, cost.checkpoint);
    vx_world_settle(next);
    world_view_release(view);
    view->voxels = next;
    view->revision = record->revision;
    view->time_ms = record->time_ms;
    view->position = record->position;
    world_view_release(&self->head);
    self->head = world_view_copy(view);
    return world_keep_receipt(self, record, error);
}

/* Damage to one world must not keep the others from being served. */
static bool contain_damage(world *self, vx_error *error) {
    if (error->status != VX_DAMAGED || !world_break(self, error))
        return false;
    log_failure("a world is damaged", error);
    return true;
}

static world *find_or_load(world_set *set, const char *name, vx_error *error) {
    world *self = world_find(set, name);
    if (self || !(self = world_add(set, name, error)))
        return self;
    world_header header;
    vx_world *voxels;
    bool loaded = world_load(set->db, name, &header, &voxels, error);
    world_adopt(self, &header, voxels);
    return loaded || contain_damage(self, error) ? self : NULL;
}

static bool recover_record(void *context, uint64_t sequence, const char *name,
                           const edit_record *record, vx_error *error) {
    world_set *set = context;
    set->next_sequence = sequence + 1;
    world *self = find_or_load(set, name, error);
    if (!self)
        return false;
    if (self->state == WORLD_OPEN && !replay(self, record, error) && !contain_damage(self, error))
        return false;
    if (self->state == WORLD_BROKEN) {
        /* Deleting the world will need its records, and the revision to go on from. */
        vx_buffer_u64(&self->tail.sequences, sequence);
        self->durable.revision = self->head.revision = record->revision;
        self->durable.created_ms = self->head.created_ms = record->time_ms;
    } else {
        world_note_logged(self, sequence, record->change.size);
    }
    return vx_buffer_check(&self->tail.sequences, error);
}

bool worlds_recover(world_set *set, vx_error *error) {
    store_view view;
    if (!store_view_begin(set->db, &view, error))
        return false;
    set->recovered = log_scan(&view, recover_record, set, error);
    store_view_end(&view);
    return set->recovered;
}
