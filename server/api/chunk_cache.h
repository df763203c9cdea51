/*
 * Bytes made from chunks, such as their encoding, kept to be used again. The least recently used go
 * first. Any thread may call these.
 */
#ifndef SERVER_API_CHUNK_CACHE_H
#define SERVER_API_CHUNK_CACHE_H

#include "voxeld/bytes.h"
#include "voxeld/geometry.h"

typedef struct chunk_cache chunk_cache;
/* It never changes, and stays valid until released, even if the cache drops it or is freed. */
typedef struct cached_chunk cached_chunk;

typedef struct chunk_key {
    const char *world;                   /* its name; the cache keeps a copy */
    uint64_t created_ms, first_revision; /* tell the lives of one name apart */
    vx_point place;
    unsigned variant;  /* which of the things made from a chunk: a packing, or a lod and its up */
    uint64_t revision; /* the chunk's */
} chunk_key;

typedef struct chunk_cache_counts {
    uint64_t hits;
    uint64_t misses; /* entries that had to be made and added */
    uint64_t bytes;  /* held now, with each entry's bookkeeping */
} chunk_cache_counts;

chunk_cache *chunk_cache_new(size_t capacity_bytes, vx_error *error);
/* Accepts NULL. */
void chunk_cache_free(chunk_cache *cache);
chunk_cache_counts chunk_cache_count(chunk_cache *cache);

/* Gives the caller a reference, or NULL if the chunk is not there. */
cached_chunk *chunk_cache_find(chunk_cache *cache, const chunk_key *key);
/*
 * Gives the caller a reference to a copy of `bytes`. The cache keeps it too, in place of an earlier
 * revision of that chunk, unless it has a later one or the copy exceeds its capacity.
 */
cached_chunk *chunk_cache_add(chunk_cache *cache, const chunk_key *key, vx_slice bytes,
                              vx_error *error);

vx_slice cached_chunk_bytes(const cached_chunk *entry);
void cached_chunk_release(cached_chunk *entry);

#endif
