#include "ray/cast.h"

#include "voxeld/memory.h"

enum {
    /* What a cast that may not wait gets: about 100 microseconds. */
    NO_WAIT_STEPS = 2048,
    FETCH_STEPS = 4,

    /* Building a tree costs about as much as it saves over this many rays for each chunk. */
    RAYS_PER_CHUNK_TREE = 1024,
    RAYS_PER_WORLD_TREE = 8,
};

static atomic_bool avx2_forbidden;
static _Atomic uint64_t rays_cast, tree_visits, walk_visits;

static bool use_avx2(void) {
#ifdef __x86_64__
    return !atomic_load_explicit(&avx2_forbidden, memory_order_relaxed) &&
           __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
#else
    return false;
#endif
}

const char *vx_ray_path(void) {
    return use_avx2() ? "avx2" : "portable";
}

void vx_ray_allow_avx2(bool allow) {
    atomic_store(&avx2_forbidden, !allow);
}

vx_ray_stats vx_ray_statistics(void) {
    return (vx_ray_stats){.rays = atomic_load(&rays_cast),
                          .tree_visits = atomic_load(&tree_visits),
                          .walk_visits = atomic_load(&walk_visits),
                          .trees_built = vx_chunk_trees_built()};
}

bool vx_cast_give_up(vx_cast *cast) {
    cast->failed = true;
    return vx_fail(cast->error, VX_WOULD_BLOCK, "would_block", "these rays need slow work");
}

static void let_go(vx_cast *cast, unsigned entry) {
    vx_held_chunk *held = &cast->held[entry];
    vx_view_release(held->view);
    vx_chunk_release(held->chunk);
    cast->held_bytes -= held->size_bytes;
    cast->holding[entry / 64] &= ~vx_bit(entry % 64);
}

static void let_go_before(vx_cast *cast, uint64_t round) {
    for (unsigned word = 0; word < VX_COUNT(cast->holding); word++) {
        for (uint64_t bits = cast->holding[word]; bits; bits &= bits - 1) {
            unsigned entry = 64 * word + vx_lowest(bits);
            if (cast->held[entry].round < round)
                let_go(cast, entry);
        }
    }
}

/* Eviction cannot free what a cast holds. There is always room for a round's first chunk. */
static bool make_room(vx_cast *cast) {
    if (cast->held_bytes > cast->allowance_bytes)
        let_go_before(cast, cast->round);
    return cast->held_bytes <= cast->allowance_bytes;
}

static void weigh(vx_cast *cast, vx_held_chunk *held) {
    cast->held_bytes -= held->size_bytes;
    held->size_bytes =
        held->chunk->memory_bytes + (held->nodes ? (uint32_t)held->view->tree->size_bytes : 0);
    cast->held_bytes += held->size_bytes;
}

static void take_view(vx_cast *cast, vx_held_chunk *held) {
    vx_view_release(held->view);
    held->view = vx_view_acquire(&held->chunk->index);
    held->nodes = vx_view_nodes(held->view);
    held->added_nodes = held->nodes ? vx_view_added_nodes(held->view) : 0;
    cast->patched |= held->added_nodes != 0;
    weigh(cast, held);
}

static bool build_tree(vx_cast *cast, vx_held_chunk *held) {
    if (cast->wait == VX_NO_WAIT)
        return vx_cast_give_up(cast);
    cast->failed |= !vx_chunk_refresh(held->chunk, cast->error);
    take_view(cast, held);
    return !cast->failed;
}

vx_held_chunk *vx_cast_fetch(vx_cast *cast, vx_point corner, unsigned entry) {
    vx_held_chunk *held = &cast->held[entry];
    if (cast->holding[entry / 64] & vx_bit(entry % 64)) {
        if (held->round == cast->round)
            return NULL;
        let_go(cast, entry);
    }
    if (!make_room(cast))
        return NULL;
    cast->steps_left -= FETCH_STEPS;
    cast->holding[entry / 64] |= vx_bit(entry % 64);
    *held = (vx_held_chunk){.corner = corner,
                            .real_corner = {corner.v[0], corner.v[1], corner.v[2]},
                            .round = cast->round};
    const vx_leaf *leaf = vx_world_find_leaf(cast->world, vx_chunk_of(corner));
    vx_chunk *chunk = NULL;
    if (leaf && !vx_leaf_load(cast->world, leaf, cast->wait, &chunk, cast->error)) {
        cast->failed = true;
        return NULL;
    }
    held->chunk = chunk;
    if (!chunk)
        return held;
    weigh(cast, held);
    if (!vx_chunk_needs_tree(chunk))
        return held;
    take_view(cast, held);
    bool can_do_without = !cast->rebuilds && (held->nodes || chunk->index.edited);
    /* A tree that is evicted with its chunk after a few rays would not repay building it. */
    if (can_do_without || !vx_view_is_due(held->view) || vx_memory_is_tight())
        return held;
    return build_tree(cast, held) ? held : NULL;
}

