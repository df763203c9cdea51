#include "api/lod.h"

#include "api/handlers.h"

/* A coarse world may outlive its request, so this has a copy of the name. */
typedef struct cached_world {
    chunk_cache *cache;
    chunk_key key;
    char name[WORLD_NAME_MAX_BYTES + 1];
} cached_world;

static bool append_cubes(void *context, const vx_world *world, const vx_chunk_info *chunk,
                         unsigned lod, int up, vx_buffer *out, vx_error *error) {
    const cached_world *self = context;
    chunk_key key = self->key;
    key.place = chunk->chunk;
    key.revision = chunk->revision;
    key.variant = lod * 3 + (unsigned)up;
    size_t start = out->size;
    cached_chunk *entry = chunk_cache_find(self->cache, &key);
    if (entry)
        vx_buffer_append(out, cached_chunk_bytes(entry).data, cached_chunk_bytes(entry).size);
    else if (vx_chunk_cubes(world, chunk->chunk, lod, up, out, error))
        entry = chunk_cache_add(self->cache, &key, (vx_slice){out->data + start, out->size - start},
                                error);
    if (!entry)
        return false;
    cached_chunk_release(entry);
    return vx_buffer_check(out, error);
}

bool lod_replace_world(request *self, vx_coarsening wanted, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT)
        return request_defer(self, WORK_SMALL, error);
    world_view *view = &self->read.view;
    cached_world *cached = vx_alloc(sizeof *cached);
    if (!cached)
        return vx_no_memory(error);
    *cached = (cached_world){.cache = api_of(self)->cubes,
                             .key = {.world = cached->name,
                                     .created_ms = view->created_ms,
                                     .first_revision = view->first_revision}};
    memcpy(cached->name, self->world, sizeof cached->name);
    wanted.source = (vx_cube_source){append_cubes, vx_free, cached};
    vx_world *coarse = vx_world_coarsen(view->voxels, &wanted, error);
    if (!coarse)
        return false;
    vx_world_release(view->voxels);
    view->voxels = coarse;
    return true;
}
