/*
 * Closing worlds that nobody uses. An open world takes memory that no eviction frees: its state
 * here, and a leaf for each chunk. Those without a hold wait in a list, longest idle first.
 */
#include "voxeld/memory.h"
#include "worlds/world.h"

enum {
    SWEEP_EVERY_MS = 1000,
    CROWDED_SWEEP_MS = 10,
    CLOSE_AFTER_MS = 10 * 60 * 1000,
    /* A large request leaves memory short for a moment; that should not close a busy world. */
    CLOSE_WHEN_SHORT_AFTER_MS = 1000,
    WORLDS_PER_SWEEP = 2048,
    SMALL_WORLD_BYTES = 2 << 10,
    FEW_CHUNKS = 16, /* are freed faster than they are handed to a worker */
};

bool worlds_are_crowded(const world_set *set) {
    return set->stats.open > budget_bytes(SHARE_OPEN_WORLDS) / SMALL_WORLD_BYTES;
}

void world_begin_idling(world *self) {
    self->idle = true;
    self->idle_since_ms = uv_now(self->set->loop);
    TAILQ_INSERT_TAIL(&self->set->idle, self, idle_link);
}

void world_end_idling(world *self) {
    if (self->idle)
        TAILQ_REMOVE(&self->set->idle, self, idle_link);
    self->idle = false;
}

/* Edits to a world that is opened anew would not keep the chunks that an earlier reader needs. */
static bool may_close(const world *self) {
    const unsigned own_views = 2; /* `durable` and `head` */
    return self->state == WORLD_OPEN && !self->needs_upkeep && log_tail_count(&self->tail) == 0 &&
           self->durable.voxels && vx_world_is_private(self->durable.voxels, own_views);
}

static void close_world(world *self) {
    world_view_release(&self->head);
    if (vx_world_describe(self->durable.voxels).chunks > FEW_CHUNKS)
        world_view_discard(&self->durable, self->set->workers);
    world_remove(self);
}

static bool is_due(const world *self) {
    uint64_t idle_ms = uv_now(self->set->loop) - self->idle_since_ms;
    return worlds_are_crowded(self->set) || idle_ms >= CLOSE_AFTER_MS ||
           (idle_ms >= CLOSE_WHEN_SHORT_AFTER_MS && vx_memory_is_short());
}

static void sweep(uv_timer_t *timer) {
    world_set *set = CONTAINER_OF(timer, world_set, idle_timer);
    size_t turns = set->stats.open < WORLDS_PER_SWEEP ? set->stats.open : WORLDS_PER_SWEEP;
    for (world *self; turns > 0 && (self = TAILQ_FIRST(&set->idle)) && is_due(self); turns--) {
        world_end_idling(self);
        if (may_close(self))
            close_world(self);
        else
            world_begin_idling(self);
    }
    if (set->stats.open == 0)
        uv_timer_stop(timer);
}

void worlds_note_opened(world_set *set) {
    uint64_t delay_ms = worlds_are_crowded(set) ? CROWDED_SWEEP_MS : SWEEP_EVERY_MS;
    uv_timer_t *timer = &set->idle_timer;
    if (!uv_is_active((uv_handle_t *)timer) || uv_timer_get_due_in(timer) > delay_ms)
        uv_timer_start(timer, sweep, delay_ms, SWEEP_EVERY_MS);
}
