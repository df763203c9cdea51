/*
 * A coarse world is an ordinary one, so whatever reads worlds reads it. Each of its chunks is put
 * together from the cubes of the 8^lod chunks under it. That is also how its source loads one.
 */
#include <math.h>

#include "base/point_map.h"
#include "lod/cubes.h"
#include "octree/mask.h"
#include "palette/palette.h"
#include "world/world.h"

typedef struct coarse_source {
    vx_world *fine;
    unsigned lod;
    vx_box cubes;
    vx_cube_source cache;
} coarse_source;

vx_box vx_cells_of(vx_box cubes, unsigned lod) {
    vx_box box = vx_box_intersection(cubes, vx_cubes_of(vx_box_all(), lod));
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = (int32_t)((uint32_t)box.min.v[axis] << lod);
        box.max.v[axis] = (int32_t)((uint32_t)box.max.v[axis] << lod | ((1U << lod) - 1));
    }
    return box;
}

/* ---- One chunk of cubes ---- */

typedef struct gathering {
    const coarse_source *source;
    vx_box cells;
    vx_buffer runs;
    vx_error *error;
} gathering;

static bool gather_cubes(void *context, const vx_chunk_info *info) {
    gathering *self = context;
    const coarse_source *source = self->source;
    if (!vx_box_overlaps(info->bounds, self->cells))
        return true;
    if (!source->cache.append)
        return vx_chunk_cubes(source->fine, info->chunk, source->lod, &self->runs, self->error);
    return source->cache.append(source->cache.context, source->fine, info, source->lod, &self->runs,
                                self->error);
}

/* Runs that follow each other in the list, and lie in one block. */
typedef struct stretch {
    uint32_t first, end;
    uint32_t previous; /* the number of the block's stretch before it, plus 1; or 0 */
} stretch;

/* The runs of each block, as a chain of stretches. */
typedef struct run_index {
    const vx_cube_run *runs;
    vx_buffer stretches;
    uint32_t last[VX_FANOUT]; /* as `previous` */
} run_index;

static bool index_runs(run_index *self, size_t count, vx_error *error) {
    for (uint32_t first = 0, end = 0; first < count; first = end) {
        unsigned block = self->runs[first].block;
        while (end < count && self->runs[end].block == block)
            end++;
        vx_buffer_append(&self->stretches, &(stretch){first, end, self->last[block]},
                         sizeof(stretch));
        self->last[block] = (uint32_t)(self->stretches.size / sizeof(stretch));
    }
    return vx_buffer_check(&self->stretches, error);
}

static bool build_block(const run_index *index, const vx_mask *wanted, unsigned block,
                        vx_subtree *subtree, vx_error *error) {
    const stretch *stretches = (const stretch *)index->stretches.data;
    vx_block_builder builder;
    vx_block_begin(&builder);
    for (uint32_t link = index->last[block]; link; link = stretches[link - 1].previous) {
        for (uint32_t at = stretches[link - 1].first; at < stretches[link - 1].end; at++) {
            vx_cube_run run = index->runs[at];
            for (unsigned brick = run.first_brick; run.bricks--; brick++)
                vx_block_add(&builder, brick, run.cubes & vx_mask_brick(wanted, block, brick),
                             run.value);
        }
    }
    return vx_block_finish(&builder, subtree, error);
}

static bool build_chunk(vx_slice runs, vx_point place, vx_box cubes, vx_chunk **chunk,
                        vx_error *error) {
    run_index index = {.runs = (const vx_cube_run *)runs.data};
    vx_subtree subtrees[VX_FANOUT] = {{0}};
    vx_mask wanted;
    vx_mask_of_box(&wanted, place, cubes);
    bool ok = index_runs(&index, runs.size / sizeof(vx_cube_run), error);
    for (unsigned block = 0; ok && block < VX_FANOUT; block++)
        ok = !index.last[block] || build_block(&index, &wanted, block, &subtrees[block], error);
    vx_buffer_free(&index.stretches);
    if (!ok)
        vx_subtrees_release(subtrees, VX_FANOUT);
    return ok && vx_chunk_make(subtrees, chunk, error);
}

/* Gives the caller the chunk of cubes at `place`, which is NULL if the box has none there. */
static bool make_chunk(const coarse_source *source, vx_point place, vx_chunk **chunk,
                       vx_error *error) {
    vx_box cubes = vx_box_intersection(source->cubes, vx_chunk_box(place));
    gathering job = {source, vx_cells_of(cubes, source->lod), .error = error};
    bool ok = vx_world_visit_chunks(source->fine, &(vx_chunk_filter){.box = job.cells},
                                    gather_cubes, &job) &&
              build_chunk(vx_buffer_slice(&job.runs), place, cubes, chunk, error);
    vx_buffer_free(&job.runs);
    return ok;
}

