#include "collision/search.h"

#include "internal/assert.h"
#include "octree/mask.h"
#include "voxeld/query.h"
#include "world/world.h"

/*
 * A node's children are visited in the order in which the box touches their bounds, and only while
 * that is before the best contact so far. Empty space has no nodes and a solid node is one test, so
 * the cost follows the surface that the box passes close to, not its volume or the move's length.
 *
 * A search for the nearest cell is the same descent, with a rank by distance in place of a moment.
 */

enum {
    CHUNK_STEPS = 32,     /* whether or not it has to be loaded, so that the count never varies */
    VALUES_PER_STEP = 16, /* compared with one from the list to ignore */
    OFFSET_BITS = 13,     /* for a cell's place on one axis of a box's face */
};

typedef struct descent {
    const vx_collider *collider;
    const vx_motion *motion; /* if this and `target` are NULL, any cell in reach will do */
    const vx_point *target;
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
    if (steps > *job->collider->steps_left)
        return vx_fail(job->collider->error, VX_TOO_LARGE, "too_much_work",
                       "the box passes too many voxels; use a smaller one or a shorter move");
    *job->collider->steps_left -= steps;
    return true;
}

static bool is_solid(const descent *job, uint32_t value) {
    return value && !vx_values_contain(job->collider->ignore, value);
}

static vx_point nearest_cell(vx_box cells, vx_point target) {
    for (int axis = 0; axis < 3; axis++) {
        if (target.v[axis] < cells.min.v[axis])
            target.v[axis] = cells.min.v[axis];
        if (target.v[axis] > cells.max.v[axis])
            target.v[axis] = cells.max.v[axis];
    }
    return target;
}

/* Sorts cells by their squared distance from the target, and then by x, y and z. */
static uint64_t rank_of(const descent *job, vx_point cell) {
    uint64_t squared = 0, offsets = 0;
    for (int axis = 0; axis < 3; axis++) {
        int64_t apart = (int64_t)cell.v[axis] - job->target->v[axis];
        squared += (uint64_t)(apart * apart);
        offsets = offsets << OFFSET_BITS | (uint64_t)(cell.v[axis] - job->reach.min.v[axis]);
    }
    return squared << 3 * OFFSET_BITS | offsets;
}

static vx_point ranked_cell(const descent *job, uint64_t rank) {
    vx_point cell = job->reach.min;
    for (int axis = 2; axis >= 0; axis--, rank >>= OFFSET_BITS)
        cell.v[axis] += (int32_t)(rank & ((1U << OFFSET_BITS) - 1));
    return cell;
}

static vx_contact contact_with(const descent *job, vx_box cells) {
    if (!vx_box_overlaps(job->reach, cells))
        return (vx_contact){VX_NEVER, 0};
    if (job->motion)
        return vx_motion_contact(job->motion, cells);
    if (!job->target)
        return (vx_contact){VX_FROM_THE_START, 0};
    vx_point nearest = nearest_cell(vx_box_intersection(job->reach, cells), *job->target);
    return (vx_contact){rank_of(job, nearest), 0};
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
    if (job->collider->ignore.count == 0 || !*cells)
        return true;
    vx_group groups[VX_FANOUT];
    unsigned count = vx_subtree_groups(block, brick, groups);
    for (unsigned i = 0; i < count; i++)
        if (!is_solid(job, groups[i].value))
            *cells &= ~groups[i].cells;
    return spend(job, count * (1 + job->collider->ignore.count / VALUES_PER_STEP));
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
        return spend(job, job->collider->ignore.count / VALUES_PER_STEP);
    }
    queue order = {0};
    uint64_t bricks = block.block->present & children_in_reach(job, cube, VX_BRICK_SHIFT);
    for (uint64_t rest = bricks; rest; rest &= rest - 1)
        enqueue(job, &order, vx_lowest(rest),
                child_cube(cube.min, vx_lowest(rest), VX_BRICK_SHIFT));
    bool ok = spend(job, vx_popcount(bricks));
    for (unsigned at = 0; ok && is_worth_a_visit(job, &order, at); at++) {
        unsigned brick = order.entries[at].child;
        ok = visit_brick(job, block, brick, child_cube(cube.min, brick, VX_BRICK_SHIFT),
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
    uint64_t blocks = chunk->present & children_in_reach(job, cube, VX_BLOCK_SHIFT);
    for (uint64_t rest = blocks; rest; rest &= rest - 1) {
        unsigned child = vx_lowest(rest);
        enqueue(job, &order, child,
                block_bounds(vx_chunk_subtree(chunk, child).block,
                             child_cube(cube.min, child, VX_BLOCK_SHIFT)));
    }
    bool ok = spend(job, vx_popcount(blocks));
    for (unsigned at = 0; ok && is_worth_a_visit(job, &order, at); at++) {
        unsigned child = order.entries[at].child;
        ok = visit_block(job, vx_chunk_subtree(chunk, child),
                         child_cube(cube.min, child, VX_BLOCK_SHIFT), order.entries[at].contact);
    }
    return ok;
}

static bool visit_leaf(descent *job, const vx_node *node, vx_contact contact) {
    const vx_collider *collider = job->collider;
    vx_chunk *chunk = NULL;
    bool ok = spend(job, CHUNK_STEPS) &&
              vx_leaf_load(collider->world, (const vx_leaf *)node, collider->wait, &chunk,
                           collider->error) &&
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

static bool descend(descent *job) {
    const vx_node *root = job->collider->world->root;
    job->best = (vx_contact){VX_NEVER, 0};
    vx_contact contact = contact_with(job, root ? root->bounds : vx_box_none());
    return !root || !improves(job, contact) || visit_node(job, root, contact);
}

bool vx_search_overlap(const vx_collider *collider, vx_box cells, bool *found) {
    descent job = {collider, .reach = cells};
    bool ok = descend(&job);
    *found = job.best.moment != VX_NEVER;
    return ok;
}

bool vx_search_contact(const vx_collider *collider, const vx_motion *motion, vx_contact *contact) {
    descent job = {collider, .motion = motion, .reach = vx_motion_reach(motion)};
    bool ok = descend(&job);
    *contact = job.best;
    return ok;
}

bool vx_search_nearest(const vx_collider *collider, vx_box cells, vx_point target,
                       vx_voxel *nearest) {
    descent job = {collider, .target = &target, .reach = cells};
    nearest->cell = nearest_cell(cells, target);
    if (!vx_world_get(collider->world, nearest->cell, collider->wait, &nearest->value,
                      collider->error))
        return false;
    if (is_solid(&job, nearest->value))
        return true;
    target = nearest->cell;
    if (!descend(&job))
        return false;
    VX_ASSERT(job.best.moment != VX_NEVER);
    nearest->cell = ranked_cell(&job, job.best.moment);
    return vx_world_get(collider->world, nearest->cell, collider->wait, &nearest->value,
                        collider->error);
}
