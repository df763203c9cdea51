/* The sun, the sky, and colours between sRGB and linear light. */
#ifndef RENDER_LIGHT_H
#define RENDER_LIGHT_H

#include "render/camera.h"

typedef struct lighting {
    compass axes;
    vector sun;         /* the unit vector towards it */
    double linear[256]; /* of each sRGB byte */
} lighting;

void light_prepare(lighting *self, const compass *axes);

/* The share of each primary that a surface of this 0xAARRGGBB reflects. Alpha plays no part. */
vector light_albedo(const lighting *self, uint32_t color);
/* What is seen in a direction where there is no voxel. */
vector light_of_sky(const lighting *self, vector direction);
/* What falls on a face from its surroundings if nothing is in the way. */
vector light_ambient(const lighting *self, vector normal);
/* What falls on a face that the sun reaches. */
vector light_of_sun(const lighting *self, vector normal);
/* The direction to a point of the sun's disc, for two numbers from 0 to 1. */
vector light_towards_sun(const lighting *self, double radial, double around);

/* Writes three sRGB bytes. */
void light_encode(vector light, uint8_t *pixel);

#endif
