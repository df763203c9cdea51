/*
 * A coarse world is an ordinary one, so whatever reads worlds reads it. Each of its chunks is put
 * together from the cubes of the 8^lod chunks under it. That is also how its source loads one.
 */
#include <math.h>

#include "base/spin.h"
#include "lod/cubes.h"
#include "octree/mask.h"
#include "palette/palette.h"
#include "world/world.h"

enum {
    MAX_CUBE_BYTES = 6 /* in a chunk in which all values differ */
};

typedef struct coarse_source {
    vx_world *fine;
    unsigned lod;
    int up;
    vx_box cubes;
    vx_cube_source cache;
    /*
     * The chunk that was loaded last, which a download is probably still sending. Downloads would
     * otherwise evict each other's, since making one loads all the chunks under it.
     */
    atomic_bool locked;
    vx_point last_place;
    vx_chunk *last;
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
        return vx_chunk_cubes(source->fine, info->chunk, source->lod, source->up, &self->runs,
                              self->error);
    return source->cache.append(source->cache.context, source->fine, info, source->lod, source->up,
                                &self->runs, self->error);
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

static bool load_chunk(void *context, const vx_chunk_info *info, vx_chunk **chunk,
                       vx_error *error) {
    coarse_source *source = context;
    vx_spin_lock(&source->locked);
    *chunk = vx_point_equal(source->last_place, info->chunk) ? vx_chunk_retain(source->last) : NULL;
    vx_spin_unlock(&source->locked);
    if (!*chunk && !make_chunk(source, info->chunk, chunk, error))
        return false;
    vx_spin_lock(&source->locked);
    vx_chunk *before = source->last;
    source->last = vx_chunk_retain(*chunk);
    source->last_place = info->chunk;
    vx_spin_unlock(&source->locked);
    vx_chunk_release(before);
    return true;
}

static void close_cache(vx_cube_source cache) {
    if (cache.close)
        cache.close(cache.context);
}

static void close_source(void *context) {
    coarse_source *source = context;
    close_cache(source->cache);
    vx_chunk_release(source->last);
    vx_world_release(source->fine);
    vx_free(source);
}

/* ---- The world ---- */

typedef struct filling {
    vx_world *coarse;
    const coarse_source *source;
    const vx_point *first_place; /* may be NULL */
    uint64_t wanted_cubes, cubes;
    vx_error *error;
} filling;

/* From here on the chunk may be evicted. */
static bool insert_chunk(filling *self, vx_point place, vx_chunk *chunk) {
    if (vx_world_describe(self->coarse).chunks == VX_LOD_MAX_CHUNKS)
        return vx_fail(self->error, VX_TOO_LARGE, "too_many_chunks",
                       "at lod %u the reply has cubes in more than %d chunks; ask for less, or for "
                       "a higher lod",
                       self->source->lod, VX_LOD_MAX_CHUNKS);
    vx_dated_chunk dated = {place, chunk, self->coarse->revision};
    if (!vx_world_add_dated_chunks(self->coarse, &dated, 1, self->error))
        return false;
    vx_world_mark_stored(self->coarse, place, 0);
    return true;
}

/* The cubes of a page's first chunk may all come before the page, so they do not count. */
static bool add_chunk(filling *self, vx_point place) {
    int order = self->first_place ? vx_tree_compare(place, *self->first_place) : 1;
    vx_chunk *chunk = NULL;
    bool ok = order < 0 || (make_chunk(self->source, place, &chunk, self->error) &&
                            (!chunk || insert_chunk(self, place, chunk)));
    self->cubes += chunk && order > 0 ? chunk->voxels : 0;
    vx_chunk_release(chunk);
    return ok;
}

/* Finds out whether the chunks in a box lie under no chunk of cubes, one, or more. */
typedef struct probe {
    unsigned lod;
    unsigned count; /* at most 2 */
    vx_point place; /* of the first */
} probe;

static bool note_place(void *context, const vx_chunk_info *info) {
    probe *self = context;
    vx_point place = vx_cubes_of((vx_box){info->chunk, info->chunk}, self->lod).min;
    if (self->count == 0 || !vx_point_equal(place, self->place))
        self->count++;
    self->place = self->count == 1 ? place : self->place;
    return self->count < 2;
}

/* Cuts a box of several chunks in two, all of the first before all of the second in tree order. */
static void split(vx_box cubes, vx_box *first, vx_box *second) {
    uint32_t low[3], high[3];
    for (int axis = 0; axis < 3; axis++) {
        low[axis] = vx_key_of(cubes.min.v[axis] >> VX_CHUNK_BITS);
        high[axis] = vx_key_of(cubes.max.v[axis] >> VX_CHUNK_BITS);
    }
    unsigned shift = 2 * (vx_key_common_level(low, high) - 1);
    int axis = low[0] >> shift != high[0] >> shift   ? 0
               : low[1] >> shift != high[1] >> shift ? 1
                                                     : 2;
    *first = *second = cubes;
    second->min.v[axis] = ((int32_t)(high[axis] >> shift << shift) + VX_CHUNK_MIN) * VX_CHUNK_SIDE;
    first->max.v[axis] = second->min.v[axis] - 1;
}

/*
 * The coarse tree's order is not that of the fine one, so the box is divided until each part has
 * one chunk of cubes. A page thus costs its own chunks. Recurses at most nine times for each tree
 * level.
 */
static bool add_chunks(filling *self, vx_box cubes) {
    if (self->cubes >= self->wanted_cubes || vx_box_is_empty(cubes) ||
        (self->first_place && vx_tree_compare(vx_chunk_of(cubes.max), *self->first_place) < 0))
        return true;
    probe found = {.lod = self->source->lod};
    vx_chunk_filter under = {.box = vx_cells_of(cubes, found.lod)};
    vx_world_visit_chunks(self->source->fine, &under, note_place, &found);
    if (found.count < 2)
        return found.count == 0 || add_chunk(self, found.place);
    vx_box first, second;
    split(cubes, &first, &second);
    return add_chunks(self, first) && add_chunks(self, second);
}

/* The part of a box of cubes that the world's bounds leave. */
static vx_box held_cubes(const vx_world *world, vx_box cubes, unsigned lod) {
    return vx_box_intersection(cubes, vx_cubes_of(vx_world_describe(world).bounds, lod));
}

vx_world *vx_world_coarsen(const vx_world *world, const vx_coarsening *request, vx_error *error) {
    coarse_source *source = vx_alloc(sizeof *source);
    if (!source) {
        close_cache(request->source);
        vx_no_memory(error);
        return NULL;
    }
    *source = (coarse_source){.fine = vx_world_retain(world),
                              .lod = request->lod,
                              .up = request->up,
                              .cubes = request->cubes,
                              .cache = request->source};
    vx_world *coarse = vx_world_open((vx_source){load_chunk, close_source, source}, world->revision,
                                     NULL, 0, error);
    if (!coarse)
        return NULL;
    coarse->palette = vx_palette_retain(world->palette);
    vx_point first_place =
        request->first_cube ? vx_chunk_of(*request->first_cube) : (vx_point){{0}};
    filling job = {coarse, source, request->first_cube ? &first_place : NULL,
                   request->wanted_cubes ? request->wanted_cubes : UINT64_MAX, .error = error};
    if (add_chunks(&job, held_cubes(world, request->cubes, request->lod)))
        return coarse;
    vx_world_release(coarse);
    return NULL;
}

uint64_t vx_coarse_kept_bytes(const vx_world *world, vx_box cubes, unsigned lod) {
    vx_world_info info = vx_world_describe(world);
    vx_box held = held_cubes(world, cubes, lod);
    double chunks = fmin(vx_box_cells(vx_cubes_of(held, VX_CHUNK_BITS)), (double)info.chunks);
    double most_cubes = fmin(vx_box_cells(held), (double)info.voxels);
    return (uint64_t)fmin(chunks, VX_LOD_MAX_CHUNKS) * VX_CHUNK_OVERHEAD_BYTES +
           (uint64_t)fmin(most_cubes, VX_CHUNK_CELLS) * MAX_CUBE_BYTES;
}
