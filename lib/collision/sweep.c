/* Sweeping a box through a world, to the first solid cell that it touches. */
#include <math.h>

#include "collision/motion.h"
#include "octree/mask.h"
#include "world/world.h"

/* What the searches of one sweep share. All of it is borrowed. */
typedef struct vx_search {
    const vx_world *world;
    vx_values ignore;
    vx_wait wait;
    uint64_t *steps_left;
    vx_error *error;
} vx_search;

/*
 * A node's children are visited in the order in which the box touches their bounds, and only while
 * that is before the best contact so far. Empty space has no nodes and a solid node is one test, so
 * the cost follows the surface that the box passes close to, not its volume or the move's length.
 */

enum {
    BLOCK_SHIFT = 4,
    BRICK_SHIFT = 2,
    CHUNK_STEPS = 32,     /* whether or not it has to be loaded, so that the count never varies */
    VALUES_PER_STEP = 16, /* compared with one from the list to ignore */
};

typedef struct descent {
    const vx_search *search;
    const vx_motion *motion; /* NULL if any cell in reach will do */
    vx_box reach;
    vx_contact best;
} descent;

/* A node's children that the box touches, the earliest first. */
typedef struct queue {
    unsigned count;
    struct {
        vx_contact contact;
        unsigned child;
    } entries[VX_FANOUT];
} queue;

static bool spend(const descent *job, uint64_t steps) {
    if (steps > *job->search->steps_left)
        return vx_fail(job->search->error, VX_TOO_LARGE, "too_much_work",
                       "the box passes too many voxels; use a smaller one or a shorter move");
    *job->search->steps_left -= steps;
    return true;
}

static bool is_solid(const descent *job, uint32_t value) {
    return value && !vx_values_contain(job->search->ignore, value);
}

static vx_contact contact_with(const descent *job, vx_box cells) {
    if (!vx_box_overlaps(job->reach, cells))
        return (vx_contact){VX_NEVER, 0};
    return job->motion ? vx_motion_contact(job->motion, cells) : (vx_contact){VX_FROM_THE_START, 0};
}

static bool improves(const descent *job, vx_contact contact) {
    return contact.moment < job->best.moment;
}

static void enqueue(const descent *job, queue *order, unsigned child, vx_box bounds) {
    vx_contact contact = contact_with(job, bounds);
    if (!improves(job, contact))
        return;
    unsigned at = order->count++;
    for (; at > 0 && order->entries[at - 1].contact.moment > contact.moment; at--)
        order->entries[at] = order->entries[at - 1];
    order->entries[at].contact = contact;
    order->entries[at].child = child;
}

static bool is_worth_a_visit(const descent *job, const queue *order, unsigned at) {
    return at < order->count && improves(job, order->entries[at].contact);
}

/* The cube of a child, 2^shift wide, of the node whose lowest cell is `corner`. */
static vx_box child_cube(vx_point corner, unsigned child, unsigned shift) {
    vx_box cube;
    for (int axis = 0; axis < 3; axis++) {
        cube.min.v[axis] = corner.v[axis] + (int32_t)(vx_child_digit(child, axis) << shift);
        cube.max.v[axis] = cube.min.v[axis] + ((1 << shift) - 1);
    }
    return cube;
}

/* The children, 2^shift wide, of a node that is in reach, that are in reach too. */
static uint64_t children_in_reach(const descent *job, vx_box cube, unsigned shift) {
    vx_box part = vx_box_intersection(job->reach, cube);
    unsigned min[3], max[3];
    for (int axis = 0; axis < 3; axis++) {
        min[axis] = (unsigned)(part.min.v[axis] - cube.min.v[axis]) >> shift;
        max[axis] = (unsigned)(part.max.v[axis] - cube.min.v[axis]) >> shift;
    }
    return vx_children_between(min, max);
}

/* Takes the cells whose values are ignored out of a brick's `cells`. */
static bool drop_ignored(const descent *job, vx_subtree block, unsigned brick, uint64_t *cells) {
    if (job->search->ignore.count == 0 || !*cells)
        return true;
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups(block, brick, groups);
    for (unsigned i = 0; i < count; i++)
        if (!is_solid(job, groups[i].value))
            *cells &= ~groups[i].cells;
    return spend(job, count * (1 + job->search->ignore.count / VALUES_PER_STEP));
}

