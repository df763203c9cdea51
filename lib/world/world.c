/* Making worlds, and their lifetime. */
#include "world/world.h"

#include <stdlib.h>

#include "internal/assert.h"
#include "internal/fork.h"
#include "internal/revision.h"
#include "kdtree/index.h"
#include "palette/palette.h"
#include "voxeld/memory.h"
#include "world/leaf.h"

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

static void close_source(const struct vx_shared_source *shared) {
    if (shared->by_place.close)
        shared->by_place.close(shared->by_place.context);
    if (shared->by_id.close)
        shared->by_id.close(shared->by_id.context);
}

static void release_source(struct vx_shared_source *shared) {
    if (shared && vx_count_release(&shared->references)) {
        close_source(shared);
        vx_free(shared);
    }
}

void vx_world_release(vx_world *world) {
    if (!world || !vx_count_release(&world->references))
        return;
    vx_index_free(&world->index);
    vx_replaced_drop(world, false);
    vx_tree_release(world->root);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++) {
        vx_table_release(world->tables[kind]);
        vx_table_release(world->replaced_tables[kind]);
    }
    release_source(world->source);
    vx_palette_release(world->palette);
    vx_free(world);
}

/* No checkpoint is still to store what it has replaced, so that no longer counts as dirty. */
void vx_world_settle(vx_world *world) {
    vx_replaced_drop(world, true);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++) {
        vx_table *before = world->replaced_tables[kind];
        if (before)
            vx_table_settle(world->tables[kind], before, vx_table_revision(before));
        vx_table_release(before);
        world->replaced_tables[kind] = NULL;
    }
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

bool vx_world_add_leaves(vx_world *world, const vx_leaf *const *leaves, size_t count,
                         vx_error *error) {
    vx_node *root = count ? vx_node_merge(world->root, (vx_node *const *)leaves, count)
                          : vx_node_retain(world->root);
    vx_tree_release(world->root);
    world->root = root;
    return root || count == 0 || vx_no_memory(error);
}

/* Takes the reference to a leaf, which is NULL if making it failed. */
static void append_leaf(vx_buffer *list, vx_node *leaf) {
    vx_buffer_append(list, &leaf, leaf ? sizeof leaf : 0);
    if (list->failed)
        vx_tree_release(leaf);
    list->failed |= !leaf;
}

