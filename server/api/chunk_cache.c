/*
 * A chained hash table and a list by age, under one lock that is never held to encode or copy.
 * The revision is left out of the hash, so a chunk that is edited often has one entry and cannot
 * push the others out.
 */
#include "api/chunk_cache.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>
#include <xxhash.h>

enum {
    FIRST_BUCKETS = 256,
    MAX_ENTRIES_PER_BUCKET = 2, /* on average; then the table doubles */
};

struct cached_chunk {
    LIST_ENTRY(cached_chunk) in_bucket;
    TAILQ_ENTRY(cached_chunk) by_age;
    _Atomic uint32_t references;
    chunk_key key;
    uint64_t hash;
    size_t size_bytes, memory_bytes;
    uint8_t bytes[]; /* and then the world's name */
};

LIST_HEAD(bucket, cached_chunk);

struct chunk_cache {
    pthread_mutex_t lock;
    size_t capacity_bytes;
    chunk_cache_counts counts;
    TAILQ_HEAD(, cached_chunk) oldest_first;
    size_t entry_count, bucket_count;
    struct bucket *buckets;
};

chunk_cache *chunk_cache_new(size_t capacity_bytes, vx_error *error) {
    chunk_cache *cache = vx_alloc_zeroed(1, sizeof *cache);
    struct bucket *buckets = vx_alloc_zeroed(FIRST_BUCKETS, sizeof *buckets);
    if (!cache || !buckets || pthread_mutex_init(&cache->lock, NULL) != 0) {
        vx_free(buckets);
        vx_free(cache);
        vx_no_memory(error);
        return NULL;
    }
    cache->capacity_bytes = capacity_bytes;
    cache->buckets = buckets;
    cache->bucket_count = FIRST_BUCKETS;
    TAILQ_INIT(&cache->oldest_first);
    return cache;
}

vx_slice cached_chunk_bytes(const cached_chunk *entry) {
    return (vx_slice){entry->bytes, entry->size_bytes};
}

void cached_chunk_release(cached_chunk *entry) {
    if (atomic_fetch_sub(&entry->references, 1) == 1)
        vx_free(entry);
}

static void drop(chunk_cache *cache, cached_chunk *entry) {
    LIST_REMOVE(entry, in_bucket);
    TAILQ_REMOVE(&cache->oldest_first, entry, by_age);
    cache->entry_count--;
    cache->counts.bytes -= entry->memory_bytes;
    cached_chunk_release(entry);
}

void chunk_cache_free(chunk_cache *cache) {
    if (!cache)
        return;
    while (!TAILQ_EMPTY(&cache->oldest_first))
        drop(cache, TAILQ_FIRST(&cache->oldest_first));
    pthread_mutex_destroy(&cache->lock);
    vx_free(cache->buckets);
    vx_free(cache);
}

chunk_cache_counts chunk_cache_count(chunk_cache *cache) {
    pthread_mutex_lock(&cache->lock);
    chunk_cache_counts counts = cache->counts;
    pthread_mutex_unlock(&cache->lock);
    return counts;
}

/* Seeded by an address, so that no fixed set of places is slow on every run. */
static uint64_t hash_of(const chunk_cache *cache, const chunk_key *key) {
    uint64_t seed = (uintptr_t)cache ^ key->created_ms;
    seed = XXH3_64bits_withSeed(key->world, strlen(key->world), seed);
    return XXH3_64bits_withSeed(&key->place, sizeof key->place, seed);
}

static struct bucket *bucket_of(const chunk_cache *cache, uint64_t hash) {
    return &cache->buckets[hash % cache->bucket_count];
}

/* Without the memory, the chains just get longer. */
static void grow_table(chunk_cache *cache) {
    struct bucket *buckets = vx_alloc_zeroed(2 * cache->bucket_count, sizeof *buckets);
    if (!buckets)
        return;
    vx_free(cache->buckets);
    cache->buckets = buckets;
    cache->bucket_count *= 2;
    for (cached_chunk *entry = TAILQ_FIRST(&cache->oldest_first); entry;
         entry = TAILQ_NEXT(entry, by_age))
        LIST_INSERT_HEAD(bucket_of(cache, entry->hash), entry, in_bucket);
}

static cached_chunk *find_any_revision(const struct bucket *bucket, const chunk_key *key) {
    for (cached_chunk *entry = LIST_FIRST(bucket); entry; entry = LIST_NEXT(entry, in_bucket)) {
        const chunk_key *held = &entry->key;
        if (vx_point_equal(held->place, key->place) && held->variant == key->variant &&
            held->created_ms == key->created_ms && held->first_revision == key->first_revision &&
            strcmp(held->world, key->world) == 0)
            return entry;
    }
    return NULL;
}

cached_chunk *chunk_cache_find(chunk_cache *cache, const chunk_key *key) {
    uint64_t hash = hash_of(cache, key);
    pthread_mutex_lock(&cache->lock);
    cached_chunk *entry = find_any_revision(bucket_of(cache, hash), key);
    bool hit = entry && entry->key.revision == key->revision;
    if (hit) {
        atomic_fetch_add(&entry->references, 1);
        TAILQ_REMOVE(&cache->oldest_first, entry, by_age);
        TAILQ_INSERT_TAIL(&cache->oldest_first, entry, by_age);
        cache->counts.hits++;
    }
    pthread_mutex_unlock(&cache->lock);
    return hit ? entry : NULL;
}

static void keep(chunk_cache *cache, cached_chunk *entry) {
    struct bucket *bucket = bucket_of(cache, entry->hash);
    cached_chunk *other = find_any_revision(bucket, &entry->key);
    if (entry->memory_bytes > cache->capacity_bytes ||
        (other && other->key.revision >= entry->key.revision))
        return;
    if (other)
        drop(cache, other);
    while (cache->counts.bytes + entry->memory_bytes > cache->capacity_bytes)
        drop(cache, TAILQ_FIRST(&cache->oldest_first));
    atomic_fetch_add(&entry->references, 1);
    LIST_INSERT_HEAD(bucket, entry, in_bucket);
    TAILQ_INSERT_TAIL(&cache->oldest_first, entry, by_age);
    cache->counts.bytes += entry->memory_bytes;
    if (++cache->entry_count > MAX_ENTRIES_PER_BUCKET * cache->bucket_count)
        grow_table(cache);
}

cached_chunk *chunk_cache_add(chunk_cache *cache, const chunk_key *key, vx_slice bytes,
                              vx_error *error) {
    size_t name_bytes = strlen(key->world) + 1;
    size_t memory_bytes = sizeof(cached_chunk) + bytes.size + name_bytes;
    cached_chunk *entry = vx_alloc(memory_bytes);
    if (!entry) {
        vx_no_memory(error);
        return NULL;
    }
    *entry = (cached_chunk){.references = 1,
                            .key = *key,
                            .hash = hash_of(cache, key),
                            .size_bytes = bytes.size,
                            .memory_bytes = memory_bytes};
    memcpy(entry->bytes, bytes.data, bytes.size);
    entry->key.world = memcpy(entry->bytes + bytes.size, key->world, name_bytes);
    pthread_mutex_lock(&cache->lock);
    cache->counts.misses++;
    keep(cache, entry);
    pthread_mutex_unlock(&cache->lock);
    return entry;
}
