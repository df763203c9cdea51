#include "lib/stored.h"

#include "support/test.h"
#include "voxeld/memory.h"

static bool append_info(void *context, const vx_chunk_info *info) {
    vx_buffer_append(context, info, sizeof *info);
    return true;
}

vx_buffer list_chunks(const vx_world *world, vx_chunk_filter filter) {
    vx_buffer list = {0};
    assert_true(vx_world_visit_chunks(world, &filter, append_info, &list));
    return list;
}

static bool load(void *context, const vx_chunk_info *info, vx_chunk **chunk, vx_error *error) {
    stored *store = context;
    store->loads++;
    if (store->before_load)
        store->before_load(store);
    if (!store->contents)
        return vx_fail(error, VX_IO, "io", "the disk is gone");
    return vx_world_load_chunk(store->contents, info->chunk, VX_WAIT, chunk, error);
}

static void count_close(void *context) {
    ((stored *)context)->closes++;
}

vx_source stored_source(stored *store) {
    return (vx_source){load, count_close, store};
}

vx_world *stored_open(stored *store) {
    vx_buffer list =
        list_chunks(store->contents, (vx_chunk_filter){vx_box_all(), .with_emptied = true});
    vx_chunk_info *chunks = (vx_chunk_info *)list.data;
    size_t count = list.size / sizeof *chunks;
    for (size_t i = 0; i < count / 2; i += 2) {
        vx_chunk_info moved = chunks[i];
        chunks[i] = chunks[count - 1 - i];
        chunks[count - 1 - i] = moved;
    }
    vx_error error;
    vx_world *world = vx_world_open(
        stored_source(store), vx_world_describe(store->contents).revision, chunks, count, &error);
    assert_ok(world != NULL, &error);
    vx_buffer_free(&list);
    return world;
}

void evict_all(void) {
    vx_memory_set_budget((vx_budget){.size_bytes = 16});
    vx_memory_evict();
    vx_memory_set_budget((vx_budget){0});
}
