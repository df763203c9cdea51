/*
 * The core on an event loop: the worlds of one data directory. Unless a function says otherwise,
 * call it on the loop thread. Callbacks come there too, and may come before the function returns.
 */
#ifndef SERVER_RUNTIME_WORLDS_H
#define SERVER_RUNTIME_WORLDS_H

#include "runtime/listing.h"
#include "runtime/stats.h"
#include "runtime/storage.h"
#include "runtime/workers.h"
#include "store/dump.h"

typedef struct world_set world_set;

/* Milliseconds since 1970. Any thread. */
uint64_t wall_clock_ms(void);
core_time worlds_time(uv_loop_t *loop);

/* Takes over a core that has recovered, unless it fails. The workers must outlive the set. */
world_set *worlds_start(uv_loop_t *loop, worker_pool *workers, const storage *disk, core *recovered,
                        vx_error *error);
/*
 * Calls back once if the disk fails so that a write's outcome is unknown. Only a restart helps
 * then.
 */
void worlds_on_failure(world_set *set, void (*failed)(void *context), void *context);

/*
 * Has every world, present or future, resume where a restore of this store said. A cluster's node
 * must not: the journal that it follows has lost nothing, unless `voxeld seed` has said so there.
 */
bool worlds_resume_after_restore(world_set *set, vx_error *error);

/* Finishes accepted writes, checkpoints every world, frees the set and calls back. */
typedef void worlds_closed(void *context, const core_status *last);
void worlds_close(world_set *set, worlds_closed *closed, void *context);

/* ---- Reads and writes ---- */

void worlds_read(world_set *set, const char *name, world_read *read);
/* Writes to one world take effect in the order of these calls. */
void worlds_write(world_set *set, const char *name, world_write *write);

/*
 * Lends a world's latest durable revision until the next call. NULL unless it happens to be open.
 */
const world_view *worlds_peek(world_set *set, const char *name);

/* Releases a view that may be the last to hold much, on a worker. */
void world_view_discard(world_view *view, worker_pool *workers);

/*
 * Whether an edit of about this size would be admitted now; if not, VX_NO_SPACE. It claims nothing.
 * A refusal starts the checkpoints that may free some space.
 */
bool worlds_have_space(world_set *set, uint64_t size_bytes, vx_error *error);

/* ---- An open world. Call these from the `done` of a read of it, or while watching it. ---- */

/*
 * Locates the edits after revision `after`, up to the latest durable one. The caller frees the
 * span.
 */
history_span *worlds_history(world_set *set, const char *name, uint64_t after, vx_error *error);
/* As core_revision_at. */
bool worlds_revision_at(world_set *set, const char *name, uint64_t time_ms, uint64_t *revision);
/*
 * Fills in `write->result` if a durable edit had the same key; VX_CONFLICT if that was another
 * request.
 */
bool worlds_find_reply(world_set *set, const char *name, world_write *write, vx_error *error);

/* Keeps the world open, whether or not it exists. core.h says what may be asked of it. */
open_world *worlds_pin(world_set *set, const char *name);
/* Accepts NULL. */
void worlds_unpin(world_set *set, open_world *pinned);

/* ---- All worlds ---- */

typedef struct world_summary {
    char name[WORLD_NAME_MAX_BYTES + 1];
    uint64_t revision;
    uint64_t voxels;
} world_summary;

/* As listing_visit. */
bool worlds_list(world_set *set, const char *first, world_list_visitor *visitor, void *context,
                 vx_error *error);

/* Takes the present moment, for a backup. The caller ends it soon, since it holds a view. */
bool worlds_capture(world_set *set, store_moment *moment, vx_error *error);

worlds_stats worlds_statistics(const world_set *set);

#endif
