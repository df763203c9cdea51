#include "render/camera.h"

enum {
    /* Chunks' boxes fit a world better than its one box does, but take time to visit. */
    MAX_FRAMED_CHUNKS = 512
};

static const double MIN_FOV_DEGREES = 1, MAX_FOV_DEGREES = 170;
/* Far enough to frame all of space in the narrowest picture, and far from overflow. */
static const double MAX_REACH = 1e16;
/* The sine of the angle below which two directions count as parallel. */
static const double PARALLEL = 1e-6;
/* Where a framing camera stands, as east, up and south of its target. */
static const vector VANTAGE = {{0.58, 0.52, 0.72}};
/* How much of the picture's width or height framed bounds take. */
static const double FRAME_FILL = 0.92;

vector compass_direction(const compass *axes, vector leaning) {
    vector level = vector_step(vector_scale(axes->east, leaning.v[0]), axes->south, leaning.v[2]);
    return vector_unit(vector_step(level, axes->up, leaning.v[1]));
}

static compass compass_around(vector up) {
    vector south = vector_cross((vector){{1, 0, 0}}, up);
    if (vector_length(south) < PARALLEL)
        south = vector_cross((vector){{0, 1, 0}}, up);
    south = vector_unit(south);
    return (compass){vector_cross(up, south), up, south};
}

/* Unit vectors, and the tangents of half the angles that the picture spans. */
typedef struct lens {
    vector forward, right, down;
    double half_width, half_height;
} lens;

/* Looking straight up or down, east is to the right, as on a map. */
static lens lens_towards(vector forward, const compass *axes, const vx_shot *shot) {
    vector right = vector_cross(forward, axes->up);
    right = vector_length(right) < PARALLEL ? axes->east : vector_unit(right);
    double half_height = tan(shot->fov_degrees * M_PI / 360);
    return (lens){forward, right, vector_cross(forward, right),
                  half_height * (double)shot->width / (double)shot->height, half_height};
}

static vector corner_of(vx_box bounds, int number) {
    vector corner;
    for (int axis = 0; axis < 3; axis++)
        corner.v[axis] = number >> axis & 1 ? bounds.max.v[axis] + 1.0 : bounds.min.v[axis];
    return corner;
}

/*
 * Four planes, parallel to the sides of the picture's pyramid, pushed out from a point until the
 * world is behind them all. A framing eye lies where they meet.
 */
typedef struct frame {
    vector from;
    vector across[2]; /* right and down */
    vector forward;
    double slope[2];
    double low[2], high[2]; /* where the planes cross those two axes */
} frame;

static void frame_box(frame *self, vx_box box) {
    for (int number = 0; number < 8; number++) {
        vector corner = vector_step(corner_of(box, number), self->from, -1);
        for (int way = 0; way < 2; way++) {
            double aside = vector_dot(corner, self->across[way]);
            double widening = vector_dot(corner, self->forward) * self->slope[way];
            self->low[way] = fmin(self->low[way], aside + widening);
            self->high[way] = fmax(self->high[way], aside - widening);
        }
    }
}

static bool frame_chunk(void *context, const vx_chunk_info *info) {
    frame_box(context, info->bounds);
    return true;
}

static vx_box bounds_of(const vx_world *world) {
    vx_box bounds = vx_world_describe(world).bounds;
    return vx_box_is_empty(bounds) ? (vx_box){{{-8, -8, -8}}, {{7, 7, 7}}} : bounds;
}

/* The nearest eye that sees the whole world. A target that was not given moves to centre it. */
static vector framing_eye(const vx_world *world, const lens *view, bool has_target,
                          vector *target) {
    frame fit = {.from = *target,
                 .across = {view->right, view->down},
                 .forward = view->forward,
                 .slope = {view->half_width * FRAME_FILL, view->half_height * FRAME_FILL},
                 .low = {INFINITY, INFINITY},
                 .high = {-INFINITY, -INFINITY}};
    uint64_t chunks = vx_world_describe(world).chunks;
    if (chunks > 0 && chunks <= MAX_FRAMED_CHUNKS)
        vx_world_visit_chunks(world, &(vx_chunk_filter){.box = vx_box_all()}, frame_chunk, &fit);
    else
        frame_box(&fit, bounds_of(world));
    double distance = 1;
    for (int way = 0; way < 2; way++) {
        double shift = has_target ? 0 : (fit.low[way] + fit.high[way]) / 2;
        *target = vector_step(*target, fit.across[way], shift);
        distance =
            fmax(distance, fmax(fit.high[way] - shift, shift - fit.low[way]) / fit.slope[way]);
    }
    return vector_step(*target, view->forward, -distance);
}

static bool check_reach(const char *name, const double place[3], vx_error *error) {
    return vector_reach(vector_of(place)) <= MAX_REACH ||
           vx_fail(error, VX_INVALID, "bad_camera", "%s has a coordinate beyond %g", name,
                   MAX_REACH);
}

static bool check(const vx_shot *shot, vx_error *error) {
    if (vector_reach(vector_of(shot->up)) == 0)
        return vx_fail(error, VX_INVALID, "bad_camera", "up is 0,0,0, which is no direction");
    if (!(shot->fov_degrees >= MIN_FOV_DEGREES && shot->fov_degrees <= MAX_FOV_DEGREES))
        return vx_fail(error, VX_INVALID, "bad_camera", "fov is %g, not from %g to %g degrees",
                       shot->fov_degrees, MIN_FOV_DEGREES, MAX_FOV_DEGREES);
    return (!shot->has_eye || check_reach("eye", shot->eye, error)) &&
           (!shot->has_target || check_reach("target", shot->target, error));
}

bool camera_place(camera *self, vx_shot *shot, const vx_world *world, vx_error *error) {
    if (!check(shot, error))
        return false;
    vx_box bounds = bounds_of(world);
    self->axes = compass_around(vector_unit(vector_of(shot->up)));
    vector target = shot->has_target ? vector_of(shot->target)
                                     : vector_mix(corner_of(bounds, 0), corner_of(bounds, 7), 0.5);
    self->eye = vector_of(shot->eye);
    if (!shot->has_eye) {
        vector forward = vector_scale(compass_direction(&self->axes, VANTAGE), -1);
        lens framing = lens_towards(forward, &self->axes, shot);
        self->eye = framing_eye(world, &framing, shot->has_target, &target);
    }
    vector sight = vector_step(target, self->eye, -1);
    if (vector_reach(sight) == 0)
        return vx_fail(error, VX_INVALID, "bad_camera",
                       "eye and target%s are the same point, so there is no direction to look in",
                       shot->has_target ? "" : ", which is the world's middle unless given,");

    lens view = lens_towards(vector_unit(sight), &self->axes, shot);
    double pixel = 2 * view.half_height / (double)shot->height;
    self->right = vector_scale(view.right, pixel);
    self->down = vector_scale(view.down, pixel);
    self->corner = vector_step(vector_step(view.forward, view.right, -view.half_width), view.down,
                               -view.half_height);
    memcpy(shot->eye, self->eye.v, sizeof shot->eye);
    memcpy(shot->target, target.v, sizeof shot->target);
    shot->has_eye = shot->has_target = true;
    return true;
}