static bool visit_brick(descent *job, vx_subtree block, unsigned brick, vx_box cube,
                        vx_contact contact) {
    uint64_t in_reach = children_in_reach(job, cube, 0);
    uint64_t cells = vx_subtree_occupancy(block, brick) & in_reach;
    if (!drop_ignored(job, block, brick, &cells))
        return false;
    if (cells == in_reach) {
        job->best = contact;
        return true;
    }
    for (uint64_t rest = cells; rest; rest &= rest - 1) {
        vx_contact touch = contact_with(job, child_cube(cube.min, vx_lowest(rest), 0));
        if (improves(job, touch))
            job->best = touch;
    }
    return spend(job, 1 + vx_popcount(cells));
}

static bool visit_block(descent *job, vx_subtree block, vx_box cube, vx_contact contact) {
    if (!block.block) {
        if (is_solid(job, block.value))
            job->best = contact;
        return spend(job, job->search->ignore.count / VALUES_PER_STEP);
    }
    queue order = {0};
    uint64_t bricks = block.block->present & children_in_reach(job, cube, BRICK_SHIFT);
    for (uint64_t rest = bricks; rest; rest &= rest - 1)
        enqueue(job, &order, vx_lowest(rest), child_cube(cube.min, vx_lowest(rest), BRICK_SHIFT));
    bool ok = spend(job, vx_popcount(bricks));
    for (unsigned at = 0; ok && is_worth_a_visit(job, &order, at); at++) {
        unsigned brick = order.entries[at].child;
        ok = visit_brick(job, block, brick, child_cube(cube.min, brick, BRICK_SHIFT),
                         order.entries[at].contact);
    }
    return ok;
}

static vx_box block_bounds(const vx_block *block, vx_box cube) {
    for (int axis = 0; block && axis < 3; axis++) {
        cube.max.v[axis] = cube.min.v[axis] + block->max[axis];
        cube.min.v[axis] += block->min[axis];
    }
    return cube;
}

static bool visit_chunk(descent *job, const vx_chunk *chunk, vx_box cube, vx_contact contact) {
    if (chunk->solid)
        return visit_block(job, (vx_subtree){.value = chunk->solid}, cube, contact);
    queue order = {0};
    uint64_t blocks = chunk->present & children_in_reach(job, cube, BLOCK_SHIFT);
    for (uint64_t rest = blocks; rest; rest &= rest - 1) {
        unsigned child = vx_lowest(rest);
        enqueue(job, &order, child,
                block_bounds(vx_chunk_subtree(chunk, child).block,
                             child_cube(cube.min, child, BLOCK_SHIFT)));
    }
    bool ok = spend(job, vx_popcount(blocks));
    for (unsigned at = 0; ok && is_worth_a_visit(job, &order, at); at++) {
        unsigned child = order.entries[at].child;
        ok = visit_block(job, vx_chunk_subtree(chunk, child),
                         child_cube(cube.min, child, BLOCK_SHIFT), order.entries[at].contact);
    }
    return ok;
}

static bool visit_leaf(descent *job, const vx_node *node, vx_contact contact) {
    const vx_search *search = job->search;
    vx_chunk *chunk = NULL;
    bool ok =
        spend(job, CHUNK_STEPS) &&
        vx_leaf_load(search->world, (const vx_leaf *)node, search->wait, &chunk, search->error) &&
        visit_chunk(job, chunk, vx_chunk_box(vx_node_place(node)), contact);
    vx_chunk_release(chunk);
    return ok;
}

/* Recurses at most VX_TREE_LEVELS deep. An emptied chunk has no bounds, and so is never reached. */
static bool visit_node(descent *job, const vx_node *node, vx_contact contact) {
    if (node->level == 0)
        return visit_leaf(job, node, contact);
    const vx_branch *branch = (const vx_branch *)node;
    unsigned children = vx_popcount(branch->present);
    queue order = {0};
    for (unsigned rank = 0; rank < children; rank++)
        enqueue(job, &order, rank, branch->children[rank]->bounds);
    bool ok = spend(job, children);
    for (unsigned at = 0; ok && is_worth_a_visit(job, &order, at); at++)
        ok = visit_node(job, branch->children[order.entries[at].child], order.entries[at].contact);
    return ok;
}

