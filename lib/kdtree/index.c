#include "kdtree/index.h"

void vx_chunk_index_inherit(vx_chunk *after, const vx_chunk *before,
                            const struct vx_mask *changed) {
    (void)after, (void)before, (void)changed;
}

void vx_chunk_index_free(vx_chunk_index *index) {
    (void)index;
}

size_t vx_chunk_index_bytes(const vx_chunk_index *index) {
    (void)index;
    return 0;
}

void vx_world_index_inherit(vx_world *after, const vx_world *before,
                            const struct vx_placed_chunk *chunks, size_t count) {
    (void)after, (void)before, (void)chunks, (void)count;
}

void vx_world_index_free(vx_world_index *index) {
    (void)index;
}

size_t vx_world_index_bytes(const vx_world_index *index) {
    (void)index;
    return 0;
}
