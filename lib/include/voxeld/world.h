/*
 * A world at one revision: a sparse voxel octree over the whole int32 range.
 *
 * Worlds and chunks never change once made and are reference-counted. An edit gives a new world
 * that shares all it did not touch, so any thread may read any world that it holds.
 */
#ifndef VOXELD_WORLD_H
#define VOXELD_WORLD_H

#include "voxeld/base.h"
#include "voxeld/geometry.h"

typedef struct vx_world vx_world;
/* The contents of one 64³ cube, without its place. NULL is the empty chunk. */
typedef struct vx_chunk vx_chunk;

/* Whether a call may do slow work, such as loading a chunk, or must fail with VX_WOULD_BLOCK. */
typedef enum vx_wait {
    VX_WAIT,
    VX_NO_WAIT,
} vx_wait;

/* What is known of a chunk without loading it. */
typedef struct vx_chunk_info {
    vx_point chunk;
    uint32_t voxels;       /* 0 for a chunk that an edit emptied */
    uint64_t revision;     /* of the last edit that changed it */
    vx_box bounds;         /* tight, in world cells; empty if there are no voxels */
    uint32_t stored_bytes; /* the size of its stored form; 0 until vx_world_mark_stored */
} vx_chunk_info;

typedef struct vx_world_info {
    uint64_t revision;
    uint64_t voxels;
    uint64_t chunks; /* those with voxels */
    vx_box bounds;   /* tight; empty if there are no voxels */
} vx_world_info;

/* Where a world's chunks come from on first use. Both functions may be called on any thread. */
typedef struct vx_source {
    /* Gives the caller a reference to the chunk that `info` describes. */
    bool (*load)(void *context, const vx_chunk_info *info, vx_chunk **chunk, vx_error *error);
    /* Called when the last world that descends from the opened one is released. May be NULL. */
    void (*close)(void *context);
    void *context;
} vx_source;

/* An empty world at revision 0, wholly in memory. */
vx_world *vx_world_new(vx_error *error);

/*
 * A world whose `chunks`, given in any order, load from `source` on first use. The world owns the
 * source from here on: it is closed even if this fails.
 */
vx_world *vx_world_open(vx_source source, uint64_t revision, const vx_chunk_info *chunks,
                        size_t count, vx_error *error);

/* Has a world just opened, which no other thread holds, stand in for one that does not exist. */
void vx_world_mark_missing(vx_world *world);

/* Retaining returns its argument. All four accept NULL. */
vx_world *vx_world_retain(const vx_world *world);
void vx_world_release(vx_world *world);
vx_chunk *vx_chunk_retain(const vx_chunk *chunk);
void vx_chunk_release(vx_chunk *chunk);

/* Whether the caller's `references` are the only ones to this world or another of its source. */
bool vx_world_is_private(const vx_world *world, unsigned references);

/* Takes constant time. */
vx_world_info vx_world_describe(const vx_world *world);
/* The heap bytes of the tree, its loaded chunks and their ray indexes. Visits every chunk. */
uint64_t vx_world_memory_bytes(const vx_world *world);

/* False if the world has never held this chunk. */
bool vx_world_find_chunk(const vx_world *world, vx_point chunk, vx_chunk_info *info);
/* Gives the caller a reference to the chunk's contents, which is NULL if it is empty. */
bool vx_world_load_chunk(const vx_world *world, vx_point chunk, vx_wait wait, vx_chunk **contents,
                         vx_error *error);

typedef struct vx_chunk_filter {
    vx_box box;            /* in cells: chunks whose cube it touches */
    uint64_t since;        /* chunks changed after this revision; 0 for all */
    bool with_emptied;     /* chunks that an edit emptied, too */
    const vx_point *start; /* skip the chunks before this one in tree order; may be NULL */
} vx_chunk_filter;

/* Returns false to stop the visit. */
typedef bool vx_chunk_visitor(void *context, const vx_chunk_info *info);

/* Visits matching chunks in tree order and loads none. False if the visitor stopped it. */
bool vx_world_visit_chunks(const vx_world *world, const vx_chunk_filter *filter,
                           vx_chunk_visitor *visitor, void *context);

/*
 * Says that the edit which made this world will be stored. The chunks that it replaced then stay in
 * memory for older worlds; otherwise they do only while this world lives. One thread at a time.
 */
void vx_world_settle(vx_world *world);

/*
 * Notes that the source can now load the chunk as this world holds it, and its stored size. From
 * then on the chunk may be evicted: see voxeld/memory.h.
 */
void vx_world_mark_stored(const vx_world *world, vx_point chunk, uint32_t stored_bytes);

/* The same world without its memory of chunks that were emptied at or before `revision`. */
vx_world *vx_world_forget_emptied(const vx_world *world, uint64_t revision, vx_error *error);

/* Checks every invariant of the tree and of its loaded chunks. */
bool vx_world_validate(const vx_world *world, vx_error *error);

#endif