static bool descend(const vx_search *search, const vx_motion *motion, vx_box reach,
                    vx_contact *best) {
    descent job = {search, motion, reach, {VX_NEVER, 0}};
    const vx_node *root = search->world->root;
    vx_contact contact = contact_with(&job, root ? root->bounds : vx_box_none());
    bool ok = !root || !improves(&job, contact) || visit_node(&job, root, contact);
    *best = job.best;
    return ok;
}

/* Whether any of the cells is solid. */
static bool search_overlap(const vx_search *search, vx_box cells, bool *found) {
    vx_contact contact;
    bool ok = descend(search, NULL, cells, &contact);
    *found = contact.moment != VX_NEVER;
    return ok;
}

/* The first solid cell that the box touches and did not start in; VX_NEVER if there is none. */
static bool search_contact(const vx_search *search, const vx_motion *motion, vx_contact *contact) {
    return descend(search, motion, vx_motion_reach(motion), contact);
}

/* A sweep is a search of where the box starts, and then one for each axis that a contact stops. */

bool vx_sweep_check(const vx_sweep *sweep, vx_error *error) {
    for (int axis = 0; axis < 3; axis++) {
        char name = "xyz"[axis];
        double side = sweep->max[axis] - sweep->min[axis];
        if (!isfinite(sweep->move[axis]))
            return vx_fail(error, VX_INVALID, "bad_sweep", "move: %c is not finite", name);
        if (!(fabs(sweep->min[axis]) <= VX_SWEEP_MAX_COORDINATE &&
              fabs(sweep->max[axis]) <= VX_SWEEP_MAX_COORDINATE))
            return vx_fail(error, VX_INVALID, "bad_sweep", "the box's %c is not within %g of 0",
                           name, VX_SWEEP_MAX_COORDINATE);
        if (side < 0 || side > VX_SWEEP_MAX_SIDE)
            return vx_fail(error, VX_INVALID, "bad_sweep",
                           "the box measures %.10g along %c, not 0 to %d", side, name,
                           VX_SWEEP_MAX_SIDE);
    }
    return true;
}

/* A box that is flat in a grid plane takes a free side of it, and is inside only if none is. */
static bool place(const vx_search *search, const vx_sweep *sweep, vx_motion *motion, bool *inside) {
    unsigned flat = vx_motion_begin(motion, sweep);
    *inside = true;
    for (unsigned swapped = 0; *inside && swapped <= flat; swapped++) {
        if (swapped & ~flat)
            continue;
        vx_motion sided = *motion;
        vx_motion_take_sides(&sided, flat, swapped);
        if (!search_overlap(search, vx_motion_start(&sided), inside))
            return false;
        if (!*inside)
            *motion = sided;
    }
    return true;
}

static bool travel(const vx_search *search, const vx_sweep *sweep, vx_motion *motion,
                   vx_sweep_result *result) {
    int moving_axes = 0;
    for (int axis = 0; axis < 3; axis++) {
        result->moved[axis] = sweep->move[axis];
        moving_axes += sweep->move[axis] != 0;
    }
    for (; moving_axes > 0; moving_axes = sweep->slide ? moving_axes - 1 : 0) {
        vx_contact contact;
        if (!search_contact(search, motion, &contact))
            return false;
        if (contact.moment == VX_NEVER)
            break;
        for (int axis = 0; !sweep->slide && axis < 3; axis++)
            result->moved[axis] *= vx_moment_time(contact.moment);
        int axis = vx_moment_axis(contact.moment);
        result->moved[axis] = vx_motion_stop(motion, contact);
        if (!result->hit)
            result->normal[axis] = sweep->move[axis] < 0 ? 1 : -1;
        result->hit = true;
    }
    for (int axis = 0; axis < 3; axis++)
        result->moved[axis] += 0.0; /* turns -0 into 0 */
    return true;
}

bool vx_world_sweep(const vx_world *world, const vx_sweep *sweep, vx_values ignore, vx_wait wait,
                    uint64_t *steps_left, vx_sweep_result *result, vx_error *error) {
    vx_search search = {world, ignore, wait, steps_left, error};
    vx_motion motion;
    *result = (vx_sweep_result){0};
    return place(&search, sweep, &motion, &result->inside) &&
           travel(&search, sweep, &motion, result);
}
