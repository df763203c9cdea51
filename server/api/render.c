/* A picture of a world. */
#include "voxeld/render.h"

#include <stdio.h>

#include "api/handlers.h"
#include "internal/name_color.h"
#include "pipeline/etag.h"
#include "pipeline/lookup.h"
#include "proto/number.h"
#include "proto/params.h"
#include "proto/png.h"
#include "proto/text.h"

enum {
    DEFAULT_WIDTH = 800,
    DEFAULT_HEIGHT = 600,
    DEFAULT_QUALITY = 2,
    DEFAULT_FOV_DEGREES = 35,
    RAYS_PER_TURN = 32768,
    VECTOR_TEXT_BYTES = 80,
    PNG_BYTES_PER_PIXEL = 3,                   /* at most */
    BYTES_PER_PIXEL = 3 + PNG_BYTES_PER_PIXEL, /* while both it and its PNG are in memory */
};

typedef struct picture {
    proto_values ignore;
    vx_render *render;
    uint64_t claimed_bytes;
} picture;

/*
 * The PNG counts among the replies as well. That cannot stand in for this claim: a reply waits
 * for its memory, whereas a picture that does not fit is refused at once.
 */
static bool claim_pixels(picture *self, uint64_t pixels, vx_error *error) {
    if (!budget_claim(SHARE_PICTURES, pixels * BYTES_PER_PIXEL))
        return vx_fail(error, VX_UNAVAILABLE, "too_busy",
                       "the pictures being drawn leave no room for this one in the memory budget");
    self->claimed_bytes = pixels * BYTES_PER_PIXEL;
    return true;
}

static void return_pixels(picture *self) {
    budget_release(SHARE_PICTURES, self->claimed_bytes);
    self->claimed_bytes = 0;
}

static void release_picture(void *state) {
    picture *self = state;
    return_pixels(self);
    vx_render_free(self->render);
    vx_free(self);
}

static bool read_vector(const query *given, param which, double vector[3], vx_error *error) {
    return !query_has(given, which) ||
           proto_parse_vector(param_name(which), given->values[which], vector, error);
}

static bool read_up(const query *given, double up[3], vx_error *error) {
    vx_slice text = query_has(given, PARAM_UP) ? given->values[PARAM_UP] : vx_slice_of("y");
    if (memchr(text.data, ',', text.size))
        return read_vector(given, PARAM_UP, up, error);
    for (int axis = 0; axis < 3; axis++)
        up[axis] = vx_slice_is(text, proto_axis_names[axis]);
    return up[0] + up[1] + up[2] > 0 ||
           vx_fail(error, VX_INVALID, "bad_parameter", "up is \"%s\", not x, y, z or a vector",
                   vx_excerpt_of(text).text);
}

static bool read_shot(const query *given, proto_values *ignore, vx_shot *shot, vx_error *error) {
    if (!proto_parse_values("ignore", given->values[PARAM_IGNORE], ignore, error))
        return false;
    *shot = (vx_shot){.width = DEFAULT_WIDTH,
                      .height = DEFAULT_HEIGHT,
                      .quality = DEFAULT_QUALITY,
                      .has_eye = query_has(given, PARAM_EYE),
                      .has_target = query_has(given, PARAM_TARGET),
                      .fov_degrees = DEFAULT_FOV_DEGREES,
                      .ignore = proto_values_view(ignore)};
    return query_number(given, PARAM_WIDTH, 1, INT64_MAX, &shot->width, error) &&
           query_number(given, PARAM_HEIGHT, 1, INT64_MAX, &shot->height, error) &&
           query_number(given, PARAM_QUALITY, 1, VX_RENDER_MAX_QUALITY, &shot->quality, error) &&
           read_vector(given, PARAM_EYE, shot->eye, error) &&
           read_vector(given, PARAM_TARGET, shot->target, error) &&
           read_up(given, shot->up, error) &&
           (!query_has(given, PARAM_FOV) ||
            proto_parse_real("fov", given->values[PARAM_FOV], &shot->fov_degrees, error));
}

/* With all its digits, so that passing it back gives the same picture. */
static void reply_vector(request *self, const char *name, const double vector[3]) {
    char text[VECTOR_TEXT_BYTES];
    snprintf(text, sizeof text, "%.17g,%.17g,%.17g", vector[0], vector[1], vector[2]);
    reply_header(self, name, text);
}

/* Weak, since another processor or version may round a pixel differently. */
static etag tag_of(const request *self, const vx_shot *shot) {
    etag tag = etag_begin(self, "picture");
    tag.weak = true;
    etag_add_number(&tag, VX_NAME_COLORS_VERSION);
    uint64_t numbers[] = {self->read.view.revision, shot->width, shot->height, shot->quality};
    etag_add(&tag, numbers, sizeof numbers);
    etag_add(&tag, shot->eye, sizeof shot->eye);
    etag_add(&tag, shot->target, sizeof shot->target);
    etag_add(&tag, shot->up, sizeof shot->up);
    etag_add(&tag, &shot->fov_degrees, sizeof shot->fov_degrees);
    etag_add(&tag, shot->ignore.values, shot->ignore.count * sizeof *shot->ignore.values);
    return tag;
}

static bool draw_range(request *self, size_t first, size_t count, vx_error *error) {
    const picture *state = self->state;
    return vx_render_draw(state->render, first, count, error);
}

static bool encode_picture(request *self, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT)
        return request_defer(self, WORK_BULK, error);
    picture *state = self->state;
    const vx_shot *shot = vx_render_shot(state->render);
    self->reply.content_type = "image/png";
    reply_vector(self, "Voxel-Eye", shot->eye);
    reply_vector(self, "Voxel-Target", shot->target);
    bool ok = proto_png_encode(vx_render_pixels(state->render), shot->width, shot->height,
                               &self->reply.body, error);
    /* Before the reply, so that the client's next picture fits. */
    vx_render_free(state->render);
    state->render = NULL;
    return_pixels(state);
    return ok;
}

bool get_picture(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    picture *state = vx_alloc_zeroed(1, sizeof *state);
    if (!state)
        return vx_no_memory(error);
    request_keep(self, state, release_picture);
    vx_shot shot;
    if (!read_shot(&self->query, &state->ignore, &shot, error) ||
        !lookup_check_palette(self, error))
        return false;
    state->render = vx_render_new(request_voxels(self), &shot, error);
    if (!state->render)
        return false;
    self->reply.incompressible = true;
    if (reply_unchanged(self, tag_of(self, vx_render_shot(state->render))))
        return true;
    if (!claim_pixels(state, shot.width * shot.height, error))
        return false;
    request_weigh(self, MEASURE_PICTURE_RAYS,
                  shot.width * shot.height * vx_render_rays_per_pixel(state->render));
    self->reply.expected_bytes = shot.width * shot.height * PNG_BYTES_PER_PIXEL;
    self->reply.shared = (shared_work){shot.width * shot.height,
                                       RAYS_PER_TURN / vx_render_rays_per_pixel(state->render),
                                       draw_range, encode_picture};
    return true;
}
