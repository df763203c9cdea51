/*
 * Pictures of a world, cast as rays: sunlight with shadows, sky light with ambient occlusion.
 * A pixel depends on the world and the shot alone, not on how the work is split.
 */
#ifndef VOXELD_RENDER_H
#define VOXELD_RENDER_H

#include "voxeld/bytes.h"
#include "voxeld/ray.h"

enum {
    VX_RENDER_MAX_QUALITY = 4,
    /* Past these, a picture is VX_TOO_LARGE. */
    VX_RENDER_MAX_SIDE = 8192,
    VX_RENDER_MAX_PIXELS = 1 << 23,
    VX_RENDER_MAX_RAYS = 1 << 28,
};

/* What to take a picture of. Every number must be finite. */
typedef struct vx_shot {
    uint64_t width, height; /* at least 1 */
    uint64_t quality;       /* from 1, which has no anti-aliasing and no occlusion */
    bool has_eye;           /* without one, the camera stands back until the world fits */
    bool has_target;        /* without one, it looks at the middle of the world */
    double eye[3], target[3];
    double up[3];       /* of any length but 0; the sun and the sky turn with it */
    double fov_degrees; /* from the top of the picture to its bottom */
    vx_values ignore;
} vx_shot;

typedef struct vx_render vx_render;

/*
 * Checks the shot and prepares its picture, in bounded time. The world and `shot->ignore` must
 * outlive the render. VX_INVALID for a camera that makes no picture.
 */
vx_render *vx_render_new(const vx_world *world, const vx_shot *shot, vx_error *error);
/* Accepts NULL. */
void vx_render_free(vx_render *render);

/* The shot with its eye and target filled in. */
const vx_shot *vx_render_shot(const vx_render *render);
/* The most rays that one pixel takes. */
size_t vx_render_rays_per_pixel(const vx_render *render);

/*
 * Draws `count` pixels from `first`, counted row by row from the top left. It may load chunks and
 * build indexes. Several threads may draw at once, each its own pixels.
 */
bool vx_render_draw(vx_render *render, size_t first, size_t count, vx_error *error);
/* Borrows the picture: sRGB red, green and blue, a byte each. Every pixel must have been drawn. */
vx_slice vx_render_pixels(const vx_render *render);

#endif
