/* The state of one call of vx_world_cast, shared by the ways of casting. One thread uses it. */
#ifndef VX_RAY_CAST_H
#define VX_RAY_CAST_H

#include "kdtree/view.h"
#include "ray/line.h"
#include "world/world.h"

/* The search along one ray. */
typedef struct vx_search {
    vx_line line;
    vx_cursor nearest; /* the best hit so far; until there is one, its entry is the line's reach */
    uint32_t value;    /* 0 until there is a hit */
} vx_search;

/* A chunk that a cast holds references to. */
typedef struct vx_held_chunk {
    vx_point corner; /* its lowest cell */
    uint16_t walks;
    uint16_t added_nodes; /* in the view */
    double real_corner[4];
    uint32_t size_bytes;        /* of the chunk and its index */
    uint64_t round;             /* in which it was last asked for */
    vx_chunk *chunk;            /* NULL if the place is empty */
    vx_view *view;              /* may be NULL */
    const vx_chunk_node *nodes; /* NULL if there is no tree to use */
} vx_held_chunk;

enum {
    VX_HELD_CHUNKS = 512 /* any 8 by 8 by 8 chunks fit at once */
};

typedef struct vx_cast {
    const vx_world *world;
    vx_values ignore;
    vx_wait wait;
    bool rebuilds;              /* there are so many rays that any tree that is due pays at once */
    vx_view *view;              /* the world's; may be NULL */
    const vx_world_node *nodes; /* NULL if there is no tree to use */
    int64_t steps_left;
    uint64_t round; /* a chunk stays held at least until this changes */
    uint64_t tree_visits, walk_visits;
    uint64_t held_bytes, allowance_bytes;
    bool patched; /* some held chunk has had added boxes */
    bool failed;  /* and `error` says why */
    vx_error *error;
    uint64_t holding[VX_HELD_CHUNKS / 64]; /* the entries of `held` that are in use */
    vx_held_chunk held[VX_HELD_CHUNKS];
} vx_cast;

/* The same answers by two sets of instructions. They stop early if the cast fails. */
void vx_cast_portable(vx_cast *cast, const vx_ray *rays, size_t count, vx_hit *hits);
#ifdef __x86_64__
void vx_cast_avx2(vx_cast *cast, const vx_ray *rays, size_t count, vx_hit *hits);
#endif

/* Adds a ray that was cast in another way to vx_ray_statistics. */
void vx_count_ray(void);

/* Fails the cast with VX_WOULD_BLOCK and returns false. */
bool vx_cast_give_up(vx_cast *cast);

/* Counts work in steps of some tens of nanoseconds. False if the cast may not go on. */
static inline bool vx_cast_spend(vx_cast *cast, int64_t steps) {
    cast->steps_left -= steps;
    return !cast->failed && (cast->steps_left >= 0 || vx_cast_give_up(cast));
}

/* The slow half of vx_cast_hold. */
vx_held_chunk *vx_cast_fetch(vx_cast *cast, vx_point corner, unsigned entry);

/* The chunk around a cell. NULL if the cast failed, or has no room for it in this round. */
static inline vx_held_chunk *vx_cast_hold(vx_cast *cast, vx_point cell) {
    vx_point place = vx_chunk_of(cell);
    vx_point corner = vx_chunk_box(place).min;
    unsigned entry = (place.v[0] & 7U) << 6 | (place.v[1] & 7U) << 3 | (place.v[2] & 7U);
    vx_held_chunk *held = &cast->held[entry];
    if (!(cast->holding[entry / 64] & vx_bit(entry % 64)) || !vx_point_equal(held->corner, corner))
        return vx_cast_fetch(cast, corner, entry);
    held->round = cast->round;
    return held;
}

/* Searches a held chunk that has no tree to use. */
void vx_cast_without_tree(vx_cast *cast, vx_held_chunk *held, vx_search *search);

static inline bool vx_cast_stops_at(const vx_cast *cast, uint32_t value) {
    return value != 0 && !vx_values_contain(cast->ignore, value);
}

/* Follows the line through a chunk's octree from a cell inside it, and notes a nearer hit. */
void vx_walk_chunk(vx_cast *cast, const vx_chunk *chunk, vx_cursor from, vx_search *search);

/*
 * Follows the line through the branches under `node` to the first leaf whose bounds it enters after
 * `entry`, and moves `entry` there. NULL if there is none within reach, or the cast failed.
 */
const vx_node *vx_walk_branches(vx_cast *cast, const vx_node *node, const vx_search *search,
                                vx_crossing *entry);

#endif
