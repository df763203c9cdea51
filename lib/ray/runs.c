/*
 * The runs along a ray. The kd-trees know nothing of values, so this follows the line's chain of
 * cells through the octree, and crosses each subtree that is empty or of one value in one step. The
 * cost is the count of nodes beside the line.
 */
#include "ray/cast.h"

enum {
    CHUNK_STEPS = 32,     /* whether or not it has to be loaded, so that the count never varies */
    RUN_STEPS = 16,       /* for what the caller does with it */
    VALUES_PER_STEP = 16, /* compared with one from the list to ignore */
};

typedef struct run_walk {
    const vx_world *world;
    const vx_ray *ray;
    vx_values ignore;
    vx_wait wait;
    uint64_t *steps_left;
    vx_runs *runs;
    vx_error *error;

    vx_line line;
    vx_cursor at;
    vx_crossing end; /* of the line's reach or the world's bounds */
    uint32_t value;  /* of the cells behind the cursor, even if ignored */
    bool in_run;     /* the last of `runs` has no exit yet */
    bool done;
} run_walk;

static bool spend(const run_walk *walk, uint64_t steps) {
    if (steps > *walk->steps_left)
        return vx_fail(walk->error, VX_TOO_LARGE, "too_much_work",
                       "the ray passes too many voxels; use a lower max_distance or max_hits");
    *walk->steps_left -= steps;
    return true;
}

/* The cube, 2^shift wide, around a cell, on a grid that starts at INT32_MIN. */
static vx_box cube_around(vx_point cell, unsigned shift) {
    int64_t side = INT64_C(1) << shift;
    vx_box cube;
    for (int axis = 0; axis < 3; axis++) {
        int64_t low = (((int64_t)cell.v[axis] - INT32_MIN) & -side) + INT32_MIN;
        cube.min.v[axis] = (int32_t)low;
        cube.max.v[axis] = (int32_t)(low + side - 1);
    }
    return cube;
}

static vx_crossing way_out(const vx_line *line, vx_box box) {
    double t[3];
    for (int axis = 0; axis < 3; axis++)
        t[axis] =
            vx_line_time(line, axis, line->falls[axis] ? box.min.v[axis] : box.max.v[axis] + 1.0);
    return vx_crossing_first(t);
}

static void end_run(run_walk *walk, vx_crossing out) {
    if (!walk->in_run)
        return;
    double distance = walk->line.skipped + out.t * walk->line.length;
    walk->runs->items[walk->runs->count - 1].exit = fmin(distance, walk->ray->max_distance + 0.0);
    walk->in_run = false;
    walk->done = walk->runs->count == walk->runs->capacity;
}

/* Takes note of a new value at the cursor. */
static bool change_value(run_walk *walk, uint32_t value) {
    end_run(walk, walk->at.entry);
    walk->value = value;
    if (walk->done || value == 0)
        return true;
    if (!vx_values_contain(walk->ignore, value)) {
        vx_hit hit;
        vx_line_report(&walk->line, walk->ray, &walk->at, value, &hit);
        walk->in_run = hit.value != 0;
        walk->done = !walk->in_run;
        if (walk->in_run)
            walk->runs->items[walk->runs->count++].hit = hit;
    }
    return spend(walk, walk->ignore.count / VALUES_PER_STEP + (walk->in_run ? RUN_STEPS : 0));
}

/* Moves the cursor up to a crossing, over cells that all hold `value`. */
static bool cross(run_walk *walk, uint32_t value, vx_crossing out) {
    if (value != walk->value && !change_value(walk, value))
        return false;
    if (vx_crossing_before(out, walk->end)) {
        walk->at = vx_line_cursor(&walk->line, out);
    } else {
        end_run(walk, out);
        walk->done = true;
    }
    return spend(walk, 1);
}

