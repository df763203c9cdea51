#include "runtime/pasts.h"

#include "budget/budget.h"
#include "internal/container.h"

enum {
    MAX_KEPT = 64, /* searches are linear */
    KEEP_MS = 1000,
};

struct past_entry {
    past_key key;
    vx_past past;
    unsigned users;
    bool is_kept;
    uint64_t used_ms;
    TAILQ_ENTRY(past_entry) link;
};

struct past_cache {
    worker_pool *workers;
    uv_timer_t timer;
    TAILQ_HEAD(kept_entries, past_entry) kept; /* the most recently used first */
    size_t kept_count;
};

past_cache *pasts_start(uv_loop_t *loop, worker_pool *workers, vx_error *error) {
    past_cache *cache = vx_alloc(sizeof *cache);
    if (!cache) {
        vx_no_memory(error);
        return NULL;
    }
    *cache = (past_cache){.workers = workers, .kept = TAILQ_HEAD_INITIALIZER(cache->kept)};
    uv_timer_init(loop, &cache->timer);
    return cache;
}

static void release_world(void *world) {
    vx_world_release(world);
}

static void free_if_unused(past_cache *cache, past_entry *entry) {
    if (entry->users || entry->is_kept)
        return;
    budget_release(SHARE_PASTS, entry->past.memory_bytes);
    workers_hand_off(cache->workers, LANE_MEDIUM, release_world, entry->past.world);
    vx_free(entry);
}

static void drop(past_cache *cache, past_entry *entry) {
    TAILQ_REMOVE(&cache->kept, entry, link);
    cache->kept_count--;
    entry->is_kept = false;
    free_if_unused(cache, entry);
}

static past_entry *oldest_of(past_cache *cache) {
    return TAILQ_LAST(&cache->kept, kept_entries);
}

static void expire(uv_timer_t *timer) {
    past_cache *cache = CONTAINER_OF(timer, past_cache, timer);
    for (past_entry *entry = TAILQ_FIRST(&cache->kept), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        if (uv_now(timer->loop) - entry->used_ms >= KEEP_MS)
            drop(cache, entry);
    }
    if (cache->kept_count == 0)
        uv_timer_stop(timer);
}

static past_entry *use(past_cache *cache, past_entry *entry) {
    entry->users++;
    entry->used_ms = uv_now(cache->timer.loop);
    TAILQ_INSERT_HEAD(&cache->kept, entry, link);
    return entry;
}

static bool serves(const past_key *held, const past_key *wanted) {
    return held->revision == wanted->revision && held->created_ms == wanted->created_ms &&
           held->first_revision == wanted->first_revision &&
           strcmp(held->world, wanted->world) == 0 &&
           vx_past_scope_covers(&held->scope, &wanted->scope);
}

past_entry *pasts_find(past_cache *cache, const past_key *key) {
    past_entry *entry = TAILQ_FIRST(&cache->kept);
    while (entry && !serves(&entry->key, key))
        entry = TAILQ_NEXT(entry, link);
    if (!entry)
        return NULL;
    TAILQ_REMOVE(&cache->kept, entry, link);
    return use(cache, entry);
}

static bool make_space(past_cache *cache, uint64_t size_bytes, vx_error *error) {
    if (cache->kept_count == MAX_KEPT)
        drop(cache, oldest_of(cache));
    while (!budget_claim(SHARE_PASTS, size_bytes)) {
        if (cache->kept_count == 0)
            return vx_fail(error, VX_UNAVAILABLE, "too_busy",
                           "other reads of the past hold the memory that there is for those");
        drop(cache, oldest_of(cache));
    }
    return true;
}

past_entry *pasts_add(past_cache *cache, const past_key *key, vx_past past, vx_error *error) {
    past_entry *entry = vx_alloc(sizeof *entry);
    if (entry ? !make_space(cache, past.memory_bytes, error) : !vx_no_memory(error)) {
        vx_free(entry);
        vx_world_release(past.world);
        return NULL;
    }
    *entry = (past_entry){*key, past, .is_kept = true};
    if (cache->kept_count++ == 0)
        uv_timer_start(&cache->timer, expire, KEEP_MS, KEEP_MS / 4);
    return use(cache, entry);
}

const vx_past *past_of(const past_entry *entry) {
    return &entry->past;
}

void pasts_release(past_cache *cache, past_entry *entry) {
    entry->users--;
    free_if_unused(cache, entry);
}

/* `world` is NULL for all. */
void pasts_forget(past_cache *cache, const char *world) {
    for (past_entry *entry = TAILQ_FIRST(&cache->kept), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        if (!world || strcmp(entry->key.world, world) == 0)
            drop(cache, entry);
    }
}

static void free_cache(uv_handle_t *timer) {
    vx_free(CONTAINER_OF(timer, past_cache, timer));
}

void pasts_stop(past_cache *cache) {
    if (!cache)
        return;
    pasts_forget(cache, NULL);
    uv_close((uv_handle_t *)&cache->timer, free_cache);
}
