/* Making worlds, their lifetime, and what they tell about their chunks. */
#include "world/world.h"

#include <stdlib.h>

#include "internal/revision.h"
#include "internal/stored.h"
#include "kdtree/index.h"
#include "palette/palette.h"
#include "world/residency.h"

static void track(vx_world *world) {
    struct vx_shared_source *source = world->source;
    if (!source || !source->tracks_revisions)
        return;
    pthread_mutex_lock(&source->lock);
    LIST_INSERT_HEAD(&source->worlds, world, in_source);
    pthread_mutex_unlock(&source->lock);
}

static void untrack(vx_world *world) {
    struct vx_shared_source *source = world->source;
    if (!source || !source->tracks_revisions)
        return;
    pthread_mutex_lock(&source->lock);
    LIST_REMOVE(world, in_source);
    pthread_mutex_unlock(&source->lock);
}

void vx_world_track_revisions(vx_world *world) {
    world->source->tracks_revisions = true;
    track(world);
}

void vx_world_list_revisions(const vx_world *world, vx_buffer *revisions) {
    struct vx_shared_source *source = world->source;
    pthread_mutex_lock(&source->lock);
    for (const vx_world *each = LIST_FIRST(&source->worlds); each;
         each = LIST_NEXT(each, in_source))
        vx_buffer_u64(revisions, each->revision);
    pthread_mutex_unlock(&source->lock);
}

/* A world with no leaves yet, which shares `source`. */
static vx_world *world_new(struct vx_shared_source *source, uint64_t revision, vx_error *error) {
    vx_world *world = vx_alloc(sizeof *world);
    if (!world) {
        vx_no_memory(error);
        return NULL;
    }
    *world = (vx_world){
        .references = 1, .revision = revision, .next_revision = revision + 1, .source = source};
    if (source)
        vx_count_retain(&source->references);
    track(world);
    return world;
}

vx_world *vx_world_new(vx_error *error) {
    return world_new(NULL, 0, error);
}

void vx_world_mark_missing(vx_world *world) {
    world->missing = true;
}

vx_world *vx_world_retain(const vx_world *world) {
    if (world)
        vx_count_retain(&world->references);
    return (vx_world *)world;
}

static void close_source(vx_source source) {
    if (source.close)
        source.close(source.context);
}

static void release_source(struct vx_shared_source *shared) {
    if (shared && vx_count_release(&shared->references)) {
        close_source(shared->source);
        vx_free(shared);
    }
}

void vx_world_release(vx_world *world) {
    if (!world || !vx_count_release(&world->references))
        return;
    untrack(world);
    vx_index_free(&world->index);
    vx_pins_drop(world);
    vx_tree_release(world->root);
    release_source(world->source);
    vx_palette_release(world->palette);
    vx_free(world);
}

bool vx_world_is_private(const vx_world *world, unsigned references) {
    return atomic_load(&world->references) == references &&
           (!world->source || atomic_load(&world->source->references) == 1);
}

static void release_leaves(vx_buffer *list) {
    for (size_t i = 0; i < list->size / sizeof(vx_node *); i++)
        vx_tree_release(((vx_node **)list->data)[i]);
    vx_buffer_free(list);
}

/* Gives a new world the tree of `root` and the leaves in `list`, which this uses up. */
static bool insert_leaves(vx_world *world, const vx_node *root, vx_buffer *list, vx_error *error) {
    vx_node **leaves = (vx_node **)list->data;
    size_t count = list->size / sizeof *leaves;
    bool ok = vx_buffer_check(list, error);
    if (ok) {
        world->root = count ? vx_node_merge(root, leaves, count) : vx_node_retain(root);
        ok = world->root || count == 0 || vx_no_memory(error);
    }
    release_leaves(list);
    return ok;
}

static void append_leaf(vx_buffer *list, const vx_chunk_info *info, const vx_chunk *chunk) {
    vx_node *leaf = vx_buffer_reserve(list, sizeof leaf) ? vx_leaf_new(info, chunk) : NULL;
    if (leaf)
        vx_buffer_append(list, &leaf, sizeof leaf);
    else
        list->failed = true;
}

static bool is_plausible(const vx_chunk_info *info) {
    if (!vx_place_is_valid(info->chunk) || info->voxels > VX_CHUNK_CELLS)
        return false;
    return info->voxels == 0 || (!vx_box_is_empty(info->bounds) &&
                                 vx_box_covers(vx_chunk_box(info->chunk), info->bounds));
}

