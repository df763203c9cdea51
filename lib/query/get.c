#include "voxeld/query.h"
#include "world/world.h"

/* One descent. A cell outside its chunk's bounds is answered without loading the chunk. */
bool vx_world_get(const vx_world *world, vx_point cell, vx_wait wait, uint32_t *value,
                  vx_error *error) {
    *value = 0;
    const vx_leaf *leaf = vx_world_find_leaf(world, vx_chunk_of(cell));
    if (!leaf || !vx_box_contains(vx_leaf_node(leaf)->bounds, cell))
        return true;
    vx_chunk *chunk;
    if (!vx_leaf_load(world, leaf, wait, &chunk, error))
        return false;
    *value = vx_chunk_get(chunk, (uint32_t)cell.v[0], (uint32_t)cell.v[1], (uint32_t)cell.v[2]);
    vx_chunk_release(chunk);
    return true;
}