static vx_node *leaf_of_chunk(vx_point place, const vx_chunk *chunk, uint64_t revision) {
    vx_chunk_info info = {.chunk = place,
                          .voxels = chunk ? chunk->voxels : 0,
                          .revision = revision,
                          .bounds = vx_chunk_bounds(chunk, place)};
    return vx_leaf_new(&info, chunk);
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

/* The chunks of one kind of source; the other pointer is NULL. */
typedef struct listed_chunks {
    const vx_chunk_info *by_place;
    const vx_stored_chunk *by_id;
    size_t count;
} listed_chunks;

/*
 * Fresh pages are most of the cost of opening a world, so this sorts pointers and copies nothing.
 */
static bool insert_stored(vx_world *world, listed_chunks chunks, vx_error *error) {
    VX_ASSERT(chunks.count == 0 || chunks.by_id || chunks.by_place);
    vx_buffer list = {0};
    for (size_t i = 0; i < chunks.count && !list.failed; i++) {
        vx_stored_chunk stored =
            chunks.by_id ? chunks.by_id[i] : (vx_stored_chunk){chunks.by_place[i], 0};
        if (!is_plausible(&stored.info)) {
            release_leaves(&list);
            return refuse_stored(&stored.info, "its place, count or bounds are impossible", error);
        }
        append_leaf(&list, vx_leaf_open(world->source->by_id.archive, &stored));
    }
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

static vx_world *open_world(const struct vx_shared_source *source, uint64_t revision,
                            listed_chunks chunks, vx_error *error) {
    struct vx_shared_source *shared = vx_alloc(sizeof *shared);
    if (!shared) {
        close_source(source);
        vx_no_memory(error);
        return NULL;
    }
    *shared = (struct vx_shared_source){1, source->by_place, source->by_id};
    vx_world *world = world_new(shared, revision, error);
    release_source(shared);

    if (!world || !insert_stored(world, chunks, error)) {
        vx_world_release(world);
        world = NULL;
    }
    return world;
}

vx_world *vx_world_open(vx_source source, uint64_t revision, const vx_chunk_info *chunks,
                        size_t count, vx_error *error) {
    return open_world(&(struct vx_shared_source){.by_place = source}, revision,
                      (listed_chunks){.by_place = chunks, .count = count}, error);
}

vx_world *vx_world_open_stored(vx_stored_source source, uint64_t revision,
                               const vx_stored_chunk *chunks, size_t count, vx_error *error) {
    return open_world(&(struct vx_shared_source){.by_id = source}, revision,
                      (listed_chunks){.by_id = chunks, .count = count}, error);
}

bool vx_world_open_table(vx_world *world, vx_table_kind kind, const vx_stored_page *pages,
                         size_t count, vx_error *error) {
    return count == 0 ||
           (world->tables[kind] = vx_table_open(world->source->by_id.archive, pages, count, error));
}

/* Gives a new world the palette and the tables of another. */
static void share_beside_tree(vx_world *world, const vx_world *base) {
    world->palette = vx_palette_retain(base->palette);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        world->tables[kind] = vx_table_retain(base->tables[kind]);
}

vx_world *vx_world_with_chunks(const vx_world *base, vx_placed_chunk *chunks, size_t count,
                               vx_error *error) {
    vx_world *world = world_new(base->source, base->next_revision, error);
    if (!world)
        return NULL;
    share_beside_tree(world, base);
    vx_tree_sort(chunks, count, sizeof *chunks);
    vx_buffer leaves = {0};
    for (size_t i = 0; i < count && !leaves.failed; i++)
        append_leaf(&leaves, leaf_of_chunk(chunks[i].place, chunks[i].chunk, world->revision));
    for (size_t i = 0; base->source && i < leaves.size / sizeof(vx_leaf *); i++)
        vx_leaf_begin_dirty(((vx_leaf **)leaves.data)[i]);
    if (!insert_leaves(world, base->root, &leaves, error) ||
        !vx_replaced_take(world, base, chunks, count, error)) {
        vx_world_release(world);
        return NULL;
    }
    vx_world_index_inherit(&world->index, &base->index, base->root, chunks, count);
    return world;
}

void vx_world_replace_table(vx_world *world, vx_table_kind kind, const vx_table *table) {
    if (world->source)
        world->replaced_tables[kind] = world->tables[kind];
    else
        vx_table_release(world->tables[kind]);
    world->tables[kind] = vx_table_retain(table);
}

bool vx_world_add_dated_chunks(vx_world *world, vx_dated_chunk *chunks, size_t count,
                               vx_error *error) {
    vx_tree_sort(chunks, count, sizeof *chunks);
    vx_buffer leaves = {0}, placed = {0};
    for (size_t i = 0; i < count && !leaves.failed; i++) {
        append_leaf(&leaves, leaf_of_chunk(chunks[i].place, chunks[i].chunk, chunks[i].revision));
        vx_buffer_append(&placed, &(vx_placed_chunk){chunks[i].place, chunks[i].chunk, NULL},
                         sizeof(vx_placed_chunk));
    }
    vx_node *before = world->root, *pruned = NULL;
    world->root = NULL;
    bool ok = insert_leaves(world, before, &leaves, error) && vx_buffer_check(&placed, error) &&
              (vx_node_prune(world->root, 0, &pruned) || vx_no_memory(error));
    vx_tree_release(world->root);
    world->root = pruned;
    vx_index index = {0};
    if (ok)
        vx_world_index_inherit(&index, &world->index, before, (const vx_placed_chunk *)placed.data,
                               count);
    vx_index_free(&world->index);
    world->index.view = index.view;
    vx_tree_release(before);
    vx_buffer_free(&placed);
    return ok;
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
    share_beside_tree(copy, world);
    vx_world_index_inherit(&copy->index, &world->index, world->root, NULL, 0);
    return copy;
}

bool vx_world_fill_from(vx_world *blank, const vx_world *source, vx_error *error) {
    if (!vx_node_prune(source->root, UINT64_MAX, &blank->root))
        return vx_no_memory(error);
    share_beside_tree(blank, source);
    vx_world_index_inherit(&blank->index, &source->index, source->root, NULL, 0);
    return true;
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

vx_world *vx_world_redate(const vx_world *base, uint64_t revision, vx_error *error) {
    vx_world *copy = vx_world_skip_to(base, revision + 1, error);
    if (copy)
        copy->revision = revision;
    return copy;
}

/* A palette that has lost all its entries still has its revision. */
bool vx_world_open_palette(vx_world *world, vx_slice encoded, uint64_t revision, vx_error *error) {
    world->palette = vx_palette_of(NULL, 0, revision, error);
    return world->palette && vx_palette_decode(&world->palette, encoded, revision, error);
}
