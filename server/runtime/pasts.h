/*
 * Past revisions that requests are reading. Each is kept for a moment afterwards, for the next page
 * or the next shot. Call these on the loop thread.
 */
#ifndef SERVER_RUNTIME_PASTS_H
#define SERVER_RUNTIME_PASTS_H

#include "core/record.h"
#include "internal/rewind.h"
#include "runtime/workers.h"

typedef struct past_cache past_cache;
typedef struct past_entry past_entry;

/* A revision of one world, and how much of it has been taken back. */
typedef struct past_key {
    char world[WORLD_NAME_MAX_BYTES + 1];
    uint64_t created_ms, first_revision;
    uint64_t revision;
    vx_past_scope scope;
} past_key;

past_cache *pasts_start(uv_loop_t *loop, worker_pool *workers, vx_error *error);
/* No entry may be in use. The cache is freed when the loop next runs. Accepts NULL. */
void pasts_stop(past_cache *cache);

/* Gives the caller an entry that has at least what the key asks for, or NULL. */
past_entry *pasts_find(past_cache *cache, const past_key *key);
/* The same for a new one. Takes its world, even on failure. VX_UNAVAILABLE if memory is short. */
past_entry *pasts_add(past_cache *cache, const past_key *key, vx_past past, vx_error *error);
const vx_past *past_of(const past_entry *entry);
void pasts_release(past_cache *cache, past_entry *entry);

/* Lets go of a deleted world's, since they keep its chunks on the disk. */
void pasts_forget(past_cache *cache, const char *world);

#endif