/* Crosses the cube around the cursor. */
static bool cross_cube(run_walk *walk, uint32_t value, unsigned shift) {
    return cross(walk, value, way_out(&walk->line, cube_around(walk->at.cell, shift)));
}

/* Crosses the largest subtree at the cursor that is of one value. */
static bool cross_subtree(run_walk *walk, const vx_chunk *chunk) {
    vx_point cell = walk->at.cell;
    vx_subtree subtree = vx_chunk_subtree(chunk, vx_child_holding(cell, VX_BLOCK_SHIFT));
    if (!subtree.block)
        return cross_cube(walk, subtree.value, chunk->solid ? VX_CHUNK_BITS : VX_BLOCK_SHIFT);
    unsigned brick = vx_child_holding(cell, VX_BRICK_SHIFT);
    uint32_t value = vx_block_get(subtree.block, brick, vx_child_holding(cell, 0));
    return cross_cube(walk, value, subtree.block->mixed & vx_bit(brick) ? 0 : VX_BRICK_SHIFT);
}

static bool is_within(const run_walk *walk, const vx_node *node) {
    return !walk->done && vx_box_contains(node->bounds, walk->at.cell);
}

static bool cross_leaf(run_walk *walk, const vx_node *leaf) {
    vx_chunk *chunk = NULL;
    bool ok = spend(walk, CHUNK_STEPS) &&
              vx_leaf_load(walk->world, (const vx_leaf *)leaf, walk->wait, &chunk, walk->error);
    while (ok && is_within(walk, leaf))
        ok = cross_subtree(walk, chunk);
    vx_chunk_release(chunk);
    return ok;
}

/* Crosses a node's bounds from a cell within them. Recurses at most VX_TREE_LEVELS deep. */
static bool cross_node(run_walk *walk, const vx_node *node) {
    if (node->level == 0)
        return cross_leaf(walk, node);
    const vx_branch *branch = (const vx_branch *)node;
    unsigned shift = VX_CHUNK_BITS + 2 * (node->level - 1);
    bool ok = true;
    while (ok && is_within(walk, node)) {
        vx_point place = vx_chunk_of(walk->at.cell);
        uint32_t key[3] = {vx_key_of(place.v[0]), vx_key_of(place.v[1]), vx_key_of(place.v[2])};
        unsigned slot = vx_key_child(key, node->level);
        const vx_node *child = branch->present & vx_bit(slot)
                                   ? branch->children[vx_rank(branch->present, slot)]
                                   : NULL;
        vx_crossing in;
        if (child && is_within(walk, child))
            ok = cross_node(walk, child);
        else if (child && child->voxels && vx_line_enter(&walk->line, &child->bounds, &in) &&
                 vx_crossing_before(walk->at.entry, in))
            ok = cross(walk, 0, in);
        else
            ok = cross_cube(walk, 0, shift);
    }
    return ok;
}

/* Puts the cursor where the line enters the world's bounds. False if it never does. */
static bool begin(run_walk *walk, const vx_node *root) {
    vx_crossing in;
    if (!root || root->voxels == 0 || !vx_line_of(walk->ray, &walk->line) ||
        !vx_line_enter(&walk->line, &root->bounds, &in))
        return false;
    vx_crossing reach = {walk->line.reach, 0}, out = way_out(&walk->line, root->bounds);
    walk->end = vx_crossing_before(out, reach) ? out : reach;
    walk->at = vx_line_cursor(&walk->line, in);
    return vx_crossing_before(in, walk->end);
}

bool vx_world_cast_runs(const vx_world *world, const vx_ray *ray, vx_values ignore, vx_wait wait,
                        uint64_t *steps_left, vx_runs *runs, vx_error *error) {
    run_walk walk = {world, ray, ignore, wait, steps_left, runs, .error = error};
    runs->count = 0;
    if (runs->capacity > 0 && begin(&walk, world->root) && !cross_node(&walk, world->root))
        return false;
    vx_count_ray();
    return true;
}
