/* Checking a shot and choosing its samples. */
#include "render/render.h"

#include <assert.h>
#include <inttypes.h>

static const struct {
    size_t samples, probes;
    size_t stride; /* sample n lies in column n and row n * stride of a grid over the pixel */
} QUALITIES[VX_RENDER_MAX_QUALITY] = {
    {1, 0, 1}, {5, 2, 2}, {13, 3, 5}, {MAX_SAMPLES, MAX_PROBES, 7}};

/* Multiples of this, without their whole part, spread evenly however many are taken. */
static double golden(size_t index) {
    return fmod((double)index * 0.6180339887498949, 1);
}

static double middle_of(size_t index, size_t count) {
    return ((double)index + 0.5) / (double)count;
}

/* A spiral on the unit disc, lifted to the hemisphere, weighs directions as a matt surface does. */
static vector probe_direction(size_t index, size_t count) {
    double area = middle_of(index, count), angle = 2 * M_PI * golden(index) + 0.5;
    return (vector){{sqrt(1 - area), sqrt(area) * cos(angle), sqrt(area) * sin(angle)}};
}

static void choose_samples(vx_render *self) {
    size_t count = self->sample_count, stride = QUALITIES[self->shot.quality - 1].stride;
    for (size_t index = 0; index < count; index++) {
        sample *each = &self->samples[index];
        size_t row = index * stride % count;
        each->x = middle_of(index, count);
        each->y = middle_of(row, count);
        each->to_sun = light_towards_sun(&self->lighting, (double)row / (double)count, golden(row));
        for (size_t probe = 0; probe < self->probe_count; probe++)
            each->probes[probe] = probe_direction(probe * count + index, self->probe_count * count);
    }
}

static bool check_size(const vx_render *self, vx_error *error) {
    uint64_t width = self->shot.width, height = self->shot.height;
    if (width > VX_RENDER_MAX_SIDE || height > VX_RENDER_MAX_SIDE ||
        width * height > VX_RENDER_MAX_PIXELS)
        return vx_fail(error, VX_TOO_LARGE, "picture_too_large",
                       "width %" PRIu64 " by height %" PRIu64
                       " is past the limit of %d pixels a side and %d in all",
                       width, height, VX_RENDER_MAX_SIDE, VX_RENDER_MAX_PIXELS);
    size_t most_pixels = VX_RENDER_MAX_RAYS / vx_render_rays_per_pixel(self);
    return width * height <= most_pixels ||
           vx_fail(error, VX_TOO_LARGE, "picture_too_large",
                   "quality %" PRIu64 " allows %zu pixels, not %" PRIu64
                   "; lower it or the width and height",
                   self->shot.quality, most_pixels, width * height);
}

vx_render *vx_render_new(const vx_world *world, const vx_shot *shot, vx_error *error) {
    assert(shot->width && shot->height);
    assert(shot->quality >= 1 && shot->quality <= VX_RENDER_MAX_QUALITY);
    vx_render plan = {.world = world,
                      .shot = *shot,
                      .sample_count = QUALITIES[shot->quality - 1].samples,
                      .probe_count = QUALITIES[shot->quality - 1].probes};
    if (!check_size(&plan, error) || !camera_place(&plan.camera, &plan.shot, world, error))
        return NULL;
    light_prepare(&plan.lighting, &plan.camera.axes);
    choose_samples(&plan);

    vx_render *self = vx_alloc(sizeof *self + PIXEL_BYTES * shot->width * shot->height);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = plan;
    self->pixels = (uint8_t *)(self + 1);
    return self;
}

void vx_render_free(vx_render *render) {
    vx_free(render);
}

const vx_shot *vx_render_shot(const vx_render *render) {
    return &render->shot;
}

size_t vx_render_rays_per_pixel(const vx_render *render) {
    return render->sample_count * (2 + render->probe_count);
}

vx_slice vx_render_pixels(const vx_render *render) {
    return (vx_slice){render->pixels, PIXEL_BYTES * render->shot.width * render->shot.height};
}
