/*
 * Moves: a sweep, a second way over a step, and what the box touches and stands on.
 *
 *                 across
 *            +-------------+
 *         up |             | down
 *     start -+--> stopped  v
 *     ================|#########
 *
 * Each leg is a sweep, so a step goes through nothing that a sweep would not. A move costs at most
 * five sweeps and four single searches.
 */
#include <math.h>
#include <string.h>

#include "collision/path.h"

/* Two ways to one wall may differ by this much, by rounding alone. */
static const double ROUNDING = VX_SWEEP_SKIN / 2;

bool vx_move_check(const vx_move *move, vx_error *error) {
    if (move->up < 0 || move->up > 2)
        return vx_fail(error, VX_INVALID, "bad_sweep", "up must be x, y or z");
    if (!(move->step >= 0 && move->step <= VX_SWEEP_MAX_SIDE))
        return vx_fail(error, VX_INVALID, "bad_sweep", "step is %.10g, not 0 to %d", move->step,
                       VX_SWEEP_MAX_SIDE);
    if (move->step > 0 && !move->sweep.slide)
        return vx_fail(error, VX_INVALID, "bad_sweep", "step needs slide to be true");
    return vx_sweep_check(&move->sweep, error);
}

/* The box at rest, `offset` from where it starts. */
static vx_sweep shifted(const vx_sweep *sweep, const double offset[3]) {
    vx_sweep box = {.slide = true};
    for (int axis = 0; axis < 3; axis++) {
        box.min[axis] = sweep->min[axis] + offset[axis];
        box.max[axis] = sweep->max[axis] + offset[axis];
    }
    return box;
}

/* ---- The ground ---- */

static bool is_grounded(const vx_collider *collider, const vx_move *move, const double offset[3],
                        bool *grounded) {
    vx_sweep probe = shifted(&move->sweep, offset);
    *grounded = false;
    for (int axis = 0; axis < 3; axis++)
        if (fabs(probe.min[axis]) > VX_SWEEP_MAX_COORDINATE)
            return true;
    probe.move[move->up] = -vx_skin_at(probe.min[move->up]);
    return vx_path_is_blocked(collider, &probe, grounded);
}

/*
 * A step can end with the box over its ledge by less than the skin, which a sweep takes for no
 * overlap. So ground that is this close ahead counts too, and the next move carries on over it.
 */
static bool starts_on_ground(const vx_collider *collider, const vx_move *move, bool *grounded) {
    const double in_place[3] = {0};
    if (!is_grounded(collider, move, in_place, grounded))
        return false;
    if (*grounded)
        return true;
    vx_sweep nudge = move->sweep;
    for (int axis = 0; axis < 3; axis++) {
        double skin = vx_skin_at(fmax(fabs(nudge.min[axis]), fabs(nudge.max[axis])));
        bool sideways = axis != move->up && nudge.move[axis] != 0;
        nudge.move[axis] = sideways ? copysign(2 * skin, nudge.move[axis]) : 0;
    }
    vx_path path;
    return vx_path_trace(collider, &nudge, &path) &&
           is_grounded(collider, move, path.result.moved, grounded);
}

/* ---- Steps ---- */

/* A way from the start of the move. */
typedef struct way {
    double moved[3];
    bool set_down; /* it ends on top of a step */
} way;

static bool is_stopped_sideways(const vx_move *move, const vx_path *direct) {
    bool stopped = false;
    for (int axis = 0; axis < 3; axis++)
        stopped |= axis != move->up && direct->result.moved[axis] != move->sweep.move[axis];
    return stopped;
}

/*
 * Goes up or down from where the box is at a moment of `before`. It keeps to every layer that it is
 * in, however slightly: it would otherwise end sunk into a wall by up to the skin, and the caller's
 * rounding could then put it inside.
 */
static bool go_vertically(const vx_collider *collider, const vx_move *move, const vx_path *before,
                          vx_moment moment, double height, way *over, vx_sweep_result *result) {
    vx_sweep leg = shifted(&move->sweep, over->moved);
    for (int axis = 0; axis < 3; axis++)
        if (axis != move->up)
            vx_motion_footprint(&before->motion, moment, axis, &leg);
    leg.move[move->up] = height;
    vx_path path;
    if (!vx_path_trace(collider, &leg, &path))
        return false;
    *result = path.result;
    over->moved[move->up] += result->moved[move->up];
    return true;
}

/* Goes the rest of the move sideways. */
static bool go_across(const vx_collider *collider, const vx_move *move, way *over, vx_path *path) {
    vx_sweep leg = shifted(&move->sweep, over->moved);
    for (int axis = 0; axis < 3; axis++)
        if (axis != move->up)
            leg.move[axis] = move->sweep.move[axis] - over->moved[axis];
    if (!vx_path_trace(collider, &leg, path))
        return false;
    for (int axis = 0; axis < 3; axis++) {
        double gone = path->result.moved[axis];
        if (axis != move->up)
            over->moved[axis] =
                gone == leg.move[axis] ? move->sweep.move[axis] : over->moved[axis] + gone;
    }
    return true;
}

