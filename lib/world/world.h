/* A world's parts: its tree, palette, tables and ray index, and the source that they load from. */
#ifndef VX_WORLD_WORLD_H
#define VX_WORLD_WORLD_H

#include "octree/tree.h"
#include "residency/slot.h"
#include "table/table.h"

enum {
    /* At least what a chunk's leaf, its share of the branches and an entry in a list take. */
    VX_CHUNK_OVERHEAD_BYTES = 256
};

/* One chunk at one revision. Its contents may not be loaded: reach them by vx_leaf_load. */
typedef struct vx_leaf vx_leaf;

struct vx_world {
    _Atomic uint32_t references;
    bool missing;    /* see vx_world_mark_missing */
    bool is_covered; /* known to be: see edit/coverage.h */
    uint64_t revision;
    uint64_t next_revision; /* the one that an edit of it makes */
    vx_node *root;          /* NULL if the world has no leaves */
    struct vx_shared_source *source;
    struct vx_palette *palette;       /* a reference; may be NULL */
    vx_table *tables[VX_TABLE_KINDS]; /* references */
    vx_index index;
    /* References to what the edit that made it has replaced, until it is settled. */
    vx_leaf **replaced;
    uint32_t replaced_count;
    vx_table *replaced_tables[VX_TABLE_KINDS];
};

static inline const vx_node *vx_leaf_node(const vx_leaf *leaf) {
    return (const vx_node *)leaf;
}

/* Borrows the leaf of a chunk, emptied or not, from the world. NULL if there is none. */
static inline const vx_leaf *vx_world_find_leaf(const vx_world *world, vx_point place) {
    return (const vx_leaf *)vx_node_find(world->root, place);
}

/* Gives the caller a reference to a leaf's contents, loading them if need be; NULL if emptied. */
bool vx_leaf_load(const vx_world *world, const vx_leaf *leaf, vx_wait wait, vx_chunk **chunk,
                  vx_error *error);
/* The same if the contents are in memory, else NULL. */
vx_chunk *vx_leaf_peek(const vx_leaf *leaf);

/*
 * The world one revision after `base`, with these chunks, which it retains. No place may come
 * twice. The array is sorted into tree order.
 */
vx_world *vx_world_with_chunks(const vx_world *base, vx_placed_chunk *chunks, size_t count,
                               vx_error *error);

/* Gives that new world a table which its edit has written to. */
void vx_world_replace_table(vx_world *world, vx_table_kind kind, const vx_table *table);

/* A chunk for a world that no edit makes. */
typedef struct vx_dated_chunk {
    vx_point place;
    vx_chunk *chunk;   /* NULL empties the place; at revision 0 it was never filled */
    uint64_t revision; /* of the last edit that changed it */
} vx_dated_chunk;

/* A world that holds all that `base` does, at another revision. */
vx_world *vx_world_redate(const vx_world *base, uint64_t revision, vx_error *error);

/*
 * These two are for a world that no other thread holds yet. It retains what it is given, and no
 * checkpoint awaits that. No place may come twice. The chunks are sorted into tree order, and the
 * leaves must be in it.
 */
bool vx_world_add_dated_chunks(vx_world *world, vx_dated_chunk *chunks, size_t count,
                               vx_error *error);
bool vx_world_add_leaves(vx_world *world, const vx_leaf *const *leaves, size_t count,
                         vx_error *error);

/* Checks the kd-trees of a world and of its loaded chunks, and that they cover every voxel. */
bool vx_world_index_validate(const vx_world *world, vx_error *error);

#endif