static bool refuse_stored(const vx_chunk_info *info, const char *fault, vx_error *error) {
    return vx_fail(error, VX_DAMAGED, "damaged_chunk", "chunk %d,%d,%d: %s", info->chunk.v[0],
                   info->chunk.v[1], info->chunk.v[2], fault);
}

static int compare_leaves(const void *a, const void *b) {
    return vx_tree_compare(vx_node_place(*(vx_node *const *)a),
                           vx_node_place(*(vx_node *const *)b));
}

/*
 * Fresh pages are most of the cost of opening a world, so this sorts pointers and copies nothing.
 */
static bool insert_stored(vx_world *world, const vx_chunk_info *chunks, size_t count,
                          vx_error *error) {
    for (size_t i = 0; i < count; i++)
        if (!is_plausible(&chunks[i]))
            return refuse_stored(&chunks[i], "its place, count or bounds are impossible", error);
    vx_buffer list = {0};
    for (size_t i = 0; i < count && !list.failed; i++)
        append_leaf(&list, &chunks[i], NULL);
    vx_node **leaves = (vx_node **)list.data;
    size_t made = list.size / sizeof *leaves;
    if (made > 1)
        qsort(leaves, made, sizeof *leaves, compare_leaves);
    for (size_t i = 1; i < made; i++) {
        if (compare_leaves(&leaves[i - 1], &leaves[i]) == 0) {
            vx_chunk_info twice = vx_leaf_info((const vx_leaf *)leaves[i]);
            release_leaves(&list);
            return refuse_stored(&twice, "it is listed twice", error);
        }
    }
    return insert_leaves(world, NULL, &list, error);
}

vx_world *vx_world_open(vx_source source, uint64_t revision, const vx_chunk_info *chunks,
                        size_t count, vx_error *error) {
    struct vx_shared_source *shared = vx_alloc(sizeof *shared);
    if (!shared) {
        close_source(source);
        vx_no_memory(error);
        return NULL;
    }
    *shared = (struct vx_shared_source){
        .references = 1, .source = source, .lock = PTHREAD_MUTEX_INITIALIZER};
    vx_world *world = world_new(shared, revision, error);
    release_source(shared);

    if (!world || !insert_stored(world, chunks, count, error)) {
        vx_world_release(world);
        world = NULL;
    }
    return world;
}

vx_world *vx_world_with_chunks(const vx_world *base, vx_placed_chunk *chunks, size_t count,
                               vx_error *error) {
    vx_world *world = world_new(base->source, base->next_revision, error);
    if (!world)
        return NULL;
    world->palette = vx_palette_retain(base->palette);
    vx_tree_sort(chunks, count, sizeof *chunks);
    vx_buffer leaves = {0};
    for (size_t i = 0; i < count && !leaves.failed; i++) {
        const vx_chunk *chunk = chunks[i].chunk;
        vx_chunk_info info = {.chunk = chunks[i].place,
                              .voxels = chunk ? chunk->voxels : 0,
                              .revision = world->revision,
                              .bounds = vx_chunk_bounds(chunk, chunks[i].place)};
        append_leaf(&leaves, &info, chunk);
    }
    for (size_t i = 0; base->source && i < leaves.size / sizeof(vx_leaf *); i++)
        vx_leaf_begin_dirty(((vx_leaf **)leaves.data)[i]);
    if (!insert_leaves(world, base->root, &leaves, error) ||
        !vx_pins_take(world, base, chunks, count, error)) {
        vx_world_release(world);
        return NULL;
    }
    vx_world_index_inherit(&world->index, &base->index, base->root, chunks, count);
    return world;
}

/* A world like this one, but for its tree. Takes the reference to `root`. */
static vx_world *with_root(const vx_world *world, vx_node *root, vx_error *error) {
    vx_world *copy = world_new(world->source, world->revision, error);
    if (!copy) {
        vx_tree_release(root);
        return NULL;
    }
    copy->root = root;
    copy->missing = world->missing;
    copy->next_revision = world->next_revision;
    copy->palette = vx_palette_retain(world->palette);
    vx_world_index_inherit(&copy->index, &world->index, world->root, NULL, 0);
    return copy;
}

vx_world *vx_world_forget_emptied(const vx_world *world, uint64_t revision, vx_error *error) {
    if (!world->root || !world->root->has_emptied)
        return vx_world_retain(world);
    vx_node *pruned = NULL;
    if (vx_node_prune(world->root, revision, &pruned))
        return with_root(world, pruned, error);
    vx_no_memory(error);
    return NULL;
}