void vx_cast_without_tree(vx_cast *cast, vx_held_chunk *held, vx_search *search) {
    const vx_chunk *chunk = held->chunk;
    if (!chunk)
        return;
    bool is_cuboid = vx_chunk_is_cuboid(chunk);
    cast->tree_visits += is_cuboid;
    cast->walk_visits += !is_cuboid;
    vx_box bounds = vx_chunk_bounds(chunk, vx_chunk_of(held->corner));
    vx_crossing entry;
    if (vx_line_enter(&search->line, &bounds, &entry) &&
        vx_crossing_before(entry, search->nearest.entry))
        vx_walk_chunk(cast, chunk, vx_line_cursor(&search->line, entry), search);
    if (++held->walks % RAYS_PER_CHUNK_TREE == 0 && vx_chunk_needs_tree(chunk))
        build_tree(cast, held);
}

/* Leaves `held` as it is, which keeps the cost of a single ray low. */
static void begin(vx_cast *cast, const vx_world *world, vx_values ignore, vx_wait wait) {
    cast->world = world;
    cast->ignore = ignore;
    cast->wait = wait;
    cast->view = vx_view_acquire(&world->index);
    cast->nodes = vx_view_nodes(cast->view);
    cast->steps_left =
        wait == VX_WAIT ? INT64_MAX : NO_WAIT_STEPS / (1 + (int64_t)ignore.count / 32);
    cast->tree_visits = cast->walk_visits = 0;
    cast->round = 0;
    cast->held_bytes = 0;
    cast->allowance_bytes = vx_cast_allowance_bytes();
    cast->patched = false;
    cast->failed = false;
    memset(cast->holding, 0, sizeof cast->holding);
}

static void add_to(_Atomic uint64_t *total, uint64_t count) {
    if (count)
        atomic_fetch_add_explicit(total, count, memory_order_relaxed);
}

void vx_count_ray(void) {
    add_to(&rays_cast, 1);
}

static void end(vx_cast *cast, size_t rays) {
    let_go_before(cast, UINT64_MAX);
    vx_view_release(cast->view);
    if (cast->failed)
        return;
    add_to(&rays_cast, rays);
    add_to(&tree_visits, cast->tree_visits);
    add_to(&walk_visits, cast->walk_visits);
}

bool vx_world_cast(const vx_world *world, const vx_ray *rays, size_t count, vx_values ignore,
                   vx_wait wait, vx_hit *hits, vx_error *error) {
    if (!world->root || world->root->chunks == 0) {
        for (size_t i = 0; i < count; i++)
            hits[i] = (vx_hit){0};
        add_to(&rays_cast, count);
        return true;
    }
    uint64_t rays_per_chunk = wait == VX_WAIT ? count / world->root->chunks : 0;
    if (rays_per_chunk >= RAYS_PER_WORLD_TREE &&
        !vx_world_refresh(&world->index, world->root, error))
        return false;
    vx_cast cast;
    cast.error = error;
    cast.rebuilds = rays_per_chunk >= RAYS_PER_CHUNK_TREE;
    begin(&cast, world, ignore, wait);
    void (*cast_rays)(vx_cast *, const vx_ray *, size_t, vx_hit *) = vx_cast_portable;
#ifdef __x86_64__
    if (use_avx2())
        cast_rays = vx_cast_avx2;
#endif
    if (count <= (uint64_t)cast.steps_left || vx_cast_give_up(&cast))
        cast_rays(&cast, rays, count, hits);
    end(&cast, count);
    return !cast.failed;
}
