#include "proto/png.h"

#include <spng.h>

static int append(spng_ctx *context, void *out, void *bytes, size_t size_bytes) {
    (void)context;
    vx_buffer_append(out, bytes, size_bytes);
    return 0;
}

/* Returns libspng's status. */
static int encode(spng_ctx *context, vx_slice pixels, struct spng_ihdr *header, vx_buffer *out) {
    int status = spng_set_png_stream(context, append, out);
    if (status == SPNG_OK)
        status = spng_set_ihdr(context, header);
    if (status == SPNG_OK)
        status = spng_encode_image(context, pixels.data, pixels.size, SPNG_FMT_PNG,
                                   SPNG_ENCODE_FINALIZE);
    return status;
}

bool proto_png_encode(vx_slice pixels, uint32_t width, uint32_t height, vx_buffer *out,
                      vx_error *error) {
    struct spng_ihdr header = {
        .width = width, .height = height, .bit_depth = 8, .color_type = SPNG_COLOR_TYPE_TRUECOLOR};
    spng_ctx *context = spng_ctx_new(SPNG_CTX_ENCODER);
    int status = context ? encode(context, pixels, &header, out) : SPNG_EMEM;
    spng_ctx_free(context);
    if (status == SPNG_EMEM)
        return vx_no_memory(error);
    if (status != SPNG_OK)
        return vx_fail(error, VX_IO, "png_failed", "cannot make a PNG: %s", spng_strerror(status));
    return vx_buffer_check(out, error);
}
