/* What a cluster's follower needs of a world besides reads and writes. Loop thread only. */
#ifndef SERVER_WORLDS_REPLICA_H
#define SERVER_WORLDS_REPLICA_H

#include "worlds/worlds.h"

/* A world that is kept open, whether or not it exists. */
typedef struct world replica;

/* Call it from the `done` of a read. */
replica *replica_pin(world_set *set, const char *name);
/* Accepts NULL. */
void replica_unpin(replica *self);

/* Both are borrowed until the loop goes on. */
const world_view *replica_durable(const replica *self);
const world_header *replica_checkpoint(const replica *self);
bool replica_is_watched(const replica *self);

/* Finds a world, deleted or not, that has been written to outside a cluster. Else gives "". */
bool worlds_find_unshared(world_set *set, char name[WORLD_NAME_MAX_BYTES + 1], vx_error *error);

#endif
