#include "move_model.h"

#include <math.h>

/* Less than any gap or overlap that the model's input can make. */
static const double HAIR = 0x1p-12;

typedef struct scene {
    const model *map;
    uint32_t ignored;
} scene;

typedef struct slide {
    double moved[3];
    double stopped[3]; /* the time, or infinity */
    int first_axis;    /* -1 if nothing was touched */
    vx_voxel touched;
} slide;

typedef struct touch {
    double time;
    int axis;
    double distance; /* squared, from the cell at the box's middle */
    vx_voxel voxel;
} touch;

/* The slab test. An axis that was stopped counts as being at its end all along. */
static bool touches(const vx_sweep *box, const slide *so_far, double since, touch *found) {
    double gone = INFINITY;
    found->time = -INFINITY;
    for (int axis = 0; axis < 3; axis++) {
        bool stopped = so_far->stopped[axis] < INFINITY;
        double cell = found->voxel.cell.v[axis] - (stopped ? so_far->moved[axis] : 0);
        double below = cell - box->max[axis], above = cell + 1 - box->min[axis];
        double speed = stopped ? 0 : box->move[axis];
        if (speed == 0 && (below >= 0 || above <= 0))
            return false;
        if (speed == 0)
            continue;
        double in = fmin(below / speed, above / speed);
        found->axis = in > found->time ? axis : found->axis;
        found->time = fmax(found->time, in);
        gone = fmin(gone, fmax(below / speed, above / speed));
    }
    if (found->time < since || found->time >= gone || found->time > 1)
        return false;
    for (int axis = 0; axis < 3; axis++) {
        double middle = (box->min[axis] + box->max[axis]) / 2 + box->move[axis] * found->time;
        if (axis != found->axis)
            found->distance += pow(found->voxel.cell.v[axis] - floor(middle), 2);
    }
    return true;
}

static bool comes_before(const touch *a, const touch *b) {
    const int32_t *p = a->voxel.cell.v, *q = b->voxel.cell.v;
    const double keys[][2] = {{a->time, b->time}, {b->axis, a->axis}, {a->distance, b->distance},
                              {p[0], q[0]},       {p[1], q[1]},       {p[2], q[2]}};
    for (size_t i = 0; i < VX_COUNT(keys); i++)
        if (keys[i][0] != keys[i][1])
            return keys[i][0] < keys[i][1];
    return false;
}

static slide slide_box(scene world, vx_sweep box) {
    slide result = {
        {box.move[0], box.move[1], box.move[2]}, {INFINITY, INFINITY, INFINITY}, .first_axis = -1};
    for (double since = 0;;) {
        touch first = {.time = INFINITY};
        for (size_t i = 0; i < world.map->count; i++) {
            touch next = {.voxel = world.map->cells[i]};
            if (next.voxel.value && next.voxel.value != world.ignored &&
                touches(&box, &result, since, &next) && comes_before(&next, &first))
                first = next;
        }
        if (first.time == INFINITY)
            return result;
        int axis = first.axis;
        double cell = first.voxel.cell.v[axis];
        result.moved[axis] = box.move[axis] > 0 ? cell - box.max[axis] : cell + 1 - box.min[axis];
        result.stopped[axis] = since = first.time;
        if (result.first_axis < 0) {
            result.first_axis = axis;
            result.touched = first.voxel;
        }
    }
}

/* Slides the box on from `offset`, and adds the way to that. */
static slide go(scene world, vx_sweep box, double offset[3], const double move[3]) {
    for (int axis = 0; axis < 3; axis++) {
        box.min[axis] += offset[axis];
        box.max[axis] += offset[axis];
        box.move[axis] = move[axis];
    }
    slide result = slide_box(world, box);
    for (int axis = 0; axis < 3; axis++)
        offset[axis] += result.moved[axis];
    return result;
}

static double go_up(scene world, const vx_move *move, double offset[3], double height) {
    double vertical[3] = {0};
    vertical[move->up] = height;
    return go(world, move->sweep, offset, vertical).moved[move->up];
}

static bool stands(scene world, const vx_move *move, const double offset[3]) {
    return go_up(world, move, (double[]){offset[0], offset[1], offset[2]}, -HAIR) == 0;
}

/* Where the box is first on the ground, or at the very edge of it. False if it never is. */
static bool find_footing(scene world, const vx_move *move, const slide *direct, double offset[3]) {
    double landing = direct->stopped[move->up], edge[3] = {0}, nudge[3] = {0};
    for (int axis = 0; axis < 3; axis++) {
        double speed = move->sweep.move[axis];
        offset[axis] = landing < INFINITY ? speed * fmin(landing, direct->stopped[axis]) : 0;
        if (axis != move->up && speed != 0)
            nudge[axis] = copysign(HAIR, speed);
    }
    go(world, move->sweep, edge, nudge);
    return landing < INFINITY || stands(world, move, offset) || stands(world, move, edge);
}

static double squared_sideways(const double moved[3], int up) {
    return pow(moved[(up + 1) % 3], 2) + pow(moved[(up + 2) % 3], 2);
}

vx_move_result model_move(const model *map, const vx_move *move, uint32_t ignored) {
    scene world = {map, ignored};
    int up = move->up;
    slide direct = slide_box(world, move->sweep);
    const double *moved = direct.moved;
    double over[3], rest[3];
    if (move->step >= 1 && move->sweep.move[up] <= 0 && find_footing(world, move, &direct, over)) {
        for (int axis = 0; axis < 3; axis++)
            rest[axis] = axis == up ? 0 : move->sweep.move[axis] - over[axis];
        double rise = go_up(world, move, over, floor(move->step));
        go(world, move->sweep, over, rest);
        go_up(world, move, over, -rise);
        if (squared_sideways(over, up) > squared_sideways(moved, up))
            moved = over;
    }
    vx_move_result result = {{{moved[0], moved[1], moved[2]}, .hit = direct.first_axis >= 0},
                             direct.touched,
                             direct.moved[up] <= 0 && stands(world, move, moved),
                             true};
    if (result.sweep.hit)
        result.sweep.normal[direct.first_axis] = move->sweep.move[direct.first_axis] > 0 ? -1 : 1;
    return result;
}
