/* A picture under way. */
#ifndef RENDER_RENDER_H
#define RENDER_RENDER_H

#include "render/light.h"

enum {
    PIXEL_BYTES = 3,
    MAX_SAMPLES = 32,
    MAX_PROBES = 4,
};

/*
 * One of the rays that are averaged into a pixel, and those that start where it hits. Every pixel
 * uses the same samples. That makes the rays of a batch nearly parallel, and leaves no noise to
 * flicker between pictures or to defeat compression.
 */
typedef struct sample {
    double x, y; /* within the pixel */
    vector to_sun;
    vector probes[MAX_PROBES]; /* for occlusion: along the normal, and along the next two axes */
} sample;

struct vx_render {
    const vx_world *world;
    vx_shot shot;
    camera camera;
    lighting lighting;
    size_t sample_count, probe_count;
    sample samples[MAX_SAMPLES];
    uint8_t *pixels;
};

#endif