/* Compares squared distances axis by axis, so that a long axis cannot swamp a short one. */
static bool is_farther(const double moved[3], const double than[3], int up) {
    double gain = 0;
    for (int axis = 0; axis < 3; axis++) {
        double a = fabs(moved[axis]), b = fabs(than[axis]);
        if (axis != up && fabs(a - b) > ROUNDING)
            gain += (a - b) * (a / 2 + b / 2);
    }
    return gain > 0;
}

/* Tries the way over a step from a moment of the direct way, and makes it `best` if it is. */
static bool climb(const vx_collider *collider, const vx_move *move, const vx_path *direct,
                  vx_moment from, way *best) {
    way over = {0};
    for (int axis = 0; axis < 3; axis++)
        over.moved[axis] = direct->motion.tracks[axis].stopped <= from
                               ? direct->result.moved[axis]
                               : move->sweep.move[axis] * vx_moment_time(from);
    /* Ledges are whole cells high. Rising further could only strike a lintel. */
    double bottom = move->sweep.min[move->up] + over.moved[move->up];
    double height = rint(bottom) + floor(move->step) - bottom;
    vx_sweep_result rise, drop;
    vx_path across;
    if (!go_vertically(collider, move, direct, from, height, &over, &rise) ||
        !go_across(collider, move, &over, &across))
        return false;
    if (!is_farther(over.moved, best->moved, move->up))
        return true;
    if (!go_vertically(collider, move, &across, VX_AT_THE_END, -rise.moved[move->up], &over, &drop))
        return false;
    over.set_down = drop.hit;
    *best = over;
    return true;
}

static bool try_step(const vx_collider *collider, const vx_move *move, const vx_path *direct,
                     way *best) {
    if (move->step < 1 || move->sweep.move[move->up] > 0 || !is_stopped_sideways(move, direct))
        return true;
    vx_moment landing = direct->motion.tracks[move->up].stopped;
    if (landing != VX_NEVER)
        return climb(collider, move, direct, landing, best);
    bool grounded;
    return starts_on_ground(collider, move, &grounded) &&
           (!grounded || climb(collider, move, direct, VX_FROM_THE_START, best));
}

/* ---- Details ---- */

static bool find_touched(const vx_collider *collider, const vx_sweep *sweep, const vx_path *direct,
                         vx_voxel *touched) {
    double time = vx_moment_time(direct->first.moment);
    vx_point middle;
    for (int axis = 0; axis < 3; axis++) {
        double at = (sweep->min[axis] + sweep->max[axis]) / 2 + sweep->move[axis] * time;
        /* A middle on a grid plane is in the upper cell, whichever way it was rounded. */
        middle.v[axis] = (int32_t)fmin(fmax(floor(at + ROUNDING), INT32_MIN), INT32_MAX);
    }
    return vx_search_nearest(collider, vx_motion_face(&direct->motion, direct->first), middle,
                             touched);
}

static bool find_details(const vx_collider *collider, const vx_move *move, const vx_path *direct,
                         const way *taken, vx_move_result *result) {
    vx_voxel touched = {0};
    bool grounded = taken->set_down;
    /* Far out, the skin is thicker than the first tick of a jump is high. */
    bool jumped = direct->result.moved[move->up] > 0;
    if ((direct->result.hit && !find_touched(collider, &move->sweep, direct, &touched)) ||
        (!grounded && !jumped && !is_grounded(collider, move, taken->moved, &grounded)))
        return collider->error->status == VX_TOO_LARGE;
    result->touched = touched;
    result->grounded = grounded;
    result->has_details = true;
    return true;
}

bool vx_world_move(const vx_world *world, const vx_move *move, vx_values ignore, vx_wait wait,
                   vx_move_budget *budget, vx_move_result *result, vx_error *error) {
    vx_collider collider = {world, ignore, wait, &budget->path_steps, error};
    vx_path direct;
    if (!vx_path_trace(&collider, &move->sweep, &direct))
        return false;
    way taken = {0};
    memcpy(taken.moved, direct.result.moved, sizeof taken.moved);
    if (!try_step(&collider, move, &direct, &taken))
        return false;
    *result = (vx_move_result){.sweep = direct.result};
    for (int axis = 0; axis < 3; axis++)
        result->sweep.moved[axis] = taken.moved[axis] + 0.0; /* turns -0 into 0 */
    collider.steps_left = &budget->detail_steps;
    return find_details(&collider, move, &direct, &taken, result);
}
