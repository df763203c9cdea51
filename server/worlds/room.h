/*
 * Admitting edits to the disk. An edit claims room for its log record and for what its checkpoint
 * will write, and holds the claim until then. Loop thread only, unless a function says otherwise.
 */
#ifndef SERVER_WORLDS_ROOM_H
#define SERVER_WORLDS_ROOM_H

#include "store/space.h"
#include "worlds/committer.h"
#include "worlds/worlds.h"

struct world;
struct write_job;

/* `quota_bytes` bounds data.mdb; with 0, as at first, only the disk does. */
void worlds_set_quota(world_set *set, uint64_t quota_bytes);

/*
 * Whether an edit of about this size would be admitted now; if not, VX_NO_SPACE. It claims nothing.
 * A refusal starts the checkpoints that may make room. Replicated writes are never refused later.
 */
bool worlds_have_room(world_set *set, uint64_t size_bytes, vx_error *error);

typedef struct disk_stats {
    space_usage usage;
    uint64_t quota_bytes;
    uint64_t claimed_bytes; /* for commits and checkpoints to come */
    uint64_t refusals;
} disk_stats;

disk_stats worlds_disk_stats(const world_set *set);

/* Calls back once if the store fails for good. Only opening it again helps then. */
void worlds_on_store_failure(world_set *set, void (*failed)(void *context), void *context);

/* The rest is for the files of this folder. */

typedef struct edit_cost {
    space_claim log, checkpoint;
    uint64_t largest_bytes;
    bool erases; /* it leaves fewer voxels */
} edit_cost;

typedef struct disk_room {
    uint64_t quota_bytes;
    space_claim claimed;
    uint64_t refusals;
    uint64_t flush_before; /* unless 0, log records before this sequence are being checkpointed */
    commit barrier;        /* behind the commits of those records, while it has a `done` */
    SLIST_HEAD(, world) waiting;
} disk_room;

/* Chunks changed after `claimed_after` have claimed their rewriting already. Any thread. */
edit_cost edit_cost_of(const store *db, const vx_world *before, const vx_world *after,
                       size_t change_bytes, uint64_t claimed_after);

typedef enum room_verdict {
    ROOM_GRANTED,
    ROOM_REFUSED,  /* `job->refusal` says why */
    ROOM_DEFERRED, /* the job is back in its queue, until checkpoints have settled the claims */
} room_verdict;

/* For a job that has been applied and accepted. */
room_verdict room_claim(struct write_job *job);
/* Once its commit has ended, whatever the verdict was. */
void room_settle(struct write_job *job, bool durable);
/* Claims for a record that is in the log. */
void room_hold(struct world *self, space_claim claim);
/* Gives back what the log records that have been checkpointed or deleted held. */
void room_release(struct world *self, space_claim claim);

bool room_awaits_checkpoint(const struct world *self);
/* Lets deferred writes try again once the checkpoints that they wait for are over. */
void room_review(world_set *set);

#endif