vx_world *vx_world_skip_to(const vx_world *world, uint64_t next_revision, vx_error *error) {
    vx_world *copy = with_root(world, vx_node_retain(world->root), error);
    if (copy)
        copy->next_revision = next_revision;
    return copy;
}

const vx_palette *vx_world_palette(const vx_world *world) {
    return world->palette;
}

/* A palette that has lost all its entries still has its revision. */
bool vx_world_open_palette(vx_world *world, vx_slice encoded, uint64_t revision, vx_error *error) {
    world->palette = vx_palette_of(NULL, 0, revision, error);
    return world->palette && vx_palette_decode(&world->palette, encoded, revision, error);
}

vx_world_info vx_world_describe(const vx_world *world) {
    const vx_node *root = world->root;
    if (!root)
        return (vx_world_info){.revision = world->revision, .bounds = vx_box_none()};
    return (vx_world_info){world->revision, root->voxels, root->chunks, root->bounds};
}

static uint64_t node_bytes(const vx_node *node) {
    if (node->level == 0)
        return vx_leaf_memory_bytes((const vx_leaf *)node);
    const vx_branch *branch = (const vx_branch *)node;
    uint64_t bytes = vx_branch_bytes(branch->present);
    for (unsigned i = 0; i < vx_popcount(branch->present); i++)
        bytes += node_bytes(branch->children[i]);
    return bytes;
}

uint64_t vx_world_memory_bytes(const vx_world *world) {
    return sizeof *world + vx_palette_memory_bytes(world->palette) + vx_index_bytes(&world->index) +
           (world->root ? node_bytes(world->root) : 0);
}

bool vx_world_find_chunk(const vx_world *world, vx_point chunk, vx_chunk_info *info) {
    const vx_leaf *leaf = vx_world_find_leaf(world, chunk);
    if (leaf)
        *info = vx_leaf_info(leaf);
    return leaf != NULL;
}

bool vx_world_load_chunk(const vx_world *world, vx_point chunk, vx_wait wait, vx_chunk **contents,
                         vx_error *error) {
    const vx_leaf *leaf = vx_world_find_leaf(world, chunk);
    *contents = NULL;
    return !leaf || vx_leaf_load(world, leaf, wait, contents, error);
}

typedef struct visit {
    const vx_chunk_filter *filter;
    vx_box places; /* the filter's box, in chunks */
    vx_chunk_visitor *visitor;
    void *context;
} visit;

static bool may_match(const visit *walk, const vx_node *node) {
    const vx_chunk_filter *filter = walk->filter;
    if ((filter->since && node->revision <= filter->since) ||
        (!filter->with_emptied && node->chunks == 0))
        return false;
    vx_box span = {vx_node_place(node), vx_node_place(node)};
    for (int axis = 0; axis < 3; axis++)
        span.max.v[axis] += (1 << 2 * node->level) - 1;
    return vx_box_overlaps(span, walk->places) &&
           (!filter->start || vx_tree_compare(span.max, *filter->start) >= 0);
}

/* Each part of the filter cuts off whole subtrees, so the cost follows the matches. */
static bool visit_node(const visit *walk, const vx_node *node) {
    if (!may_match(walk, node))
        return true;
    if (node->level == 0) {
        vx_chunk_info info = vx_leaf_info((const vx_leaf *)node);
        return walk->visitor(walk->context, &info);
    }
    const vx_branch *branch = (const vx_branch *)node;
    for (unsigned i = 0; i < vx_popcount(branch->present); i++)
        if (!visit_node(walk, branch->children[i]))
            return false;
    return true;
}

bool vx_world_visit_chunks(const vx_world *world, const vx_chunk_filter *filter,
                           vx_chunk_visitor *visitor, void *context) {
    if (!world->root || vx_box_is_empty(filter->box))
        return true;
    visit walk = {
        filter, {vx_chunk_of(filter->box.min), vx_chunk_of(filter->box.max)}, visitor, context};
    return visit_node(&walk, world->root);
}

uint32_t vx_world_chunk_bytes(const vx_world *world, vx_point chunk) {
    const vx_leaf *leaf = vx_world_find_leaf(world, chunk);
    vx_chunk *contents = leaf ? vx_leaf_peek(leaf) : NULL;
    uint32_t size_bytes = contents ? contents->memory_bytes : 0;
    vx_chunk_release(contents);
    return size_bytes;
}
