#include "internal/reach.h"

#include <math.h>

/* Far more than the rounding of any sum here, as a part of its terms. */
static const double SLACK = 1e-9;

typedef struct bounds {
    double min[3], max[3];
} bounds;

static void include(bounds *self, int axis, double start, double shift) {
    double margin = fabs(start) * SLACK;
    double low = start - margin + (shift < 0 ? shift * (1 + SLACK) : 0);
    double high = start + margin + (shift > 0 ? shift * (1 + SLACK) : 0);
    self->min[axis] = low < self->min[axis] ? low : self->min[axis];
    self->max[axis] = high > self->max[axis] ? high : self->max[axis];
}

static bounds bounds_none(void) {
    return (bounds){{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
}

static int32_t clamped_cell(double coordinate) {
    return (int32_t)fmin(fmax(floor(coordinate), INT32_MIN), INT32_MAX);
}

/* With one more cell on each side, for those that are only touched. */
static vx_box cells_of(const bounds *self) {
    vx_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = clamped_cell(self->min[axis] - 1);
        box.max.v[axis] = clamped_cell(self->max[axis] + 1);
    }
    return box;
}

/* A direction is at least as long as its longest component, which cannot overflow. */
vx_box vx_rays_reach(const vx_ray *rays, size_t count) {
    bounds all = bounds_none();
    for (const vx_ray *ray = rays; count > 0; ray++, count--) {
        double longest = 0;
        for (int axis = 0; axis < 3; axis++)
            longest = fabs(ray->direction[axis]) > longest ? fabs(ray->direction[axis]) : longest;
        for (int axis = 0; axis < 3; axis++) {
            double step = ray->direction[axis];
            include(&all, axis, ray->origin[axis],
                    step == 0                  ? 0
                    : isinf(ray->max_distance) ? copysign(INFINITY, step)
                                               : step / longest * ray->max_distance);
        }
    }
    return cells_of(&all);
}

vx_box vx_move_reach(const vx_move *move) {
    bounds all = bounds_none();
    for (int axis = 0; axis < 3; axis++) {
        include(&all, axis, move->sweep.min[axis], move->sweep.move[axis]);
        include(&all, axis, move->sweep.max[axis], move->sweep.move[axis]);
    }
    all.max[move->up] += move->step;
    return cells_of(&all);
}
