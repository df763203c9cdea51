/* A sweep is a search of where the box starts, and then one for each axis that a contact stops. */
#include <math.h>

#include "collision/path.h"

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
static bool place(const vx_collider *collider, const vx_sweep *sweep, vx_motion *motion,
                  bool *inside) {
    unsigned flat = vx_motion_begin(motion, sweep);
    *inside = true;
    for (unsigned swapped = 0; *inside && swapped <= flat; swapped++) {
        if (swapped & ~flat)
            continue;
        vx_motion sided = *motion;
        vx_motion_take_sides(&sided, flat, swapped);
        if (!vx_search_overlap(collider, vx_motion_start(&sided), inside))
            return false;
        if (!*inside)
            *motion = sided;
    }
    return true;
}

static bool travel(const vx_collider *collider, const vx_sweep *sweep, vx_path *path) {
    vx_sweep_result *result = &path->result;
    int moving_axes = 0;
    for (int axis = 0; axis < 3; axis++) {
        result->moved[axis] = sweep->move[axis];
        moving_axes += sweep->move[axis] != 0;
    }
    for (; moving_axes > 0; moving_axes = sweep->slide ? moving_axes - 1 : 0) {
        vx_contact contact;
        if (!vx_search_contact(collider, &path->motion, &contact))
            return false;
        if (contact.moment == VX_NEVER)
            break;
        for (int axis = 0; !sweep->slide && axis < 3; axis++)
            result->moved[axis] *= vx_moment_time(contact.moment);
        int axis = vx_moment_axis(contact.moment);
        result->moved[axis] = vx_motion_stop(&path->motion, contact);
        if (!result->hit) {
            result->normal[axis] = sweep->move[axis] < 0 ? 1 : -1;
            path->first = contact;
        }
        result->hit = true;
    }
    for (int axis = 0; axis < 3; axis++)
        result->moved[axis] += 0.0; /* turns -0 into 0 */
    return true;
}

bool vx_path_trace(const vx_collider *collider, const vx_sweep *sweep, vx_path *path) {
    path->result = (vx_sweep_result){0};
    path->first = (vx_contact){VX_NEVER, 0};
    return place(collider, sweep, &path->motion, &path->result.inside) &&
           travel(collider, sweep, path);
}

bool vx_path_is_blocked(const vx_collider *collider, const vx_sweep *sweep, bool *blocked) {
    vx_motion motion;
    vx_contact contact;
    bool inside;
    /* Only a flat box needs a search to be placed. */
    if ((vx_motion_begin(&motion, sweep) && !place(collider, sweep, &motion, &inside)) ||
        !vx_search_contact(collider, &motion, &contact))
        return false;
    *blocked = contact.moment != VX_NEVER;
    return true;
}

bool vx_world_sweep(const vx_world *world, const vx_sweep *sweep, vx_values ignore, vx_wait wait,
                    uint64_t *steps_left, vx_sweep_result *result, vx_error *error) {
    vx_collider collider = {world, ignore, wait, steps_left, error};
    vx_path path;
    bool ok = vx_path_trace(&collider, sweep, &path);
    *result = path.result;
    return ok;
}
