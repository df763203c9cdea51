/* Checking a shot, choosing its samples, and drawing its pixels. */
#include <assert.h>
#include <inttypes.h>

#include "render/light.h"
#include "voxeld/palette.h"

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

/* Checking a shot and choosing its samples. */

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

/*
 * Drawing pixels. A run of them is taken through each sample in waves: the rays from the eye, then
 * those to the sun, then each probe. So every cast is a batch of neighbouring, nearly parallel
 * rays. The cost is at most pixels * samples * (2 + probes) rays, and sky needs only the first
 * wave.
 */

enum {
    RUN_PIXELS = 512
};

/* How far a voxel darkens its surroundings, in voxels. */
static const double OCCLUSION_REACH = 12;
/* The share of the ambient light that an occluder passes on, in its own colour. */
static const double BOUNCE = 0.45;
/* Keeps a ray's start off the edges of its face. Doubles resolve it anywhere in int32. */
static const double CLEARANCE = 1.0 / 1024;

/* Where a ray from the eye met a face. */
typedef struct surface {
    size_t pixel;
    int axis; /* of the normal */
    vector point, normal, albedo;
    vector openness; /* the share of the ambient light that arrives */
} surface;

typedef struct run {
    const vx_render *render;
    const vx_palette *palette;
    size_t pixel_count, surface_count;
    vector light[RUN_PIXELS]; /* summed over the samples */
    surface surfaces[RUN_PIXELS];
    vx_ray rays[RUN_PIXELS];
    vx_hit hits[RUN_PIXELS];
} run;

static vx_ray ray_of(vector from, vector along, double max_distance) {
    return (vx_ray){
        {from.v[0], from.v[1], from.v[2]}, {along.v[0], along.v[1], along.v[2]}, max_distance};
}

static bool cast(run *self, size_t count, vx_error *error) {
    return count == 0 || vx_world_cast(self->render->world, self->rays, count,
                                       self->render->shot.ignore, VX_WAIT, self->hits, error);
}

static vector albedo_of(const run *self, const vx_hit *hit) {
    return light_albedo(&self->render->lighting, vx_palette_color(self->palette, hit->value));
}

static void add_light(run *self, size_t pixel, vector light) {
    self->light[pixel] = vector_step(self->light[pixel], light, 1);
}

static surface surface_of(const run *self, size_t pixel) {
    const vx_hit *hit = &self->hits[pixel];
    surface face = {.pixel = pixel, .albedo = albedo_of(self, hit), .openness = {{1, 1, 1}}};
    vx_hit_point(&self->rays[pixel], hit, face.point.v);
    for (int axis = 0; axis < 3; axis++) {
        double low = hit->cell.v[axis] + CLEARANCE, high = hit->cell.v[axis] + (1 - CLEARANCE);
        double at = face.point.v[axis];
        face.normal.v[axis] = hit->normal[axis];
        if (hit->normal[axis])
            face.axis = axis;
        else
            face.point.v[axis] = at < low ? low : at > high ? high : at;
    }
    return face;
}

static bool find_surfaces(run *self, size_t first, const sample *each, vx_error *error) {
    const vx_render *render = self->render;
    size_t column = first % render->shot.width, row = first / render->shot.width;
    for (size_t pixel = 0; pixel < self->pixel_count; pixel++) {
        vector direction =
            camera_direction(&render->camera, (double)column + each->x, (double)row + each->y);
        self->rays[pixel] = ray_of(render->camera.eye, direction, INFINITY);
        if (++column == render->shot.width)
            column = 0, row++;
    }
    if (!cast(self, self->pixel_count, error))
        return false;
    self->surface_count = 0;
    for (size_t pixel = 0; pixel < self->pixel_count; pixel++) {
        const vx_hit *hit = &self->hits[pixel];
        vector direction = vector_of(self->rays[pixel].direction);
        if (!hit->value)
            add_light(self, pixel, light_of_sky(&render->lighting, direction));
        else if (hit->inside)
            add_light(self, pixel, vector_scale(albedo_of(self, hit), BOUNCE * BOUNCE));
        else
            self->surfaces[self->surface_count++] = surface_of(self, pixel);
    }
    return true;
}

