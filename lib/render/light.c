#include "render/light.h"

/* As east, up and south. A framing camera sees a bright, a half-lit and a shaded face of a cube. */
static const vector SUN_LEANING = {{-0.3, 0.8, 0.45}};
/* In radians: several times the real one, for soft edges to shadows. */
static const double SUN_RADIUS = 0.03;

static const vector SUNLIGHT = {{0.98, 0.87, 0.68}};
static const vector FROM_ABOVE = {{0.33, 0.40, 0.53}}, FROM_BELOW = {{0.25, 0.23, 0.22}};
/* More light comes from the east, so that two shaded faces still differ. */
static const double EAST_FILL = 0.15;

static const vector HORIZON = {{0.74, 0.86, 0.98}};
static const vector ZENITH = {{0.13, 0.33, 0.76}}, NADIR = {{0.06, 0.30, 0.72}};

/* Light above this is rolled off towards white, and not cut. */
static const double SHOULDER = 0.75;

void light_prepare(lighting *self, const compass *axes) {
    self->axes = *axes;
    self->sun = compass_direction(axes, SUN_LEANING);
    for (size_t byte = 0; byte < VX_COUNT(self->linear); byte++) {
        double level = (double)byte / 255;
        self->linear[byte] = level <= 0.04045 ? level / 12.92 : pow((level + 0.055) / 1.055, 2.4);
    }
}

vector light_albedo(const lighting *self, uint32_t color) {
    return (vector){{self->linear[color >> 16 & 0xFF], self->linear[color >> 8 & 0xFF],
                     self->linear[color & 0xFF]}};
}

/* A world floats, and is mostly seen from above: so there is blue below the horizon too. */
vector light_of_sky(const lighting *self, vector direction) {
    double height = vector_dot(direction, self->axes.up) / vector_length(direction);
    if (height < 0)
        return vector_mix(HORIZON, NADIR, -height);
    double haze = (1 - height) * (1 - height);
    return vector_mix(ZENITH, HORIZON, haze * haze);
}

vector light_ambient(const lighting *self, vector normal) {
    vector light = vector_mix(FROM_BELOW, FROM_ABOVE, (1 + vector_dot(normal, self->axes.up)) / 2);
    return vector_scale(light, 1 + EAST_FILL * vector_dot(normal, self->axes.east));
}

vector light_of_sun(const lighting *self, vector normal) {
    return vector_scale(SUNLIGHT, fmax(0, vector_dot(normal, self->sun)));
}

vector light_towards_sun(const lighting *self, double radial, double around) {
    vector across = vector_unit(vector_cross(self->sun, self->axes.up));
    double radius = SUN_RADIUS * sqrt(radial), angle = 2 * M_PI * around;
    return vector_step(vector_step(self->sun, across, radius * cos(angle)),
                       vector_cross(self->sun, across), radius * sin(angle));
}

void light_encode(vector light, uint8_t *pixel) {
    for (int primary = 0; primary < 3; primary++) {
        float level = (float)light.v[primary];
        if (level > SHOULDER)
            level = (float)(1 - (1 - SHOULDER) * (1 - SHOULDER) / (level + 1 - 2 * SHOULDER));
        level = level <= 0.0031308F ? 12.92F * level : 1.055F * powf(level, 1 / 2.4F) - 0.055F;
        pixel[primary] = (uint8_t)lrintf(255 * level);
    }
}
