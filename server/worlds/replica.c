#include "worlds/replica.h"

#include "worlds/world.h"

replica *replica_pin(world_set *set, const char *name) {
    world *self = world_find(set, name);
    world_hold(self);
    return self;
}

void replica_unpin(replica *self) {
    if (self)
        world_drop(self);
}

const world_view *replica_durable(const replica *self) {
    return &self->durable;
}

const world_header *replica_checkpoint(const replica *self) {
    return &self->stored;
}

bool replica_is_watched(const replica *self) {
    return self->watcher_count > 0;
}

static bool note_if_unshared(void *context, const char *name, const world_header *header) {
    if (!header->position.sequence)
        memcpy(context, name, strlen(name) + 1);
    return header->position.sequence;
}

bool worlds_find_unshared(world_set *set, char name[WORLD_NAME_MAX_BYTES + 1], vx_error *error) {
    name[0] = '\0';
    return worlds_visit_headers(set, "", note_if_unshared, name, error);
}
