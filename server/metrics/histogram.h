/* Counting whole numbers by size. A histogram belongs to one thread; {0} is empty. */
#ifndef SERVER_METRICS_HISTOGRAM_H
#define SERVER_METRICS_HISTOGRAM_H

#include "voxeld/base.h"

enum {
    HISTOGRAM_MAX_BOUNDS = 20
};

typedef struct histogram_scale {
    double per_unit; /* how many of the numbers counted make the unit that is shown */
    uint64_t bounds[HISTOGRAM_MAX_BOUNDS + 1]; /* rising and inclusive, up to the first 0 */
} histogram_scale;

extern const histogram_scale SCALE_NANOSECONDS; /* shown as seconds */
extern const histogram_scale SCALE_BYTES;

typedef struct histogram {
    uint64_t counts[HISTOGRAM_MAX_BOUNDS + 1]; /* each of its own bucket alone */
    double sum;
} histogram;

/* The search is linear, because the values that must be counted fastest are the smallest. */
static inline void histogram_add(histogram *self, const histogram_scale *scale, uint64_t value) {
    size_t bucket = 0;
    while (scale->bounds[bucket] && value > scale->bounds[bucket])
        bucket++;
    self->counts[bucket]++;
    self->sum += (double)value;
}

#endif
