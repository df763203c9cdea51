/* Where a picture is taken from. */
#ifndef RENDER_CAMERA_H
#define RENDER_CAMERA_H

#include "render/vector.h"
#include "voxeld/render.h"

/* Unit vectors at right angles. With y up they are x, y and z; with z up, x, z and -y. */
typedef struct compass {
    vector east, up, south;
} compass;

/* The unit vector that leans so far east, up and south. */
vector compass_direction(const compass *axes, vector leaning);

typedef struct camera {
    compass axes;
    vector eye;
    vector corner;      /* the direction to the picture's top left corner */
    vector right, down; /* what one pixel adds to that */
} camera;

/* Fills in the eye and the target that the shot lacks, so that it frames the world. */
bool camera_place(camera *self, vx_shot *shot, const vx_world *world, vx_error *error);

/* The direction through a point of the picture, in pixels. It is not of unit length. */
static inline vector camera_direction(const camera *self, double x, double y) {
    return vector_step(vector_step(self->corner, self->right, x), self->down, y);
}

#endif