static bool load_chunk(void *source, const vx_chunk_info *info, vx_chunk **chunk, vx_error *error) {
    return make_chunk(source, info->chunk, chunk, error);
}

static void close_cache(vx_cube_source cache) {
    if (cache.close)
        cache.close(cache.context);
}

static void close_source(void *context) {
    coarse_source *source = context;
    close_cache(source->cache);
    vx_world_release(source->fine);
    vx_free(source);
}

/* ---- The world ---- */

/* The places of the chunks of cubes that may hold any. */
typedef struct listing {
    vx_box cells;
    unsigned lod;
    vx_point_map places;
    vx_error *error;
} listing;

static bool list_place(void *context, const vx_chunk_info *info) {
    listing *self = context;
    vx_point place = vx_chunk_of(vx_cubes_of(info->bounds, self->lod).min);
    if (!vx_box_overlaps(info->bounds, self->cells) || vx_point_map_find(&self->places, place))
        return true;
    if (self->places.count == VX_LOD_MAX_CHUNKS)
        return vx_fail(self->error, VX_TOO_LARGE, "too_many_chunks",
                       "at lod %u the box has cubes in more than %d chunks; ask for a smaller box "
                       "or a higher lod",
                       self->lod, VX_LOD_MAX_CHUNKS);
    return vx_point_map_add(&self->places, place, self->error) != NULL;
}

/* From here on the chunk may be evicted. */
static bool add_chunk(vx_world *coarse, vx_point place, vx_chunk *chunk, vx_error *error) {
    vx_dated_chunk dated = {place, chunk, coarse->revision};
    if (!vx_world_add_dated_chunks(coarse, &dated, 1, error))
        return false;
    vx_world_mark_stored(coarse, place, 0);
    return true;
}

/* The cubes of a page's first chunk may all come before the page, so they do not count. */
static bool add_chunks(vx_world *coarse, const coarse_source *source, const vx_coarsening *request,
                       vx_point *places, size_t count, vx_error *error) {
    vx_tree_sort(places, count, sizeof *places);
    uint64_t wanted_cubes = request->wanted_cubes ? request->wanted_cubes : UINT64_MAX, cubes = 0;
    for (size_t index = 0; index < count && cubes < wanted_cubes; index++) {
        int order = request->first_cube
                        ? vx_tree_compare(places[index], vx_chunk_of(*request->first_cube))
                        : 1;
        vx_chunk *chunk = NULL;
        bool ok = order < 0 || (make_chunk(source, places[index], &chunk, error) &&
                                (!chunk || add_chunk(coarse, places[index], chunk, error)));
        cubes += chunk && order > 0 ? chunk->voxels : 0;
        vx_chunk_release(chunk);
        if (!ok)
            return false;
    }
    return true;
}

vx_world *vx_world_coarsen(const vx_world *world, const vx_coarsening *request, vx_error *error) {
    coarse_source *source = vx_alloc(sizeof *source);
    if (!source) {
        close_cache(request->source);
        vx_no_memory(error);
        return NULL;
    }
    *source =
        (coarse_source){vx_world_retain(world), request->lod, request->cubes, request->source};
    vx_world *coarse = vx_world_open((vx_source){load_chunk, close_source, source}, world->revision,
                                     NULL, 0, error);
    if (!coarse)
        return NULL;
    coarse->palette = vx_palette_retain(world->palette);
    listing list = {vx_cells_of(request->cubes, request->lod),
                    request->lod,
                    {.record_bytes = sizeof(vx_point)},
                    error};
    bool ok =
        vx_world_visit_chunks(world, &(vx_chunk_filter){.box = list.cells}, list_place, &list) &&
        add_chunks(coarse, source, request, (vx_point *)list.places.records.data, list.places.count,
                   error);
    vx_point_map_free(&list.places);
    if (ok)
        return coarse;
    vx_world_release(coarse);
    return NULL;
}

uint64_t vx_coarse_directory_bytes(const vx_world *world, vx_box cubes, unsigned lod) {
    vx_world_info info = vx_world_describe(world);
    vx_box held = vx_box_intersection(cubes, vx_cubes_of(info.bounds, lod));
    double chunks = fmin(vx_box_cells(vx_cubes_of(held, VX_CHUNK_BITS)), (double)info.chunks);
    return (uint64_t)fmin(chunks, VX_LOD_MAX_CHUNKS) * VX_CHUNK_OVERHEAD_BYTES;
}
