/* Each thread has zstd contexts of its own: a sanitizer sees if they are shared or leaked. */
#include <pthread.h>

#include "adfs/body.h"
#include "lib/model.h"

enum {
    THREADS = 4,
    ROUNDS = 20,
};

typedef struct job {
    pthread_t thread;
    const vx_chunk *chunk;
    vx_buffer body;
    bool ok;
    vx_error error;
} job;

/* Each round encodes what the one before it decoded. */
static void *recode(void *context) {
    job *work = context;
    vx_chunk *chunk = vx_chunk_retain(work->chunk);
    work->ok = true;
    for (int round = 0; work->ok && round < ROUNDS; round++) {
        vx_packing packing = round % 2 ? VX_PACK_SMALL : VX_PACK_FAST;
        work->body.size = 0;
        work->ok = vx_adfs_encode_body(chunk, packing, &work->body, &work->error);
        vx_chunk_release(chunk);
        chunk = NULL;
        vx_reader reader = vx_reader_of(vx_buffer_slice(&work->body));
        work->ok = work->ok && vx_adfs_decode_body(&reader, &chunk, &work->error);
    }
    vx_chunk_release(chunk);
    return NULL;
}

static void threads_that_recode_one_chunk_get_the_same_bytes(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    vx_point place = {{0, 0, 0}};
    model map = {0};
    for (uint32_t i = 0; i < 5000; i++)
        model_set(&map, random_cell(&random, vx_chunk_box(place)), 1 + i % 5);
    vx_error error;
    vx_chunk *chunk;
    vx_buffer expected = {0};
    vx_world *world = world_of(&map);
    assert_ok(vx_world_load_chunk(world, place, VX_WAIT, &chunk, &error), &error);
    assert_ok(vx_adfs_encode_body(chunk, VX_PACK_SMALL, &expected, &error), &error);

    job jobs[THREADS];
    for (int i = 0; i < THREADS; i++) {
        jobs[i] = (job){.chunk = chunk};
        assert_int_equal(pthread_create(&jobs[i].thread, NULL, recode, &jobs[i]), 0);
    }
    for (int i = 0; i < THREADS; i++) {
        assert_int_equal(pthread_join(jobs[i].thread, NULL), 0);
        assert_ok(jobs[i].ok, &jobs[i].error);
        assert_true(vx_slice_equal(vx_buffer_slice(&jobs[i].body), vx_buffer_slice(&expected)));
        vx_buffer_free(&jobs[i].body);
    }
    vx_buffer_free(&expected);
    vx_chunk_release(chunk);
    vx_world_release(world);
    model_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_that_recode_one_chunk_get_the_same_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
