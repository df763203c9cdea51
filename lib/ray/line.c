#include "ray/line.h"

#include <float.h>
#include <string.h>

/* The least component of a direction. Any plane's t stays finite. */
static const double CREEP = 0x1p-900;
/* Every cell is passed before this t. */
static const double LAST_T = 0x1p37;

bool vx_ray_check(const vx_ray *ray, vx_error *error) {
    bool moves = false;
    for (int axis = 0; axis < 3; axis++) {
        if (!isfinite(ray->origin[axis]))
            return vx_fail(error, VX_INVALID, "bad_ray", "origin must be finite");
        if (!isfinite(ray->direction[axis]))
            return vx_fail(error, VX_INVALID, "bad_ray", "direction must be finite");
        moves |= ray->direction[axis] != 0;
    }
    if (!moves)
        return vx_fail(error, VX_INVALID, "bad_ray", "direction must not be zero");
    if (!(ray->max_distance >= 0))
        return vx_fail(error, VX_INVALID, "bad_ray", "max_distance must be 0 or more");
    return true;
}

static double larger(double a, double b) {
    return a > b ? a : b;
}

/* Scales by a power of two, which keeps every ratio exact. */
static void scale_direction(const double given[3], double scaled[3]) {
    double longest = larger(fabs(given[0]), larger(fabs(given[1]), fabs(given[2])));
    if (longest < 0x1p-1000 || longest > 0x1p1000) {
        int exponent;
        frexp(longest, &exponent);
        for (int axis = 0; axis < 3; axis++)
            scaled[axis] = ldexp(given[axis], -exponent);
        return;
    }
    /* The same without the library calls, by writing the factor's exponent. */
    uint64_t bits;
    memcpy(&bits, &longest, sizeof bits);
    bits = (2045 - (bits >> 52)) << 52;
    double factor;
    memcpy(&factor, &bits, sizeof factor);
    for (int axis = 0; axis < 3; axis++)
        scaled[axis] = given[axis] * factor;
}

/* a * b - c * d, right to two units in the last place however much cancels (Kahan). */
static double difference_of_products(double a, double b, double c, double d) {
    double product = c * d;
    return fma(a, b, -product) + fma(-c, d, product);
}

/*
 * Moves a distant origin along the line to just outside the int32 range, where doubles tell cells
 * apart. The place depends on the ray alone. False if the line passes the range by.
 */
static bool approach(vx_line *line) {
    const double outside = 0x1p32;
    double *origin = line->origin;
    const double *direction = line->direction;
    int major = 0;
    for (int axis = 1; axis < 3; axis++)
        major = fabs(direction[axis]) > fabs(direction[major]) ? axis : major;
    double start = -copysign(outside, direction[major]);
    if (origin[major] / start <= 1)
        return false;
    for (int axis = 0; axis < 3; axis++) {
        if (axis == major || direction[axis] == 0)
            continue;
        double at_zero =
            difference_of_products(origin[axis], direction[major], origin[major], direction[axis]);
        origin[axis] = (at_zero + start * direction[axis]) / direction[major];
    }
    line->skipped = fabs(origin[major] - start) * (line->length / fabs(direction[major]));
    line->skipped = fmin(line->skipped, DBL_MAX);
    origin[major] = start;
    return true;
}

static bool is_distant(const double origin[3]) {
    return larger(fabs(origin[0]), larger(fabs(origin[1]), fabs(origin[2]))) > 0x1p34;
}

bool vx_line_of(const vx_ray *ray, vx_line *line) {
    double *direction = line->direction;
    scale_direction(ray->direction, direction);
    memcpy(line->origin, ray->origin, sizeof ray->origin);
    line->origin[3] = 0;
    direction[3] = 1;
    line->length = sqrt(direction[0] * direction[0] + direction[1] * direction[1] +
                        direction[2] * direction[2]);
    line->skipped = 0;
    if (is_distant(line->origin) && (!approach(line) || is_distant(line->origin)))
        return false;
    for (int axis = 0; axis < 3; axis++) {
        line->falls[axis] = ray->direction[axis] < 0;
        if (fabs(direction[axis]) >= CREEP)
            continue;
        direction[axis] = line->falls[axis] ? -CREEP : CREEP;
        if (ray->direction[axis] == 0)
            line->origin[axis] = floor(line->origin[axis]) + 0.5;
    }
    line->reach = LAST_T;
    if (ray->max_distance < INFINITY) {
        double reach = (ray->max_distance * (1 + 0x1p-30) - line->skipped) / line->length + 0x1p-30;
        line->reach = reach < LAST_T ? reach : LAST_T;
    }
    return line->reach > 0;
}

/* The first axis on whose grid planes the line starts, or VX_AT_START if it starts inside. */
static int starting_face(const vx_line *line) {
    for (int axis = 0; axis < 3; axis++) {
        if (line->origin[axis] == floor(line->origin[axis]))
            return axis;
    }
    return VX_AT_START;
}

void vx_line_report(const vx_line *line, const vx_ray *ray, const vx_cursor *at, uint32_t value,
                    vx_hit *hit) {
    *hit = (vx_hit){0};
    double distance = line->skipped + at->entry.t * line->length;
    /* Rounding must not lose a hit at exactly max_distance. */
    if (distance > ray->max_distance * (1 + 4 * DBL_EPSILON))
        return;
    hit->cell = at->cell;
    hit->value = value;
    hit->distance = distance < ray->max_distance ? distance : ray->max_distance + 0.0;
    int axis = at->entry.axis == VX_AT_START ? starting_face(line) : at->entry.axis;
    if (axis == VX_AT_START)
        hit->inside = 1;
    else
        hit->normal[axis] = (int8_t)(2 * line->falls[axis] - 1);
}

void vx_hit_point(const vx_ray *ray, const vx_hit *hit, double point[3]) {
    memcpy(point, ray->origin, sizeof ray->origin);
    int face = hit->normal[0] ? 0 : hit->normal[1] ? 1 : 2;
    vx_line line;
    if (!hit->normal[face] || !vx_line_of(ray, &line))
        return;
    double plane = (double)hit->cell.v[face] + (hit->normal[face] > 0);
    double t = vx_line_time(&line, face, plane);
    for (int axis = 0; axis < 3; axis++) {
        double low = hit->cell.v[axis];
        if (ray->direction[axis] != 0)
            point[axis] = fmin(fmax(line.origin[axis] + t * line.direction[axis], low), low + 1);
    }
    point[face] = plane;
}
