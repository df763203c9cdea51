#include <pthread.h>

#include "api/chunk_cache.h"
#include "support/test.h"

enum {
    ENTRY_BYTES = 1000,
    ROOM_FOR_THREE = 3800,
    TURNS = 5000,
};

static chunk_key key_of(int32_t x, uint64_t revision) {
    return (chunk_key){.world = "main", .place = {{x}}, .revision = revision};
}

static uint8_t filling_of(chunk_key key) {
    return (uint8_t)((uint64_t)key.place.v[0] * 16 + key.revision);
}

static cached_chunk *add(chunk_cache *cache, chunk_key key) {
    uint8_t bytes[ENTRY_BYTES];
    memset(bytes, filling_of(key), sizeof bytes);
    vx_error error;
    return chunk_cache_add(cache, &key, (vx_slice){bytes, sizeof bytes}, &error);
}

static bool release_if_right(cached_chunk *entry, chunk_key key) {
    if (!entry)
        return false;
    vx_slice bytes = cached_chunk_bytes(entry);
    bool right = bytes.size == ENTRY_BYTES && bytes.data[ENTRY_BYTES - 1] == filling_of(key);
    cached_chunk_release(entry);
    return right;
}

static void put(chunk_cache *cache, chunk_key key) {
    assert_true(release_if_right(add(cache, key), key));
}

static bool holds(chunk_cache *cache, chunk_key key) {
    return release_if_right(chunk_cache_find(cache, &key), key);
}

static chunk_cache *cache_of(size_t capacity_bytes) {
    vx_error error;
    chunk_cache *cache = chunk_cache_new(capacity_bytes, &error);
    assert_ok(cache != NULL, &error);
    return cache;
}

static void the_least_recently_used_goes_first_and_all_is_counted(void **state) {
    (void)state;
    chunk_cache *cache = cache_of(ROOM_FOR_THREE);
    for (int32_t x = 0; x < 3; x++)
        put(cache, key_of(x, 1));
    assert_true(holds(cache, key_of(0, 1)));
    put(cache, key_of(3, 1));
    for (int32_t x = 0; x < 4; x++)
        assert_int_equal(holds(cache, key_of(x, 1)), x != 1);
    chunk_cache_counts counts = chunk_cache_count(cache);
    assert_int_equal(counts.hits, 4);
    assert_int_equal(counts.misses, 4);
    assert_in_range(counts.bytes, 3 * ENTRY_BYTES, ROOM_FOR_THREE);
    chunk_cache_free(cache);
}

static void only_the_latest_revision_of_a_chunk_is_kept(void **state) {
    (void)state;
    chunk_cache *cache = cache_of(ROOM_FOR_THREE);
    put(cache, key_of(0, 1));
    put(cache, key_of(0, 3));
    put(cache, key_of(0, 2));
    for (uint64_t revision = 1; revision <= 3; revision++)
        assert_int_equal(holds(cache, key_of(0, revision)), revision == 3);
    assert_in_range(chunk_cache_count(cache).bytes, ENTRY_BYTES, 2 * ENTRY_BYTES);
    chunk_cache_free(cache);
}

static void every_part_of_the_key_counts(void **state) {
    (void)state;
    chunk_cache *cache = cache_of(ROOM_FOR_THREE);
    chunk_key key = key_of(0, 1), others[] = {key, key, key, key, key};
    put(cache, key);
    others[0].world = "other";
    others[1].created_ms++;
    others[2].first_revision++;
    others[3].place.v[2]++;
    others[4].variant = 1;
    for (size_t i = 0; i < VX_COUNT(others); i++)
        assert_null(chunk_cache_find(cache, &others[i]));
    chunk_cache_free(cache);
}

static void an_entry_outlives_its_cache_and_need_not_fit_in_it(void **state) {
    (void)state;
    chunk_cache *roomy = cache_of(ROOM_FOR_THREE), *tiny = cache_of(ENTRY_BYTES / 2);
    chunk_key key = key_of(1, 1);
    cached_chunk *entry = add(roomy, key);
    chunk_cache_free(roomy);
    assert_true(release_if_right(entry, key));
    put(tiny, key);
    assert_int_equal(chunk_cache_count(tiny).bytes, 0);
    vx_alloc_fail_nth(1);
    assert_null(add(tiny, key));
    chunk_cache_free(tiny);
}

static void entries_are_found_after_the_table_has_grown(void **state) {
    (void)state;
    const int32_t entries = 3000;
    chunk_cache *cache = cache_of(SIZE_MAX);
    for (int32_t x = 0; x < entries; x++)
        put(cache, key_of(x, 1));
    for (int32_t x = 0; x < entries; x++) {
        chunk_key key = key_of(x, 1);
        assert_true(release_if_right(chunk_cache_find(cache, &key), key));
    }
    chunk_cache_free(cache);
}

/* NULL if it was given wrong bytes. */
static void *fetch_many(void *cache) {
    for (int32_t turn = 0; turn < TURNS; turn++) {
        chunk_key key = key_of(turn * turn % 11, 1 + (uint64_t)turn / 100);
        cached_chunk *entry = chunk_cache_find(cache, &key);
        if (!release_if_right(entry ? entry : add(cache, key), key))
            return NULL;
    }
    return cache;
}

static void threads_that_share_a_cache_get_the_right_bytes(void **state) {
    (void)state;
    chunk_cache *cache = cache_of(ROOM_FOR_THREE);
    pthread_t threads[3];
    for (size_t i = 0; i < VX_COUNT(threads); i++)
        assert_int_equal(pthread_create(&threads[i], NULL, fetch_many, cache), 0);
    for (size_t i = 0; i < VX_COUNT(threads); i++) {
        void *result;
        pthread_join(threads[i], &result);
        assert_non_null(result);
    }
    chunk_cache_counts counts = chunk_cache_count(cache);
    assert_int_equal(counts.hits + counts.misses, VX_COUNT(threads) * TURNS);
    chunk_cache_free(cache);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_least_recently_used_goes_first_and_all_is_counted),
        cmocka_unit_test(only_the_latest_revision_of_a_chunk_is_kept),
        cmocka_unit_test(every_part_of_the_key_counts),
        cmocka_unit_test(an_entry_outlives_its_cache_and_need_not_fit_in_it),
        cmocka_unit_test(entries_are_found_after_the_table_has_grown),
        cmocka_unit_test(threads_that_share_a_cache_get_the_right_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