static bool add_sunlight(run *self, vector to_sun, vx_error *error) {
    const surface *facing[RUN_PIXELS];
    size_t count = 0;
    for (size_t index = 0; index < self->surface_count; index++) {
        const surface *face = &self->surfaces[index];
        if (vector_dot(face->normal, to_sun) > 0) {
            facing[count] = face;
            self->rays[count++] = ray_of(face->point, to_sun, INFINITY);
        }
    }
    if (!cast(self, count, error))
        return false;
    for (size_t index = 0; index < count; index++) {
        if (self->hits[index].value)
            continue;
        vector light = light_of_sun(&self->render->lighting, facing[index]->normal);
        add_light(self, facing[index]->pixel, vector_product(facing[index]->albedo, light));
    }
    return true;
}

/* An occluder counts less with distance, so that no edge shows where the reach ends. */
static bool occlude(run *self, vector probe, vx_error *error) {
    for (size_t index = 0; index < self->surface_count; index++) {
        const surface *face = &self->surfaces[index];
        vector direction = vector_scale(face->normal, probe.v[0]);
        direction.v[(face->axis + 1) % 3] = probe.v[1];
        direction.v[(face->axis + 2) % 3] = probe.v[2];
        self->rays[index] = ray_of(face->point, direction, OCCLUSION_REACH);
    }
    if (!cast(self, self->surface_count, error))
        return false;
    for (size_t index = 0; index < self->surface_count; index++) {
        const vx_hit *hit = &self->hits[index];
        if (!hit->value)
            continue;
        double weight = (1 - hit->distance / OCCLUSION_REACH) / (double)self->render->probe_count;
        vector lost = vector_step((vector){{1, 1, 1}}, albedo_of(self, hit), -BOUNCE);
        surface *face = &self->surfaces[index];
        face->openness = vector_step(face->openness, lost, -weight);
    }
    return true;
}

static bool add_ambient_light(run *self, const sample *each, vx_error *error) {
    for (size_t probe = 0; probe < self->render->probe_count; probe++)
        if (!occlude(self, each->probes[probe], error))
            return false;
    for (size_t index = 0; index < self->surface_count; index++) {
        const surface *face = &self->surfaces[index];
        vector light = light_ambient(&self->render->lighting, face->normal);
        add_light(self, face->pixel,
                  vector_product(face->albedo, vector_product(light, face->openness)));
    }
    return true;
}

static bool draw_run(run *self, size_t first, vx_error *error) {
    const vx_render *render = self->render;
    memset(self->light, 0, sizeof self->light);
    for (size_t index = 0; index < render->sample_count; index++) {
        const sample *each = &render->samples[index];
        if (!find_surfaces(self, first, each, error) || !add_sunlight(self, each->to_sun, error) ||
            !add_ambient_light(self, each, error))
            return false;
    }
    for (size_t pixel = 0; pixel < self->pixel_count; pixel++)
        light_encode(vector_scale(self->light[pixel], 1 / (double)render->sample_count),
                     render->pixels + PIXEL_BYTES * (first + pixel));
    return true;
}

bool vx_render_draw(vx_render *render, size_t first, size_t count, vx_error *error) {
    run *work = vx_alloc(sizeof *work);
    if (!work)
        return vx_no_memory(error);
    work->render = render;
    work->palette = vx_world_palette(render->world);
    bool ok = true;
    for (size_t done = 0; ok && done < count; done += RUN_PIXELS) {
        work->pixel_count = count - done < RUN_PIXELS ? count - done : RUN_PIXELS;
        ok = draw_run(work, first + done, error);
    }
    vx_free(work);
    return ok;
}
