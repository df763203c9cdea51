/* Three doubles: a place, a direction, or linear red, green and blue. */
#ifndef RENDER_VECTOR_H
#define RENDER_VECTOR_H

#include <math.h>

typedef struct vector {
    double v[3];
} vector;

static inline vector vector_of(const double v[3]) {
    return (vector){{v[0], v[1], v[2]}};
}

static inline vector vector_scale(vector a, double factor) {
    return (vector){{a.v[0] * factor, a.v[1] * factor, a.v[2] * factor}};
}

/* a + b * factor */
static inline vector vector_step(vector a, vector b, double factor) {
    return (vector){{a.v[0] + b.v[0] * factor, a.v[1] + b.v[1] * factor, a.v[2] + b.v[2] * factor}};
}

static inline vector vector_mix(vector a, vector b, double share_of_b) {
    return vector_step(vector_scale(a, 1 - share_of_b), b, share_of_b);
}

static inline vector vector_product(vector a, vector b) {
    return (vector){{a.v[0] * b.v[0], a.v[1] * b.v[1], a.v[2] * b.v[2]}};
}

static inline double vector_dot(vector a, vector b) {
    return a.v[0] * b.v[0] + a.v[1] * b.v[1] + a.v[2] * b.v[2];
}

static inline vector vector_cross(vector a, vector b) {
    return (vector){{a.v[1] * b.v[2] - a.v[2] * b.v[1], a.v[2] * b.v[0] - a.v[0] * b.v[2],
                     a.v[0] * b.v[1] - a.v[1] * b.v[0]}};
}

static inline double vector_length(vector a) {
    return sqrt(vector_dot(a, a));
}

/* The largest coordinate, without its sign. */
static inline double vector_reach(vector a) {
    return fmax(fabs(a.v[0]), fmax(fabs(a.v[1]), fabs(a.v[2])));
}

/* Of any finite vector but zero: dividing by the reach first keeps the squares in range. */
static inline vector vector_unit(vector a) {
    double reach = vector_reach(a);
    vector scaled = {{a.v[0] / reach, a.v[1] / reach, a.v[2] / reach}};
    return vector_scale(scaled, 1 / vector_length(scaled));
}

#endif
